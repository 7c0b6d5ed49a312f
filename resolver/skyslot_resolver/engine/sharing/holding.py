"""Holding back every firm slot until the DSS has accepted it."""

from dataclasses import fields
from typing import Any

from skyslot_schemas import events
from skyslot_schemas.stored_plan import HeldKind, HeldSlot, StoredRevision

_KINDS: dict[type[events.Event], HeldKind] = {
    events.Approved: "approved",
    events.Moved: "moved",
    events.Restored: "restored",
    events.Diverted: "diverted",
}


def held_back(
    event: events.PlanEvent, before: StoredRevision | None, now: float
) -> events.PlanEvent:
    """What a handler's event becomes in a sharing airspace.

    Handlers decide as they do anywhere. A slot that one gives is held, and a held slot that one
    takes away is rejected or revoked according to whether the revision had an approval before.
    """
    held = before.held if before and before.held and before.held.kind != "earlier" else None
    if held is not None and isinstance(event, events.Rejected | events.Revoked):
        common = _fields(event, events.PlanEvent)
        if held.kind in ("approved", "diverted"):
            return events.Rejected(**common)
        return events.Revoked(gave_way=getattr(event, "gave_way", False), **common)
    if type(event) not in _KINDS or not isinstance(event, events.SlotGiven) or event.is_accepted:
        return event
    old = before.slot if before and before.state.has_approval else None
    is_earlier = old is not None and event.slot.takeoff < old.takeoff
    slot = HeldSlot(
        kind=held.kind if held else "earlier" if is_earlier else _KINDS[type(event)],
        since=held.since if held else now,
        slot=event.slot,
        method=event.method,
        fcfs_delay_s=event.fcfs_delay_s,
        reason=held.reason if held and held.kind != "approved" else event.reason,
        blocked_by=list(event.blocked_by),
        previous_takeoff=held.previous_takeoff if held else old.takeoff if old else None,
    )
    if is_earlier:
        return events.MoveHeld(key=event.key, revision=event.revision, held=slot)
    return events.Coordinating(held=slot, **_fields(event, events.SlotGiven))


def _fields(event: events.Event, of: type[events.Event]) -> dict[str, Any]:
    return {each.name: getattr(event, each.name) for each in fields(of)}
