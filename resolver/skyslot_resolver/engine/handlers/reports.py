"""A report arrives. It is a fact, so it never waits: others give way."""

from dataclasses import replace

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.giving_way import alert, geofences_ahead, give_way
from skyslot_resolver.engine.handlers.cancels import UNKNOWN_PLAN
from skyslot_resolver.engine.progress import assess_report
from skyslot_resolver.engine.right_of_way import Cause, can_move, is_in_use
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.turnarounds import broken_turnaround
from skyslot_resolver.fcfs import blocking, name_blockers
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import Landed, Refused, Repeated, RequestContext
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Report
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision

_LATE = Reason(code="late_flight", message="a flight is outside its approved times")
_CONTINGENT = Reason(code="contingency", message="a flight may have left its route")
_IN_GEOFENCE = Reason(code="geofence", message="a geofence closes airspace that it holds")


def report(state: AirspaceState, context: RequestContext, request: Report) -> Events:
    """Those in its way have their decisions first, then it has its answer and its own alerts."""
    key = request.operator_id, request.plan_id
    record = state.plan(key)
    if record is None:
        yield Refused(context=context, request=request, reason=UNKNOWN_PLAN)
        return
    revision = _reported_revision(state, record, request)
    if revision is None or revision.slot is None:
        yield Repeated(context=context, decision=record.current.decision)
        return
    if request.event == "landed":
        yield Landed(context=context, key=key, revision=revision.number)
        return
    before, last = state.reservations.get(key), revision.decision
    event, reservation = assess_report(state, revision, request, context, state.now)
    is_contingent = request.event == "contingent" or revision.state is PlanState.CONTINGENT
    cause = _CONTINGENT if is_contingent else _LATE
    # Both operators know of an overlap that was there before. A contingency is news all the same.
    told = _overlapping(state, before) if before and request.event != "contingent" else []
    caught = list(set(_overlapping(state, reservation)) - set(told))
    yield from _displace(state, caught, Cause(cause, blocking(key)), reservation)
    yield event
    reason = last.reason if last.status == "alert" and last.reason and not caught else cause
    yield from _alerts_in_force(state, key, reason, {each.flight.key for each in caught})


def _reported_revision(
    state: AirspaceState, record: StoredPlan, request: Report
) -> StoredRevision | None:
    """The revision that the report is about, if it can be served."""
    revision = record.approved
    if revision is not None:
        return revision if request.event == "departed" or revision.has_departed(state.now) else None
    if record.holder is not None:
        return None  # It has landed, or has been filed anew and has a provisional slot.
    for each in record.revisions:
        if each.state is PlanState.REVOKED and each.content and each.slot:
            return each if request.approved_takeoff in (each.slot.withdrawn or ()) else None
    return None


def _overlapping(state: AirspaceState, reservation: Reservation) -> list[Reservation]:
    """Only a provisional slot gives way to the separation after a flight that is over."""
    found = [each for each in state.table.overlapping(reservation) if is_in_use(state, each)]
    return found if is_in_use(state, reservation) else [e for e in found if e.provisional]


def _displace(
    state: AirspaceState, caught: list[Reservation], cause: Cause, reporter: Reservation
) -> Events:
    """Only a report that moves an approval counts towards `max_disruptions`."""
    operator_id = reporter.flight.key[0]
    disrupts = any(can_move(state, each) and not each.provisional for each in caught)
    allowed = state.airspace.limit("max_disruptions", operator_id)
    if moves_approvals := disrupts and len(state.disruptions(operator_id)) < allowed:
        state.add_disruption(operator_id)
    return give_way(state, caught, replace(cause, moves_approvals=moves_approvals), reporter)


def _alerts_in_force(
    state: AirspaceState, key: PlanKey, reason: Reason, caught: set[PlanKey]
) -> Events:
    """So that an approval is never the last word on a flight with something in its way.

    It may have reported from the ground. It then stays there, if a geofence is in its way or one
    of the flights that this report has `caught`.
    """
    own = state.reservations.get(key)
    if own is None or not is_in_use(state, own):
        return
    geofences = geofences_ahead(state, own)
    flights = _overlapping(state, own)
    blockers = name_blockers(flights, geofences, None)
    if geofences and not flights and reason.code != "geofence":
        reason = _IN_GEOFENCE
    if own.flight.previous_leg and (broken := _clash_with_previous_leg(state, own)):
        reason = reason if blockers else broken
        blockers.append(blocking(own.flight.previous_leg))
    ends_window = bool(geofences) or any(each.flight.key in caught for each in flights)
    yield from alert(state, key, reason, blockers, ends_window=ends_window)


def _clash_with_previous_leg(state: AirspaceState, leg: Reservation) -> Reason | None:
    """Legs are not tested for conflicts, so one that has left early is checked here."""
    assert leg.flight.previous_leg is not None
    previous = state.reservations.get(leg.flight.previous_leg)
    left_s = leg.base_s + leg.flight.footprint.start_s
    if previous is not None and is_in_use(state, previous) and left_s < previous.end_s:
        return Reason(code="previous_leg", message="the leg before it has not landed")
    return broken_turnaround(state, leg)
