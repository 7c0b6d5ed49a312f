"""Keeping each leg's turnaround when the leg before it changes. Every step ends with this."""

from skyslot_resolver.engine.alerts import review_alert
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.giving_back import book_retry
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.legs import broken_turnaround, ready_at
from skyslot_resolver.engine.placement import decide_waiting
from skyslot_resolver.engine.right_of_way import Cause, is_in_use
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.rejection import Rejection


def keep_turnarounds(state: AirspaceState) -> Events:
    """Moves, withdraws or alerts the next leg of each plan that has changed, down the chain."""
    while state.changed_legs:
        previous = state.changed_legs.popleft()
        if (key := state.next_legs.get(previous)) is not None:
            for leg in state.all_reservations(key):
                yield from _follow_with_slot(state, previous, leg)
            yield from _follow_in_queue(state, previous, key)
        if (key := state.standby.next_legs.get(previous)) is not None:
            book_retry(state, key)


def _follow_with_slot(state: AirspaceState, previous: PlanKey, leg: Reservation) -> Events:
    if leg.flight.previous_leg != previous or not is_in_use(state, leg):
        return
    if not leg.provisional and previous not in state.reservations and state.windows.get(previous):
        # The leg before has lost its approval, and this one cannot rest on a queued amendment.
        yield from decide_waiting(state, previous)
    elif (reason := broken_turnaround(state, leg)) is not None:
        yield from give_way(state, [leg], Cause.of_previous_leg(previous, reason))
    else:
        yield from review_alert(state, leg.flight.key)


def _follow_in_queue(state: AirspaceState, previous: PlanKey, key: PlanKey) -> Events:
    queued = state.windows.get(key)
    if queued is not None and queued.flights[0].previous_leg == previous:
        try:
            ready_at(state, queued.flights[0])
        except Rejection as rejection:
            yield from Filing.of_waiting(state, key).reject(rejection)
