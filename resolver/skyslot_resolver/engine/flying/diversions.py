"""Diversions: sending an aircraft that is in the air onto another route."""

import math
from dataclasses import replace
from datetime import datetime
from typing import Any

from skyslot_resolver.engine.alerts import review_alert
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.placement import find_slot
from skyslot_resolver.engine.right_of_way import Cause, yields_to
from skyslot_resolver.engine.slots import give_slot
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.reservations import reservation_of
from skyslot_resolver.occupancy.flight import PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.separation import rule_of
from skyslot_schemas import reducer
from skyslot_schemas.base import to_time
from skyslot_schemas.events import Diverted, SlotGiven
from skyslot_schemas.limits import MAX_STORED_BYTES
from skyslot_schemas.operations import Linear
from skyslot_schemas.requests import Plan

# The old route stays held for this long after a diversion.
OLD_ROUTE_S = 60


def old_route_until(now: float) -> datetime:
    return to_time(math.ceil(now) + OLD_ROUTE_S)


def check_diversion(state: AirspaceState, plan: Plan) -> None:
    """Raises Rejection unless the aircraft is flying, and each new path starts in what it holds."""
    key: PlanKey = plan.operator_id, plan.plan_id
    if key not in state.watchlist.flying:
        raise Rejection("not_departed", "only a flight that has reported flying can be diverted")
    held, rule = state.reservations[key], rule_of(state.grid)
    for path in plan.operations:
        assert isinstance(path, Linear)
        start = path.waypoints[0], path.altitude_ref, state.now - held.base_s, path.home_amsl_m
        if not rule.holds(held.flight.footprint, *start):
            raise Rejection("outside_reservation", "its first waypoint is not in what it holds now")
    if len(state.live_plan(key).dump()) > MAX_STORED_BYTES // 2:
        raise Rejection("too_large", f"its old routes are too large; wait {OLD_ROUTE_S} s")


def divert(filing: Filing, **fields: Any) -> Events:
    """Approves a diversion with no delay, or rejects it and leaves the old route held whole."""
    state = filing.state
    cause = Cause.of_plan(state, filing.flights[0])
    try:
        reservation, blocked_by = find_slot(state, filing.flights, yields_to(state, cause))
    except Rejection as rejection:
        yield from filing.reject(rejection)
        return
    if cause is not None:
        yield from give_way(state, state.table.overlapping(reservation), cause, reservation)
    fields |= {"method": "fcfs", "blocked_by": blocked_by, **filing.about}
    yield diversion_event(filing, reservation, **fields)
    yield from review_alert(state, filing.key, cause.reason if cause else None, always=True)


def diversion_event(filing: Filing, reservation: Reservation, **fields: Any) -> SlotGiven:
    """The event that approves a diversion from now on."""
    state, old_until = filing.state, old_route_until(filing.state.now)
    event = give_slot(
        state.airspace, filing.applicant, reservation, Diverted, old_until=old_until, **fields
    )
    # What it still holds of its old route may outlast the new one.
    record = state.live_plan(filing.key)
    after = reducer.apply(record, event, state.now, record.current.decision)
    held = reservation_of(state.grid, reservation.flight, after, after.current)
    assert held is not None
    return replace(event, slot=replace(event.slot, ends_at=to_time(held.end_s)))
