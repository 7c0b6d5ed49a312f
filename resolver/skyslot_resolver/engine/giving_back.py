"""Giving time back: restoring revoked flights, and moving up those that asked for it.

When airspace is freed, the flights on standby that it may have held up are put down for a retry.
Retries are taken a few at a time, so that other requests are served in between.
"""

import math

from skyslot_resolver.engine.alerts import review_alert
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.legs import check_link, earliest_takeoff
from skyslot_resolver.engine.placement import blockers_of, is_clear
from skyslot_resolver.engine.right_of_way import can_move
from skyslot_resolver.engine.slots import Applicant, give_slot
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.reservations import planned_reservation
from skyslot_resolver.engine.state.standby import Wish
from skyslot_resolver.fcfs import first_slot
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import Moved, Restored
from skyslot_schemas.limits import MAX_BLOCKERS
from skyslot_schemas.stored import StoredRetry

# With sharing, an operator hears of an earlier take-off only once the DSS has it. So that lies this
# much beyond its notice, and waits no longer for the DSS.
DSS_LEAD_S = 10
_FREED = Reason(code="freed", message="airspace that it waited for has been freed")


def follow_release(state: AirspaceState, freed: Reservation | GriddedGeofence) -> Events:
    """Reviews the alerts that a reservation or geofence caused, and books retries for its place."""
    now_s, watchlist = math.floor(state.now), state.watchlist
    for key in state.standby.held_up_by(freed, now_s) if state.standby else ():
        book_retry(state, key)
    if not watchlist.alerts:
        return
    if isinstance(freed, GriddedGeofence):
        near = state.table.near_geofence(freed, now_s)
    else:
        near = state.table.overlapping(freed)
    is_crowd = isinstance(freed, Reservation) and len(near) > MAX_BLOCKERS
    for key in (each.flight.key for each in near):
        # In a crowd, a flight with many causes hears of the change at its next review.
        if key in watchlist.alerts and not (is_crowd and watchlist.is_in_crowd(key)):
            yield from review_alert(state, key)


def book_retry(state: AirspaceState, key: PlanKey, *, has_tried_old_slot: bool = False) -> None:
    """Puts a flight on standby down for a retry, as soon as it may be moved again."""
    wish, booked = state.standby.get(key), state.retries.get(key)
    if wish is not None and (booked is None or booked.has_tried_old_slot):
        retry = StoredRetry(
            due=max(state.now, wish.not_before),
            priority=wish.flight.priority,
            has_tried_old_slot=has_tried_old_slot,
            takeoff=wish.takeoff,
        )
        state.save_retry(key, retry)


def retry(state: AirspaceState, key: PlanKey, booked: StoredRetry) -> Events:
    """Gives a flight on standby the best take-off that still leaves it its notice, if any."""
    if (wish := state.standby.get(key)) is None:
        return
    revision = state.live_plan(key).revision(wish.flight.revision)
    assert revision is not None
    old, is_revoked = planned_reservation(wish.flight, revision), revision.is_restorable
    lead_s = DSS_LEAD_S if state.is_sharing and not is_revoked else 0
    earliest = _earliest_takeoff(state, wish, revision.terms.notice_s + lead_s)
    if earliest is None or not (is_revoked or can_move(state, old)):
        return
    if is_revoked and old.takeoff >= earliest and is_clear(state, old):
        new = Reservation(old.flight, old.delay_s)
    elif state.now < wish.not_before or (is_revoked and not booked.has_tried_old_slot):
        # Every flight of its priority may go back to its own slot, before this one takes any other.
        book_retry(state, key, has_tried_old_slot=True)
        return
    else:
        least_s = wish.flight.least_delay_s(earliest, state.airspace.time_step_s)
        slot = first_slot(state.table, wish.flight, least_s, most_s=wish.most_delay_s)
        if slot.delay_s is None:
            return
        new = Reservation(wish.flight, slot.delay_s)
    yield give_slot(
        state.airspace,
        Applicant.of(revision),
        new,
        Restored if is_revoked else Moved,
        method="fcfs",
        reason=_FREED,
        blocked_by=blockers_of(state, new, wish.flight, earliest),
    )


def _earliest_takeoff(state: AirspaceState, wish: Wish, notice_s: float) -> float | None:
    """When a flight on standby may leave at the earliest, given its notice and its turnaround.

    None if the leg before it is not approved. It is tried again when that leg changes.
    """
    flight, previous = wish.flight, wish.flight.previous_leg
    if previous is not None and state.waiting(previous) and not state.live_plan(previous).approved:
        return None
    try:
        check_link(state, flight)
        return max(state.now + notice_s, earliest_takeoff(state, flight))
    except Rejection:
        return None
