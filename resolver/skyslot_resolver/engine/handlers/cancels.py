"""Withdrawing a plan, before or after take-off."""

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import Answer, Cancelled, Refused, Repeated, RequestContext
from skyslot_schemas.requests import Cancel
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision

UNKNOWN_PLAN = Reason(code="unknown_plan", message="there is no such plan")


def cancel(state: AirspaceState, context: RequestContext, request: Cancel) -> Events:
    """Cancels the approved revision, the waiting one, or both."""
    key = request.operator_id, request.plan_id
    if (record := state.plan(key)) is None:
        yield Refused(context=context, request=request, reason=UNKNOWN_PLAN)
        return
    meant = [each for each in record.revisions if request.revision in (None, each.number)]
    live = [
        each
        for each in meant
        if each.state.is_waiting or (each.state.has_approval and key in state.reservations)
    ]
    if not live:
        yield _nothing_to_cancel(state, context, request, record, meant)
    for each in live:
        has_left = each.has_departed(state.now)
        yield Cancelled(context=context, key=key, revision=each.number, has_left=has_left)


def _nothing_to_cancel(
    state: AirspaceState,
    context: RequestContext,
    request: Cancel,
    record: StoredPlan,
    meant: list[StoredRevision],
) -> Answer:
    for revision in reversed(meant):
        if revision.decision.status == "cancelled":
            return Repeated(context=context, decision=revision.decision)
    key = request.operator_id, request.plan_id
    if not meant:
        code, message = "stale_revision", f"revision {request.revision} is not a current one"
    elif record.current.has_departed(state.now) and key not in state.reservations:
        code, message = "already_departed", "the flight has ended"
    else:
        last = meant[-1]
        code = "unknown_plan"
        message = f"nothing is held: revision {last.number} was {last.decision.status}"
    return Refused(context=context, request=request, reason=Reason(code=code, message=message))
