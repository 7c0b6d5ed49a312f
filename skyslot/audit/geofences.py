"""The check that flights keep out of geofences."""

import math
from collections.abc import Iterator

import numpy as np

from skyslot.audit.conflicts import Rows
from skyslot.audit.findings import Finding, names, where
from skyslot.audit.ground import Ground, GroundShape, Unflyable
from skyslot.audit.history import Closure, Reservation
from skyslot.audit.layout import Layout
from skyslot.audit.terrain import Heights


def intrusions(layout: Layout, closure: Closure) -> Iterator[Finding]:
    """A finding for each flight that is inside an active geofence with no excuse."""
    geofence, name = closure.geofence, layout.airspace.name
    try:
        inside = layout.rows[_inside(layout.ground, closure, layout.rows)]
    except Unflyable as why:
        yield Finding("invalid", name, (), f"geofence {geofence.geofence_id} is not checked: {why}")
        return
    # What was flown before the two stood together cannot be helped.
    numbers, whose = np.unique(inside[:, 5], return_inverse=True)
    onsets = np.array([_onset(layout.reservations[number], closure) for number in numbers])[whose]
    active = np.zeros(len(inside), bool)
    for start_s, end_s in geofence.active_spans():
        start = np.maximum(start_s, onsets)
        overlaps = (inside[:, 3] < end_s) & (np.maximum(inside[:, 4], inside[:, 3] + 1) > start)
        active |= overlaps & (start < end_s)
    passed = {(each.operator_id, each.plan_id) for each in geofence.exempt_plans}
    numbers, firsts = np.unique(inside[active, 5], return_index=True)
    for number, row in zip(numbers, inside[active][firsts], strict=True):
        reservation = layout.reservations[number]
        key = reservation.key
        if key in passed or key[0] in geofence.exempt_operators:
            continue
        if reservation.meets(closure) and (fault := _fault(layout, reservation, closure)):
            passed.add(key)
            place = where(tuple(row[:3].tolist()), int(row[3]))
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


def _inside(ground: Ground, closure: Closure, used: Rows) -> Rows:
    """The numbers of the rows whose cell the geofence touches."""
    fence, top_m = closure.geofence, ground.airspace.size_m[2]
    if ground.relief is not None:
        rows = np.flatnonzero(GroundShape.of(ground, fence).touches(used[:, 0], used[:, 1]))
        cells, reference = used[rows, :3].astype(float), fence.altitude_ref
        low = (fence.floor_m, fence.floor_ref or reference) if fence.floor_m else None
        high = None if fence.ceiling_m is None else (fence.ceiling_m, reference)
        return (
            rows[Heights(ground, cells, None).are_between(cells, low, high)] if len(rows) else rows
        )
    floor_m, ceiling_m = 0.0, math.inf
    if fence.floor_m:
        floor_m = ground.heights(fence.floor_m, fence.floor_ref or fence.altitude_ref, None)[0]
    if fence.ceiling_m is not None:
        ceiling_m = ground.heights(fence.ceiling_m, fence.altitude_ref, None)[1]
    if floor_m > top_m or ceiling_m < 0:
        return np.empty(0, np.int64)
    floor, ceiling = ground.level(floor_m), ground.level(min(ceiling_m, top_m))
    rows = np.flatnonzero((used[:, 2] >= floor) & (used[:, 2] <= ceiling))
    return rows[GroundShape.of(ground, fence).touches(used[rows, 0], used[rows, 1])]
