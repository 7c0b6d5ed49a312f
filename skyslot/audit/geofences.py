"""The check that flights keep out of geofences."""

import math
from collections.abc import Iterator

from skyslot.audit.alerts import is_kept_informed
from skyslot.audit.findings import Finding, names
from skyslot.audit.ground import Unflyable
from skyslot.audit.history import Closure, Reservation
from skyslot.audit.layout import Layout


def intrusions(layout: Layout, closure: Closure) -> Iterator[Finding]:
    """A finding for each flight that is inside an active geofence with no excuse."""
    geofence, name = closure.geofence, layout.airspace.name
    try:
        encounters = list(layout.inside(closure))
    except Unflyable as why:
        yield Finding("invalid", name, (), f"geofence {geofence.geofence_id} is not checked: {why}")
        return
    passed = {(each.operator_id, each.plan_id) for each in geofence.exempt_plans}
    for number, _, place, until in encounters:
        reservation = layout.reservations[number]
        key = reservation.key
        if key in passed or key[0] in geofence.exempt_operators or reservation.basis == "foreign":
            continue
        if until <= _onset(reservation, closure):
            continue  # What was flown before the two stood together cannot be helped.
        if reservation.meets(closure) and (fault := _fault(layout, reservation, closure, until)):
            passed.add(key)
            message = f"{names(key)} {fault} geofence {geofence.geofence_id} {place}"
            yield Finding("geofence", name, (key,), message)


def _onset(held: Reservation, closure: Closure) -> float:
    """When the geofence was published; or when the flight reported, if that is later."""
    return max(closure.since.time, held.since.time if held.basis != "slot" else -math.inf)


def _fault(layout: Layout, held: Reservation, closure: Closure, until: float) -> str | None:
    """A flight that cannot be moved is alerted, and may no longer take off."""
    onset = max(held.since, closure.since)
    if layout.is_over(held, onset.time):
        return None
    was_given = held.basis != "report" and held.since > closure.since
    if not (was_given or (held.outlasts(onset.time) and closure.outlasts(onset.time))):
        return None  # One of the two was replaced in the same moment.
    until = min(until, closure.until.time)
    if was_given or not is_kept_informed(held, closure.geofence.geofence_id, onset, until):
        return "enters"
    return "may still take off, and enter" if held.permits_takeoff(onset.time) else None
