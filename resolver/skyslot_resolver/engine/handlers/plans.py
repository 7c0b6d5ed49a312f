"""A plan or a probe arrives: resends, and whether it is decided now, estimated or queued."""

from datetime import timedelta

from skyslot_resolver.engine.admission import admit, check_quota
from skyslot_resolver.engine.batching.windows import window_end
from skyslot_resolver.engine.decisions import (
    RequestContext,
    decide,
    position,
    reject,
    repeat,
    takeoff_fields,
)
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.placement import find_slot, place, yielding
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Plan


def file_plan(state: AirspaceState, context: RequestContext, plan: Plan) -> list[Decision]:
    prepared = state.preparation.take(plan)
    filing = Filing.of_new(state, context, prepared)
    if filing.record.revisions and plan.revision <= filing.record.revisions[-1].number:
        return [_answer_again(filing, plan)]
    try:
        filing.check_not_departed()
        prepared = state.as_meant(prepared, context.submitted_at)
        filing.flights, passed_over = admit(state, context, prepared)
        filing.content = prepared.content()
        check_quota(state, filing.flights, len(filing.content))
    except Rejection as rejection:
        return filing.reject(rejection)
    decide_at = window_end(context.submitted_at.timestamp(), state.airspace.window_s)
    is_urgent = _is_urgent(filing, plan, decide_at)
    if is_urgent or state.airspace.mode == "rolling":
        return place(filing, firm=is_urgent, passed_over=passed_over)
    return filing.queue(decide_at, passed_over=passed_over)


def probe(state: AirspaceState, context: RequestContext, plan: Plan) -> list[Decision]:
    """Quotes the slot that FCFS would give now, and reserves nothing."""
    record = state.plan((plan.operator_id, plan.plan_id))
    prepared = state.as_meant(state.preparation.take(plan), context.submitted_at)
    try:
        flights, passed_over = admit(state, context, prepared)
        yields = yielding(state, flights[0], plan.accept_overlap)
        reservation, blocked_by = find_slot(state, flights, yields)
    except Rejection as rejection:
        return [reject(state, context, plan, rejection, record)]
    takeoff = plan.requested_takeoff + timedelta(seconds=reservation.delay_s)
    quote = decide(
        state,
        context,
        plan,
        "quoted",
        method="fcfs",
        fcfs_delay_s=reservation.delay_s,
        blocked_by=blocked_by,
        passed_over=passed_over,
        **takeoff_fields(takeoff, reservation),
        **position(state, record),
    )
    return [quote]


def _answer_again(filing: Filing, plan: Plan) -> Decision:
    state, context, record = filing.state, filing.context, filing.record
    known = record.revision(plan.revision)
    if known is not None and known.digest == filing.digest:
        return repeat(state, context, known.decision, record)
    problem = "is out of date" if known is None else "was already filed with other content"
    message = f"revision {plan.revision} {problem}; use {record.revisions[-1].number + 1} or higher"
    return reject(state, context, plan, Rejection("stale_revision", message), record)


def _is_urgent(filing: Filing, plan: Plan, decide_at: float) -> bool:
    """Whether it needs a firm answer now."""
    airspace, amended = filing.state.airspace, filing.record.approved
    if airspace.mode == "fcfs" or plan.priority >= airspace.preempt_priority:
        return True
    if amended is not None and (airspace.mode == "rolling" or plan.on_ground):
        return True
    if filing.state.provisional.get(filing.key) and airspace.mode != "rolling":
        return True  # Its slot is from before the mode was changed.
    # An amendment cannot wait for the window either if the approval that it replaces leaves soon.
    takeoff = plan.requested_takeoff
    if amended is not None and amended.slot is not None:
        takeoff = min(takeoff, amended.slot.takeoff)
    return airspace.mode == "hybrid" and takeoff.timestamp() < decide_at + airspace.urgent_s
