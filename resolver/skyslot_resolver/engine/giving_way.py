"""Giving way: moving, revoking or alerting the flights that are in the way of a cause.

Geofences, pre-empting plans, emergencies, reports, earlier legs and migrations all come through
here. `right_of_way.py` says which flights move and which stay.
"""

import math
from collections.abc import Iterable
from contextlib import ExitStack

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.legs import earliest_takeoff
from skyslot_resolver.engine.right_of_way import Cause, Response, response
from skyslot_resolver.engine.slots import Applicant, choice_of, give_slot
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import Slot, Yields, best_slot
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_resolver.occupancy.table import in_order
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Blocker, Reason
from skyslot_schemas.events import Alerted, Moved, PlanEvent, Rejected, Revoked

# One alert names at most so many flights, so that it fits in a Kafka record. More get more alerts.
_MOST_NAMED = 500


def geofences_ahead(state: AirspaceState, reservation: Reservation) -> list[GriddedGeofence]:
    """The geofences that a flight has yet to meet."""
    span = reservation.flight, reservation.delay_s, reservation.delay_s
    met = (each for _, _, each in state.table.geofences.conflicts(*span))
    return [each for each in met if each.conflicts(*span, math.floor(state.now))]


def give_way(
    state: AirspaceState,
    caught: Iterable[Reservation],
    cause: Cause,
    newcomer: Reservation | None = None,
) -> Events:
    """Alerts the flights that stay, then moves the rest. `newcomer` is about to enter the table.

    Higher priorities choose their new slots first, then earlier take-offs. The moves are announced
    in the reverse order. A reader that takes them one at a time then never sees two approvals in
    conflict, as each flight has avoided the old and the new slot of all that chose before it.
    """
    movers = []
    for each in in_order(caught):
        outcome = response(state, cause, each)
        if outcome is Response.MOVES:
            movers.append(each)
        elif outcome in (Response.STOPS, Response.IS_WARNED):
            blockers = [cause.blocker] if cause.blocker else []
            yield _alert(state, each.flight.key, cause.reason, blockers, outcome is Response.STOPS)
    movers.sort(key=lambda each: -each.flight.priority)
    for old, slot in reversed(_choose(state, movers, newcomer)):
        yield _move(state, old, slot, cause.reason)


def alert(
    state: AirspaceState,
    key: PlanKey,
    reason: Reason,
    blockers: list[Blocker],
    *,
    ends_window: bool = False,
) -> Events:
    """Tells a flight of all that is in its way, if anything is."""
    for first in range(0, len(blockers), _MOST_NAMED):
        yield _alert(state, key, reason, blockers[first : first + _MOST_NAMED], ends_window)


def _choose(
    state: AirspaceState, movers: list[Reservation], newcomer: Reservation | None
) -> list[tuple[Reservation, Slot]]:
    """Finds each mover's new slot by trying the moves out. The table is left as it was."""
    slots = []
    yet_to_choose = set(movers)
    with ExitStack() as undo:

        def pencil_in(reservation: Reservation) -> None:
            state.table.add(reservation)
            undo.callback(state.table.remove, reservation)

        if newcomer is not None:
            pencil_in(newcomer)
        for old in movers:
            slot = _later_slot(state, old, yet_to_choose.__contains__)
            yet_to_choose.remove(old)
            if slot.delay_s is not None:
                pencil_in(Reservation(slot.flight, slot.delay_s))
            slots.append((old, slot))
    return slots


def _later_slot(state: AirspaceState, old: Reservation, yields: Yields) -> Slot:
    """A mover's first clear slot from its old one on. An approval keeps its alternative."""
    flight, step_s = old.flight, state.airspace.time_step_s
    try:
        least_s = flight.least_delay_s(earliest_takeoff(state, flight), step_s)
    except Rejection:
        return Slot(flight, None, False, [], [])
    least_s = max(least_s, -(-old.delay_s // step_s) * step_s)
    provisional = state.provisional.get(flight.key)
    return best_slot(state.table, provisional.flights if provisional else [flight], least_s, yields)


def _move(state: AirspaceState, old: Reservation, slot: Slot, reason: Reason) -> PlanEvent:
    """The event that gives a flight its new slot, or takes the old one away if none was found."""
    key, number = old.flight.key, old.flight.revision
    if slot.delay_s is None:
        lost = Rejected if old.provisional else Revoked
        return lost(key=key, revision=number, reason=reason, blocked_by=slot.blocked_by)
    revision = state.live_plan(key).holder
    assert revision is not None
    return give_slot(
        state.airspace,
        Applicant.of(revision),
        Reservation(slot.flight, slot.delay_s, old.provisional),
        Moved,
        method="fcfs",
        reason=reason,
        blocked_by=slot.blocked_by,
    )


def _alert(
    state: AirspaceState, key: PlanKey, reason: Reason, blockers: list[Blocker], ends_window: bool
) -> Alerted:
    """With `ends_window`, a flight that is still on the ground may no longer take off."""
    revision = state.live_plan(key).approved
    assert revision is not None
    assert revision.slot is not None
    latest = revision.slot.latest_takeoff
    return Alerted(
        key=key,
        revision=revision.number,
        reason=reason,
        blocked_by=blockers,
        choice=choice_of(state.reservations[key]),
        latest_takeoff=min(latest, to_time(state.now)) if ends_window else latest,
    )
