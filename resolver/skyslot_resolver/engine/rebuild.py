"""Rebuilding records from published decisions, for a repair and for the read model.

Nothing is decided here. Each decision is read back as the event that it announced, and the reducer
applies that, as it did when the decision was made. The request supplies a revision's content.
"""

from dataclasses import replace
from datetime import timedelta
from typing import Any

from skyslot_resolver.engine.flying.diversions import old_route_until
from skyslot_resolver.engine.flying.progress import assess_report, hold_until
from skyslot_resolver.engine.sharing.holding import held_back
from skyslot_resolver.engine.sharing.outbox import repair_intent
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.records import RecordStore
from skyslot_resolver.engine.state.reservations import reservation_of
from skyslot_resolver.occupancy.flight import PlanKey, Reservation, make_flight
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.rejection import Rejection
from skyslot_schemas import events, reducer
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Standing
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Geofence, Injection, Plan, Report, Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision, StoredSlot, Terms, plan_in
from skyslot_schemas.transitions import IllegalTransition


class Rebuilder:
    """Rebuilds plans one at a time, and gives what each holds. It keeps no table."""

    def __init__(self, airspace: Airspace) -> None:
        self._state = AirspaceState(airspace, RecordStore({}))

    def after(
        self, record: StoredPlan | None, decision: Decision, request: Request | None
    ) -> StoredPlan | None:
        """A plan's record after its next decision. Raises SkyslotError if that cannot follow.

        `request` is the one on whose arrival the decision was made.
        """
        now = decision.decided_at.timestamp()
        if record is not None and record.forget_at is not None and record.forget_at <= now:
            record = None
        if (event := _event_of(self._state, record, decision, request)) is None:
            return record
        try:
            return reducer.apply(record, event, now, decision)
        except IllegalTransition as error:
            raise _cannot(decision, str(error)) from None

    def reservation(self, record: StoredPlan) -> Reservation | None:
        """What the plan holds, if anything. Raises Rejection if it does not fit the airspace."""
        if (holder := record.holder) is None:
            return None
        flight = self._state.planned_flight(_key(holder.decision), holder)
        return reservation_of(self._state.grid, flight, record, holder)


def relearn(state: AirspaceState, decision: Decision, request: Request | None) -> None:
    """Rolls an airspace's state forward by its next decision, for a repair.

    Raises SkyslotError if the records cannot be made to agree with the decision.
    """
    if decision.sequence != state.sequence + 1:
        raise _cannot(decision, f"decision {state.sequence + 1} is no longer in its topic")
    if decision.reason is not None and decision.reason.code == "migration":
        raise _cannot(decision, "the airspace was migrated")
    state.advance(decision.decided_at.timestamp())
    state.sequence = decision.sequence
    if decision.kind == "geofence_added" and isinstance(request, Geofence):
        gridded = grid_geofence(state.grid, request, is_stored=True)
        state.save_geofence(StoredGeofence(geofence=request), gridded)
    elif decision.kind == "geofence_lifted":
        state.delete_geofence(decision.geofence_id or "")
    elif decision.type == "operator":
        state.conduct.set_barred(decision.operator_id or "", decision.kind == "operator_barred")
    elif event := _event_of(state, state.plan(_key(decision)), decision, request):
        try:
            state.apply(event, decision)
        except IllegalTransition as error:
            raise _cannot(decision, str(error)) from None
        state.released.clear()
        if state.is_sharing:
            repair_intent(state, event.key)
        held, standing = state.reservations.get(event.key), decision.standing
        if standing and (held is None or held.end_s != standing.ends_at.timestamp()):
            raise _cannot(decision, "its flight ends at another time under the present settings")


def _event_of(
    state: AirspaceState, record: StoredPlan | None, decision: Decision, request: Request | None
) -> events.PlanEvent | None:
    """The event that a decision announced, or None if the decision changed no plan."""
    revision = record.revision(decision.revision or 0) if record else None
    if not _changes_plan(decision, revision):
        return None
    about: dict[str, Any] = {"key": _key(decision), "revision": decision.revision or 0}
    if revision is None:
        about["new"] = new = _new_revision(state, decision, request)
    about |= {"reason": decision.reason, "blocked_by": decision.blocked_by}
    about["more_blockers"] = decision.more_blockers
    code, standing = decision.reason and decision.reason.code, decision.standing
    now = decision.decided_at.timestamp()
    is_restated = code == "migration" and decision.method == "none"
    match decision.kind:
        case "queued" if decision.coordinating and not is_restated:
            return _slot_given(state, decision, revision or new, about)
        case "queued" if revision is None:
            assert decision.decide_at is not None
            return events.Queued(decide_at=decision.decide_at, **about)
        case "queued" | "estimated" | "approved" | "reported" if is_restated and revision:
            is_its_own = standing is not None and standing.revision == revision.number
            slot = _slot_of(standing) if standing and is_its_own else revision.slot
            return events.Restated(slot=slot, **about)
        case "estimated" | "approved" | "moved" | "restored":
            return _slot_given(state, decision, revision or new, about)
        case "alerted" if code == "protection_ended":
            return events.ProtectionEnded(**about)
        case "alerted" if standing and record and code == "overdue":
            hold = hold_until(state, about["key"], record, standing.ends_at.timestamp())
            return events.Overdue(**about | hold.fields)
        case "alerted" if standing:
            choice = _choice(decision)
            return events.Alerted(choice=choice, latest_takeoff=standing.latest_takeoff, **about)
        case "cleared":
            return events.Cleared(choice=_choice(decision), **about)
        case "reported" if decision.event == "back_on_route":
            return events.BackOnRoute(choice=_choice(decision), **about)
        case "reported" if record and isinstance(request, Report):
            context = events.RequestContext(decision.submitted_at)
            if assessed := assess_report(state, record, request, context, now):
                return assessed[0]
        case "landed":
            return events.Landed(source=decision.source or "operator", **about)
        case "cancelled" if revision and revision.state.is_flying:
            return events.HoldsEnded(**about)
        case "cancelled" if revision:
            has_left = code != "on_ground" and revision.has_departed(now)
            return events.Cancelled(has_left=has_left, **about)
        case "rejected":
            return events.Rejected(**about)
        case "revoked":
            has_left_airspace = code == "migration" and not decision.blocked_by
            # Before format 3, operators had no reason to cancel a revoked plan that they gave up.
            was = revision.decision.standing if revision else None
            is_old = was is not None and was.margins is None
            gave_way = code != "already_departed" and not (has_left_airspace or is_old)
            return events.Revoked(gave_way=gave_way, **about)
    raise _cannot(decision, f"a decision of the kind {decision.kind} cannot be read here")


def _changes_plan(decision: Decision, revision: StoredRevision | None) -> bool:
    code = decision.reason and decision.reason.code
    if decision.type != "plan" or decision.repeat or decision.request_type == "probe":
        return False
    if decision.kind != "rejected":
        return code != "superseded"
    if decision.request_type not in ("plan", None) or code == "stale_revision":
        return False
    if code != "internal_error":
        return True
    # A request that made the engine fail left no trace. A waiting plan whose turn failed is over.
    is_waiting = revision is not None and revision.state.is_waiting
    return is_waiting and not (revision and decision.submitted_at != revision.decision.submitted_at)


def _new_revision(
    state: AirspaceState, decision: Decision, plan: Request | None
) -> events.NewRevision:
    if not isinstance(plan, Plan) or (plan.operator_id, plan.plan_id) != _key(decision):
        raise _cannot(decision, "its plan is neither in the table nor among the requests")
    plan = plan.as_plan() if isinstance(plan, Injection) else plan
    now = decision.decided_at.timestamp()
    prepared = state.as_meant(state.preparation.take(plan), decision.submitted_at, now)
    if decision.kind == "rejected":
        return prepared.new_revision()
    try:
        return prepared.admitted_revision()
    except Rejection as rejection:
        raise _cannot(decision, f"under the present settings {rejection}") from None


def _slot_given(
    state: AirspaceState,
    decision: Decision,
    revision: StoredRevision | events.NewRevision,
    about: dict[str, Any],
) -> events.SlotGiven:
    about = about | {"choice": _choice(decision), "method": decision.method}
    about["fcfs_delay_s"] = decision.fcfs_delay_s
    if (estimate := decision.estimate) is None:
        assert decision.standing is not None
        terms, slot = _terms_of(decision.standing, revision.terms), _slot_of(decision.standing)
        if decision.has_reported and ("new" in about or _is_held_diversion(revision)):
            window = timedelta(seconds=terms.takeoff_window_s)
            slot = replace(slot, latest_takeoff=slot.takeoff + window)
            old_until = old_route_until(decision.decided_at.timestamp())
            return events.Diverted(slot=slot, terms=terms, old_until=old_until, **about)
        given = {"moved": events.Moved, "restored": events.Restored}.get(
            decision.kind, events.Approved
        )
        return given(slot=slot, terms=terms, **about)
    # An estimate does not say when its flight ends, so that is worked out.
    plan = plan_in(revision.content or "")
    flight = make_flight(state.grid, plan, revision.terms, estimate.alternative)
    slot = StoredSlot(
        takeoff=estimate.takeoff,
        latest_takeoff=estimate.takeoff + timedelta(seconds=revision.terms.takeoff_window_s),
        ends_at=to_time(flight.end_s + (decision.delay_s or 0)),
        alternative=estimate.alternative,
        sites=list(flight.sites) or None,
        is_estimate=True,
    )
    if not decision.coordinating:
        return events.Estimated(slot=slot, terms=revision.terms, estimate=estimate, **about)
    before = revision if isinstance(revision, StoredRevision) else None
    kind: type[events.SlotGiven] = events.Moved if decision.previous_takeoff else events.Approved
    if before is not None and before.state is PlanState.REVOKED:
        kind = events.Restored
    firm: events.SlotGiven = kind(slot=slot, terms=revision.terms, **about)
    if plan.in_flight:
        firm = events.Diverted(slot=slot, terms=revision.terms, old_until=slot.takeoff, **about)
    held = held_back(firm, before, decision.decided_at.timestamp())
    assert isinstance(held, events.Coordinating)
    return held


def _is_held_diversion(revision: StoredRevision | events.NewRevision) -> bool:
    held = revision.held if isinstance(revision, StoredRevision) else None
    return held is not None and held.kind == "diverted"


def _terms_of(standing: Standing, assumed: Terms) -> Terms:
    """The terms of a new approval. One from before format 3 shows only its take-off window."""
    if standing.margins is not None:
        return replace(assumed, **dict(standing.margins))
    window = standing.latest_takeoff - standing.approved_takeoff
    return replace(assumed, takeoff_window_s=window.total_seconds())


def _slot_of(standing: Standing) -> StoredSlot:
    return StoredSlot(
        takeoff=standing.approved_takeoff,
        latest_takeoff=standing.latest_takeoff,
        ends_at=standing.ends_at,
        alternative=standing.alternative,
        sites=standing.self_separation or None,
    )


def _choice(decision: Decision) -> events.Choice:
    return events.Choice(
        decision.delay_s or 0, decision.alternative or 0, decision.cost_s or 0, decision.warnings
    )


def _key(decision: Decision) -> PlanKey:
    return decision.operator_id or "", decision.plan_id or ""


def _cannot(decision: Decision, why: str) -> SkyslotError:
    return SkyslotError(
        f"cannot rebuild airspace {decision.airspace} at its decision {decision.sequence}: {why}"
    )
