"""Reservations laid out in cells and whole seconds, as their reports have changed them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from skyslot.audit.cells import Used, contingency_cells, used_cells
from skyslot.audit.conflicts import Rows
from skyslot.audit.findings import Finding, names
from skyslot.audit.ground import Ground, Unflyable
from skyslot.audit.history import TOLERANCE_S, Reservation
from skyslot.audit.sites import Sites
from skyslot_schemas.settings import Site


@dataclass(frozen=True)
class _Route:
    """One alternative of a plan: its cells, the number of each one's site, and its sites."""

    used: Used
    site_numbers: Rows
    sites: list[Site]
    leaves_from: Site | None


class Layout:
    """Every cell of these reservations under one geometry. A row's number is its place among them.

    `ends` has each one's last exit, and `leaves_from` the site whose take-off gap it must keep.
    """

    def __init__(
        self, ground: Ground, reservations: list[Reservation], advance: Callable[[float], None]
    ) -> None:
        self.ground, self.airspace, self.reservations = ground, ground.airspace, reservations
        self.ends: dict[Reservation, float] = dict.fromkeys(reservations, -math.inf)
        self.leaves_from: dict[Reservation, Site] = {}
        self.findings: list[Finding] = []
        self._sites = Sites(ground)
        by_route: dict[tuple[int, int], list[int]] = {}
        for number, each in enumerate(reservations):
            by_route.setdefault((id(each.plan), each.alternative), []).append(number)
        rows = [np.empty((0, 7), np.int64)]
        for numbers in by_route.values():
            first = reservations[numbers[0]]
            try:
                route = self._route(first)
                rows += (self._lay_out(route, number) for number in numbers)
            except Unflyable as why:
                # A migration may leave out a flight that is over.
                stood = (reservations[number] for number in numbers)
                if any(e.grounded_at is None and e.earlier_end >= e.since.time for e in stood):
                    self._fault(first, f"cannot be flown: {why}")
            advance(1 / len(by_route))
        self.rows: Rows = np.concatenate(rows)

    def is_over(self, reservation: Reservation, time: float) -> bool:
        """Whether it has landed or ended, so that only its separation is left."""
        if reservation.approved.time > time:
            return False
        return reservation.grounded_at is not None or self.ends[reservation] < time

    def _route(self, reservation: Reservation) -> _Route:
        plan = reservation.plan
        used = used_cells(self.ground, plan, reservation.alternative)
        if used[:, 4].max(initial=0) > 1e7:
            raise Unflyable("it lasts for months")
        cells = used[:, :3].astype(np.int64)
        waived = self._sites.numbers(plan.operator_id, cells, surely=False)
        if not waived.any():
            return _Route(used, waived, [], None)
        sure = self._sites.numbers(plan.operator_id, cells, surely=True)
        entry = np.floor(used[:, 3] + plan.requested_takeoff.microsecond / 1e6 + TOLERANCE_S)
        entered, first = (
            [self.airspace.sites[number - 1] for number in np.unique(each[each > 0])]
            for each in (sure, sure[entry == entry.min()])
        )
        return _Route(used, waived, entered, next((e for e in first if e.takeoff_gap_s), None))

    def _lay_out(self, route: _Route, number: int) -> Rows:
        reservation = self.reservations[number]
        rows = np.concatenate(list(self._parts(route, reservation)))
        if reservation.grounded_at is not None:
            rows[:, 4] = np.minimum(rows[:, 4], math.ceil(reservation.grounded_at))
        rows = rows[rows[:, 3] <= rows[:, 4]]
        if len(rows):
            self.ends[reservation] = float(rows[:, 4].max())
            if route.leaves_from is not None:
                self.leaves_from[reservation] = route.leaves_from
        if reservation.progress is None and reservation.grounded_at is None:
            self._check_slot(reservation, route)
        return np.insert(rows, 5, number, axis=1)

    def _parts(self, route: _Route, reservation: Reservation) -> Iterator[Rows]:
        """Rows of x, y, z, start, end and site: of the route, then of each contingency."""
        used, takeoff, window_s = route.used, reservation.takeoff, reservation.takeoff_window_s
        progress = reservation.progress
        # The first and the last time at which it counts as leaving.
        first, lasts = takeoff, []
        if progress and progress.departed_at is not None:
            first, lasts = min(takeoff, progress.departed_at), [progress.departed_at]
        if progress and progress.late_s is not None:
            lasts.append(first + window_s + progress.late_s)
        last = max(lasts, default=takeoff + window_s)
        yield _in_seconds(used, first, last, route.site_numbers)
        for each in progress.contingencies if progress else ():
            cells = contingency_cells(self.ground, each.operation, math.floor(each.since), used)
            rows = _in_seconds(cells, 0, 0, np.zeros(len(cells), np.int64))
            limit = each.takeoff + used[:, 4].max() + window_s + self.airspace.max_late_s
            rows[:, 4] = np.minimum(rows[:, 4], math.ceil(limit - TOLERANCE_S))
            yield rows

    def _check_slot(self, reservation: Reservation, route: _Route) -> None:
        if reservation.is_migrated:
            return  # It was checked under the geometry that it was given in.
        deadline = reservation.plan.arrive_by
        if deadline is not None and self.ends[reservation] > deadline.timestamp():
            self._fault(reservation, "ends after its arrive_by")
        if reservation.until < reservation.approved:
            return  # An estimate here, whose approval names the sites of a later geometry.
        for site in route.sites:
            if reservation.sites is not None and site.site_id not in reservation.sites:
                self._fault(reservation, f"is not told to keep itself apart in site {site.site_id}")

    def _fault(self, reservation: Reservation, fault: str) -> None:
        key = reservation.key
        self.findings.append(
            Finding("invalid", self.airspace.name, (key,), f"{names(key)} {fault}")
        )


def _in_seconds(used: Used, first: float, last: float, sites: Rows) -> Rows:
    """Entries count from `first` and are rounded down; exits count from `last`, rounded up."""
    start = math.floor(first) + np.floor(first % 1 + used[:, 3] + TOLERANCE_S)
    end = math.floor(last) + np.ceil(last % 1 + used[:, 4] - TOLERANCE_S)
    return np.column_stack([used[:, :3], start, np.maximum(start, end), sites]).astype(np.int64)
