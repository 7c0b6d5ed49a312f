"""Which approvals and geofences were in force, and between which decisions."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import inf

from skyslot_schemas.decisions import BlockingGeofence, Decision
from skyslot_schemas.requests import Cancel, Geofence, LiftGeofence, Plan, Request

_Key = tuple[str | None, str | None]


@dataclass
class Lifetime:
    """A span of decisions: from one's `sequence` up to, but not including, another's."""

    since: float = field(default=0, kw_only=True)
    until: float = field(default=inf, kw_only=True)

    def meets(self, other: "Lifetime") -> bool:
        return self.since < other.until and other.since < self.until


@dataclass
class Approval(Lifetime):
    """A plan's take-off, for as long as it stood. `alerts` are the geofences it was told of."""

    plan: Plan
    takeoff: datetime
    takeoff_window_s: float = 0
    grounded_at: datetime | None = None
    alerts: set[str] = field(default_factory=set)


@dataclass
class Closure(Lifetime):
    """One version of a geofence, for as long as it was in force."""

    geofence: Geofence
    published_at: datetime | None = None


@dataclass
class History:
    """All that was ever in force in one airspace."""

    approvals: list[Approval] = field(default_factory=list)
    closures: list[Closure] = field(default_factory=list)
    # Approvals that are wrong whatever else flies, each with what is wrong.
    faults: list[tuple[Decision, str]] = field(default_factory=list)


def as_requested(requests: Iterable[Request]) -> History:
    """Each plan's highest revision at its requested time, unless it was cancelled."""
    plans: dict[_Key, Plan] = {}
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
    return History(
        [Approval(plan, plan.requested_takeoff) for plan in plans.values()],
        [Closure(geofence) for geofence in geofences.values()],
    )


def as_decided(requests: Iterable[Request], decisions: Iterable[Decision]) -> History:
    """The approvals and geofences that the decisions put in force."""
    reader = _Reader(requests)
    for decision in sorted((d for d in decisions if not d.repeat), key=lambda d: d.sequence):
        reader.read(decision)
    # A geofence that got no decision cannot be shown to have been refused or lifted.
    reader.history.closures += (Closure(g) for left in reader.geofences.values() for g in left)
    return reader.history


class _Reader:
    """The audit's own reading of decisions, which matches each to its request."""

    def __init__(self, requests: Iterable[Request]) -> None:
        self.history = History()
        self.geofences: dict[str | None, deque[Geofence]] = defaultdict(deque)
        self._plans: dict[tuple[_Key, int, datetime | None], Plan] = {}
        self._standing: dict[_Key, Approval] = {}
        self._closed: dict[str | None, Closure] = {}
        self._moves_began: int | None = None
        for request in requests:
            if isinstance(request, Geofence):
                self.geofences[request.geofence_id].append(request)
            elif isinstance(request, Plan) and request.type == "plan":
                key = request.operator_id, request.plan_id
                self._plans.setdefault((key, request.revision, request.requested_takeoff), request)

    def read(self, decision: Decision) -> None:
        if decision.type == "geofence":
            self._read_geofence(decision)
        elif decision.status in ("approved", "cancelled", "revoked", "alert"):
            self._read_plan(decision)
        moved = decision.previous_takeoff or decision.status == "alert"
        if not (moved and decision.reason and decision.reason.code == "geofence"):
            self._moves_began = None
        elif self._moves_began is None:
            self._moves_began = decision.sequence

    def _read_geofence(self, decision: Decision) -> None:
        name = decision.geofence_id
        answers_geofence = (
            decision.status != "cancelled" and decision.request_type != "lift_geofence"
        )
        sent = self.geofences[name].popleft() if answers_geofence and self.geofences[name] else None
        if decision.status == "rejected":
            return
        if name in self._closed:
            # The flights that a new version moves are answered first, and may enter the old one.
            self._closed.pop(name).until = self._moves_began or decision.sequence
        if sent is not None:
            self._closed[name] = Closure(sent, decision.decided_at, since=decision.sequence)
            self.history.closures.append(self._closed[name])
        elif answers_geofence:
            self.history.faults.append((decision, "is not among the requests"))

    def _read_plan(self, decision: Decision) -> None:
        key = decision.operator_id, decision.plan_id
        old = self._standing.get(key)
        if decision.status == "alert":
            if old is not None:
                old.alerts |= {
                    b.geofence_id for b in decision.blocked_by if isinstance(b, BlockingGeofence)
                }
            return
        if old is not None and (
            decision.status == "approved" or decision.revision == old.plan.revision
        ):
            del self._standing[key]
            if old.takeoff > decision.decided_at:
                old.until = decision.sequence
            elif decision.status == "cancelled":
                landed = replace(old, grounded_at=decision.decided_at, since=decision.sequence)
                old.until = decision.sequence
                self.history.approvals.append(landed)
        if decision.status == "approved":
            self._approve(key, decision)

    def _approve(self, key: _Key, decision: Decision) -> None:
        standing = decision.standing
        plan = standing and self._plans.get((key, standing.revision, decision.requested_takeoff))
        if standing is None or not isinstance(plan, Plan):
            fault = "is not among the requests" if standing else "is approved with no standing"
            self.history.faults.append((decision, fault))
            return
        takeoff = standing.approved_takeoff
        if takeoff != decision.approved_takeoff:
            self.history.faults.append((decision, "has two different approved take-offs"))
        if takeoff < max(decision.decided_at, plan.requested_takeoff):
            self.history.faults.append((decision, "takes off in the past, or before it asked to"))
        window_s = (standing.latest_takeoff - takeoff).total_seconds()
        self._standing[key] = Approval(plan, takeoff, window_s, since=decision.sequence)
        self.history.approvals.append(self._standing[key])
