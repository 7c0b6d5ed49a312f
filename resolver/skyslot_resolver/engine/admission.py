"""The checks that a plan passes before it is given a slot, and the operator's quotas."""

from collections.abc import Sequence

from skyslot_resolver.engine.legs import check_link
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.preparation import PreparedPlan
from skyslot_resolver.fcfs import first_slot
from skyslot_resolver.occupancy.flight import Flight, size_of
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import rfc3339
from skyslot_schemas.decisions import PassedOver, Reason
from skyslot_schemas.events import NewRevision, RequestContext
from skyslot_schemas.limits import HORIZON_S, PAST_GRACE_S


def admit(
    state: AirspaceState, context: RequestContext, prepared: PreparedPlan
) -> tuple[tuple[Flight, ...], list[PassedOver]]:
    """The plan's flights, and the alternatives that can never be flown. Raises Rejection."""
    plan = prepared.plan
    allowed = state.grid.settings_of(plan.operator_id).max_priority
    if plan.priority > allowed:
        raise Rejection(
            "priority_not_allowed", f"priority {plan.priority} is above the {allowed} allowed"
        )
    takeoff = plan.requested_takeoff
    if (context.submitted_at - takeoff).total_seconds() > PAST_GRACE_S:
        raise Rejection(
            "takeoff_in_past",
            f"take-off {rfc3339(takeoff)} is before submission, {rfc3339(context.submitted_at)}",
        )
    if takeoff.timestamp() - state.now > HORIZON_S:
        raise Rejection("beyond_horizon", f"take-off {rfc3339(takeoff)} is over 30 days ahead")
    flights, passed_over = prepared.flights()
    check_link(state, flights[0])
    if plan.alternatives and state.table.geofences:
        closed = filter(None, (_closed_throughout(state, each) for each in flights))
        passed_over = sorted([*passed_over, *closed], key=lambda each: each.alternative)
    return flights, passed_over


def check_quota(state: AirspaceState, flights: Sequence[Flight], new: NewRevision) -> None:
    """Raises Rejection if the operator may not have this plan live as well."""
    key, usage = flights[0].key, state.usage
    operator_id = key[0]
    quota = state.grid.settings_of(operator_id)
    is_live = key in state.reservations or state.windows.get(key) is not None
    if not is_live and usage.plans[operator_id] >= quota.max_live_plans:
        message = f"the operator has its {quota.max_live_plans} live plans already"
        raise Rejection("too_many_plans", message)
    if usage.cells[operator_id] + size_of(flights) > quota.max_live_cells:
        message = f"the operator's live plans would pass {quota.max_live_cells} cells"
        raise Rejection("too_many_plans", message)
    if not usage.has_room(operator_id, len(new.content or "")):
        message = f"the operator's stored plans would pass {quota.max_stored_bytes} bytes"
        raise Rejection("too_many_plans", message)
    if state.airspace.is_emergency(flights[0].priority):
        return
    share, most = usage.highest_share(key, new.daily_use), quota.max_daily_share
    if share > most:
        message = (
            f"the operator would hold {share:.1%} of the airspace's day; {most:.1%} is allowed"
        )
        raise Rejection("too_many_plans", message)
    if not is_live and state.conduct.is_past_limit(operator_id, state.now):
        allowed = quota.max_disruptions
        message = f"over {allowed} of the operator's flights have moved others in the last hour"
        raise Rejection("too_many_disruptions", message)


def _closed_throughout(state: AirspaceState, flight: Flight) -> PassedOver | None:
    """Why an alternative is passed over, if geofences close it for as long as it could wait.

    The caller keeps it among the plan's flights, as those geofences may yet be lifted.
    """
    least_s = flight.least_delay_s(state.now, state.airspace.time_step_s)
    if not state.table.geofences.conflicts(flight, least_s, least_s):
        return None
    slot = first_slot(state.table, flight, least_s)
    if not slot.by_geofences:
        return None
    message = f"geofence {slot.geofences[0].geofence_id} allows it no take-off"
    return PassedOver(
        alternative=flight.alternative, reason=Reason(code="geofence", message=message)
    )
