"""The check that flights keep out of geofences."""

import math
from collections.abc import Iterator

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
        if key in passed or key[0] in geofence.exempt_operators:
            continue
        if until <= _onset(reservation, closure):
            continue  # What was flown before the two stood together cannot be helped.
        if reservation.meets(closure) and (fault := _fault(layout, reservation, closure)):
            passed.add(key)
            message = f"{names(key)} {fault} geofence {geofence.geofence_id} {place}"
            yield Finding("geofence", name, (key,), message)


def _onset(reservation: Reservation, closure: Closure) -> float:
    """When the geofence was published; or when the flight reported, if that is later."""
    return max(closure.since.time, reservation.since.time if reservation.progress else -math.inf)


def _fault(layout: Layout, reservation: Reservation, closure: Closure) -> str | None:
    """A flight that cannot be moved is alerted, and if it has not reported, may no longer leave."""
    onset = _onset(reservation, closure)
    if layout.is_over(reservation, onset) or reservation.grounded_at is not None:
        return None
    alerts = reservation.alerts_of(closure.geofence.geofence_id, onset, onset)
    if not alerts:
        return "enters"
    if reservation.progress is None and not alerts[-1].bars_takeoff:
        return "may still take off, and enter"
    return None
