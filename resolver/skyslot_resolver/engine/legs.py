"""Legs: plans that one aircraft flies in turn, with a turnaround between them."""

from collections.abc import Iterator

from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_resolver.rejection import Rejection


def earliest_takeoff(state: AirspaceState, flight: Flight) -> float:
    """Now, or the end of its turnaround. Raises Rejection if the leg before it will not fly."""
    if flight.previous_leg is None:
        return state.now
    return max(state.now, ready_at(state, flight))


def ready_at(state: AirspaceState, leg: Flight) -> float:
    """The end of a leg's turnaround. Raises Rejection if the leg before it will not fly."""
    previous = leg.previous_leg
    assert previous is not None
    if (reservation := state.reservations.get(previous)) and not reservation.grounded:
        return reservation.end_s + leg.turnaround_s
    record = state.plan(previous)
    if record is None:
        raise Rejection("previous_leg", f"the leg before it, {previous[1]}, is not known here")
    current = record.current
    if current.slot is not None and current.has_departed(state.now):
        return current.slot.ends_at.timestamp() + leg.turnaround_s
    if queued := state.windows.get(previous):
        return min(each.end_s for each in queued.flights) + leg.turnaround_s
    raise Rejection("previous_leg", f"the leg before it, {previous[1]}, was {current.state}")


def earlier_legs(state: AirspaceState, flight: Flight) -> Iterator[PlanKey]:
    """The plans before a leg, from the nearest back, as far as they are live."""
    previous = flight.previous_leg
    while previous is not None:
        yield previous
        if reservation := state.reservations.get(previous):
            previous = None if reservation.grounded else reservation.flight.previous_leg
        else:
            waiting = state.waiting(previous)
            previous = waiting.flights[0].previous_leg if waiting else None


def check_link(state: AirspaceState, flight: Flight) -> None:
    """Raises Rejection unless the flight can follow the leg that it names."""
    if (previous := flight.previous_leg) is None:
        return
    later: PlanKey | None = flight.key
    while later is not None and later != previous:
        later = state.next_legs.get(later)
    if later is not None:
        raise Rejection("previous_leg", f"it would follow {previous[1]}, and so follow itself")
    ready_at(state, flight)
    if (taken := state.next_legs.get(previous, flight.key)) != flight.key:
        raise Rejection("previous_leg", f"{previous[1]} has a next leg already, {taken[1]}")
