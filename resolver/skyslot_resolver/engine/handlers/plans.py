"""A plan or a probe arrives: resends, limits, and whether it is decided now or queued."""

from collections.abc import Callable
from datetime import timedelta

from skyslot_resolver.engine.batching.windows import window_end
from skyslot_resolver.engine.decisions import RequestContext, decide, reject, repeat, standing
from skyslot_resolver.engine.filing import Filing, digest_of
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import first_slot
from skyslot_resolver.occupancy.flight import Flight, Reservation, make_flight, margins
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import rfc3339
from skyslot_schemas.decisions import Blocker, Decision, Reason
from skyslot_schemas.limits import HORIZON_S, PAST_GRACE_S
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored import StoredPlan


def file_plan(state: AirspaceState, context: RequestContext, plan: Plan) -> list[Decision]:
    record = state.plan((plan.operator_id, plan.plan_id)) or StoredPlan(revisions=[])
    filing = Filing(state, context, plan, digest_of(plan), margins(state.grid, plan), record)
    if record.revisions and plan.revision <= record.revisions[-1].number:
        return [_answer_again(filing)]
    try:
        filing.check_not_departed()
        flight = _admit(state, context, plan)
        _check_quota(state, flight)
    except Rejection as rejection:
        return filing.reject(rejection)
    decide_at = window_end(context.submitted_at.timestamp(), state.airspace.window_s)
    if _is_urgent(state, flight, decide_at):
        return place(filing, flight)
    return filing.queue(flight, decide_at)


def place(filing: Filing, flight: Flight) -> list[Decision]:
    """Decides by FCFS. Flights that it pre-empts are moved first, so no two ever stand together."""
    state = filing.state
    try:
        reservation, blocked_by = _find_slot(state, flight)
    except Rejection as rejection:
        return filing.reject(rejection)
    moved = []
    if _yielding(state, flight) is not None:
        in_the_way = {
            conflict[2]
            for conflict in state.table.conflicts(flight, reservation.delay_s, reservation.delay_s)
        }
        reason = Reason(
            code="preempted", message=f"a plan of priority {flight.priority} came first"
        )
        moved = give_way(state, in_the_way, reason, reservation)
    return moved + filing.approve(reservation, "fcfs", reservation.delay_s, blocked_by)


def probe(state: AirspaceState, context: RequestContext, plan: Plan) -> list[Decision]:
    record = state.plan((plan.operator_id, plan.plan_id))
    try:
        reservation, blocked_by = _find_slot(state, _admit(state, context, plan))
    except Rejection as rejection:
        return [reject(state, context, plan, rejection, record)]
    quote = decide(
        state,
        context,
        plan,
        "quoted",
        method="fcfs",
        approved_takeoff=plan.requested_takeoff + timedelta(seconds=reservation.delay_s),
        delay_s=reservation.delay_s,
        fcfs_delay_s=reservation.delay_s,
        blocked_by=blocked_by,
        standing=standing(state, record),
    )
    return [quote]


def _answer_again(filing: Filing) -> Decision:
    state, context, plan, record = filing.state, filing.context, filing.plan, filing.record
    known = record.revision(plan.revision)
    if known is not None and known.digest == filing.digest:
        return repeat(state, context, known.decision, record)
    problem = "is out of date" if known is None else "was already filed with other content"
    message = f"revision {plan.revision} {problem}; use {record.revisions[-1].number + 1} or higher"
    return reject(state, context, plan, Rejection("stale_revision", message), record)


def _admit(state: AirspaceState, context: RequestContext, plan: Plan) -> Flight:
    """The cheap checks come before the footprint."""
    allowed = state.airspace.limit("max_priority", plan.operator_id)
    if plan.priority > allowed:
        raise Rejection(
            "priority_not_allowed", f"priority {plan.priority} is above the {allowed} allowed"
        )
    takeoff = plan.requested_takeoff
    if (context.submitted_at - takeoff).total_seconds() > PAST_GRACE_S:
        raise Rejection(
            "takeoff_in_past",
            f"take-off {rfc3339(takeoff)} is before submission, {rfc3339(context.submitted_at)}",
        )
    if takeoff.timestamp() - state.now > HORIZON_S:
        raise Rejection("beyond_horizon", f"take-off {rfc3339(takeoff)} is over 30 days ahead")
    return make_flight(state.grid, plan)


def _check_quota(state: AirspaceState, flight: Flight) -> None:
    operator_id = flight.key[0]
    allowed = state.airspace.limit("max_live_plans", operator_id)
    is_live = flight.key in state.reservations or state.windows.get(flight.key) is not None
    if not is_live and state.live_plans[operator_id] >= allowed:
        raise Rejection("too_many_plans", f"the operator has its {allowed} live plans already")
    allowed = state.airspace.limit("max_live_cells", operator_id)
    if state.live_cells[operator_id] + flight.footprint.size > allowed:
        raise Rejection("too_many_plans", f"the operator's live plans would pass {allowed} cells")


def _is_urgent(state: AirspaceState, flight: Flight, decide_at: float) -> bool:
    airspace = state.airspace
    if airspace.mode == "fcfs" or flight.priority >= airspace.preempt_priority:
        return True
    # An amendment cannot wait for the window either if the approval that it replaces leaves soon.
    amended = state.reservations.get(flight.key)
    takeoff = min(flight.takeoff, amended.takeoff) if amended else flight.takeoff
    return airspace.mode == "hybrid" and takeoff < decide_at + airspace.urgent_s


def _yielding(state: AirspaceState, flight: Flight) -> Callable[[Reservation], bool] | None:
    """Which holds give way to the flight, if it pre-empts."""
    if flight.priority < state.airspace.preempt_priority:
        return None
    movable_after = state.now + state.airspace.rtta_s
    return lambda reservation: (
        reservation.flight.priority < flight.priority and reservation.takeoff > movable_after
    )


def _find_slot(state: AirspaceState, flight: Flight) -> tuple[Reservation, list[Blocker]]:
    least_s = flight.least_delay_s(state.now, state.airspace.time_step_s)
    slot = first_slot(state.table, flight, least_s, _yielding(state, flight))
    if slot.delay_s is not None:
        return Reservation(flight, slot.delay_s), slot.blocked_by
    limit = f"within {flight.max_delay_s} s of the requested time"
    if slot.by_geofences:
        names = ", ".join(fence.geofence_id for fence in slot.geofences[:3])
        raise Rejection("geofence", f"geofence {names} allows no take-off {limit}", slot.blocked_by)
    if least_s > flight.max_delay_s:
        raise Rejection("max_delay", f"every take-off {limit} has passed")
    raise Rejection("max_delay", f"no take-off {limit} is clear", slot.blocked_by)
