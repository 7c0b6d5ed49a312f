"""The flights of a replay's report, put together from its requests and its decisions."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.base import TRUSTED, to_time
from skyslot_schemas.decisions import Decision, Standing
from skyslot_schemas.lifecycle import Effect, Identity, PlanDecisions, effect_of
from skyslot_schemas.operations import Area, Volumes
from skyslot_schemas.requests import Plan, Report
from skyslot_stream.view.flights import (
    Background,
    Content,
    FlightView,
    Scheduling,
    chosen_alternative,
    flight_view,
    has_approval,
)
from skyslot_stream.view.shapes import contingency_areas

# An operator, a plan, a revision and its requested take-off, which tells apart two uses of an id.
_RevisionKey = tuple[str | None, str | None, int | None, datetime | None]


@dataclass(slots=True)
class _Revision:
    """A revision's JSON and the grid that it was filed on, and what later decisions leave out."""

    content: str
    grid: Grid
    scheduling: Scheduling | None = None
    standing: Standing | None = None
    departed_at: datetime | None = None
    contingencies: list[tuple[Area | Volumes, int]] = field(default_factory=list)


class ReportedFlights:
    """One airspace's plans. Give it every request and decision about one, in order."""

    def __init__(self) -> None:
        self._plans: dict[Identity, PlanDecisions] = defaultdict(PlanDecisions)
        self._revisions: dict[_RevisionKey, _Revision] = {}
        self._unanswered: dict[tuple[str | None, str | None], deque[Report]] = defaultdict(deque)

    def add_request(self, request: Plan | Report, grid: Grid) -> None:
        if isinstance(request, Report):
            self._unanswered[request.operator_id, request.plan_id].append(request)
        elif request.type == "plan" and _key(request) not in self._revisions:
            # The first content of a revision is the one that counts.
            self._revisions[_key(request)] = _Revision(request.to_json(), grid)

    def add_decision(self, decision: Decision) -> None:
        report = None
        if decision.request_type == "report":
            report = self._unanswered[decision.operator_id, decision.plan_id].popleft()
        plan = self._plans[Identity.of(decision)]
        plan.add(decision)
        if plan.last is not decision:
            return
        revision = self._revisions[_key(decision)]
        revision.scheduling = Scheduling.of(decision) or revision.scheduling
        if effect_of(decision).carries_approval:
            revision.standing = decision.standing or revision.standing
        if report is not None:
            _note_report(revision, report, decision)

    def views(self) -> Iterator[FlightView]:
        for plan in self._plans.values():
            for reuse, decisions in enumerate([*plan.earlier, plan.by_revision]):
                if decisions:
                    view = flight_view(list(decisions.values()), self._background)
                    yield replace(view, reuse=reuse)

    def _background(self, decision: Decision) -> Background:
        revision = self._revisions[_key(decision)]
        standing = revision.standing if has_approval(decision) else None
        plan = Plan.model_validate_json(revision.content, context=TRUSTED)
        grid = revision.grid
        content = Content.of(grid, plan, chosen_alternative(decision, standing))
        reach_m = grid.airspace.contingency_m
        areas = [
            area
            for operation, since_s in (revision.contingencies if standing else ())
            for area in contingency_areas(grid, operation, since_s, content.shape, reach_m)
        ]
        return Background(content, revision.scheduling, standing, revision.departed_at, areas)


def _key(about: Plan | Decision) -> _RevisionKey:
    return about.operator_id, about.plan_id, about.revision, about.requested_takeoff


def _note_report(revision: _Revision, report: Report, answer: Decision) -> None:
    """Keeps what an accepted report said."""
    now_s = answer.decided_at.timestamp()
    if report.event == "departed":
        revision.departed_at = min(report.at or answer.submitted_at, answer.submitted_at)
    elif report.operation is not None:
        revision.contingencies.append((report.operation, math.floor(now_s)))
    elif effect_of(answer) is Effect.LANDED and (standing := revision.standing):
        ends_at = min(standing.ends_at, to_time(math.ceil(now_s)))
        revision.standing = standing.model_copy(update={"ends_at": ends_at})
