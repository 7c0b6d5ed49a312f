"""Closing and reopening airspace, and what that does to approved flights."""

import math

from skyslot_resolver.engine.decisions import RequestContext, decide, reject, standing
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence, grid_geofence
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import BlockingGeofence, Decision, Reason
from skyslot_schemas.requests import Geofence, LiftGeofence
from skyslot_schemas.stored import StoredGeofence


def add_geofence(
    state: AirspaceState, context: RequestContext, geofence: Geofence
) -> list[Decision]:
    """The geofence's own decision comes last, when every flight in its way has had its own."""
    try:
        fence = grid_geofence(state.grid, geofence)
    except Rejection as rejection:
        return [reject(state, context, geofence, rejection)]
    state.save_geofence(StoredGeofence(geofence=geofence), fence)
    now_s = math.floor(state.now)
    caught = [
        reservation
        for reservation in state.table.near_geofence(fence, now_s)
        if not reservation.flight.grounded
        and fence.conflicts(reservation.flight, reservation.delay_s, reservation.delay_s, now_s)
    ]
    reason = Reason(code="geofence", message=f"geofence {fence.geofence_id} closes its airspace")
    return [
        *(
            _alert(state, reservation, fence, reason)
            for reservation in caught
            if reservation.takeoff <= state.now
        ),
        *give_way(
            state,
            (reservation for reservation in caught if reservation.takeoff > state.now),
            reason,
        ),
        decide(state, context, geofence, "approved"),
    ]


def lift_geofence(
    state: AirspaceState, context: RequestContext, lift: LiftGeofence
) -> list[Decision]:
    if lift.geofence_id not in state.table.geofences:
        rejection = Rejection("unknown_geofence", "there is no such geofence, or it has ended")
        return [reject(state, context, lift, rejection)]
    state.delete_geofence(lift.geofence_id)
    return [decide(state, context, lift, "cancelled")]


def _alert(
    state: AirspaceState, reservation: Reservation, fence: GriddedGeofence, reason: Reason
) -> Decision:
    """A departed flight cannot be moved. It keeps its holds, and its operator is told."""
    record = state.live_plan(reservation.flight.key)
    revision = record.approved
    assert revision is not None
    assert revision.plan is not None
    revision.decision = decide(
        state,
        RequestContext(revision.decision.submitted_at),
        revision.plan,
        "alert",
        reason=reason,
        approved_takeoff=revision.takeoff,
        delay_s=reservation.delay_s,
        blocked_by=[BlockingGeofence(geofence_id=fence.geofence_id)],
        standing=standing(state, record),
    )
    state.save_plan(reservation.flight.key, record)
    return revision.decision
