"""Withdrawing a plan, before or after take-off."""

from skyslot_resolver.engine.decisions import RequestContext, announce, reject, repeat
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Decision
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Cancel
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision


def cancel(state: AirspaceState, context: RequestContext, request: Cancel) -> list[Decision]:
    """One decision for each revision withdrawn: the approved one, the waiting one, or both."""
    key = request.operator_id, request.plan_id
    record = state.plan(key)
    if record is None:
        return [reject(state, context, request, Rejection("unknown_plan", "there is no such plan"))]
    meant = [each for each in record.revisions if request.revision in (None, each.number)]
    live = [
        each
        for each in meant
        if each.state.is_waiting or (each.state.has_approval and key in state.reservations)
    ]
    if not live:
        return [_nothing_to_cancel(state, context, request, record, meant)]
    for revision in live:
        if revision.has_departed(state.now):
            revision.ground(PlanState.CANCELLED, state.now)
        else:
            revision.withdraw(PlanState.CANCELLED)
    decisions = [announce(state, context, record, each, "cancelled") for each in live]
    state.save_plan(key, record)
    return decisions


def _nothing_to_cancel(
    state: AirspaceState,
    context: RequestContext,
    request: Cancel,
    record: StoredPlan,
    meant: list[StoredRevision],
) -> Decision:
    for revision in reversed(meant):
        if revision.decision.status == "cancelled":
            return repeat(state, context, revision.decision, record)
    key = request.operator_id, request.plan_id
    if not meant:
        rejection = Rejection("stale_revision", f"revision {request.revision} is not a current one")
    elif record.current.has_departed(state.now) and key not in state.reservations:
        rejection = Rejection("already_departed", "the flight has ended")
    else:
        status = meant[-1].decision.status
        rejection = Rejection(
            "unknown_plan", f"nothing is held: revision {meant[-1].number} was {status}"
        )
    return reject(state, context, request, rejection, record)
