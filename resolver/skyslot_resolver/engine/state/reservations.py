"""From a stored revision to its reservation: the planned flight, changed by what has happened."""

import math
from dataclasses import replace
from datetime import timedelta

from skyslot_resolver.geometry.contingency import contingency_boxes
from skyslot_resolver.geometry.footprint import Footprint
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.stored_plan import Extent, Progress, StoredRevision


def reservation_of(grid: Grid, flight: Flight, revision: StoredRevision) -> Reservation | None:
    """What a revision holds, given its flight as planned. None if it landed before holding any."""
    slot, window_s = revision.slot, revision.terms.takeoff_window_s
    assert slot is not None
    planned = Reservation(
        flight,
        round(slot.takeoff.timestamp() - flight.takeoff),
        provisional=revision.state is PlanState.PROVISIONAL,
        pinned=slot.latest_takeoff < slot.takeoff + timedelta(seconds=window_s),
    )
    if revision.progress is None and revision.grounded_at is None:
        return planned
    footprint: Footprint | None = flight.footprint
    if revision.progress is not None:
        footprint = _as_reported(grid, planned, revision.progress, window_s)
    if revision.grounded_at is not None and footprint is not None:
        footprint = footprint.until(math.ceil(revision.grounded_at.timestamp()) - planned.base_s)
    if footprint is None:
        return None
    flown, grounded = replace(flight, footprint=footprint), revision.grounded_at is not None
    return Reservation(flown, planned.delay_s, pinned=True, grounded=grounded)


def extent_of(flight: Flight, approval: StoredRevision, migrations: int) -> Extent | None:
    """When an approved flight flies, so that a recovery can leave it dormant.

    A later leg has none: the leg before it must know of it from the start.
    """
    assert approval.slot is not None
    if flight.previous_leg is not None:
        return None
    base_s = flight.base_s + round(approval.slot.takeoff.timestamp() - flight.takeoff)
    footprint = flight.footprint
    return Extent(
        first_s=base_s + footprint.start_s,
        last_s=base_s + footprint.end_s,
        size=footprint.size,
        migrations=migrations,
    )


def _as_reported(
    grid: Grid, planned: Reservation, progress: Progress, window_s: float
) -> Footprint:
    """An early flight moves as a whole. A late one starts no later, and ends later."""
    early_s, ends_s = 0.0, []
    if progress.departed_at is not None:
        left_s = round(progress.departed_at.timestamp() - planned.takeoff, 6)
        early_s = min(0, left_s)
        ends_s.append(left_s - window_s)
    if progress.late_s is not None:
        ends_s.append(early_s + progress.late_s)
    route = planned.flight.footprint
    added = [contingency_boxes(grid, e, route, planned.base_s)[0] for e in progress.contingencies]
    return route.stretched(math.floor(early_s), math.ceil(max(ends_s, default=0)), added)
