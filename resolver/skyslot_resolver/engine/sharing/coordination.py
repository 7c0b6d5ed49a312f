"""Keeping each plan and its operational intent in step. Every step of the engine ends with this.

A held slot is given once the DSS has accepted it, and given up if that takes too long. An approval
whose intent cannot be activated loses its take-off window.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from skyslot_resolver.engine.alerts import alert, in_the_way, review_alert
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.flying.diversions import diversion_event
from skyslot_resolver.engine.giving_back import DSS_LEAD_S
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.placement import OVERLAP_ACCEPTED
from skyslot_resolver.engine.right_of_way import Cause, accepts_overlap
from skyslot_resolver.engine.sharing.outbox import accepted, covers, issue, new_intent
from skyslot_resolver.engine.sharing.publication import (
    Wanted,
    activation_at,
    digest_of,
    firm_reservations,
    wanted_for,
)
from skyslot_resolver.engine.slots import Applicant, give_slot
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import Approved, Moved, MoveDropped, Restored, SlotGiven
from skyslot_schemas.stored_plan import HeldSlot, StoredRevision
from skyslot_schemas.stored_sharing import StoredIntent

# An emergency that accepts overlaps waits so long for the DSS at most, and any diversion so long.
_EMERGENCY_WAIT_S, _DIVERSION_WAIT_S = 2, 5
# An intent has to be activated so long before take-off, so that the operator hears in time if not.
_ACTIVATED_BY_S = 10
# A replay assumes that the DSS has accepted a command if the recording says nothing for so long.
_ASSUME_AFTER_S = 30
_TICK_S = 0.001

_UNAVAILABLE = "coordination_unavailable"
_NOT_SHARED = Reason(code="not_shared", message="other providers do not know of this flight yet")
_TOO_LATE = Reason(code=_UNAVAILABLE, message="its take-off passed before the DSS accepted it")
_CANNOT_WIDEN = Reason(
    code="not_shared",
    message="it may be in another provider's airspace, and there is no state to say so",
)
_GRANTS: dict[str, type[SlotGiven]] = {"approved": Approved, "restored": Restored}


def keep_intents(state: AirspaceState) -> Events:
    """Looks at one plan that has changed. Its own events put it down for another look."""
    shared = state.shared
    del shared.changed[key := next(iter(shared.changed))]
    record, intent = state.plan(key), shared.intent(key)
    if intent is not None:
        held = [each for each in firm_reservations(state, key) if each.held]
        for events in (
            *(_settle(state, each, intent) for each in held),
            _close(state, key, intent),
        ):
            yield from events
            if key in shared.changed:
                return
    wanted = wanted_for(state, key, record, intent)
    if wanted is None and (intent is None or not intent.commands):
        shared.save_intent(key, None)
        return
    if intent is None:
        intent, shared.changed[key] = new_intent(state, key), None
    if wanted is not None and wanted.is_blocked:
        yield from _alert_authority(state, key, intent, wanted)
    else:
        issue(state, intent, wanted)
    intent.due_at = min((e for e in _moments(state, key, intent) if e > state.now), default=None)
    if shared.dss == "assumed" and intent.command is not None:
        shared.save_intent(key, accepted(intent))
        shared.changed[key] = None
    else:
        shared.save_intent(key, intent)


def look_again(state: AirspaceState, key: PlanKey) -> Events:
    """Puts down a plan whose time has come."""
    shared, intent = state.shared, state.shared.intent(key)
    if shared.dss == "recorded" and intent and intent.command and intent.failure is None:
        # The recording has no result, as when the replay has other settings than the service had.
        shared.dss = "assumed"
        shared.changed[key] = None
        shared.save_intent(key, accepted(intent))
        try:
            while key in shared.changed:
                yield from keep_intents(state)
        finally:
            shared.dss = "recorded"
    shared.changed[key] = None


def _settle(state: AirspaceState, reservation: Reservation, intent: StoredIntent) -> Events:
    """Gives a held slot, gives it up, or leaves it to wait."""
    key, number = reservation.flight.key, reservation.flight.revision
    revision = state.live_plan(key).revision(number)
    assert revision is not None
    assert revision.held is not None
    held, is_injected = revision.held, number in intent.stated
    has_failed = intent.failure is not None
    is_overdue = state.now >= _gives_up_at(state, held)
    may_go_unshared = _may_go_unshared(state, reservation) and not is_injected
    has_passed = not is_injected and held.kind != "diverted" and state.now > _last_chance(held)
    if held.kind == "earlier" and (has_failed or is_overdue or has_passed):
        yield MoveDropped(key=key, revision=number)
    elif held.kind == "diverted" and is_overdue and not is_injected:
        # Its route was timed from when it was asked for, so it cannot be started any more.
        yield from _filing(state, key, revision).reject(_failure(intent))
    elif has_passed and (may_go_unshared or not is_overdue):
        yield from give_way(state, [reservation], Cause(_TOO_LATE, None))
    elif _is_accepted(state, reservation, intent) and not has_passed:
        yield from _give(state, reservation, revision, is_injected=is_injected)
    elif may_go_unshared and (has_failed or state.now >= _unshared_at(held)):
        yield from _give(state, reservation, revision, _NOT_SHARED)
    elif is_overdue or (has_failed and (is_injected or held.kind == "diverted")):
        yield from _filing(state, key, revision).reject(_failure(intent))


def _failure(intent: StoredIntent) -> Rejection:
    cause = intent.failure or "the DSS has not accepted its operational intent in time"
    return Rejection(_UNAVAILABLE, cause)


def _is_accepted(state: AirspaceState, reservation: Reservation, intent: StoredIntent) -> bool:
    """Whether the DSS has the slot, in the state that it needs by now, and so the leg before."""
    if intent.published is None or not covers(intent, digest_of(state, reservation)):
        return False
    if stated := intent.stated.get(reservation.flight.revision):
        return intent.published.state == stated
    is_due = state.now >= activation_at(state, reservation.takeoff)
    return not (is_due and intent.published.state == "Accepted") and _follows(state, reservation)


def _follows(state: AirspaceState, leg: Reservation) -> bool:
    """Whether the leg before this one, if there is any, no longer waits for its approval."""
    if (previous := leg.flight.previous_leg) is None:
        return True
    if (slot := state.reservations.get(previous)) is None:
        return state.waiting(previous) is None
    return not (slot.held or slot.provisional)


def _give(
    state: AirspaceState,
    reservation: Reservation,
    revision: StoredRevision,
    *warnings: Reason,
    is_injected: bool = False,
) -> Events:
    key, held = reservation.flight.key, revision.held
    assert held is not None
    filing = _filing(state, key, revision)
    flight = replace(reservation.flight, warnings=(*reservation.flight.warnings, *warnings))
    firm = Reservation(flight, reservation.delay_s)
    fields: dict[str, Any] = {"method": held.method, "fcfs_delay_s": held.fcfs_delay_s}
    fields |= {"blocked_by": held.blocked_by, "is_accepted": True}
    fields["reason"] = None if held.kind == "approved" else held.reason
    try:
        if held.kind == "approved" and not is_injected:
            filing.check_not_departed()
        elif held.kind == "diverted" and key not in state.watchlist.flying:
            raise Rejection("not_departed", "the aircraft is no longer flying")
    except Rejection as rejection:
        yield from filing.reject(rejection)
        return
    yield from filing.supersede_waiting()
    if held.kind == "diverted":
        yield diversion_event(filing, firm, **fields)
    else:
        grant = _GRANTS.get(held.kind, Moved)
        yield give_slot(state.airspace, filing.applicant, firm, grant, **fields)
    cause = Cause.of_plan(state, flight)
    if cause is not None or is_injected or held.kind == "diverted":
        reason = Reason(code=cause.reason.code, message=OVERLAP_ACCEPTED) if cause else None
        yield from review_alert(state, key, reason, always=True)
    if following := state.next_legs.get(key):
        state.shared.changed[following] = None


def _filing(state: AirspaceState, key: PlanKey, revision: StoredRevision) -> Filing:
    return Filing(state, key, revision.number, Applicant.of(revision))


def _close(state: AirspaceState, key: PlanKey, intent: StoredIntent) -> Events:
    """Closes the take-off window of an approval whose intent has not been activated in time."""
    if (takeoff := _awaiting_activation(state, key, intent)) is None:
        return
    if state.now >= _activated_by(state, takeoff) and (intent.command or intent.ovn is None):
        cause = intent.failure or "the DSS has not answered"
        reason = Reason(code=_UNAVAILABLE, message=f"its intent could not be activated: {cause}")
        causes = in_the_way(state, state.reservations[key])
        yield alert(state, key, reason, causes, ends_window=True)


def _awaiting_activation(state: AirspaceState, key: PlanKey, intent: StoredIntent) -> float | None:
    """The take-off of an approval that may still be flown, and whose intent is not activated."""
    record, reservation = state.plan(key), state.reservations.get(key)
    approval = record.approved if record else None
    if not (approval and approval.slot and reservation) or approval.number in intent.stated:
        return None
    if intent.published is not None and intent.published.state != "Accepted":
        return None
    is_open = not reservation.pinned and state.now < approval.slot.latest_takeoff.timestamp()
    return reservation.takeoff if is_open and not _may_go_unshared(state, reservation) else None


def _alert_authority(
    state: AirspaceState, key: PlanKey, intent: StoredIntent, wanted: Wanted
) -> Events:
    """Once for each reservation that cannot be published."""
    if intent.unshared != wanted.holds[0]:
        intent.unshared = wanted.holds[0]
        causes = in_the_way(state, wanted.reservations[0])
        yield alert(state, key, _CANNOT_WIDEN, causes, for_authority=True)


def _moments(state: AirspaceState, key: PlanKey, intent: StoredIntent) -> Iterator[float]:
    """Every time at which the clock alone may change what is to be done for a plan."""
    if state.shared.dss == "recorded" and intent.command and intent.failure is None:
        yield state.now + _ASSUME_AFTER_S
    if (takeoff := _awaiting_activation(state, key, intent)) is not None:
        yield _activated_by(state, takeoff)
        if state.now >= _activated_by(state, takeoff):
            yield state.now + 1  # The service was away, and its first try has so long.
    for each in firm_reservations(state, key):
        yield from (activation_at(state, each.takeoff) + _TICK_S, each.end_s + _TICK_S)
        revision = state.live_plan(key).revision(each.flight.revision)
        if each.held and revision and (held := revision.held):
            yield from (_gives_up_at(state, held) + _TICK_S, _last_chance(held) + _TICK_S)
            if _may_go_unshared(state, each):
                yield _unshared_at(held) + _TICK_S


def _may_go_unshared(state: AirspaceState, reservation: Reservation) -> bool:
    is_emergency = accepts_overlap(state, reservation.flight)
    return is_emergency and reservation.held != "earlier" and _follows(state, reservation)


def _gives_up_at(state: AirspaceState, held: HeldSlot) -> float:
    most_s = {"diverted": _DIVERSION_WAIT_S, "earlier": DSS_LEAD_S}.get(held.kind, math.inf)
    return held.since + min(most_s, state.shared.settings.max_wait_s)


def _unshared_at(held: HeldSlot) -> float:
    return held.since + _EMERGENCY_WAIT_S


def _last_chance(held: HeldSlot) -> float:
    return held.slot.latest_takeoff.timestamp()


def _activated_by(state: AirspaceState, takeoff: float) -> float:
    return round(takeoff - min(_ACTIVATED_BY_S, state.shared.settings.activate_s / 2), 3)
