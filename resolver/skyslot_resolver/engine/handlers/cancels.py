"""Withdrawing a plan, before or after take-off."""

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import PlanKey
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import Answer, Cancelled, Refused, Repeated, RequestContext
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Cancel
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision
from skyslot_schemas.transitions import allows

UNKNOWN_PLAN = Reason(code="unknown_plan", message="there is no such plan")


def cancel(state: AirspaceState, context: RequestContext, request: Cancel) -> Events:
    """Cancels each revision that is waiting, approved or revoked; but never a flying aircraft."""
    key = request.operator_id, request.plan_id
    if (record := state.plan(key)) is None:
        yield Refused(context=context, request=request, reason=UNKNOWN_PLAN)
        return
    meant = [each for each in record.revisions if request.revision in (None, each.number)]
    live = cancellable(state, key, meant)
    if not live:
        yield _nothing_to_cancel(state, context, request, record, meant)
    for each in live:
        has_left = each.has_departed(state.now)
        yield Cancelled(context=context, key=key, revision=each.number, has_left=has_left)


def cancellable(
    state: AirspaceState, key: PlanKey, revisions: list[StoredRevision]
) -> list[StoredRevision]:
    """The revisions that can be cancelled: waiting, revoked, or approved and not yet over."""
    return [
        each
        for each in revisions
        if allows(each.state, Cancelled)
        and (each.state is not PlanState.APPROVED or key in state.reservations)
    ]


def _nothing_to_cancel(
    state: AirspaceState,
    context: RequestContext,
    request: Cancel,
    record: StoredPlan,
    meant: list[StoredRevision],
) -> Answer:
    if any(each.state.is_flying for each in meant):
        message = "the aircraft has reported flying, and is protected until it reports landed"
        reason = Reason(code="already_departed", message=message)
        return Refused(context=context, request=request, reason=reason)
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
