"""The guard that keeps an airspace's geometry from changing under its live plans.

It reads stored records alone, so a starting worker and a restoring engine both use it.
"""

import math
from collections.abc import Mapping
from typing import Any

from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace, StoredPlan, StoredRevision, record_key, split_key


def stored_geometry(header: StoredAirspace) -> dict[str, Any]:
    """The geometry that the records were written under. A setting it lacks had its default."""
    bare = Airspace.model_validate(
        {"name": "defaults", "origin": {"lat": 0, "lng": 0}, "size_m": (1, 1, 1)}
    )
    return bare.geometry() | header.geometry


def geometry_changes(header: StoredAirspace, airspace: Airspace) -> list[str]:
    """Each difference from the stored geometry, as "buffer from 26 to 6"."""
    old, new = stored_geometry(header), airspace.geometry()
    return [
        f"{key} from {old.get(key)} to {new.get(key)}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def check_live_plans(
    airspace: Airspace, records: Mapping[bytes, bytes], now: float, *, dropped: bool = False
) -> None:
    """Raises SkyslotError if the airspace is dropped or reshaped while it has live plans."""
    name = airspace.name
    if (value := records.get(record_key(name, "airspace"))) is None:
        return
    header = StoredAirspace.load(value)
    changes = geometry_changes(header, airspace)
    if not changes and not dropped:
        return
    plans = [
        StoredPlan.load(value)
        for key, value in records.items()
        if split_key(key)[:2] == [name, "plan"]
    ]
    separation_s, now = stored_geometry(header)["separation_s"], max(now, header.now)
    clear_at = [_end_of(plan.approved) + separation_s for plan in plans if plan.approved]
    ends = [each for each in clear_at if each > now]
    if count := len(ends) + sum(1 for plan in plans if plan.queued):
        action = "drop it" if dropped else f"change its {' and '.join(changes)}"
        last = f", the last until {rfc3339(to_time(max(ends)))}" if ends else ""
        raise SkyslotError(
            f"the airspace {name} has {count} live plan{'s' * (count > 1)}{last}: refusing to "
            f"{action}. Restore it in the airspace file until they have ended or been cancelled"
        )


def _end_of(approved: StoredRevision) -> int:
    standing = approved.decision.standing
    end = approved.grounded_at or (standing and standing.ends_at)
    return math.ceil(end.timestamp()) if end else 0
