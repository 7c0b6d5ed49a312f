"""Checking every slot again, after a migration or when the rules have become stricter."""

from itertools import chain

from skyslot_resolver.engine.alerts import alert, in_the_way
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.right_of_way import (
    Cause,
    accepts_overlap,
    can_move,
    is_in_use,
    precedence,
    yields_to,
)
from skyslot_resolver.engine.sharing.foreign import give_way_to_foreign
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable, in_order
from skyslot_schemas.decisions import Reason

_NEW_RULES = Reason(code="migration", message="the airspace's rules have become stricter")


def recheck(state: AirspaceState, reason: Reason = _NEW_RULES) -> Events:
    """Moves each slot that conflicts with a foreign flight, or with one of higher precedence.

    Flights that stay in each other's way, as two in the air do, are alerted. Every turnaround is
    checked at the end of the step.
    """
    for _, foreign in sorted(state.shared.foreign.items()) if state.is_sharing else ():
        yield from give_way_to_foreign(state, foreign)
    own = in_order(chain(state.reservations.values(), *state.held_beside.values()))
    kept = OccupancyTable(state.airspace, geofences=state.table.geofences.all())
    staying, movers = [], []
    for each in sorted(own, key=lambda each: precedence(state, each)):
        is_movable = can_move(state, each)
        if is_movable and _has_to_move(state, each, kept):
            movers.append(each)
            continue
        kept.add(each)
        if not is_movable or (_may_overlap(state, each) and not each.held):
            staying.append(each)
    moving = {each.flight.key for each in movers}
    for each in filter(lambda each: is_in_use(state, each), staying):
        # Of a plan's approval and its held slot, one may move while the other stays in the way.
        remaining = {other.flight.key for other in kept.overlapping(each)}
        if causes := [e for e in in_the_way(state, each) if e in remaining or e not in moving]:
            ends_window = not can_move(state, each)
            yield alert(state, each.flight.key, reason, causes, ends_window=ends_window)
    yield from give_way(state, movers, Cause(reason, None))
    state.changed_legs.extend(sorted(state.next_legs))


def _has_to_move(state: AirspaceState, slot: Reservation, kept: OccupancyTable) -> bool:
    """Whether a slot conflicts with what is `kept`. An emergency keeps its right to overlap."""
    flight, delay_s = slot.flight, slot.delay_s
    yields = yields_to(state, Cause.of_plan(state, flight)) if _may_overlap(state, slot) else None
    if yields is None:
        return not kept.is_clear(flight, delay_s)
    is_blocked = any(can_move(state, e) or not yields(e) for e in kept.overlapping(slot))
    return is_blocked or bool(kept.geofences.conflicts(flight, delay_s, delay_s))


def _may_overlap(state: AirspaceState, slot: Reservation) -> bool:
    """An estimate never may, nor a move to an earlier take-off, as neither is urgent."""
    return accepts_overlap(state, slot.flight) and not slot.provisional and slot.held != "earlier"
