"""Which reservations and geofences were in force, and between which decisions.

Times are seconds since the epoch.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Literal, NamedTuple

from skyslot.audit.findings import Finding, PlanKey
from skyslot_schemas.decisions import Decision
from skyslot_schemas.operations import Area, Volumes
from skyslot_schemas.requests import Cancel, Geofence, LiftGeofence, Plan, Request
from skyslot_schemas.settings import Airspace

# The audit gives the benefit of the doubt below this, so that rounding raises no false alarm.
TOLERANCE_S = 1e-5


class Moment(NamedTuple):
    """A decision's number and its time. Those that are committed together have one time."""

    sequence: float
    time: float

    @classmethod
    def of(cls, decision: Decision) -> "Moment":
        return cls(decision.sequence, decision.decided_at.timestamp())


START, NEVER = Moment(0, -inf), Moment(inf, inf)


@dataclass(eq=False)
class Lifetime:
    """A span of decisions: from one up to, but not including, another."""

    since: Moment = field(default=START, kw_only=True)
    until: Moment = field(default=NEVER, kw_only=True)

    def meets(self, other: "Lifetime") -> bool:
        return self.since < other.until and other.since < self.until

    def outlasts(self, time: float) -> bool:
        """Whether it is in force once every decision of that time has been taken."""
        return self.since.time <= time < self.until.time


@dataclass(frozen=True)
class Alert:
    """What a plan was told is in its way: other plans, and geofences' ids. It may be nothing."""

    at: Moment
    names: frozenset[PlanKey | str] = frozenset()
    has_more: bool = False

    def covers(self, name: PlanKey | str) -> bool:
        return self.has_more or name in self.names


@dataclass(frozen=True)
class Contingency:
    """An area that a flight reported in the second `since`."""

    operation: Area | Volumes
    since: int


class Margins(NamedTuple):
    """The speed tolerance of a reservation, and the buffer that its approval states, if any."""

    speed_tolerance: float = 0
    buffer_m: tuple[float, float] | None = None


@dataclass(eq=False)
class Reservation(Lifetime):
    """One thing that a plan held, for as long as that stood unchanged.

    It is a route, flown from any time between `takeoff` and `leaves_by`, or else a `contingency`
    beside that route. A slot is provisional until `approved`. A flight that has reported may
    have several reservations at once, and all of a plan's share one list of `alerts`.
    """

    plan: Plan
    takeoff: float
    leaves_by: float
    alternative: int = 0
    margins: Margins = field(default_factory=Margins)
    approved: Moment = NEVER
    # When its slot was chosen, if that then had to wait for the DSS.
    held_at: float | None = None
    # For another provider's flight: whether its intent is Accepted and is no emergency's.
    may_be_outranked: bool = False
    # The sites that its approval names.
    sites: list[str] | None = None
    alerts: list[Alert] = field(default_factory=list)
    # The alert that closed its take-off window.
    closed: Moment = NEVER
    basis: Literal["slot", "report", "diversion", "foreign"] = "slot"
    contingency: Contingency | None = None
    # The `ends_at` that its operator was told with it.
    told_end: float = inf
    # It holds nothing after this time: that of a landing, or shortly after a diversion.
    cut: float = inf
    has_landed: bool = False
    # For one era's part of a reservation: all of it, and whether it began before that era.
    whole: "Reservation | None" = None
    is_migrated: bool = False
    earlier_end: float = inf

    @property
    def key(self) -> PlanKey:
        return self.plan.operator_id, self.plan.plan_id

    @property
    def previous_leg(self) -> PlanKey | None:
        return (self.plan.operator_id, self.plan.after.plan_id) if self.plan.after else None

    @property
    def chosen_at(self) -> float:
        return self.since.time if self.held_at is None else self.held_at

    def buffer_m(self, airspace: Airspace) -> tuple[float, float]:
        """The widest of its operator's buffer, its plan's, and the one that it was told."""
        if self.basis == "foreign":
            return self.margins.buffer_m or (0, 0)
        told = None if self.is_migrated else self.margins.buffer_m
        given = airspace.settings_of(self.plan.operator_id).buffer_m, self.plan.buffer_m, told
        sideways_m, vertical_m = map(max, zip(*filter(None, given), strict=True))
        return sideways_m, vertical_m

    def is_provisional(self, time: float) -> bool:
        return time < self.approved.time

    def permits_takeoff(self, time: float) -> bool:
        """Whether its operator may still take off on it, after every decision of that time."""
        is_open = self.approved.time <= time <= self.leaves_by and time < self.closed.time
        return is_open and self.basis == "slot" and not self.has_landed

    def is_grounded(self, time: float) -> bool:
        """Whether it has been told not to leave, and may therefore never have left."""
        is_closed = self.closed.time <= time and self.closed.time < self.leaves_by
        return is_closed and self.basis == "slot" and not self.has_landed

    def may_have_left(self, time: float) -> bool:
        """Whether its approved take-off has come, and was not closed before it came."""
        return self.approved != NEVER and self.takeoff <= min(time, self.closed.time)


@dataclass(eq=False)
class Closure(Lifetime):
    """One version of a geofence, for as long as it was in force."""

    geofence: Geofence


@dataclass
class History:
    """All that was ever in force in one airspace, in order, and what its decisions alone show."""

    reservations: list[Reservation] = field(default_factory=list)
    closures: list[Closure] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def margins_of(airspace: Airspace, plan: Plan) -> tuple[float, Margins]:
    """The take-off window and the other margins that the settings and the plan ask for."""
    least = airspace.settings_of(plan.operator_id)
    window_s = max(least.takeoff_window_s, plan.takeoff_window_s or 0)
    return window_s, Margins(max(least.speed_tolerance, plan.speed_tolerance or 0))


def as_requested(airspace: Airspace, requests: Iterable[Request]) -> History:
    """Each plan's highest revision at its requested time, unless it was cancelled."""
    plans: dict[PlanKey, Plan] = {}
    geofences: dict[str, Geofence] = {}
    for request in requests:
        if isinstance(request, Geofence):
            geofences[request.geofence_id] = request
        elif isinstance(request, Plan | Cancel):
            key = request.operator_id, request.plan_id
            old = plans.get(key)
            if isinstance(request, Cancel):
                if old and request.revision in (None, old.revision):
                    del plans[key]
            elif request.type == "plan" and not request.in_flight:
                plans[key] = request if old is None or request.revision > old.revision else old
        elif isinstance(request, LiftGeofence):
            geofences.pop(request.geofence_id, None)
    reservations = []
    for plan in plans.values():
        takeoff, (window_s, margins) = (
            plan.requested_takeoff.timestamp(),
            margins_of(airspace, plan),
        )
        reservations.append(Reservation(plan, takeoff, takeoff + window_s, 0, margins, START))
    return History(reservations, [Closure(geofence) for geofence in geofences.values()])
