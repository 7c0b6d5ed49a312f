"""The guard that keeps an airspace's geometry from changing under its live plans.

It reads stored records alone, so a starting worker and a restoring engine both use it.
"""

from collections.abc import Mapping
from typing import Any

from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.errors import HasLivePlans
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace, record_key, split_key
from skyslot_schemas.stored_plan import StoredPlan

# With any of these, the same terrain file gives other heights and so another digest.
_TERRAIN_LAYOUT = {"origin", "size_m", "cell_m", "terrain_error_m"}


def stored_geometry(header: StoredAirspace) -> dict[str, Any]:
    """The geometry that the records were written under. A setting it lacks had its default."""
    bare = Airspace.model_validate(
        {"name": "defaults", "origin": {"lat": 0, "lng": 0}, "size_m": (1, 1, 1)}
    )
    geometry = bare.geometry() | header.geometry
    if "buffer_m" in geometry:
        del geometry["buffer"]
    return geometry


def geometry_changes(header: StoredAirspace, airspace: Airspace) -> list[str]:
    """Each difference from the stored geometry, as "buffer from 26 to 6"."""
    old, new = stored_geometry(header), airspace.geometry()
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    if old["terrain"] and new["terrain"] and _TERRAIN_LAYOUT.intersection(changed):
        changed = [key for key in changed if key != "terrain"]
    return [f"{key} from {old.get(key)} to {new.get(key)}" for key in changed]


def check_live_plans(
    airspace: Airspace, records: Mapping[bytes, bytes], now: float, *, dropped: bool = False
) -> None:
    """Raises HasLivePlans if the airspace is dropped or reshaped while it has live plans."""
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
    slots = [plan.holder.slot for plan in plans if plan.holder and not plan.waiting]
    clear_at = [slot.ends_at.timestamp() + separation_s for slot in slots if slot]
    ends = [each for each in clear_at if each > now]
    if count := len(ends) + sum(1 for plan in plans if plan.waiting):
        action = "drop it" if dropped else f"change its {' and '.join(changes)}"
        last = f", the last until {rfc3339(to_time(max(ends)))}" if ends else ""
        raise HasLivePlans(
            f"the airspace {name} has {count} live plan{'s' * (count > 1)}{last}: refusing to "
            f"{action}. Restore it in the airspace file until they have ended or been cancelled"
        )
