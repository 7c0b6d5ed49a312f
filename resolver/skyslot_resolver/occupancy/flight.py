"""A plan as the resolver sees it: one flight for each of its alternatives."""

import math
from collections.abc import Iterable
from dataclasses import fields
from functools import lru_cache
from operator import attrgetter

from skyslot_resolver.geometry.grid import EDGE_M, Grid
from skyslot_resolver.geometry.limits import CellCount
from skyslot_resolver.geometry.paths import FlightMargins
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.separation import Footprint, rule_of
from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.decisions import PassedOver, Reason
from skyslot_schemas.frozen import frozen
from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored_plan import HeldKind, Terms

# The operator's id and the plan's.
PlanKey = tuple[str, str]
_SIZE = attrgetter("footprint.size")


def foreign_key(manager: str, intent_id: str) -> PlanKey:
    """The key of another provider's flight. No operator has the empty id."""
    return "", f"{intent_id} {manager}"


@frozen(eq=False)
class Flight:
    """One way to fly a plan: its own operation, or an alternative at a cost of `cost_s`.

    Without delay, its footprint's seconds count from `base_s`: `takeoff`, rounded down.
    A leg leaves no sooner than `turnaround_s` after the plan `previous_leg` has ended.
    """

    key: PlanKey
    revision: int
    priority: int
    takeoff: float
    base_s: int
    max_delay_s: int
    footprint: Footprint
    alternative: int = 0
    cost_s: float = 0
    previous_leg: PlanKey | None = None
    turnaround_s: float = 0
    sites: tuple[str, ...] = ()
    warnings: tuple[Reason, ...] = ()
    accept_overlap: bool = False
    accept_earlier: bool = False
    # It starts in the air, so its first waypoint is not its home.
    is_diversion: bool = False
    # Its aircraft has reported flying, and has not landed.
    is_flying: bool = False

    @property
    def end_s(self) -> int:
        """The second at which it ends without delay."""
        return self.base_s + self.footprint.landing_s

    @property
    def is_foreign(self) -> bool:
        return not self.key[0]

    def is_leg_with(self, other: "Flight") -> bool:
        """Whether one follows the other and has not left, so the turnaround keeps them apart."""
        if self.previous_leg == other.key:
            return not self.is_flying
        return other.previous_leg == self.key and not other.is_flying

    def least_delay_s(self, now: float, step_s: int) -> int:
        """The first whole number of steps that does not take off before `now`."""
        return max(0, math.ceil((now - self.takeoff) / step_s)) * step_s


def size_of(flights: Iterable[Flight]) -> int:
    """What the flights count for in `max_live_cells`."""
    return sum(map(_SIZE, flights))


@frozen(eq=False)
class Reservation:
    """A flight at its delay: what it holds in the occupancy table, and when.

    It is `pinned`, and cannot be moved, once it has reported or been told not to take off.
    """

    flight: Flight
    delay_s: int
    provisional: bool = False
    pinned: bool = False
    grounded: bool = False
    # Set while it waits for the DSS: what it will be once it is given.
    held: HeldKind | None = None

    @property
    def takeoff(self) -> float:
        return self.flight.takeoff + self.delay_s

    @property
    def base_s(self) -> int:
        return self.flight.base_s + self.delay_s

    @property
    def end_s(self) -> int:
        return self.flight.end_s + self.delay_s

    def is_same_as(self, other: "Reservation") -> bool:
        return all(getattr(self, each.name) == getattr(other, each.name) for each in fields(self))


# Nearly all plans have the same terms.
_shared_terms = lru_cache(maxsize=64)(Terms)


def terms_for(grid: Grid, plan: Plan) -> Terms:
    """A new plan's margins and notice. It can only raise those that its operator has."""
    least = grid.settings_of(plan.operator_id)
    buffer_m, asked_m = least.buffer_m, plan.buffer_m
    if buffer_m is not None and asked_m is not None:
        buffer_m = max(buffer_m[0], asked_m[0]), max(buffer_m[1], asked_m[1])
    return _shared_terms(
        takeoff_window_s=max(least.takeoff_window_s, plan.takeoff_window_s or 0),
        speed_tolerance=max(least.speed_tolerance, plan.speed_tolerance or 0),
        notice_s=max(least.notice_s, plan.notice_s or 0),
        buffer_m=buffer_m,
    )


def margins_of(grid: Grid, plan: Plan, terms: Terms) -> FlightMargins:
    """How far the plan's flight may stray. Raises Rejection if cells cannot give its buffer."""
    airspace = grid.airspace
    buffer_m = airspace.buffer_m and (terms.buffer_m or terms_for(grid, plan).buffer_m)
    if buffer_m is None and plan.buffer_m is not None:
        _check_cells_cover(airspace, plan.buffer_m)
    fraction_s = plan.requested_takeoff.microsecond / 1e6
    window_s, tolerance = terms.takeoff_window_s, terms.speed_tolerance
    return FlightMargins(fraction_s, window_s, tolerance, buffer_m or (0.0, 0.0), plan.in_flight)


def _check_cells_cover(airspace: Airspace, buffer_m: tuple[float, float]) -> None:
    """Raises Rejection if a plan asks for more than the neighbouring cells surely give it."""
    side_m, up_m = (
        (min(airspace.cell_m[:2]), airspace.cell_m[2]) if airspace.buffer == 26 else (0, 0)
    )
    if buffer_m[0] > side_m or buffer_m[1] > up_m:
        raise Rejection(
            "missing_setting",
            f"a buffer_m above [{side_m:g}, {up_m:g}] needs buffer_m in the settings of airspace "
            f"{airspace.name}, which separates flights by cells",
        )


def make_flight(
    grid: Grid,
    plan: Plan,
    terms: Terms | None = None,
    alternative: int = 0,
    count: CellCount | None = None,
) -> Flight:
    """One alternative of a plan, by default its own operation. Raises Rejection."""
    margins = margins_of(grid, plan, terms or terms_for(grid, plan))
    operator_id, after = plan.operator_id, plan.after
    offered = plan.alternatives[alternative - 1] if alternative else None
    footprint, highest_m, entered = rule_of(grid).planned(
        (offered or plan).operation, margins, operator_id, count
    )
    takeoff = plan.requested_takeoff.timestamp()
    base_s = math.floor(takeoff)
    max_delay_s = grid.airspace.max_delay_s
    if plan.max_delay_s is not None:
        max_delay_s = min(max_delay_s, math.floor(plan.max_delay_s))
    if plan.arrive_by is not None:
        spare_s = math.floor(plan.arrive_by.timestamp()) - base_s - footprint.landing_s
        max_delay_s = min(max_delay_s, spare_s)
    return Flight(
        key=(operator_id, plan.plan_id),
        revision=plan.revision,
        priority=plan.priority,
        takeoff=takeoff,
        base_s=base_s,
        max_delay_s=max_delay_s,
        footprint=footprint,
        alternative=alternative,
        cost_s=offered.cost_s if offered else 0,
        previous_leg=(operator_id, after.plan_id) if after else None,
        turnaround_s=after.turnaround_s if after else 0,
        sites=entered,
        warnings=_warnings(grid, highest_m),
        accept_overlap=plan.accept_overlap,
        accept_earlier=plan.accept_earlier,
        is_diversion=margins.in_air,
    )


def _warnings(grid: Grid, highest_m: float) -> tuple[Reason, ...]:
    """For a flight that may reach so far above the ground."""
    if highest_m <= grid.size_m[2] + EDGE_M:
        return ()
    message = (
        f"it may be up to {math.ceil(highest_m)} m above the ground, and the top of airspace "
        f"{grid.airspace.name} is at {grid.size_m[2]:g} m"
    )
    return (Reason(code="may_be_above_top", message=message),)


def make_flights(
    grid: Grid, plan: Plan, terms: Terms
) -> tuple[tuple[Flight, ...], list[PassedOver]]:
    """The alternatives that can be flown, and why the others cannot.

    Raises Rejection if none can, or if together they are too large.
    """
    flights, passed_over, count = [], [], CellCount()
    for alternative in range(1 + len(plan.alternatives)):
        try:
            flight = make_flight(grid, plan, terms, alternative, count)
            _check_deadline(plan, flight)
            flights.append(flight)
        except Rejection as rejection:
            if count.is_over_limit or not plan.alternatives:
                raise
            passed_over.append(PassedOver(alternative=alternative, reason=rejection.reason))
    if not flights:
        first = passed_over[0].reason
        raise Rejection(first.code, first.message, passed_over=passed_over)
    return tuple(flights), passed_over


def _check_deadline(plan: Plan, flight: Flight) -> None:
    if plan.arrive_by is not None and flight.max_delay_s < 0:
        raise Rejection(
            "max_delay",
            f"with no delay it ends at {rfc3339(to_time(flight.end_s))}, "
            f"after arrive_by, {rfc3339(plan.arrive_by)}",
        )
