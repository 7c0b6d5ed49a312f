"""What an aircraft holds once it has reported flying, worked out from its reports alone.

Where the rules leave the service a choice, this is the least that it must hold.
"""

from dataclasses import dataclass, field, replace
from math import floor, inf

from skyslot.audit.history import NEVER, Contingency, Moment, Reservation
from skyslot_schemas.requests import Report

# How long the old route stays held after a diversion.
_OLD_ROUTE_S = 60


@dataclass
class _Route:
    """A route that the aircraft may be on: its slot, and the span in which it may have left."""

    slot: Reservation
    first: float
    last: float
    held: Reservation | None = None


@dataclass
class Airborne:
    """A flight from its first report to its landing. It adds its reservations to `reservations`.

    `slots` are those that it was given, in order, and `ends_at` is what it was last told.
    `freed` are earlier ones, which count only for a report that names one of them.
    """

    slots: list[Reservation]
    freed: list[Reservation]
    reservations: list[Reservation]
    max_late_s: float
    ends_at: float = -inf
    _routes: list[_Route] = field(default_factory=list)
    _others: list[Reservation] = field(default_factory=list)
    _landed: list[Reservation] = field(default_factory=list)
    _late_s: float | None = None
    _overdue_s: float = 0

    def report(self, report: Report, submitted: float, now: Moment, ends_at: float) -> None:
        """Follows an accepted `departed`, `late` or `contingent`."""
        self.ends_at = ends_at
        if not self._routes:
            self._routes = self._departure(report, submitted, now)
        elif report.event == "departed" and self.slots[-1].basis != "diversion":
            self._revise_departure(report, submitted, now)
        if report.late_s is not None:
            self._late_s, self._overdue_s = report.late_s, 0
        self._hold_routes(now)
        if report.operation is not None:
            route = self._routes[-1]
            area = Contingency(report.operation, floor(now.time))
            self._others.append(self._hold(route, now, contingency=area, leaves_by=route.last))

    def resume(self, now: Moment) -> None:
        """Starts the flight, or takes it up again after its landing or its release."""
        for each in self._landed:
            each.until = now
        for route in self._routes:
            route.held = None
        self._landed, self._others, self._late_s, self._overdue_s = [], [], None, 0

    def extend(self, now: Moment, ends_at: float) -> None:
        """Follows the service when it takes an overdue flight to be late."""
        self._overdue_s += max(0, ends_at - self.ends_at)
        self.ends_at = ends_at
        self._hold_routes(now)

    def divert(self, slot: Reservation) -> None:
        now = slot.since
        for route in self._routes:
            if route.held is not None:
                self._others.append(self._cut(route.held, now, now.time + _OLD_ROUTE_S))
        self.reservations.append(slot)
        self._routes = [_Route(slot, slot.takeoff, slot.takeoff, slot)]
        self.slots, self.ends_at, self._late_s, self._overdue_s = [slot], slot.told_end, None, 0

    def land(self, now: Moment) -> None:
        """Separation still follows what it held."""
        for each in self._held():
            self._landed.append(self._cut(each, now, now.time))
            self._landed[-1].has_landed = True

    def release(self, now: Moment) -> None:
        for each in self._held():
            each.until = now

    def _held(self) -> list[Reservation]:
        return [*self._others, *(each.held for each in self._routes if each.held)]

    def _departure(self, report: Report, submitted: float, now: Moment) -> list[_Route]:
        """The route that the report names, or else each that the aircraft may be flying."""
        takeoff = report.approved_takeoff and report.approved_takeoff.timestamp()
        slots, freed = (
            [each for each in given if report.revision in (None, each.plan.revision)]
            for given in (self.slots, self.freed)
        )
        slots = slots or freed or self.slots
        if named := [each for each in freed + slots if each.takeoff == takeoff]:
            slots = named[-1:]
        slots = [e for e in slots[:-1] if self._may_be_flying(e, now.time)] + slots[-1:]
        left = None
        if report.event == "departed":
            left = min(report.at.timestamp(), submitted) if report.at else submitted
        routes = []
        for slot in {(id(each.plan), each.alternative): each for each in slots}.values():
            if left is not None and slot.takeoff <= left <= slot.leaves_by:
                routes.append(_Route(slot, slot.takeoff, left))
                continue
            if left is not None and slots[-1].takeoff <= left <= slots[-1].leaves_by:
                routes.append(_Route(slot, left, left))  # It left on time, so its clock is right.
                continue
            given = [each.takeoff for each in slots if each.plan is slot.plan]
            earliest = submitted if left is None else max(left, submitted - self.max_late_s)
            routes.append(_Route(slot, min(earliest, *given), submitted))
        return routes

    def _revise_departure(self, report: Report, submitted: float, now: Moment) -> None:
        """A further `departed` may narrow the doubt. It need not widen it.

        A diversion leaves no doubt: it starts when it is approved.
        """
        revised = {id(e.slot.plan): e for e in self._departure(report, submitted, now)}
        kept = [each for each in self._routes if id(each.slot.plan) in revised] or self._routes
        for route in self._routes:
            if route not in kept and route.held is not None:
                route.held.until = now
            elif new := revised.get(id(route.slot.plan)):
                route.last = min(route.last, new.last)
                route.first = min(max(route.first, new.first), route.last)
        self._routes = kept

    def _may_be_flying(self, slot: Reservation, time: float) -> bool:
        return slot.approved != NEVER and slot.takeoff <= time <= slot.told_end + self.max_late_s

    def _hold_routes(self, now: Moment) -> None:
        for route in self._routes:
            last = route.last
            if self._late_s is not None:
                approved = route.slot.leaves_by if route is self._routes[-1] else last
                last = max(last, approved) + self._late_s
            last = min(last + self._overdue_s, route.last + self.max_late_s)
            if route.held is not None:
                if (route.held.takeoff, route.held.leaves_by) == (route.first, last):
                    continue
                route.held.until = now
            route.held = self._hold(route, now, contingency=None, leaves_by=last)

    def _hold(
        self, route: _Route, now: Moment, *, contingency: Contingency | None, leaves_by: float
    ) -> Reservation:
        held = replace(
            route.slot,
            takeoff=route.first,
            leaves_by=leaves_by,
            contingency=contingency,
            basis="report",
            approved=min(route.slot.approved, now),
            told_end=self.ends_at,
            since=now,
            until=NEVER,
        )
        self.reservations.append(held)
        return held

    def _cut(self, held: Reservation, now: Moment, time: float) -> Reservation:
        rest = replace(held, basis="report", cut=min(held.cut, time), told_end=inf, since=now)
        held.until = now
        self.reservations.append(rest)
        return rest
