"""Writing decisions."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from skyslot_resolver.engine.state import State
from skyslot_resolver.flight import Hold
from skyslot_resolver.refusal import Refusal
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Standing, Status
from skyslot_schemas.requests import Cancel, Plan, Request
from skyslot_schemas.stored import StoredPlan


@dataclass(frozen=True, slots=True)
class Asked:
    """The request that a decision answers. It has no type or id if nobody asked."""

    submitted_at: datetime
    request_type: str | None = None
    request_id: str | None = None

    @classmethod
    def by(cls, request: Request, submitted_at: float) -> "Asked":
        return cls(to_time(submitted_at), request.type, request.request_id)

    @classmethod
    def in_(cls, decision: Decision) -> "Asked":
        return cls(decision.submitted_at, decision.request_type, decision.request_id)


def decide(state: State, asked: Asked, about: Request, status: Status, **fields: Any) -> Decision:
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
        request_id=asked.request_id,
        request_type=asked.request_type,
        status=status,
        submitted_at=asked.submitted_at,
        decided_at=to_time(state.now),
        **fields,
    )


def refuse(
    state: State, asked: Asked, about: Request, refusal: Refusal, record: StoredPlan | None = None
) -> Decision:
    return decide(
        state,
        asked,
        about,
        "rejected",
        reason=refusal.reason,
        blocked_by=refusal.blocked_by,
        standing=standing(state, record),
    )


def repeat(state: State, asked: Asked, decision: Decision, record: StoredPlan) -> Decision:
    """An earlier decision under its own sequence number, with what may be flown by now."""
    return decision.model_copy(
        update={
            "repeat": True,
            "request_id": asked.request_id,
            "request_type": asked.request_type,
            "standing": standing(state, record),
        }
    )


def standing(state: State, record: StoredPlan | None) -> Standing | None:
    approved = record.approved if record else None
    if approved is None or approved.plan is None or approved.grounded_at is not None:
        return None
    hold = state.holds[approved.plan.operator_id, approved.plan.plan_id]
    return (
        _standing(approved.plan, approved.takeoff_window_s, hold)
        if state.now <= hold.end_s
        else None
    )


def approval_fields(plan: Plan, takeoff_window_s: float, hold: Hold) -> dict[str, Any]:
    """What every decision that grants `hold` says about it."""
    granted = _standing(plan, takeoff_window_s, hold)
    return {
        "approved_takeoff": granted.approved_takeoff,
        "delay_s": hold.delay_s,
        "standing": granted,
    }


def _standing(plan: Plan, takeoff_window_s: float, hold: Hold) -> Standing:
    takeoff = plan.requested_takeoff + timedelta(seconds=hold.delay_s)
    return Standing(
        revision=plan.revision,
        approved_takeoff=takeoff,
        latest_takeoff=takeoff + timedelta(seconds=takeoff_window_s),
        ends_at=to_time(hold.end_s),
    )
