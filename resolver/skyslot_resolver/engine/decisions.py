"""Writing decisions."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Standing, Status
from skyslot_schemas.requests import Cancel, Plan, Request
from skyslot_schemas.stored import StoredPlan


@dataclass(frozen=True, slots=True)
class RequestContext:
    """The request that a decision answers. It has no type or id if nobody asked."""

    submitted_at: datetime
    request_type: str | None = None
    request_id: str | None = None

    @classmethod
    def by(cls, request: Request, submitted_at: float) -> "RequestContext":
        return cls(to_time(submitted_at), request.type, request.request_id)

    @classmethod
    def in_(cls, decision: Decision) -> "RequestContext":
        return cls(decision.submitted_at, decision.request_type, decision.request_id)


def decide(
    state: AirspaceState, context: RequestContext, about: Request, status: Status, **fields: Any
) -> Decision:
    """The airspace's next decision."""
    if isinstance(about, Plan | Cancel):
        fields |= {"operator_id": about.operator_id, "plan_id": about.plan_id}
        fields["revision"] = about.revision
    else:
        fields |= {"type": "geofence", "geofence_id": about.geofence_id}
    if isinstance(about, Plan):
        fields |= {"priority": about.priority, "requested_takeoff": about.requested_takeoff}
    state.sequence += 1
    return Decision(
        airspace=state.airspace.name,
        sequence=state.sequence,
        request_id=context.request_id,
        request_type=context.request_type,
        status=status,
        submitted_at=context.submitted_at,
        decided_at=to_time(state.now),
        **fields,
    )


def reject(
    state: AirspaceState,
    context: RequestContext,
    about: Request,
    rejection: Rejection,
    record: StoredPlan | None = None,
) -> Decision:
    return decide(
        state,
        context,
        about,
        "rejected",
        reason=rejection.reason,
        blocked_by=rejection.blocked_by,
        standing=standing(state, record),
    )


def repeat(
    state: AirspaceState, context: RequestContext, decision: Decision, record: StoredPlan
) -> Decision:
    """An earlier decision under its own sequence number, with what may be flown by now."""
    return decision.model_copy(
        update={
            "repeat": True,
            "request_id": context.request_id,
            "request_type": context.request_type,
            "standing": standing(state, record),
        }
    )


def standing(state: AirspaceState, record: StoredPlan | None) -> Standing | None:
    approved = record.approved if record else None
    if approved is None or approved.plan is None or approved.grounded_at is not None:
        return None
    reservation = state.reservations[approved.plan.operator_id, approved.plan.plan_id]
    return (
        _standing(approved.plan, approved.takeoff_window_s, reservation)
        if state.now <= reservation.end_s
        else None
    )


def approval_fields(
    plan: Plan, takeoff_window_s: float, reservation: Reservation
) -> dict[str, Any]:
    """What every decision that grants `reservation` says about it."""
    granted = _standing(plan, takeoff_window_s, reservation)
    return {
        "approved_takeoff": granted.approved_takeoff,
        "delay_s": reservation.delay_s,
        "standing": granted,
    }


def _standing(plan: Plan, takeoff_window_s: float, reservation: Reservation) -> Standing:
    takeoff = plan.requested_takeoff + timedelta(seconds=reservation.delay_s)
    return Standing(
        revision=plan.revision,
        approved_takeoff=takeoff,
        latest_takeoff=takeoff + timedelta(seconds=takeoff_window_s),
        ends_at=to_time(reservation.end_s),
    )
