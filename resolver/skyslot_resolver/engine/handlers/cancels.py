"""Withdrawing a plan, before or after take-off."""

import math

from skyslot_resolver.engine.decisions import RequestContext, decide, reject, repeat, standing
from skyslot_resolver.engine.state.airspace_state import AirspaceState, retire
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Cancel
from skyslot_schemas.stored import StoredPlan, StoredRevision


def cancel(state: AirspaceState, context: RequestContext, request: Cancel) -> list[Decision]:
    """One decision for each revision withdrawn: the approved one, the queued one, or both."""
    key = request.operator_id, request.plan_id
    record = state.plan(key)
    if record is None:
        return [reject(state, context, request, Rejection("unknown_plan", "there is no such plan"))]
    meant = [each for each in record.revisions if request.revision in (None, each.number)]
    live = [(each, each.plan) for each in meant if each.plan and each.grounded_at is None]
    if not live:
        return [_nothing_to_cancel(state, context, request, record, meant)]
    for revision, _ in live:
        if revision.is_approved and state.reservations[key].takeoff <= state.now:
            _ground(record, revision, state.reservations[key], state.now)
        else:
            revision.plan = revision.takeoff = None
    for revision, plan in live:
        revision.decision = decide(
            state, context, plan, "cancelled", standing=standing(state, record)
        )
    state.save_plan(key, record)
    return [revision.decision for revision, _ in live]


def _ground(
    record: StoredPlan, revision: StoredRevision, reservation: Reservation, now: float
) -> None:
    """Its holds end now. They stay in the table, because separation still follows them."""
    if math.ceil(now) - reservation.base_s < reservation.flight.footprint.start_s:
        retire(record, now)
    else:
        revision.grounded_at = to_time(now)


def _nothing_to_cancel(
    state: AirspaceState,
    context: RequestContext,
    request: Cancel,
    record: StoredPlan,
    meant: list[StoredRevision],
) -> Decision:
    for revision in reversed(meant):
        if revision.decision.status == "cancelled":
            return repeat(state, context, revision.decision, record)
    if not meant:
        rejection = Rejection("stale_revision", f"revision {request.revision} is not a current one")
    elif record.flown:
        rejection = Rejection("already_departed", "the flight has ended")
    else:
        status = meant[-1].decision.status
        rejection = Rejection(
            "unknown_plan", f"nothing is held: revision {meant[-1].number} was {status}"
        )
    return reject(state, context, request, rejection, record)
