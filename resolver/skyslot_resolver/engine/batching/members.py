"""Making a batch and reading its solution, for queued and provisional plans alike."""

import logging

import numpy as np

from skyslot_resolver.batch import Batch, Member, Solution
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.legs import earliest_takeoff
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.steps import step
from skyslot_resolver.geometry.intervals import merged
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.rejection import Rejection, internal_error
from skyslot_schemas.decisions import Decision

log = logging.getLogger(__name__)


def make_batch(state: AirspaceState, members: list[Member], solve_s: float) -> Batch:
    """Makes a batch of the members, with the other flights' reservations that they could meet."""
    separation_s = state.airspace.separation_s
    first_s = [each.flights[0].base_s - separation_s for each in members]
    last_s = [
        each.flights[0].base_s
        + max(each.max_delay_s, 0)
        + max(flight.footprint.end_s for flight in each.flights)
        + separation_s
        for each in members
    ]
    spans = merged(np.array(first_s), np.array(last_s)).tolist()
    own = {each.flights[0].key for each in members if each.slot is not None}
    return Batch(
        airspace=state.airspace,
        now=state.now,
        solve_s=solve_s,
        members=members,
        reservations=state.table.during(spans, without=own),
        geofences=state.table.geofences.all(),
    )


def earliest_in_batch(state: AirspaceState, flight: Flight) -> float:
    """When a member may leave at the earliest.

    A leg that cannot follow the one before it must not stop the batch. It is rejected in its turn.
    """
    try:
        return earliest_takeoff(state, flight)
    except Rejection:
        return state.now


def chosen_slot(
    state: AirspaceState, member: Member, solution: Solution, index: int
) -> Reservation | None:
    """What the solution gives the member at this index, if that is within the member's limits."""
    delay_s, alternative = solution.delays_s[index], solution.alternatives[index]
    flight = next((each for each in member.flights if each.alternative == alternative), None)
    if flight is None or delay_s is None or delay_s % state.airspace.time_step_s:
        return None
    if not 0 <= delay_s <= min(member.max_delay_s, flight.max_delay_s):
        return None
    return Reservation(flight, delay_s)


def decide_or_reject(state: AirspaceState, key: PlanKey, events: Events) -> list[Decision]:
    """Commits the events that end a plan's wait. If they fail, it rejects just that plan."""
    try:
        return step(state, events)
    except Rejection as refused:
        rejection = refused
    except Exception:
        log.exception("a waiting plan of airspace %r could not be decided", state.airspace.name)
        rejection = internal_error()
    return step(state, Filing.of_waiting(state, key).reject(rejection))
