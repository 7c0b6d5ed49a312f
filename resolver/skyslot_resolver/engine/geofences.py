"""Closing and reopening airspace, and what that does to approved flights."""

import math

from skyslot_resolver.engine.answers import Asked, decide, refuse, standing
from skyslot_resolver.engine.moves import move_aside
from skyslot_resolver.engine.state import State
from skyslot_resolver.fences import Fence, make_fence
from skyslot_resolver.flight import Hold
from skyslot_resolver.refusal import Refusal
from skyslot_schemas.decisions import BlockingGeofence, Decision, Reason
from skyslot_schemas.requests import Geofence, LiftGeofence
from skyslot_schemas.stored import StoredGeofence


def close_airspace(state: State, asked: Asked, geofence: Geofence) -> list[Decision]:
    """The geofence's own decision comes last, when every flight in its way has had its own."""
    try:
        fence = make_fence(state.grid, geofence)
    except Refusal as refusal:
        return [refuse(state, asked, geofence, refusal)]
    state.save_geofence(StoredGeofence(geofence=geofence), fence)
    now_s = math.floor(state.now)
    caught = [
        hold
        for hold in state.table.near_fence(fence, now_s)
        if not hold.flight.grounded and fence.bans(hold.flight, hold.delay_s, hold.delay_s, now_s)
    ]
    reason = Reason(code="geofence", message=f"geofence {fence.geofence_id} closes its airspace")
    return [
        *(_alert(state, hold, fence, reason) for hold in caught if hold.takeoff <= state.now),
        *move_aside(state, (hold for hold in caught if hold.takeoff > state.now), reason),
        decide(state, asked, geofence, "approved"),
    ]


def reopen_airspace(state: State, asked: Asked, lift: LiftGeofence) -> list[Decision]:
    if lift.geofence_id not in state.table.fences:
        refusal = Refusal("unknown_geofence", "there is no such geofence, or it has ended")
        return [refuse(state, asked, lift, refusal)]
    state.delete_geofence(lift.geofence_id)
    return [decide(state, asked, lift, "cancelled")]


def _alert(state: State, hold: Hold, fence: Fence, reason: Reason) -> Decision:
    """A departed flight cannot be moved. It keeps its holds, and its operator is told."""
    record = state.live_plan(hold.flight.key)
    revision = record.approved
    assert revision is not None
    assert revision.plan is not None
    revision.decision = decide(
        state,
        Asked(revision.decision.submitted_at),
        revision.plan,
        "alert",
        reason=reason,
        approved_takeoff=revision.takeoff,
        delay_s=hold.delay_s,
        blocked_by=[BlockingGeofence(geofence_id=fence.geofence_id)],
        standing=standing(state, record),
    )
    state.save_plan(hold.flight.key, record)
    return revision.decision
