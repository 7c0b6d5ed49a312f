"""Adding and lifting a geofence, and what that does to the flights in its way."""

import math

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.giving_way import give_way
from skyslot_resolver.engine.right_of_way import Cause
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.turnarounds import keep_turnarounds
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import GeofenceAdded, GeofenceLifted, Refused, RequestContext
from skyslot_schemas.requests import Geofence, LiftGeofence
from skyslot_schemas.stored import StoredGeofence


def add_geofence(state: AirspaceState, context: RequestContext, geofence: Geofence) -> Events:
    """Puts a geofence in force. Its own decision comes after those of the flights in its way."""
    try:
        gridded = grid_geofence(state.grid, geofence)
    except Rejection as rejection:
        yield Refused(context=context, request=geofence, **rejection.fields)
        return
    state.save_geofence(StoredGeofence(geofence=geofence), gridded)
    now_s = math.floor(state.now)
    caught = [
        each
        for each in state.table.near_geofence(gridded, now_s)
        if gridded.conflicts(each.flight, each.delay_s, each.delay_s, now_s)
    ]
    yield from give_way(state, caught, Cause.of_geofence(geofence.geofence_id))
    yield from keep_turnarounds(state)
    yield GeofenceAdded(context=context, geofence_id=geofence.geofence_id)


def lift_geofence(state: AirspaceState, context: RequestContext, lift: LiftGeofence) -> Events:
    if lift.geofence_id not in state.table.geofences:
        reason = Reason(
            code="unknown_geofence", message="there is no such geofence, or it has ended"
        )
        yield Refused(context=context, request=lift, reason=reason)
        return
    state.delete_geofence(lift.geofence_id)
    yield GeofenceLifted(context=context, geofence_id=lift.geofence_id)
