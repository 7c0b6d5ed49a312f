"""Adding and lifting a geofence, and what that does to the flights in its way."""

import math

from skyslot_resolver.engine.decisions import RequestContext, decide, reject
from skyslot_resolver.engine.giving_way import Cause, give_way
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.turnarounds import keep_turnarounds
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import BlockingGeofence, Decision, Reason
from skyslot_schemas.requests import Geofence, LiftGeofence
from skyslot_schemas.stored import StoredGeofence


def add_geofence(
    state: AirspaceState, context: RequestContext, geofence: Geofence
) -> list[Decision]:
    """The geofence's own decision comes last, when every flight in its way has had its own."""
    try:
        gridded = grid_geofence(state.grid, geofence)
    except Rejection as rejection:
        return [reject(state, context, geofence, rejection)]
    state.save_geofence(StoredGeofence.of(geofence), gridded)
    now_s = math.floor(state.now)
    caught = [
        each
        for each in state.table.near_geofence(gridded, now_s)
        if gridded.conflicts(each.flight, each.delay_s, each.delay_s, now_s)
    ]
    name = geofence.geofence_id
    reason = Reason(code="geofence", message=f"geofence {name} closes its airspace")
    return [
        *give_way(state, caught, Cause(reason, BlockingGeofence(geofence_id=name), margin_s=0)),
        *keep_turnarounds(state),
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
