"""Keeping each leg's turnaround when the leg before it changes. Every step ends with this."""

from collections.abc import Iterable
from itertools import chain

from skyslot_resolver.engine.committing import Events, commit_all
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.legs import ready_at
from skyslot_resolver.engine.placement import decide_waiting
from skyslot_resolver.engine.right_of_way import Cause, is_in_use
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Decision, Reason
from skyslot_schemas.events import Event


def step(state: AirspaceState, events: Iterable[Event]) -> list[Decision]:
    """Commits a handler's events, and those that follow for later legs.

    If the handler raises, the whole step is rolled back.
    """
    with state.atomic():
        return commit_all(state, chain(events, keep_turnarounds(state)))


def keep_turnarounds(state: AirspaceState) -> Events:
    """Moves, withdraws or alerts the next leg of each plan that has changed, down the chain."""
    while state.changed_legs:
        previous = state.changed_legs.popleft()
        if (key := state.next_legs.get(previous)) is not None:
            yield from _follow_with_slot(state, previous, key)
            yield from _follow_in_queue(state, previous, key)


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


def _follow_with_slot(state: AirspaceState, previous: PlanKey, key: PlanKey) -> Events:
    leg = state.reservations.get(key)
    if leg is None or leg.flight.previous_leg != previous or not is_in_use(state, leg):
        return
    if not leg.provisional and previous not in state.reservations and state.windows.get(previous):
        # The leg before has lost its approval, and this one cannot rest on a queued amendment.
        yield from decide_waiting(state, previous)
    elif (reason := broken_turnaround(state, leg)) is not None:
        last = state.live_plan(key).current.decision
        if last.status != "alert" or last.reason != reason:
            yield from give_way(state, [leg], Cause.of_previous_leg(previous, reason))


def _follow_in_queue(state: AirspaceState, previous: PlanKey, key: PlanKey) -> Events:
    queued = state.windows.get(key)
    if queued is not None and queued.flights[0].previous_leg == previous:
        try:
            ready_at(state, queued.flights[0])
        except Rejection as rejection:
            yield from Filing.of_waiting(state, key).reject(rejection)
