"""Which reservations and geofences were in force, and between which decisions.

Times are seconds since the epoch.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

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
    """An alert: the plans and the geofences' ids that it names, and whether it bars a take-off."""

    at: Moment
    names: frozenset[PlanKey | str]
    bars_takeoff: bool


@dataclass(frozen=True)
class Contingency:
    """An area that was reported at `since`, by a flight whose times then ran from `takeoff`."""

    operation: Area | Volumes
    since: float
    takeoff: float


@dataclass(frozen=True)
class Progress:
    """What a flight's reports have said, cut to the airspace's limits."""

    departed_at: float | None = None
    late_s: float | None = None
    contingencies: tuple[Contingency, ...] = ()


class Margins(NamedTuple):
    """The speed tolerance of a reservation, and the buffer that its approval states, if any."""

    speed_tolerance: float = 0
    buffer_m: tuple[float, float] | None = None


@dataclass(eq=False)
class Reservation(Lifetime):
    """A plan's slot, for as long as it stood unchanged. It is provisional until `approved`.

    A report or a landing starts another, which shares this one's `approved` and `alerts`.
    `sites` are those that its approval names.
    """

    plan: Plan
    takeoff: float
    alternative: int = 0
    takeoff_window_s: float = 0
    approved: Moment = NEVER
    margins: Margins = field(default_factory=Margins)
    sites: list[str] | None = None
    alerts: list[Alert] = field(default_factory=list)
    progress: Progress | None = None
    grounded_at: float | None = None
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

    def buffer_m(self, airspace: Airspace) -> tuple[float, float]:
        """The widest of its operator's buffer, its plan's, and the one that it was told."""
        told = None if self.is_migrated else self.margins.buffer_m
        given = airspace.margin("buffer_m", self.plan.operator_id), self.plan.buffer_m, told
        sideways_m, vertical_m = map(max, zip(*filter(None, given), strict=True))
        return sideways_m, vertical_m

    def has_left(self, time: float) -> bool:
        """Whether it has reported, or else its approved take-off has come."""
        return self.approved != NEVER and (self.progress is not None or self.takeoff <= time)

    def alerts_of(self, name: PlanKey | str, first: float, last: float) -> list[Alert]:
        """Its alerts between two times that name this plan or geofence."""
        return [e for e in self.alerts if name in e.names and first <= e.at.time <= last]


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


def takeoff_window_s(airspace: Airspace, plan: Plan) -> float:
    own_s: float = airspace.margin("takeoff_window_s", plan.operator_id)
    return max(own_s, plan.takeoff_window_s or 0)


def margins_of(airspace: Airspace, plan: Plan) -> Margins:
    own = airspace.margin("speed_tolerance", plan.operator_id)
    return Margins(max(own, plan.speed_tolerance or 0))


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
            elif request.type == "plan" and (old is None or request.revision > old.revision):
                plans[key] = request
        elif isinstance(request, LiftGeofence):
            geofences.pop(request.geofence_id, None)
    reservations = [
        Reservation(
            e,
            e.requested_takeoff.timestamp(),
            0,
            takeoff_window_s(airspace, e),
            START,
            margins_of(airspace, e),
        )
        for e in plans.values()
    ]
    return History(reservations, [Closure(geofence) for geofence in geofences.values()])
