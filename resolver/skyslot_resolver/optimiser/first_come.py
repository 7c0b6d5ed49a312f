"""A queued batch's FCFS pass: the schedule to improve on, and the baseline of the fairness term."""

import math
import time

from skyslot_resolver.batch import Batch
from skyslot_resolver.fcfs import first_slot
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.optimiser.clock import OutOfTime
from skyslot_resolver.optimiser.model.legs import Legs


def first_come(batch: Batch, deadline: float) -> list[Reservation | None]:
    """Each member in turn takes the least delay plus cost, and the lowest number on a tie."""

    def check_clock() -> None:
        if time.monotonic() > deadline:
            raise OutOfTime(len(batch.members), batch.solve_s)

    table, legs = OccupancyTable(batch.airspace, geofences=batch.geofences), Legs(batch.members)
    step_s = batch.airspace.time_step_s
    for reservation in batch.reservations:
        check_clock()
        table.add(reservation)
    slots: list[Reservation | None] = [None] * len(batch.members)
    for index, member in enumerate(batch.members):
        check_clock()
        best, best_s = None, math.inf
        for flight in member.flights:
            after_s, before_s = legs.range_s(index, flight, slots)
            least_s = math.ceil(max(member.least_delay_s, after_s) / step_s) * step_s
            if least_s + flight.cost_s >= best_s:
                continue
            delay_s = first_slot(table, flight, least_s).delay_s
            if delay_s is None or delay_s > min(member.max_delay_s, before_s):
                continue
            if delay_s + flight.cost_s < best_s:
                best, best_s = Reservation(flight, delay_s), delay_s + flight.cost_s
        if best is not None:
            slots[index] = best
            table.add(best)
    return slots
