"""From a plan's record to its reservation: the planned flight, changed by what has happened."""

import math
from collections.abc import Iterator
from dataclasses import replace

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Flight, Reservation, make_flight
from skyslot_resolver.separation import Footprint, rule_of
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.stored_plan import (
    Extent,
    HeldSlot,
    Progress,
    StoredPlan,
    StoredRevision,
    StoredSlot,
)

# A part of what an aircraft holds, and the second since the epoch that its times count from.
_Part = tuple[Footprint, int]


def reservation_of(
    grid: Grid, flight: Flight, record: StoredPlan, revision: StoredRevision
) -> Reservation | None:
    """A revision's reservation after its reports. None if it landed before that began."""
    planned = planned_reservation(flight, revision)
    if revision.progress is None and revision.grounded_at is None:
        return planned
    routes = routes_as_flown(grid, flight, record, revision)
    parts = [
        *routes,
        *_contingencies(grid, planned, revision.progress or Progress(), end_of(routes)),
        *_left_behind(grid, record),
    ]
    footprint: Footprint | None
    footprint = Footprint.union((each, base_s - planned.base_s) for each, base_s in parts)
    if revision.grounded_at is not None:
        footprint = footprint.until(math.ceil(revision.grounded_at.timestamp()) - planned.base_s)
    if footprint is None:
        return None
    grounded = revision.grounded_at is not None
    flown = replace(flight, footprint=footprint, is_flying=not grounded)
    return Reservation(flown, planned.delay_s, pinned=True, grounded=grounded)


def planned_reservation(flight: Flight, revision: StoredRevision) -> Reservation:
    """The flight at its slot, leaving out whatever it has reported."""
    assert revision.slot is not None
    return Reservation(
        flight,
        _delay_s(flight, revision.slot),
        provisional=revision.state is PlanState.PROVISIONAL and not revision.held,
        pinned=revision.is_window_cut,
        held=revision.held.kind if revision.held and revision.is_coordinating else None,
    )


def held_reservation(flight: Flight, held: HeldSlot) -> Reservation:
    """The flight at a slot that waits for the DSS."""
    return Reservation(flight, _delay_s(flight, held.slot), held=held.kind)


def _delay_s(flight: Flight, slot: StoredSlot) -> int:
    return round(slot.takeoff.timestamp() - flight.takeoff)


def routes_as_flown(
    grid: Grid, flight: Flight, record: StoredPlan, revision: StoredRevision
) -> list[_Part]:
    """Each route that the aircraft may be flying, over all the times at which it may be on it."""
    progress = revision.progress or Progress()
    routes = [(flight, revision)]
    for number, alternative in progress.other_routes:
        other = record.revision(number)
        assert other is not None, "retention keeps the routes that a flying aircraft holds"
        routes.append((build_flight(grid, other, alternative), other))
    parts = []
    for route, given in routes:
        planned = planned_reservation(route, revision)
        early_s, late_s = 0.0, progress.late_s
        if (departure := progress.departure) is not None:
            early_s = departure.earliest.timestamp() - planned.takeoff
            late_s += departure.latest.timestamp() - planned.takeoff - given.terms.takeoff_window_s
        if progress.overdue_until is not None:
            late_s = max(late_s, progress.overdue_until.timestamp() - planned.end_s)
        stretch = math.floor(round(early_s, 6)), math.ceil(round(late_s, 6))
        parts.append((route.footprint.stretched(*stretch), planned.base_s))
    return parts


def end_of(routes: list[_Part]) -> int:
    """The second at which the last of the routes ends."""
    return max(base_s + route.landing_s for route, base_s in routes)


def build_flight(grid: Grid, revision: StoredRevision, alternative: int) -> Flight:
    """One alternative of a stored revision, as planned. Raises Rejection if it does not fit."""
    plan = revision.plan
    assert plan is not None
    return make_flight(grid, plan, revision.terms, alternative=alternative)


def extent_of(flight: Flight, approval: StoredRevision, migrations: int) -> Extent | None:
    """When an approved flight flies, so that a recovery can leave it dormant.

    A later leg has none, nor a flight on standby: others have to know of those from the start.
    """
    assert approval.slot is not None
    delay_s = _delay_s(flight, approval.slot)
    if flight.previous_leg is not None or (flight.accept_earlier and delay_s):
        return None
    footprint, base_s = flight.footprint, flight.base_s + delay_s
    return Extent(
        first_s=base_s + footprint.start_s,
        last_s=base_s + footprint.end_s,
        size=footprint.size,
        migrations=migrations,
        daily_use=approval.daily_use,
    )


def _contingencies(
    grid: Grid, planned: Reservation, progress: Progress, routes_end_s: int
) -> Iterator[_Part]:
    """A flight's contingencies. One that lingers is held for as long as its routes are."""
    rule, route, base_s = rule_of(grid), planned.flight.footprint, planned.base_s
    from_home = not (planned.flight.is_diversion or progress.other_routes)
    for each in progress.contingencies:
        if (near := rule.contingency(each, route, base_s, from_home).footprint) is not None:
            if each.lingers:
                near = near.stretched(0, max(0, routes_end_s - base_s - near.end_s))
            yield near, base_s
        if each.far_until_s is not None:
            whole = replace(each, reach_m=math.inf, until_s=each.far_until_s)
            if (far := rule.contingency(whole, route, base_s, from_home).footprint) is not None:
                yield far, base_s


def _left_behind(grid: Grid, record: StoredPlan) -> Iterator[_Part]:
    """What the aircraft held before a diversion: its routes briefly, its contingencies whole."""
    for old in record.replaced:
        if old.diverted_until is None or old.slot is None or old.progress is None:
            continue
        flight = build_flight(grid, old, old.slot.alternative)
        routes = routes_as_flown(grid, flight, record, old)
        until_s = min(math.ceil(old.diverted_until.timestamp()), end_of(routes))
        for route, base_s in routes:
            if used := route.until(until_s - base_s):
                yield used, base_s
        yield from _contingencies(grid, planned_reservation(flight, old), old.progress, until_s)
