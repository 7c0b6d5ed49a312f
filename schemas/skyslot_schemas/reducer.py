"""The reducer: the one function that changes a plan's record.

The live engine, a migration, a repair and the read model all call `apply`, so they cannot drift
apart. Records are frozen, so nothing else can change one.
"""

import math
from typing import Any

from skyslot_schemas import events
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.limits import REMEMBER_S
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.stored_plan import Progress, StoredPlan, StoredRevision, StoredSlot
from skyslot_schemas.transitions import next_state

# How many of the take-offs that a flight was moved from a `departed` report may still name.
_WITHDRAWN_KEPT = 8


def apply(
    record: StoredPlan | None, event: events.PlanEvent, now: float, decision: Decision | None = None
) -> StoredPlan:
    """The plan's record after an event. Raises IllegalTransition if the event cannot happen.

    `decision` is the event's message, if it is published. It becomes the revision's current
    decision, with the `standing` and `state` that the plan has after the event.
    """
    before = record.revision(event.revision) if record else None
    state = next_state(before.state if before else None, event)
    revision = before or _new_revision(event, decision)
    changes = {"state": state, "decision": decision or revision.decision}
    revision = revision.model_copy(update=changes | _changes(revision, event, now))
    others = [each for each in record.revisions if _outlasts(each, event)] if record else []
    revisions = sorted([*others, revision], key=lambda each: each.number)
    after = StoredPlan(revisions=revisions, forget_at=_forget_at(record, revisions, event, now))
    if decision is not None:
        stated = {"decision": decision.model_copy(update=after.standing_and_state(now))}
        after.revisions[revisions.index(revision)] = revision.model_copy(update=stated)
    return after


def _new_revision(event: events.PlanEvent, decision: Decision | None) -> StoredRevision:
    assert event.new is not None
    assert decision is not None
    return StoredRevision(
        number=event.revision,
        digest=event.new.digest,
        state=PlanState.QUEUED,
        decision=decision,
        terms=event.new.terms,
        content=event.new.content,
    )


def _changes(revision: StoredRevision, event: events.PlanEvent, now: float) -> dict[str, Any]:
    """The fields of its own revision that the event sets, besides the state."""
    slot = revision.slot
    match event:
        case events.Moved():
            return {"slot": event.slot.model_copy(update=_withdrawing(slot))}
        case events.SlotGiven():
            return {"slot": event.slot, "terms": event.terms}
        case events.Alerted() if slot:
            return {"slot": slot.model_copy(update={"latest_takeoff": event.latest_takeoff})}
        case events.Reported():
            return {"slot": event.slot, "progress": event.progress}
        case events.Landed():
            return _on_the_ground(slot, now) | {"progress": revision.progress or Progress()}
        case events.Cancelled(has_left=True):
            return _on_the_ground(slot, now)
        case events.Revoked(fits=True) if slot:
            # It keeps its content and its last slot, in case it reports that it has left after all.
            return {"slot": slot.model_copy(update=_withdrawing(slot))}
        case events.Cancelled() | events.Rejected() | events.Revoked():
            return {"content": None, "slot": None}
        case events.Restated():
            return {"slot": event.slot}
        case events.Regridded():
            return {"content": event.content, "terms": event.terms}
        case events.Expired():
            progress = revision.progress
            kept = progress and progress.model_copy(update={"contingencies": []})
            return {"content": None, "progress": kept}
    return {}


def _withdrawing(slot: StoredSlot | None) -> dict[str, Any]:
    """Notes the take-off of a slot that is taken away."""
    assert slot is not None
    return {"withdrawn": [*(slot.withdrawn or ()), slot.takeoff][-_WITHDRAWN_KEPT:]}


def _on_the_ground(slot: StoredSlot | None, now: float) -> dict[str, Any]:
    """Ends the slot now. The reservation stays, because separation still follows it."""
    assert slot is not None
    ends_at = min(slot.ends_at, to_time(math.ceil(now)))
    return {"grounded_at": to_time(now), "slot": slot.model_copy(update={"ends_at": ends_at})}


def _outlasts(other: StoredRevision, event: events.PlanEvent) -> bool:
    """Whether the record keeps another revision beside the one that the event is about."""
    if other.number >= event.revision:
        return other.number > event.revision
    match event:
        case events.Queued():
            return other.state.has_approval
        case events.Estimated() | events.Approved():
            return False
        case events.Rejected():
            return other.state is not PlanState.REJECTED
    return True


def _forget_at(
    record: StoredPlan | None, revisions: list[StoredRevision], event: events.PlanEvent, now: float
) -> float | None:
    """When the record is deleted: a week after the plan is over, and never while it is live."""
    if any(each.state.is_live or each.holds_airspace for each in revisions):
        return None
    flown = next((each.slot for each in revisions if each.has_flown), None)
    if isinstance(event, events.Expired) and flown is not None:
        return flown.ends_at.timestamp() + REMEMBER_S
    is_renewed = event.new is not None or isinstance(event, events.Rejected)
    return now + REMEMBER_S if is_renewed or not (record and record.forget_at) else record.forget_at
