"""A plan or a probe arrives: resends, limits, and whether it is decided now or queued."""

from collections.abc import Callable
from datetime import timedelta

from skyslot_resolver.engine.answers import Asked, decide, refuse, repeat, standing
from skyslot_resolver.engine.filing import Filing, digest_of
from skyslot_resolver.engine.moves import move_aside
from skyslot_resolver.engine.state import State
from skyslot_resolver.engine.windows import window_end
from skyslot_resolver.fcfs import first_slot
from skyslot_resolver.flight import Flight, Hold, make_flight, margins
from skyslot_resolver.refusal import Refusal
from skyslot_schemas.base import rfc3339
from skyslot_schemas.decisions import Blocker, Decision, Reason
from skyslot_schemas.limits import HORIZON_S, PAST_GRACE_S
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored import StoredPlan


def file_plan(state: State, asked: Asked, plan: Plan) -> list[Decision]:
    record = state.plan((plan.operator_id, plan.plan_id)) or StoredPlan(revisions=[])
    filing = Filing(state, asked, plan, digest_of(plan), margins(state.grid, plan), record)
    if record.revisions and plan.revision <= record.revisions[-1].number:
        return [_answer_again(filing)]
    try:
        filing.check_not_departed()
        flight = _admit(state, asked, plan)
        _check_quota(state, flight)
    except Refusal as refusal:
        return filing.reject(refusal)
    decide_at = window_end(asked.submitted_at.timestamp(), state.airspace.window_s)
    if _is_urgent(state, flight, decide_at):
        return place(filing, flight)
    return filing.queue(flight, decide_at)


def place(filing: Filing, flight: Flight) -> list[Decision]:
    """Decides by FCFS. Flights that it pre-empts are moved first, so no two ever stand together."""
    state = filing.state
    try:
        hold, blocked_by = _find_slot(state, flight)
    except Refusal as refusal:
        return filing.reject(refusal)
    moved = []
    if _yielding(state, flight) is not None:
        in_the_way = {ban[2] for ban in state.table.bans(flight, hold.delay_s, hold.delay_s)}
        reason = Reason(
            code="preempted", message=f"a plan of priority {flight.priority} came first"
        )
        moved = move_aside(state, in_the_way, reason, hold)
    return moved + filing.approve(hold, "fcfs", hold.delay_s, blocked_by)


def probe(state: State, asked: Asked, plan: Plan) -> list[Decision]:
    record = state.plan((plan.operator_id, plan.plan_id))
    try:
        hold, blocked_by = _find_slot(state, _admit(state, asked, plan))
    except Refusal as refusal:
        return [refuse(state, asked, plan, refusal, record)]
    quote = decide(
        state,
        asked,
        plan,
        "quoted",
        method="fcfs",
        approved_takeoff=plan.requested_takeoff + timedelta(seconds=hold.delay_s),
        delay_s=hold.delay_s,
        fcfs_delay_s=hold.delay_s,
        blocked_by=blocked_by,
        standing=standing(state, record),
    )
    return [quote]


def _answer_again(filing: Filing) -> Decision:
    state, asked, plan, record = filing.state, filing.asked, filing.plan, filing.record
    known = record.revision(plan.revision)
    if known is not None and known.digest == filing.digest:
        return repeat(state, asked, known.decision, record)
    problem = "is out of date" if known is None else "was already filed with other content"
    message = f"revision {plan.revision} {problem}; use {record.revisions[-1].number + 1} or higher"
    return refuse(state, asked, plan, Refusal("stale_revision", message), record)


def _admit(state: State, asked: Asked, plan: Plan) -> Flight:
    """The cheap checks come before the footprint."""
    allowed = state.airspace.limit("max_priority", plan.operator_id)
    if plan.priority > allowed:
        raise Refusal(
            "priority_not_allowed", f"priority {plan.priority} is above the {allowed} allowed"
        )
    takeoff = plan.requested_takeoff
    if (asked.submitted_at - takeoff).total_seconds() > PAST_GRACE_S:
        raise Refusal(
            "takeoff_in_past",
            f"take-off {rfc3339(takeoff)} is before submission, {rfc3339(asked.submitted_at)}",
        )
    if takeoff.timestamp() - state.now > HORIZON_S:
        raise Refusal("beyond_horizon", f"take-off {rfc3339(takeoff)} is over 30 days ahead")
    return make_flight(state.grid, plan)


def _check_quota(state: State, flight: Flight) -> None:
    operator_id = flight.key[0]
    allowed = state.airspace.limit("max_live_plans", operator_id)
    is_live = flight.key in state.holds or state.windows.get(flight.key) is not None
    if not is_live and state.live_plans[operator_id] >= allowed:
        raise Refusal("too_many_plans", f"the operator has its {allowed} live plans already")
    allowed = state.airspace.limit("max_live_cells", operator_id)
    if state.live_cells[operator_id] + flight.footprint.size > allowed:
        raise Refusal("too_many_plans", f"the operator's live plans would pass {allowed} cells")


def _is_urgent(state: State, flight: Flight, decide_at: float) -> bool:
    airspace = state.airspace
    if airspace.mode == "fcfs" or flight.priority >= airspace.preempt_priority:
        return True
    # An amendment cannot wait for the window either if the approval that it replaces leaves soon.
    amended = state.holds.get(flight.key)
    takeoff = min(flight.takeoff, amended.takeoff) if amended else flight.takeoff
    return airspace.mode == "hybrid" and takeoff < decide_at + airspace.urgent_s


def _yielding(state: State, flight: Flight) -> Callable[[Hold], bool] | None:
    """Which holds give way to the flight, if it pre-empts."""
    if flight.priority < state.airspace.preempt_priority:
        return None
    movable_after = state.now + state.airspace.rtta_s
    return lambda hold: hold.flight.priority < flight.priority and hold.takeoff > movable_after


def _find_slot(state: State, flight: Flight) -> tuple[Hold, list[Blocker]]:
    least_s = flight.least_delay_s(state.now, state.airspace.time_step_s)
    slot = first_slot(state.table, flight, least_s, _yielding(state, flight))
    if slot.delay_s is not None:
        return Hold(flight, slot.delay_s), slot.blocked_by
    limit = f"within {flight.max_delay_s} s of the requested time"
    if slot.fenced:
        names = ", ".join(fence.geofence_id for fence in slot.fences[:3])
        raise Refusal("geofence", f"geofence {names} allows no take-off {limit}", slot.blocked_by)
    if least_s > flight.max_delay_s:
        raise Refusal("max_delay", f"every take-off {limit} has passed")
    raise Refusal("max_delay", f"no take-off {limit} is clear", slot.blocked_by)
