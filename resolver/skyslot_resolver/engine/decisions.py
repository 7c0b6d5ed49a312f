"""Writing decisions, and the slots that they give."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Estimate, Status
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Geofence, LiftGeofence, Migration, Plan, Report, Request
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision, StoredSlot, Terms


@dataclass(frozen=True, slots=True)
class RequestContext:
    """The request that a decision answers. It has no type or id if nobody asked."""

    submitted_at: datetime
    request_type: str | None = None
    request_id: str | None = None

    @classmethod
    def of(cls, request: Request, submitted_at: float) -> "RequestContext":
        return cls(to_time(submitted_at), request.type, request.request_id)

    @classmethod
    def for_news(cls, revision: StoredRevision) -> "RequestContext":
        """For a later decision on a revision. Until it is decided, that still answers its plan."""
        last = revision.decision
        if revision.state.is_waiting:
            return cls(last.submitted_at, last.request_type, last.request_id)
        return cls(last.submitted_at)


def decide(
    state: AirspaceState,
    context: RequestContext,
    about: Request | Decision,
    status: Status,
    /,
    **fields: Any,
) -> Decision:
    """The airspace's next decision, about a request or about the revision of an earlier one."""
    if isinstance(about, Geofence | LiftGeofence):
        fields |= {"type": "geofence", "geofence_id": about.geofence_id}
    elif not isinstance(about, Migration):
        fields |= {"operator_id": about.operator_id, "plan_id": about.plan_id}
        fields["revision"] = None if isinstance(about, Report) else about.revision
    if isinstance(about, Plan | Decision):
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


def position(state: AirspaceState, record: StoredPlan | None) -> dict[str, Any]:
    """A decision's `standing` and `state`, from the plan's record as it now is."""
    if record is None or not record.revisions:
        return {}
    current = record.current
    return {"standing": current.standing_at(state.now), "state": current.state_at(state.now)}


def announce(
    state: AirspaceState,
    context: RequestContext,
    record: StoredPlan,
    revision: StoredRevision,
    status: Status,
    /,
    **fields: Any,
) -> Decision:
    """A new current decision for a revision that the caller has changed, and will save."""
    fields |= position(state, record)
    revision.decision = decide(state, context, revision.decision, status, **fields)
    return revision.decision


def reject(
    state: AirspaceState,
    context: RequestContext,
    about: Request | Decision,
    rejection: Rejection,
    record: StoredPlan | None = None,
    /,
    **fields: Any,
) -> Decision:
    """A `rejected` decision, which changes no record."""
    fields = position(state, record) | fields
    fields |= {"blocked_by": rejection.blocked_by, "passed_over": rejection.passed_over}
    return decide(state, context, about, "rejected", reason=rejection.reason, **fields)


def repeat(
    state: AirspaceState, context: RequestContext, decision: Decision, record: StoredPlan
) -> Decision:
    """An earlier decision under its own sequence number, with what may be flown by now."""
    update = {"request_id": context.request_id, "request_type": context.request_type}
    update["airspace"] = state.airspace.name  # It may have been renamed since.
    return decision.model_copy(update={"repeat": True, **update, **position(state, record)})


def takeoff_fields(takeoff: datetime, reservation: Reservation) -> dict[str, Any]:
    """What an approval, a quote and an alert all say of a take-off."""
    flight = reservation.flight
    return {
        "approved_takeoff": takeoff,
        "delay_s": reservation.delay_s,
        "alternative": flight.alternative,
        "cost_s": flight.cost_s,
        "warnings": list(flight.warnings),
    }


def give_slot(
    state: AirspaceState,
    context: RequestContext,
    about: Plan | Decision,
    reservation: Reservation,
    terms: Terms,
    /,
    **fields: Any,
) -> tuple[StoredSlot, Decision]:
    """The slot to store for a reservation, and its estimate or its approval.

    `about` is a new plan, or the revision's current decision.
    """
    assert about.requested_takeoff is not None
    flight = reservation.flight
    takeoff = about.requested_takeoff + timedelta(seconds=reservation.delay_s)
    slot = StoredSlot(
        takeoff=takeoff,
        latest_takeoff=takeoff + timedelta(seconds=terms.takeoff_window_s),
        ends_at=to_time(reservation.end_s),
        alternative=flight.alternative,
        sites=list(flight.sites) or None,
    )
    fields = {"fcfs_delay_s": reservation.delay_s} | takeoff_fields(takeoff, reservation) | fields
    last = about if isinstance(about, Decision) else None
    if last is not None:
        fields["passed_over"] = last.passed_over
        if last.first_estimate is not None:
            fields |= {"first_estimate": last.first_estimate, "fcfs_delay_s": last.fcfs_delay_s}
    if reservation.provisional or (last is not None and last.estimate is not None):
        fields["notice_s"] = terms.notice_s
    if not reservation.provisional:
        fields |= {"standing": slot.standing(flight.revision), "state": PlanState.APPROVED}
        return slot, decide(state, context, about, "approved", **fields)
    not_after = _not_after(state, reservation, takeoff, last.estimate if last else None)
    fields.setdefault("first_estimate", takeoff)
    fields |= {
        "approved_takeoff": None,
        "estimate": Estimate(takeoff=takeoff, not_after=not_after, alternative=flight.alternative),
        "decide_at": not_after - timedelta(seconds=terms.notice_s),
        "state": PlanState.PROVISIONAL,
    }
    return slot, decide(state, context, about, "queued", **fields)


def _not_after(
    state: AirspaceState, reservation: Reservation, takeoff: datetime, last: Estimate | None
) -> datetime:
    """The promise stands, unless the flight has had to give way past it."""
    if last is not None and takeoff <= last.not_after:
        return last.not_after
    spare_s: float = reservation.flight.max_delay_s - reservation.delay_s
    if state.airspace.max_slip_s is not None:
        spare_s = min(spare_s, state.airspace.max_slip_s)
    return takeoff + timedelta(seconds=spare_s)
