"""Rolling records forward by decisions that were published after they were copied.

Nothing is decided here. Each decision is taken as given, and its request supplies the content.
"""

from datetime import timedelta

from skyslot_resolver.engine.progress import note_report
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import PlanKey
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.lifecycle import Effect, effect_of
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Geofence, Plan, Report, Request
from skyslot_schemas.stored import StoredGeofence
from skyslot_schemas.stored_plan import Progress, StoredPlan, StoredRevision, StoredSlot


def relearn(state: AirspaceState, decision: Decision, request: Request | None) -> None:
    """Takes the airspace's next decision, and the request on whose arrival it was made, if any.

    Raises SkyslotError if the records cannot be made to say what it says.
    """
    if decision.sequence != state.sequence + 1:
        raise _cannot(decision, f"decision {state.sequence + 1} is no longer in its topic")
    if decision.reason is not None and decision.reason.code == "migration":
        raise _cannot(decision, "the airspace was migrated")
    state.advance(decision.decided_at.timestamp())
    state.sequence = decision.sequence
    if decision.geofence_id is not None:
        if decision.status == "approved" and isinstance(request, Geofence):
            state.save_geofence(StoredGeofence.of(request), grid_geofence(state.grid, request))
        elif decision.status == "cancelled":
            state.delete_geofence(decision.geofence_id)
    elif effect_of(decision) is not Effect.NONE and not _changed_nothing(state, decision):
        _relearn_plan(state, decision, request)


def _changed_nothing(state: AirspaceState, decision: Decision) -> bool:
    """A request that made the engine fail left no trace, unless it was a waiting plan's turn."""
    has_failed = decision.reason is not None and decision.reason.code == "internal_error"
    waiting = state.waiting(_key(decision))
    return has_failed and not (waiting and waiting.flights[0].revision == decision.revision)


def _relearn_plan(state: AirspaceState, decision: Decision, request: Request | None) -> None:
    key = _key(decision)
    record = state.plan(key) or StoredPlan(revisions=[])
    revision = record.revision(decision.revision or 0)
    if revision is None:
        revision = _new_revision(state, decision, request)
        record.revisions = sorted([*record.revisions, revision], key=lambda each: each.number)
        record.forget_at = None
    _apply(state, revision, decision, request)
    revision.decision = decision
    record.revisions = [each for each in record.revisions if _outlasts(each, decision)]
    state.save_plan(key, record)
    reservation, standing = state.reservations.get(key), decision.standing
    if standing and (reservation is None or reservation.end_s != standing.ends_at.timestamp()):
        raise _cannot(decision, "its flight ends at another time under the present settings")


def _new_revision(state: AirspaceState, decision: Decision, plan: Request | None) -> StoredRevision:
    if not isinstance(plan, Plan) or (plan.operator_id, plan.plan_id) != _key(decision):
        raise _cannot(decision, "its plan is neither in the table nor among the requests")
    prepared = state.preparation.take(plan)
    return StoredRevision(
        number=plan.revision,
        digest=prepared.digest(),
        state=PlanState.QUEUED,
        decision=decision,
        terms=prepared.terms,
        content=state.as_meant(prepared, decision.submitted_at).content(),
    )


def _apply(
    state: AirspaceState, revision: StoredRevision, decision: Decision, request: Request | None
) -> None:
    effect, before = effect_of(decision), revision.slot
    withdrawn = before.withdrawn if before else None
    if decision.previous_takeoff is not None:
        withdrawn = [*(withdrawn or ()), decision.previous_takeoff]
    if effect is Effect.REPORTED:
        assert isinstance(request, Report)
        note_report(state, _key(decision), revision, request, decision.submitted_at)
    elif effect.carries_approval and decision.standing is not None:
        standing = decision.standing
        revision.state = revision.state if revision.state.is_flying else PlanState.APPROVED
        revision.slot = StoredSlot(
            takeoff=standing.approved_takeoff,
            latest_takeoff=standing.latest_takeoff,
            ends_at=standing.ends_at,
            alternative=standing.alternative,
            sites=standing.self_separation or None,
            withdrawn=withdrawn,
        )
    elif decision.estimate is not None:
        _set_estimate(state, revision, decision)
    elif effect is Effect.REVOKED and before is not None:
        revision.state, before.withdrawn = PlanState.REVOKED, withdrawn
    elif effect is Effect.LANDED:
        revision.progress = revision.progress or Progress()
        revision.ground(PlanState.LANDED, state.now)
    elif decision.request_type == "cancel" and revision.has_departed(state.now):
        revision.ground(PlanState.CANCELLED, state.now)
    elif effect in (Effect.CANCELLED, Effect.GIVEN_UP, Effect.REJECTED):
        revision.withdraw(PlanState(decision.status))


def _set_estimate(state: AirspaceState, revision: StoredRevision, decision: Decision) -> None:
    """An estimate does not say when its flight ends, so that is worked out."""
    assert decision.estimate is not None
    takeoff = decision.estimate.takeoff
    revision.state = PlanState.PROVISIONAL
    slot = revision.slot = StoredSlot(
        takeoff=takeoff,
        latest_takeoff=takeoff + timedelta(seconds=revision.terms.takeoff_window_s),
        ends_at=takeoff,
        alternative=decision.estimate.alternative,
    )
    flight = state.planned_flight(_key(decision), revision)
    slot.ends_at = to_time(flight.end_s + (decision.delay_s or 0))
    slot.sites = list(flight.sites) or None


def _outlasts(revision: StoredRevision, decision: Decision) -> bool:
    """Whether the record keeps this revision after a decision on a higher one, as `Filing` does."""
    effect = effect_of(decision)
    if revision.number >= (decision.revision or 0):
        return True
    if effect is Effect.REJECTED:
        return revision.state is not PlanState.REJECTED
    if effect is Effect.QUEUED:
        return revision.state.has_approval and decision.estimate is None
    return effect is not Effect.APPROVED


def _key(decision: Decision) -> PlanKey:
    return decision.operator_id or "", decision.plan_id or ""


def _cannot(decision: Decision, why: str) -> SkyslotError:
    return SkyslotError(
        f"cannot repair airspace {decision.airspace} at its decision {decision.sequence}: {why}"
    )
