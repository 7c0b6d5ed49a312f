"""Keeping every turnaround when an earlier leg changes. Each step of the engine ends with this."""

from collections.abc import Callable

from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.giving_way import Cause, give_way, is_in_use
from skyslot_resolver.engine.legs import ready_at
from skyslot_resolver.engine.placement import decide_waiting
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import blocking
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Decision, Reason


def step(state: AirspaceState, act: Callable[[], list[Decision]]) -> list[Decision]:
    """One change and all that it does to later legs. If it raises, it leaves no trace."""
    with state.atomic():
        return act() + keep_turnarounds(state)


def keep_turnarounds(state: AirspaceState) -> list[Decision]:
    """Moves, withdraws or alerts the next leg of each plan that has changed, and so on down."""
    decisions = []
    while state.changed_legs:
        previous = state.changed_legs.popleft()
        if (key := state.next_legs.get(previous)) is not None:
            decisions += _follow_with_slot(state, previous, key)
            decisions += _follow_in_queue(state, previous, key)
    return decisions


def broken_turnaround(state: AirspaceState, leg: Reservation) -> Reason | None:
    """Why a leg can no longer follow the one before it, if it cannot."""
    if (previous := leg.flight.previous_leg) is None:
        return None
    try:
        if leg.takeoff >= ready_at(state, leg.flight):
            return None
    except Rejection as rejection:
        return rejection.reason
    return Reason(code="previous_leg", message=f"the leg before it, {previous[1]}, ends too late")


def _follow_with_slot(state: AirspaceState, previous: PlanKey, key: PlanKey) -> list[Decision]:
    leg = state.reservations.get(key)
    if leg is None or leg.flight.previous_leg != previous or not is_in_use(state, leg):
        return []
    if not leg.provisional and previous not in state.reservations and state.windows.get(previous):
        # It has lost its approval, and the leg cannot stand on an amendment that is only queued.
        return decide_waiting(state, previous)
    if (reason := broken_turnaround(state, leg)) is None:
        return []
    last = state.live_plan(key).current.decision
    if last.status == "alert" and last.reason == reason:
        return []
    return give_way(state, [leg], Cause(reason, blocking(previous), margin_s=0))


def _follow_in_queue(state: AirspaceState, previous: PlanKey, key: PlanKey) -> list[Decision]:
    queued = state.windows.get(key)
    if queued is not None and queued.flights[0].previous_leg == previous:
        try:
            ready_at(state, queued.flights[0])
        except Rejection as rejection:
            return Filing.of_waiting(state, key).reject(rejection)
    return []
