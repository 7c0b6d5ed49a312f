"""The migration from stored format 1. Only a plan's record differs from format 2's."""

import math
from datetime import datetime
from typing import Any

from pydantic_core import from_json, to_json

from skyslot_schemas.base import to_time
from skyslot_schemas.errors import SkyslotError


def upgrade_plan(value: bytes) -> bytes:
    """A plan's record of format 1, in format 2."""
    try:
        record = from_json(value)
        revisions = [_revision(each) for each in record["revisions"]]
    except (ValueError, TypeError, KeyError) as error:
        raise SkyslotError(f"a stored record of format 1 cannot be read: {error!r}") from None
    return to_json({"format": 2, "revisions": revisions, "forget_at": record.get("forget_at")})


def _revision(old: dict[str, Any]) -> dict[str, Any]:
    """Format 1 stored no state: it follows from the decision, and from which fields are set."""
    decision, plan, takeoff = old["decision"], old.get("plan"), old.get("takeoff")
    new = {
        "number": old["number"],
        "digest": old["digest"],
        "state": decision["status"],
        "decision": decision,
        "terms": {name: old.get(name, 0) for name in ("takeoff_window_s", "speed_tolerance")},
        "content": plan and to_json(plan).decode(),
    }
    if takeoff is None:
        return new
    if decision["status"] == "cancelled":
        new["grounded_at"] = grounded_at = old.get("grounded_at") or decision["decided_at"]
        ends_at = to_time(math.ceil(datetime.fromisoformat(grounded_at).timestamp()))
        new["slot"] = {"takeoff": takeoff, "latest_takeoff": takeoff, "ends_at": ends_at}
    else:
        standing = decision["standing"]
        new["state"] = "approved" if plan else "ended"
        new["slot"] = {"takeoff": takeoff} | {k: standing[k] for k in ("latest_takeoff", "ends_at")}
    return new
