"""The migration from stored format 2. Only a plan's record differs from format 3's."""

from datetime import datetime, timedelta
from typing import Any

from pydantic_core import from_json, to_json

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_BLOCKERS


def upgrade_plan(value: bytes) -> bytes:
    """A plan's record of format 2, in format 3. It is stored so when the plan next changes."""
    try:
        record = from_json(value)
        for revision in record["revisions"]:
            _upgrade(revision)
    except (ValueError, TypeError, KeyError) as error:
        raise SkyslotError(f"a stored record of format 2 cannot be read: {error!r}") from None
    return to_json(record | {"format": 3})


def _upgrade(revision: dict[str, Any]) -> None:
    """A revoked revision is not made restorable: its operator had no reason to cancel it."""
    content, slot, decision = revision.get("content"), revision.get("slot"), revision["decision"]
    if content and '"after"' in content:
        revision["after"] = (from_json(content).get("after") or {}).get("plan_id")
    if slot is None:
        return
    slot["is_estimate"] = revision["state"] == "provisional"
    takeoff = datetime.fromisoformat(slot["takeoff"])
    window = timedelta(seconds=revision["terms"].get("takeoff_window_s", 0))
    withdrawn = map(datetime.fromisoformat, slot.pop("withdrawn", ()))
    duration = datetime.fromisoformat(slot["ends_at"]) - takeoff
    revision["former_slots"] = [
        slot | {"takeoff": each, "latest_takeoff": each + window, "ends_at": each + duration}
        for each in withdrawn
        if each != takeoff
    ]
    if (progress := revision.get("progress")) is not None:
        revision["progress"] = _progress(progress, takeoff, window)
    if decision["status"] == "alert" and (named := decision.get("blocked_by")):
        revision["alert"] = {
            "reason": decision["reason"],
            "blocked_by": named[:MAX_BLOCKERS],
            "more_blockers": len(named[MAX_BLOCKERS:]),
        }


def _progress(old: dict[str, Any], takeoff: datetime, window: timedelta) -> dict[str, Any]:
    """The same hold. `late_s` counted from the approved end, and now from the end as flown."""
    new = {"contingencies": old.get("contingencies", []), "late_s": old.get("late_s") or 0}
    if (reported := old.get("departed_at")) is not None:
        left = datetime.fromisoformat(reported)
        new["departure"] = {"earliest": min(left, takeoff), "latest": left, "reported": left}
        if old.get("late_s") is not None:
            unused_window = min(left, takeoff) + window - left
            new["late_s"] = max(0, old["late_s"] + unused_window.total_seconds())
    return new
