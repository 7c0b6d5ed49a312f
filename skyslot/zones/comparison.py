"""Whether a geofence in force still says what its zone says."""

from datetime import datetime, timedelta
from typing import Any

from skyslot.formats.zones.schedules import LISTED_UNTIL
from skyslot_schemas.limits import HORIZON_S
from skyslot_schemas.requests import Geofence

# A flight can be approved for two horizons ahead. As long again is left for a sync to come.
RENEW_WITHIN = timedelta(seconds=4 * HORIZON_S)

_Spans = list[tuple[float, float]]


def listed_until(geofence: Geofence) -> datetime | None:
    """When the listed hours of its weekly schedule run out, if they do."""
    try:
        time = datetime.fromisoformat((geofence.metadata or {})[LISTED_UNTIL])
    except (KeyError, TypeError, ValueError):
        return None
    return time if time.tzinfo else None


def runs_out_soon(geofence: Geofence, now: datetime) -> bool:
    return (until := listed_until(geofence)) is not None and until < now + RENEW_WITHIN


def differences(old: Geofence, new: Geofence, now: datetime) -> list[str]:
    """The aspects in which they differ. Times that have passed are no difference."""
    before, after = _aspects(old), _aspects(new)
    found = [name for name in before if before[name] != after[name]]
    return found if _has_same_times(old, new, now) else [*found, "times"]


def _aspects(geofence: Geofence) -> dict[str, Any]:
    floor_ref = geofence.floor_ref or geofence.altitude_ref
    plans = {(each.operator_id, each.plan_id) for each in geofence.exempt_plans}
    return {
        "outline": (geofence.polygon, geofence.holes or None, geofence.circle),
        "heights": (geofence.floor_m, floor_ref, geofence.ceiling_m, geofence.altitude_ref),
        "exemptions": (set(geofence.exempt_operators), plans),
        "metadata": {k: v for k, v in (geofence.metadata or {}).items() if k != LISTED_UNTIL},
    }


def _has_same_times(old: Geofence, new: Geofence, now: datetime) -> bool:
    """Past the hours that the old one lists, it is enough that it closes all the new one does."""
    until, forever = listed_until(old), float("inf")
    until_s = forever if until is None else max(until, now).timestamp()
    if _between(old, now.timestamp(), until_s) != _between(new, now.timestamp(), until_s):
        return False
    closed = _between(old, until_s, forever)
    return all(
        any(first_s <= start_s and end_s <= last_s for first_s, last_s in closed)
        for start_s, end_s in _between(new, until_s, forever)
    )


def _between(geofence: Geofence, first_s: float, last_s: float) -> _Spans:
    cut = ((max(start, first_s), min(end, last_s)) for start, end in geofence.active_spans())
    return [(start_s, end_s) for start_s, end_s in cut if start_s < end_s]
