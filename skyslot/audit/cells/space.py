"""Reservations as rows of cells and whole seconds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skyslot.audit.cells.conflicts import Rows, conflicts, neighbours
from skyslot.audit.cells.sites import Sites
from skyslot.audit.cells.terrain import Heights
from skyslot.audit.cells.used import Used, contingency_cells, used_cells
from skyslot.audit.findings import when
from skyslot.audit.ground import Ground, GroundShape
from skyslot.audit.history import TOLERANCE_S, Contingency, Reservation
from skyslot.audit.space import Encounter, PairFilter, Route
from skyslot_schemas.requests import Geofence


@dataclass(frozen=True)
class CellRoute(Route):
    """A route's cells, and the number of the site that each lies in."""

    used: Used
    site_numbers: Rows


class CellSpace:
    """The `Space` of an airspace with `buffer`."""

    def __init__(self, ground: Ground) -> None:
        self._ground, self._airspace, self._sites = ground, ground.airspace, Sites(ground)
        self._added: list[Rows] = [np.empty((0, 7), np.int64)]

    def route(self, reservation: Reservation) -> CellRoute:
        plan = reservation.plan
        tolerance = reservation.margins.speed_tolerance
        used = used_cells(self._ground, plan, reservation.alternative, tolerance)
        duration_s, cells = used[:, 4].max(initial=0), used[:, :3].astype(np.int64)
        waived = self._sites.numbers(plan.operator_id, cells, surely=False)
        if not waived.any():
            return CellRoute(duration_s, [], None, used, waived)
        sure = self._sites.numbers(plan.operator_id, cells, surely=True)
        entry = np.floor(used[:, 3] + reservation.takeoff % 1 + TOLERANCE_S)
        entered, first = (
            [self._airspace.sites[number - 1] for number in np.unique(each[each > 0])]
            for each in (sure, sure[entry == entry.min()])
        )
        leaves_from = next((each for each in first if each.takeoff_gap_s), None)
        return CellRoute(duration_s, entered, leaves_from, used, waived)

    def add_route(
        self, number: int, route: CellRoute, first: float, last: float, cut: float
    ) -> float:
        return self._add(number, _in_seconds(route.used, first, last, route.site_numbers), cut)

    def add_contingency(
        self,
        number: int,
        route: CellRoute,
        contingency: Contingency,
        near_end: float,
        far_end: float,
    ) -> float:
        since, end = contingency.since, -math.inf
        for reach_m, cut in (self._airspace.contingency_m, near_end), (math.inf, far_end):
            if cut >= since:
                area = contingency.operation
                cells = contingency_cells(self._ground, area, since, route.used, reach_m)
                rows = _in_seconds(cells, 0, 0, np.zeros(len(cells), np.int64))
                end = max(end, self._add(number, rows, cut))
        return end

    def encounters(
        self, counts: PairFilter, advance: Callable[[float], None]
    ) -> Iterator[Encounter]:
        found = conflicts(self._airspace, self._rows, counts, advance)
        for (one, other), (until, cell, second) in found.items():
            yield Encounter(one, other, _place(cell, second), until)

    def inside(
        self, geofence: Geofence, spans: Sequence[tuple[float, float]]
    ) -> Iterator[Encounter]:
        rows = self._rows[self._touching(geofence)]
        until, leaves = np.full(len(rows), -np.inf), np.maximum(rows[:, 4], rows[:, 3] + 1)
        for start, end in spans:
            is_active = (rows[:, 3] < end) & (leaves > start)
            until[is_active] = np.maximum(until, np.minimum(leaves, end))[is_active]
        order = np.argsort(-until, kind="stable")[: np.isfinite(until).sum()]
        for at in order[np.unique(rows[order, 5], return_index=True)[1]]:
            x, y, z, second, _, number, _ = rows[at].tolist()
            yield Encounter(number, -1, _place((x, y, z), second), float(until[at]))

    @cached_property
    def _rows(self) -> Rows:
        rows, self._added = np.concatenate(self._added), []
        return rows

    def _add(self, number: int, rows: Rows, cut: float) -> float:
        if cut < math.inf:
            rows[:, 4] = np.minimum(rows[:, 4], math.ceil(cut - TOLERANCE_S))
        rows = rows[rows[:, 3] <= rows[:, 4]]
        self._added.append(np.insert(rows, 5, number, axis=1))
        return float(rows[:, 4].max()) if len(rows) else -math.inf

    def _touching(self, fence: Geofence) -> Rows:
        """The numbers of the rows whose cell, or with `geofence_buffer` a neighbour, it touches."""
        airspace, shape = self._airspace, GroundShape.of(self._ground, fence)
        # Each row's square of 3 × 3 columns.
        near = np.flatnonzero(shape.touches(self._rows[:, 0] - 1, self._rows[:, 1] - 1, 3))
        is_touched = np.zeros(len(near), bool)
        for step in neighbours(airspace.buffer if airspace.geofence_buffer else 0):
            cells = self._rows[near, :3] + step
            inside = cells.clip(0, np.array(airspace.shape) - 1)  # A buffer may pass the rim.
            at = np.flatnonzero(~is_touched & (cells[:, 2] == inside[:, 2]))
            at = at[self._is_between(fence, inside[at])]
            is_touched[at] = shape.touches(cells[at, 0], cells[at, 1])
        return near[is_touched]

    def _is_between(self, fence: Geofence, cells: Rows) -> NDArray[np.bool_]:
        """Whether each cell has a part between the geofence's floor and its ceiling."""
        ground, top_m = self._ground, self._airspace.size_m[2]
        low = (fence.floor_m, fence.floor_ref or fence.altitude_ref) if fence.floor_m else None
        high = None if fence.ceiling_m is None else (fence.ceiling_m, fence.altitude_ref)
        if ground.relief is not None and len(cells):
            places = cells.astype(float)
            return Heights(ground, places, None).are_between(places, low, high)
        if ground.relief is not None:
            return np.zeros(0, bool)
        floor_m = ground.heights(*low, None)[0] if low else 0
        ceiling_m = ground.heights(*high, None)[1] if high else top_m
        if floor_m > top_m or ceiling_m < 0:
            return np.zeros(len(cells), bool)
        return (cells[:, 2] >= ground.level(floor_m)) & (cells[:, 2] <= ground.level(ceiling_m))


def _in_seconds(used: Used, first: float, last: float, sites: Rows) -> Rows:
    """Entries count from `first` and are rounded down; exits count from `last`, rounded up."""
    start = math.floor(first) + np.floor(first % 1 + used[:, 3] + TOLERANCE_S)
    end = math.floor(last) + np.ceil(last % 1 + used[:, 4] - TOLERANCE_S)
    return np.column_stack([used[:, :3], start, np.maximum(start, end), sites]).astype(np.int64)


def _place(cell: tuple[int, ...], second: int) -> str:
    return f"in cell {list(cell)} at {when(second)}"
