"""Giving way: what becomes of the flights in the way of something that does not wait for them.

A geofence, a pre-empting plan, an emergency, a late or contingent flight and an earlier leg all
come through here, as does a migration.
A flight that can be moved is; any other keeps its reservation and is alerted.
"""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from skyslot_resolver.engine.decisions import RequestContext, announce, give_slot, takeoff_fields
from skyslot_resolver.engine.legs import earliest_takeoff
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import Slot, Yields, best_slot
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_resolver.occupancy.table import in_order
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Blocker, Decision, Reason
from skyslot_schemas.plan_state import PlanState

# A flight this close to take-off may not hear of a move in time.
LAST_MOMENT_S = 30
# One alert names at most so many flights, so that it fits in a Kafka record. More get more alerts.
_MOST_NAMED = 500
# How many of the take-offs that a flight was moved from a `departed` report may still name.
_WITHDRAWN_KEPT = 8


@dataclass(frozen=True, slots=True)
class Cause:
    """What others give way to. It moves no approval within `margin_s` of its take-off."""

    reason: Reason
    blocker: Blocker | None
    margin_s: float = LAST_MOMENT_S


def can_move(
    state: AirspaceState, reservation: Reservation, margin_s: float = LAST_MOMENT_S
) -> bool:
    if reservation.provisional:
        return True
    return not reservation.pinned and reservation.takeoff > state.now + margin_s


def is_in_use(state: AirspaceState, reservation: Reservation) -> bool:
    """False for a flight that is over, and is in the table only for its separation."""
    return reservation.provisional or (not reservation.grounded and state.now <= reservation.end_s)


def geofences_ahead(state: AirspaceState, reservation: Reservation) -> list[GriddedGeofence]:
    """The geofences that it is still to meet."""
    span = reservation.flight, reservation.delay_s, reservation.delay_s
    met = (each for _, _, each in state.table.geofences.conflicts(*span))
    return [each for each in met if each.conflicts(*span, math.floor(state.now))]


def give_way(
    state: AirspaceState,
    caught: Iterable[Reservation],
    cause: Cause,
    newcomer: Reservation | None = None,
    *,
    moves_approvals: bool = True,
) -> list[Decision]:
    """Alerts first, then moves. Higher priorities choose first, then earlier take-offs.

    The moves come in the reverse order. A reader that takes them one at a time then never sees two
    flights stand in conflict, as each has avoided the old and the new place of all that chose
    before it. `newcomer` is about to enter the table.
    """
    decisions, movers = [], []
    for each in in_order(caught):
        is_movable = can_move(state, each, cause.margin_s)
        if each.provisional or (is_movable and moves_approvals):
            movers.append(each)
        elif is_in_use(state, each):
            blockers = [cause.blocker] if cause.blocker else []
            key = each.flight.key
            decisions.append(_alert(state, key, cause.reason, blockers, ends_window=not is_movable))
    movers.sort(key=lambda each: -each.flight.priority)
    slots = _choose(state, movers, newcomer)
    return decisions + [_move(state, old, slot, cause.reason) for old, slot in reversed(slots)]


def alert(
    state: AirspaceState,
    key: PlanKey,
    reason: Reason,
    blockers: list[Blocker],
    *,
    ends_window: bool = False,
) -> list[Decision]:
    """Tells a flight of all that is in its way, if anything is."""
    return [
        _alert(state, key, reason, blockers[first : first + _MOST_NAMED], ends_window=ends_window)
        for first in range(0, len(blockers), _MOST_NAMED)
    ]


def _choose(
    state: AirspaceState, movers: list[Reservation], newcomer: Reservation | None
) -> list[tuple[Reservation, Slot]]:
    """Tries the moves out in the table, and leaves it as it was."""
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
    """An approval keeps its alternative. A provisional flight may take any."""
    flight, step_s = old.flight, state.airspace.time_step_s
    try:
        least_s = flight.least_delay_s(earliest_takeoff(state, flight), step_s)
    except Rejection:
        return Slot(flight, None, False, [], [])
    least_s = max(least_s, -(-old.delay_s // step_s) * step_s)
    provisional = state.provisional.get(flight.key)
    return best_slot(state.table, provisional.flights if provisional else [flight], least_s, yields)


def _move(state: AirspaceState, old: Reservation, slot: Slot, reason: Reason) -> Decision:
    record = state.live_plan(old.flight.key)
    revision = record.holder
    assert revision is not None
    before = revision.slot
    assert before is not None
    context = RequestContext.for_news(revision)
    fields: dict[str, Any] = {"reason": reason, "blocked_by": slot.blocked_by}
    withdrawn = None
    if not old.provisional:
        fields["previous_takeoff"] = before.takeoff
        withdrawn = [*(before.withdrawn or ()), before.takeoff][-_WITHDRAWN_KEPT:]
    if slot.delay_s is not None:
        new = Reservation(slot.flight, slot.delay_s, old.provisional)
        revision.slot, revision.decision = give_slot(
            state, context, revision.decision, new, revision.terms, method="fcfs", **fields
        )
        revision.slot.withdrawn = withdrawn
    elif old.provisional:
        revision.withdraw(PlanState.REJECTED)
        announce(state, context, record, revision, "rejected", **fields)
    else:
        # It keeps its content and its last slot, in case it reports that it has left after all.
        revision.state, before.withdrawn = PlanState.REVOKED, withdrawn
        announce(state, context, record, revision, "revoked", **fields)
    state.save_plan(old.flight.key, record)
    return revision.decision


def _alert(
    state: AirspaceState,
    key: PlanKey,
    reason: Reason,
    blockers: list[Blocker],
    *,
    ends_window: bool,
) -> Decision:
    """With `ends_window`, a flight that is still on the ground may no longer take off."""
    record = state.live_plan(key)
    revision = record.approved
    assert revision is not None
    slot = revision.slot
    assert slot is not None
    if ends_window:
        slot.latest_takeoff = min(slot.latest_takeoff, to_time(state.now))
    fields = takeoff_fields(slot.takeoff, state.reservations[key])
    context = RequestContext.for_news(revision)
    announce(
        state, context, record, revision, "alert", reason=reason, blocked_by=blockers, **fields
    )
    state.save_plan(key, record)
    return revision.decision
