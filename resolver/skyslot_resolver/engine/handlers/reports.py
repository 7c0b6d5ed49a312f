"""Serving a flight's report. A report never waits for a slot: other flights give way to it."""

from dataclasses import replace

from skyslot_resolver.engine.alerts import alert, in_the_way, review_alert
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.flying.checks import protect_if_overdue
from skyslot_resolver.engine.flying.progress import assess_report
from skyslot_resolver.engine.giving_way import caught_by, give_way
from skyslot_resolver.engine.handlers.cancels import UNKNOWN_PLAN
from skyslot_resolver.engine.right_of_way import Cause, Response, response
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import (
    Event,
    Landed,
    Refused,
    Rejected,
    Repeated,
    Reported,
    RequestContext,
    Revoked,
    WentContingent,
)
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Report
from skyslot_schemas.stored_plan import Progress, StoredPlan
from skyslot_schemas.transitions import allows

_NO_POSITION = Reason(code="no_position", message="its aircraft has stopped sending positions")
_HAS_LEFT = Reason(code="already_departed", message="the aircraft has left on another revision")
_BARRED = Reason(
    code="barred_operator", message="the operator is barred, so its report holds nothing"
)
_FAR = Reason(code="beyond_contingency_m", message="it holds airspace past contingency_m")
_DISRUPTIVE = Reason(code="too_many_disruptions", message="its operator is past max_disruptions")


def report(state: AirspaceState, context: RequestContext, request: Report) -> Events:
    """Serves a report of any kind."""
    key = request.operator_id, request.plan_id
    record = state.plan(key)
    if request.event == "no_position":
        if key in state.watchlist.flying:
            yield alert(state, key, _NO_POSITION, in_the_way(state, state.reservations[key]))
    elif record is None:
        yield Refused(context=context, request=request, reason=UNKNOWN_PLAN)
    elif request.event == "landed":
        yield _landing(state, context, request, record)
    elif _is_resent_departure(record, request) or not (
        assessed := assess_report(state, record, request, context, state.now)
    ):
        yield Repeated(context=context, decision=record.current.decision)
    elif state.conduct.is_barred(key[0]):
        held = assessed[1]
        yield from give_way(state, state.table.overlapping(held), Cause.of_barred(held))
        yield Refused(context=context, request=request, reason=_BARRED, for_authority=True)
    else:
        yield from _believe(state, record, *assessed)


def _landing(
    state: AirspaceState, context: RequestContext, request: Report, record: StoredPlan
) -> Event:
    """Accepts `landed` if the aircraft has reported flying, or its take-off has come."""
    key, revision = (request.operator_id, request.plan_id), record.current
    is_served = revision.content and revision.has_departed(state.now)
    if is_served and allows(revision.state, Landed):
        return Landed(context=context, key=key, revision=revision.number, source=request.source)
    return Repeated(context=context, decision=revision.decision)


def _is_resent_departure(record: StoredPlan, request: Report) -> bool:
    """Whether a flight that is over reports again the very departure that it reported before."""
    revision = record.current
    known = revision.progress.departure if revision.progress else None
    is_same = request.event == "departed" and known and request.at and request.at == known.reported
    return bool(is_same) and revision.state is PlanState.LANDED


def _believe(
    state: AirspaceState, record: StoredPlan, event: Reported, reservation: Reservation
) -> Events:
    """Holds what the aircraft may use. Those in its way hear first, and then its own operator."""
    key, before = event.key, record.revision(event.revision)
    assert before is not None
    was_past_limit = state.conduct.is_past_limit(key[0], state.now)
    was_far = _holds_far(before.progress, state.now)
    cause = _cause(event, was_contingent=before.state is PlanState.CONTINGENT)
    caught = caught_by(state, reservation)
    if any(_is_disrupted(state, cause, key, each) for each in caught):
        state.conduct.add_disruption(key, state.now)
    yield from give_way(state, caught, cause, reservation)
    for other in record.revisions:
        if other.held and other.held.kind == "diverted":
            continue
        if other.number != event.revision and other.state.is_waiting:
            yield Rejected(key=key, revision=other.number, reason=_HAS_LEFT)
        elif other.number != event.revision and other.state.has_approval:
            yield Revoked(key=key, revision=other.number, reason=_HAS_LEFT, gave_way=False)
    yield event
    for reason, is_news in (
        (_FAR, not was_far and _holds_far(event.progress, state.now)),
        (_DISRUPTIVE, not was_past_limit and state.conduct.is_past_limit(key[0], state.now)),
    ):
        if is_news:
            causes = in_the_way(state, state.reservations[key])
            yield alert(state, key, reason, causes, for_authority=True)
    yield from review_alert(state, key, always=True)
    yield from protect_if_overdue(state, key)


def _cause(event: Reported, *, was_contingent: bool) -> Cause:
    """The cause that a report is to other flights.

    Each new contingency alerts them again, except when the monitor only renews one.
    """
    is_reported = isinstance(event, WentContingent)
    cause = Cause.of_report(event.key, is_contingent=was_contingent or is_reported)
    is_renewal = was_contingent and event.source == "monitor"
    return replace(cause, is_news=is_reported and not is_renewal)


def _is_disrupted(state: AirspaceState, cause: Cause, key: PlanKey, other: Reservation) -> bool:
    """Whether the cause moves another operator's approval."""
    is_others = other.flight.key[0] != key[0] and not other.provisional
    return is_others and response(state, cause, other) is Response.MOVES


def _holds_far(progress: Progress | None, now: float) -> bool:
    contingencies = progress.contingencies if progress else []
    return any(each.far_until_s and each.end_s >= now for each in contingencies)
