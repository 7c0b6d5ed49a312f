"""The authority's last word: ending a plan's holds, and barring an operator."""

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.handlers.cancels import UNKNOWN_PLAN, cancellable
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import (
    Cancelled,
    HoldsEnded,
    OperatorBarred,
    OperatorUnbarred,
    Refused,
    RequestContext,
)
from skyslot_schemas.requests import BarOperator, EndHolds

_ENDED = Reason(code="ended_by_authority", message="the authority has ended all that it holds")
_NOTHING_HELD = Reason(code="unknown_plan", message="the plan holds nothing")


def end_holds(state: AirspaceState, context: RequestContext, request: EndHolds) -> Events:
    """Ends every revision that is live, even one whose aircraft has reported flying."""
    key = request.operator_id, request.plan_id
    record = state.plan(key)
    if record is not None and key in state.watchlist.flying:
        yield HoldsEnded(context=context, key=key, revision=record.current.number, reason=_ENDED)
    elif live := cancellable(state, key, record.revisions if record else []):
        for each in live:
            has_left = each.has_departed(state.now)
            yield Cancelled(
                context=context, key=key, revision=each.number, reason=_ENDED, has_left=has_left
            )
    else:
        reason = _NOTHING_HELD if record else UNKNOWN_PLAN
        yield Refused(context=context, request=request, reason=reason)


def bar_operator(state: AirspaceState, context: RequestContext, request: BarOperator) -> Events:
    """Bars an operator, or lifts the bar. What its flights hold already stays held."""
    state.conduct.set_barred(request.operator_id, request.barred)
    answer = OperatorBarred if request.barred else OperatorUnbarred
    yield answer(context=context, operator_id=request.operator_id)
