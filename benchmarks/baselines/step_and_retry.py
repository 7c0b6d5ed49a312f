"""The paper's Algorithm 1: a dictionary of cells, and one more step of delay until all are free."""

from collections.abc import Iterable

from benchmarks.baselines.cells import reserved_cells
from skyslot_resolver.occupancy.flight import Flight
from skyslot_resolver.occupancy.geofences import GeofenceIndex
from skyslot_schemas.settings import Airspace

Spans = list[tuple[int, int, int]]
Occupied = dict[int, tuple[int, ...]]


def first_come(
    airspace: Airspace, fences: GeofenceIndex, flights: Iterable[Flight]
) -> list[int | None]:
    # A cell's starts and ends in turn. Tuples, unlike lists, spare the garbage collector.
    occupied: Occupied = {}
    delays_s: list[int | None] = []
    for flight in flights:
        cells, starts, ends = (column.tolist() for column in reserved_cells(airspace, flight))
        spans = list(zip(cells, starts, ends, strict=True))
        closed = fences.conflicts(flight, 0, flight.max_delay_s)
        for delay_s in range(0, flight.max_delay_s + 1, airspace.time_step_s):
            base_s = flight.base_s + delay_s
            if any(first_s <= delay_s <= last_s for first_s, last_s, _ in closed):
                continue
            if not _is_blocked(occupied, spans, base_s):
                for cell, start, end in spans:
                    occupied[cell] = (*occupied.get(cell, ()), base_s + start, base_s + end)
                delays_s.append(delay_s)
                break
        else:
            delays_s.append(None)
    return delays_s


def _is_blocked(occupied: Occupied, spans: Spans, base_s: int) -> bool:
    for index, (cell, start, end) in enumerate(spans):
        if times := occupied.get(cell):
            for at in range(0, len(times), 2):
                if times[at] < base_s + end and base_s + start < times[at + 1]:
                    # The same cell is the likeliest to block the next step, so it is tried first.
                    spans[0], spans[index] = spans[index], spans[0]
                    return True
    return False
