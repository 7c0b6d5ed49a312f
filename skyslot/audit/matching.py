"""Finding the request that a decision answers."""

from collections import defaultdict, deque
from collections.abc import Iterable
from datetime import datetime

from skyslot.audit.findings import PlanKey
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Geofence, Plan, Report, Request


def key_of(decision: Decision) -> PlanKey:
    return decision.operator_id or "", decision.plan_id or ""


def code_of(decision: Decision) -> str | None:
    return decision.reason.code if decision.reason else None


class Requests:
    """An airspace's requests in the order served, given its decisions in the order published.

    Decisions are told apart by identity, as a repeat has the number of its original.
    """

    def __init__(self, requests: Iterable[Request], decisions: Iterable[Decision]) -> None:
        self._geofences: dict[str | None, deque[Geofence]] = defaultdict(deque)
        self._plans: dict[tuple[PlanKey, int | None, datetime | None], Plan] = {}
        self._on_ground: dict[PlanKey, int] = {}
        unanswered: dict[tuple[PlanKey, str | None], deque[Report]] = defaultdict(deque)
        for each in requests:
            if isinstance(each, Geofence):
                self._geofences[each.geofence_id].append(each)
            elif isinstance(each, Report) and each.event != "no_position":
                unanswered[(each.operator_id, each.plan_id), each.request_id].append(each)
            elif isinstance(each, Plan) and each.type == "plan":
                key = each.operator_id, each.plan_id
                takeoff = None if each.in_flight else each.requested_takeoff
                self._plans.setdefault((key, each.revision, takeoff), each)
                if each.on_ground:
                    self._on_ground[key] = max(each.revision, self._on_ground.get(key, 0))
        # A report has no number of its own, but exactly one answer, which may be a repeat.
        self._reports: dict[int, Report] = {}
        for decision in decisions:
            if decision.request_type == "report" and code_of(decision) != "no_position":
                report = _take(unanswered[key_of(decision), decision.request_id], decision)
                if report:
                    self._reports[id(decision)] = report

    def plan(self, decision: Decision, revision: int | None) -> Plan | None:
        """The plan that asked for the decision's take-off, or else a diversion."""
        key = key_of(decision)
        plan = self._plans.get((key, revision, decision.requested_takeoff))
        return plan or self._plans.get((key, revision, None))

    def report(self, decision: Decision) -> Report | None:
        return self._reports.get(id(decision))

    def declares_on_ground(self, plan: Plan) -> bool:
        """Whether an amendment of this revision says that the flight has not left."""
        return self._on_ground.get((plan.operator_id, plan.plan_id), 0) > plan.revision

    def take_geofence(self, decision: Decision) -> Geofence | None:
        """The first version of its geofence that has had no answer yet."""
        versions = self._geofences[decision.geofence_id]
        return versions.popleft() if versions else None

    def unanswered_geofences(self) -> list[Geofence]:
        return [each for versions in self._geofences.values() for each in versions]


def _take(reports: deque[Report], answer: Decision) -> Report | None:
    """The first report; or the first of the answer's time, in case others got no answer."""
    if not answer.repeat and any(each.submitted_at == answer.submitted_at for each in reports):
        while reports[0].submitted_at != answer.submitted_at:
            reports.popleft()
    return reports.popleft() if reports else None
