"""Reservations laid out in space and time, under the airspace's rule of separation."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyslot.audit.cells.space import CellSpace
from skyslot.audit.findings import Finding, names, when
from skyslot.audit.ground import Ground, Unflyable
from skyslot.audit.history import TOLERANCE_S, Closure, Reservation
from skyslot.audit.metres.space import MetreSpace
from skyslot.audit.space import Encounter, Route, Space
from skyslot_schemas.settings import Site

_LONGEST_S = 1e7
# How long the part of a contingency that lies past `contingency_m` is held.
_FAR_CONTINGENCY_S = 600


class Layout:
    """Reservations under one geometry, numbered by their place in the list.

    `ends` has each one's last exit, and `leaves_from` the site whose take-off gap it must keep.
    """

    def __init__(
        self, ground: Ground, reservations: list[Reservation], advance: Callable[[float], None]
    ) -> None:
        self.airspace, self.reservations = ground.airspace, reservations
        self.ends: dict[Reservation, float] = dict.fromkeys(reservations, -math.inf)
        self.leaves_from: dict[Reservation, Site] = {}
        self.findings: list[Finding] = []
        self._spaces = _spaces_of(ground)
        by_route: dict[tuple[object, ...], list[int]] = defaultdict(list)
        for number, each in enumerate(reservations):
            by_route[id(each.plan), each.alternative, each.margins].append(number)
        for numbers in by_route.values():
            try:
                self._lay_out(numbers)
            except Unflyable as why:
                # A migration may leave out a flight that is over.
                stood = [reservations[number] for number in numbers]
                if any(not e.has_landed and e.earlier_end >= e.since.time for e in stood):
                    self._fault(stood[0], f"cannot be flown: {why}")
            advance(1 / len(by_route))

    def is_over(self, reservation: Reservation, time: float) -> bool:
        """Whether it has landed or ended, so that only its separation is left."""
        if reservation.is_provisional(time):
            return False
        return reservation.has_landed or self.ends[reservation] < time

    def encounters(self, advance: Callable[[float], None]) -> Iterator[Encounter]:
        """The conflicts between reservations of two plans that stood together."""
        held = self.reservations
        numbers = {each.key: number for number, each in enumerate(held)}
        plan = np.array([numbers[each.key] for each in held])
        since = np.array([each.since.sequence for each in held])
        until = np.array([each.until.sequence for each in held])

        def counts(one: NDArray[np.int64], other: NDArray[np.int64]) -> NDArray[np.bool_]:
            together: NDArray[np.bool_] = (since[one] < until[other]) & (since[other] < until[one])
            together &= plan[one] != plan[other]
            return together

        for space in self._spaces if held else ():
            yield from space.encounters(counts, lambda share: advance(share / len(self._spaces)))

    def inside(self, closure: Closure) -> Iterator[Encounter]:
        """The reservations that touch a geofence while it is active, after it was published."""
        since = closure.since.time
        spans = [(max(a, since), b) for a, b in closure.geofence.active_spans() if b > since]
        for space in self._spaces if spans and self.reservations else ():
            yield from space.inside(closure.geofence, spans)

    def _lay_out(self, numbers: list[int]) -> None:
        """Lays out the reservations that share one route."""
        own, *others = self._spaces
        route = own.route(self.reservations[numbers[0]])
        if route.duration_s > _LONGEST_S:
            raise Unflyable("it lasts for months")
        for number in numbers:
            reservation = self.reservations[number]
            self.ends[reservation] = self._hold(own, route, number)
            if reservation.has_landed or reservation.basis == "foreign":
                continue
            if reservation.basis == "slot":
                self._check_slot(reservation, route)
                if route.leaves_from is not None:
                    self.leaves_from[reservation] = route.leaves_from
            else:
                self._check_end(reservation)
        for space in others:
            with suppress(Unflyable):
                again = space.route(self.reservations[numbers[0]])
                for number in numbers:
                    self._hold(space, again, number)

    def _hold(self, space: Space[Any], route: Route, number: int) -> float:
        held = self.reservations[number]
        if held.contingency is None:
            return space.add_route(number, route, held.takeoff, held.leaves_by, held.cut)
        near_end = min(held.leaves_by + route.duration_s + self.airspace.max_late_s, held.cut)
        far_end = min(held.contingency.since + _FAR_CONTINGENCY_S, held.cut)
        return space.add_contingency(number, route, held.contingency, near_end, far_end)

    def _check_end(self, held: Reservation) -> None:
        """A flight in the air must be given all the time that its reports call for."""
        end = self.ends[held]
        if not held.is_migrated and end > max(held.since.time, held.told_end + TOLERANCE_S):
            message = f"{names(held.key)} may fly until {when(end)}, and is not protected so long"
            self.findings.append(Finding("unprotected", self.airspace.name, (held.key,), message))

    def _check_slot(self, reservation: Reservation, route: Route) -> None:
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


def _spaces_of(ground: Ground) -> list[Space[Any]]:
    """The airspace's own rule first.

    Cells count levels from the ground, so at a cliff two flights may be levels apart and yet side
    by side. Over terrain they must therefore be one cell or one level apart in the world too.
    """
    airspace = ground.airspace
    if airspace.buffer_m is not None:
        return [MetreSpace(ground)]
    if ground.relief is None or airspace.buffer != 26:
        return [CellSpace(ground)]
    half_cell_m = min(airspace.cell_m[:2]) / 2, airspace.cell_m[2] / 2
    return [CellSpace(ground), MetreSpace(ground, half_cell_m)]
