"""Legs: plans that one aircraft flies in turn, with a turnaround between them."""

from collections.abc import Iterator

from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Reason
from skyslot_schemas.limits import MAX_LIVE_LEGS, REMEMBER_S
from skyslot_schemas.plan_state import PlanState

# A leg leaves at least this long after the end of one that is flying, so that it can still be moved
# when that one turns out to be overdue.
_LEAST_AFTER_FLYING_S = 1


def earliest_takeoff(state: AirspaceState, flight: Flight) -> float:
    """When a flight may leave at the earliest. Raises Rejection as `ready_at` does."""
    if flight.previous_leg is None:
        return state.now
    return max(state.now, ready_at(state, flight))


def ready_at(state: AirspaceState, leg: Flight) -> float:
    """When the aircraft is free for a leg: after its turnaround, and after every earlier leg.

    Raises Rejection if the leg before it will not bring the aircraft here.
    """
    assert leg.previous_leg is not None
    ready = _end_of_turnaround(state, leg.previous_leg, leg)
    flying, unlanded = state.watchlist.flying, state.chains.unlanded
    for key in state.chains.before(leg.previous_leg) if flying or unlanded else ():
        if key in unlanded and key != leg.key:
            raise Rejection("previous_leg", f"an earlier leg, {key[1]}, has not landed")
        if key in flying and key != leg.key:
            ready = max(ready, state.reservations[key].end_s + _after_flying_s(leg))
    return ready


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


def _end_of_turnaround(state: AirspaceState, previous: PlanKey, leg: Flight) -> float:
    reservation = state.reservations.get(previous)
    if reservation and reservation.flight.is_flying:
        return reservation.end_s + _after_flying_s(leg)
    if reservation and _is_ahead(state, reservation):
        return reservation.end_s + leg.turnaround_s
    record = state.plan(previous)
    if record is None:
        # It was known when the leg was filed, so it ended long enough ago to be forgotten.
        ready = state.now - REMEMBER_S + leg.turnaround_s
        own = state.reservations.get(leg.key)
        return min(ready, own.takeoff) if own else ready
    current = record.current
    if current.was_kept_on_ground and (current.state.has_approval or current.has_flown):
        raise Rejection("previous_leg", f"the leg before it, {previous[1]}, was told not to leave")
    if current.progress is not None and current.state is not PlanState.LANDED:
        raise Rejection("previous_leg", f"the leg before it, {previous[1]}, has not landed")
    if current.decision.reason and current.decision.reason.code == "ended_by_authority":
        raise Rejection("previous_leg", f"the authority has ended the leg before it, {previous[1]}")
    if reservation and not reservation.grounded:
        return reservation.end_s + leg.turnaround_s
    if current.slot is not None and current.has_departed(state.now):
        return current.slot.ends_at.timestamp() + leg.turnaround_s
    if queued := state.windows.get(previous):
        return min(each.end_s for each in queued.flights) + leg.turnaround_s
    raise Rejection("previous_leg", f"the leg before it, {previous[1]}, was {current.state}")


def _after_flying_s(leg: Flight) -> float:
    return max(leg.turnaround_s, _LEAST_AFTER_FLYING_S)


def _is_ahead(state: AirspaceState, reservation: Reservation) -> bool:
    """Whether a flight's take-off is still to come, and nothing has told it to stay."""
    return reservation.takeoff > state.now and not reservation.pinned


def earlier_legs(state: AirspaceState, flight: Flight) -> Iterator[PlanKey]:
    """The plans before a leg, from the nearest back, as far as they are live."""
    previous, seen = flight.previous_leg, {flight.key}
    while previous is not None and previous not in seen:
        seen.add(previous)
        yield previous
        if reservation := state.reservations.get(previous):
            previous = None if reservation.grounded else reservation.flight.previous_leg
        else:
            waiting = state.waiting(previous)
            previous = waiting.flights[0].previous_leg if waiting else None


def check_link(state: AirspaceState, flight: Flight) -> None:
    """Raises Rejection unless the flight can follow the leg that it names.

    The walk along the later legs guards against a ring. One can exist despite this check, because
    a report may bring back a leg that had ended.
    """
    if (previous := flight.previous_leg) is None:
        return
    later: PlanKey | None = flight.key
    followers = set()
    while later is not None and later not in followers:
        followers.add(later)
        later = state.next_legs.get(later)
    if previous in followers:
        raise Rejection("previous_leg", f"it would follow {previous[1]}, and so follow itself")
    if len(followers) + sum(map(state.is_live, earlier_legs(state, flight))) > MAX_LIVE_LEGS:
        raise Rejection("previous_leg", f"a chain has at most {MAX_LIVE_LEGS} live legs")
    if state.plan(previous) is None:
        raise Rejection("previous_leg", f"the leg before it, {previous[1]}, is not known here")
    ready_at(state, flight)
    if (taken := state.next_legs.get(previous, flight.key)) != flight.key:
        raise Rejection("previous_leg", f"{previous[1]} has a next leg already, {taken[1]}")
