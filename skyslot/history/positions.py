"""Whether a flight's reservation was near a place at a moment, rebuilt as the engine built it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from skyslot.history.flights import Position, Stage
from skyslot.history.geometries import GeometryHistory
from skyslot.replay.recording.served import Decided
from skyslot_resolver.engine.flying.progress import assess_report
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.records import RecordStore
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Reservation, terms_for
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.events import RequestContext
from skyslot_schemas.lifecycle import Effect, effect_of
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Plan, Report, Request
from skyslot_schemas.shapes import Circle
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision, StoredSlot


def answers(stage: Stage) -> list[Decided]:
    """The decisions that answered the requests behind a stage: its plan, and then its reports."""
    filing = (e for e in stage.decided if e.source and e.decision.request_type == "plan")
    reports = (e for e in stage.decided if effect_of(e.decision) is Effect.REPORTED)
    return [next(filing, replace(stage.decided[0], source=None)), *reports]


class Locator:
    """Places stages against one circle at one moment."""

    def __init__(
        self,
        near: Circle,
        at: datetime,
        geometries: GeometryHistory,
        filings: Mapping[str, Request],
    ) -> None:
        self._near = near
        self._at = at
        self._geometries = geometries
        self._filings = filings

    def position(self, stage: Stage) -> Position | None:
        """None if it was surely elsewhere."""
        last = stage.decided[-1].decision
        name, named_at = last.airspace, last.decided_at
        plan, *reports = (self._filings.get(each.source or "") for each in answers(stage))
        then = self._geometries.at(name, named_at, self._at)
        when_filed = self._geometries.at(name, named_at, answers(stage)[0].decision.submitted_at)
        if then is None or when_filed is None:
            return "unknown"
        # Sites change who conflicts, and not where a flight is.
        state = AirspaceState(then.model_copy(update={"sites": []}), RecordStore({}))
        if self._distance_m(state.grid, 0, then.shape[0] - 1, 0, then.shape[1] - 1) > 0:
            return None
        if not isinstance(plan, Plan) or None in reports:
            return "unknown"
        if when_filed.cell_grid != then.cell_grid:
            plan = plan.on_grid(when_filed.cell_grid)
        try:
            reservation = self._rebuilt(state, plan, stage)
        except Rejection:
            return "unknown"
        # Its end differs only if a setting has changed since, or the ground's heights are needed.
        doubt_s = math.ceil(abs(reservation.end_s - stage.standing.ends_at.timestamp()))
        if not self._is_near(state.grid, reservation, doubt_s):
            return None
        return "perhaps_near" if doubt_s else "near"

    def _rebuilt(self, state: AirspaceState, plan: Plan, stage: Stage) -> Reservation:
        decisions = [each.decision for each in stage.decided]
        terms = terms_for(state.airspace, plan)
        approvals = (e.standing for e in decisions if effect_of(e) is Effect.APPROVED)
        if (first := next(approvals, None)) is not None:
            window_s = (first.latest_takeoff - first.approved_takeoff).total_seconds()
            terms = terms.model_copy(update={"takeoff_window_s": window_s})
        standing, key = stage.standing, (plan.operator_id, plan.plan_id)
        takeoff = standing.approved_takeoff
        revision = StoredRevision(
            number=standing.revision,
            digest="",
            state=PlanState.APPROVED,
            decision=decisions[-1],
            terms=terms,
            content=plan.model_dump_json(exclude_none=True),
            slot=StoredSlot(
                takeoff=takeoff,
                latest_takeoff=takeoff,
                ends_at=standing.ends_at,
                alternative=standing.alternative,
            ),
        )
        flight = state.planned_flight(key, revision)
        reservation = Reservation(flight, round(takeoff.timestamp() - flight.takeoff))
        for answer in answers(stage)[1:]:
            report, decision = self._filings[answer.source or ""], answer.decision
            assert isinstance(report, Report)
            context, now = RequestContext(decision.submitted_at), decision.decided_at.timestamp()
            assessed = assess_report(state, StoredPlan(revisions=[revision]), report, context, now)
            assert assessed is not None
            event, reservation = assessed
            revision = revision.model_copy(update={"slot": event.slot, "progress": event.progress})
        return reservation

    def _is_near(self, grid: Grid, reservation: Reservation, doubt_s: int) -> bool:
        boxes, second = (
            reservation.flight.footprint.boxes,
            self._at.timestamp() - reservation.base_s,
        )
        boxes = boxes[(boxes["t0"] <= second + doubt_s) & (second - doubt_s <= boxes["t1"])]
        columns = boxes[["x0", "x1", "y0", "y1"]].tolist()
        return any(self._distance_m(grid, *each) <= 0 for each in columns)

    def _distance_m(self, grid: Grid, x0: int, x1: int, y0: int, y1: int) -> float:
        """From the circle's rim to a block of cells; not above 0 if they touch."""
        x_m, y_m = grid.project(self._near.lat, self._near.lng)
        width_m, depth_m, _ = grid.cell_m
        east_m = max(0, x0 * width_m - x_m, x_m - (x1 + 1) * width_m)
        north_m = max(0, y0 * depth_m - y_m, y_m - (y1 + 1) * depth_m)
        return math.hypot(east_m, north_m) - self._near.radius_m
