"""The reducer: the one function that changes a plan's record.

The live engine, a migration, a repair and the read model all call `apply`, so they cannot drift
apart. A revision is frozen, so mypy lets nothing else change one.
"""

import math
from dataclasses import replace
from typing import Any

from skyslot_schemas import events
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.limits import REMEMBER_S
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.stored_plan import (
    Departure,
    Progress,
    StoredAlert,
    StoredPlan,
    StoredRevision,
    StoredSlot,
)
from skyslot_schemas.transitions import next_state

# A report can name so many of a revision's latest slots, and so many replaced revisions.
_MOST_FORMER_SLOTS = _MOST_REPLACED = 8
_MOST_REPLACED_BYTES = 2 * 2**20


def apply(
    record: StoredPlan | None, event: events.PlanEvent, now: float, decision: Decision | None = None
) -> StoredPlan:
    """The plan's record after an event. Raises IllegalTransition if the event cannot happen.

    `decision` is the event's message, if it is published. It becomes the revision's current
    decision, with the `standing` and `state` that the plan has after the event.
    """
    before = record.revision(event.revision) if record else None
    state = next_state(before.state if before else None, event)
    revision = replace(before) if before else _new_revision(event, decision)
    changes: dict[str, Any] = {"state": state, "decision": decision or revision.decision}
    if revision.held and not isinstance(event, events.Restated | events.Regridded):
        changes["held"] = None
    changes |= _changes(revision, event, now)
    if before is not None and "slot" in changes:
        changes |= _slot_history(before, changes["slot"])
    _set_fields(revision, changes)
    revisions, replaced = _rearranged(record, revision, event) if record else ([revision], [])
    forget_at = _forget_at([*replaced, *revisions], event, now)
    after = StoredPlan(revisions=revisions, replaced=tuple(replaced), forget_at=forget_at)
    if decision is not None:
        stated = decision.model_copy(update=after.standing_and_state(now))
        _set_fields(revision, {"decision": stated})
    return after


def _set_fields(revision: StoredRevision, changes: dict[str, Any]) -> None:
    """Changes a revision that `apply` has just made, and that nobody else has yet."""
    for name, value in changes.items():
        setattr(revision, name, value)


def _new_revision(event: events.PlanEvent, decision: Decision | None) -> StoredRevision:
    new = event.new
    assert new is not None
    assert decision is not None
    if isinstance(event, events.Rejected):
        new = events.NewRevision(new.digest, new.terms, new.priority, new.requested_takeoff)
    return StoredRevision(
        number=event.revision,
        digest=new.digest,
        state=PlanState.QUEUED,
        decision=decision,
        terms=new.terms,
        content=new.content,
        after=new.after,
        daily_use=new.daily_use,
    )


def _changes(revision: StoredRevision, event: events.PlanEvent, now: float) -> dict[str, Any]:
    """The fields of its own revision that the event sets, besides the state."""
    slot = revision.slot
    match event:
        case events.Diverted(slot=new):
            window = Departure(earliest=new.takeoff, latest=new.latest_takeoff)
            progress = Progress(departure=window, is_diversion=True)
            closed = replace(new, latest_takeoff=new.takeoff)
            return {"slot": closed, "terms": event.terms, "progress": progress}
        case events.Coordinating():
            estimate = replace(event.slot, is_estimate=True)
            holding = {"slot": estimate, "terms": event.terms, "held": event.held}
            return holding | {"alert": None, "is_restorable": False}
        case events.MoveHeld():
            return {"held": event.held}
        case events.MoveDropped():
            return {"held": revision.held if revision.is_coordinating else None}
        case events.SlotGiven():
            changes: dict[str, Any] = {"slot": event.slot, "terms": event.terms, "alert": None}
            if isinstance(event, events.Moved) and slot and event.slot.takeoff < slot.takeoff:
                changes["moved_up_at"] = to_time(now)
            return changes | {"is_restorable": False}
        case events.Alerted() if slot:
            is_leg_late = event.reason is not None and event.reason.code == "previous_leg"
            return {
                "slot": replace(slot, latest_takeoff=event.latest_takeoff),
                "alert": _alert_of(event, revision.alert),
                "missed_takeoff": revision.missed_takeoff or is_leg_late,
            }
        case events.Cleared():
            return {"alert": None}
        case events.Overdue():
            alert = _alert_of(event, revision.alert)
            return {"slot": event.slot, "progress": event.progress, "alert": alert}
        case events.Reported():
            flying = {"grounded_at": None, "is_restorable": False}
            return {"slot": event.slot, "progress": event.progress} | flying
        case events.Landed():
            return _on_the_ground(revision, now) | {"progress": revision.progress or Progress()}
        case events.Cancelled(has_left=True) | events.ProtectionEnded() | events.HoldsEnded():
            return _on_the_ground(revision, now)
        case events.Revoked():
            return {"is_restorable": event.gave_way, "alert": None}
        case events.Cancelled() | events.Rejected():
            # What had a slot keeps its content, in case the aircraft has left on that after all.
            content = revision.content if slot else None
            return {"content": content, "is_restorable": False, "alert": None}
        case events.Restated():
            return {"slot": event.slot}
        case events.Regridded():
            return {"content": event.content, "terms": event.terms}
        case events.Lapsed() if revision.progress:
            return {"progress": replace(revision.progress, contingencies=event.remaining)}
        case events.Expired():
            gone = {"content": None, "former_slots": (), "is_restorable": False, "alert": None}
            flown = revision.progress
            return gone | {"progress": flown and Progress(is_diversion=flown.is_diversion)}
    return {}


def _alert_of(event: events.PlanEvent, last: StoredAlert | None) -> StoredAlert | None:
    """What the flight has been told is in its way. Only `Cleared` says that nothing is."""
    if not event.blocked_by or event.reason is None:
        return last
    named = list(event.blocked_by)
    return StoredAlert(reason=event.reason, blocked_by=named, more_blockers=event.more_blockers)


def _on_the_ground(revision: StoredRevision, now: float) -> dict[str, Any]:
    """Ends the slot now. The reservation stays, because separation still follows it."""
    slot = revision.slot
    assert slot is not None
    ended = replace(slot, ends_at=min(slot.ends_at, to_time(math.ceil(now))))
    return {"grounded_at": revision.grounded_at or to_time(now), "slot": ended, "alert": None}


def _slot_history(before: StoredRevision, new: StoredSlot | None) -> dict[str, Any]:
    """Remembers the slot that a new one replaces, and the latest end that was ever given."""
    if (old := before.slot) is None or new is None:
        return {}
    former = list(before.former_slots)
    is_withdrawn = new.is_estimate and not old.is_estimate
    if is_withdrawn or (old.takeoff, old.alternative) != (new.takeoff, new.alternative):
        former.append(old)
    # The earliest take-off on each alternative is kept too: doubt reaches back to that.
    by_takeoff = sorted(former, key=lambda each: each.takeoff, reverse=True)
    earliest = {each.alternative: each for each in by_takeoff}.values()
    latest = former[-_MOST_FORMER_SLOTS:]
    return {
        "former_slots": tuple(each for each in former if each in latest or each in earliest),
        "former_end": before.last_end if before.last_end > new.ends_at else None,
    }


def _rearranged(
    record: StoredPlan, revision: StoredRevision, event: events.PlanEvent
) -> tuple[list[StoredRevision], list[StoredRevision]]:
    """The record's `revisions` and `replaced`, with the revision that the event has changed."""
    number = revision.number
    revisions = [each for each in record.revisions if each.number != number]
    replaced = [each for each in record.replaced if each.number != number]
    if len(replaced) < len(record.replaced) and not isinstance(event, events.Reported):
        replaced += [revision] if revision.content else []
        return revisions, sorted(replaced, key=lambda each: each.number)
    if event.new is not None or isinstance(event, events.Reported):
        # The operator has moved on, so a revoked revision is not to be restored.
        revisions = [replace(each, is_restorable=False) for each in revisions]
    dropped = [each for each in revisions if not _outlasts(each, event)]
    revisions = [each for each in revisions if _outlasts(each, event)] + [revision]
    replaced += (_as_replaced(each, event) for each in dropped if each.content and each.slot)
    replaced.sort(key=lambda each: each.number)
    if not any(each.progress for each in revisions):
        del replaced[:-_MOST_REPLACED]
        while sum(len(each.content or "") for each in replaced[1:]) > _MOST_REPLACED_BYTES:
            del replaced[0]
    return sorted(revisions, key=lambda each: each.number), replaced


def _outlasts(other: StoredRevision, event: events.PlanEvent) -> bool:
    """Whether a revision stays current beside the one that the event is about."""
    if other.number > event.revision:
        return True
    match event:
        case events.Queued() | events.Coordinating():
            # A known revision's held slot replaces no lower revision until it is given.
            return other.state.has_approval or event.new is None
        case events.Estimated() | events.Approved() | events.Diverted():
            return False
        case events.Rejected():
            return other.state is not PlanState.REJECTED
    return True


def _as_replaced(revision: StoredRevision, event: events.PlanEvent) -> StoredRevision:
    changes: dict[str, Any] = {"state": PlanState.CANCELLED, "alert": None}
    if isinstance(event, events.Diverted) and revision.state.is_flying:
        changes["diverted_until"] = event.old_until
    return replace(revision, **changes)


def _forget_at(
    revisions: list[StoredRevision], event: events.PlanEvent, now: float
) -> float | None:
    """When the record is deleted: a week after the plan is over, and never while it has content."""
    if any(each.content for each in revisions):
        return None
    if isinstance(event, events.Expired):
        ends = (each.slot.ends_at if each.slot else each.decision.decided_at for each in revisions)
        return max(ends).timestamp() + REMEMBER_S
    return now + REMEMBER_S
