"""A migration: an airspace's records, put on another geometry or under another name.

The records hold plans, not cells, so it is a rebuild, after which flights may have to give way.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from skyslot_resolver.engine.decisions import RequestContext, announce, decide, position
from skyslot_resolver.engine.giving_way import (
    LAST_MOMENT_S,
    Cause,
    alert,
    can_move,
    geofences_ahead,
    give_way,
    is_in_use,
)
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.turnarounds import keep_turnarounds
from skyslot_resolver.fcfs import name_blockers
from skyslot_resolver.geometry.contingency import reaches_outside
from skyslot_resolver.occupancy.flight import PlanKey, Reservation, make_flight, make_flights
from skyslot_resolver.occupancy.table import OccupancyTable, in_order
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Reason
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import LiftGeofence
from skyslot_schemas.stored import StoredGeofence, StoredPastGeometry, record_key, split_key
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision

_REASON = Reason(code="migration", message="the airspace's geometry has changed")


@dataclass(frozen=True)
class MigrationOrder:
    """How far a change of geometry may go. Unless `is_allowed`, it may touch nothing that is live.

    The records may be under one of `former_names`. A flight within `margin_s` of its take-off
    counts as in the air. `next_offset` is only stored, for recordings.
    """

    is_allowed: bool = False
    former_names: tuple[str, ...] = ()
    margin_s: float = LAST_MOMENT_S
    next_offset: int = 0


def migrate(
    state: AirspaceState, past: StoredPastGeometry, order: MigrationOrder
) -> list[Decision]:
    """Fills a state that has derived nothing yet from the records of its store.

    Raises SkyslotError if a flight in the air would be left outside the airspace.
    """
    name = state.airspace.name
    keys = sorted(_renamed(state, key) for key in state.store.all_keys())
    decisions: list[Decision] = []
    for key in keys:
        if split_key(key)[1] != "plan":
            decisions += _load_other(state, key, order)
    state.add_past_geometry(past)
    for key in keys:
        _, kind, *ids = split_key(key)
        if kind == "plan":
            decisions += _load_plan(state, (ids[0], ids[1]), past, order)
    decisions += _resolve_conflicts(state)
    state.changed_legs.extend(sorted(state.next_legs))
    decisions += keep_turnarounds(state)
    if past.name == name:
        return decisions
    return [each.model_copy(update={"renamed_from": past.name}) for each in decisions]


def _renamed(state: AirspaceState, key: bytes) -> bytes:
    name, kind, *ids = split_key(key)
    if name == state.airspace.name:
        return key
    new_key = record_key(state.airspace.name, kind, *ids)
    state.store.put(new_key, state.store.get(key))
    state.store.put(key, None)
    return new_key


def _load_other(state: AirspaceState, key: bytes, order: MigrationOrder) -> list[Decision]:
    """A geofence that no longer touches the airspace is lifted."""
    try:
        state.derive(key)
    except Rejection as rejection:
        geofence_id = split_key(key)[2]
        spans = StoredGeofence.load(state.store.get(key) or b"").geofence.active_spans()
        if all(end_s <= state.now for _, end_s in spans):
            state.delete_geofence(geofence_id)
            return []
        if not order.is_allowed or rejection.reason.code != "outside_airspace":
            raise SkyslotError(
                f"the stored geofence {geofence_id} does not fit the settings of airspace "
                f"{state.airspace.name}: {rejection}; restore the settings and withdraw it first"
            ) from None
        state.delete_geofence(geofence_id)
        context, lift = RequestContext(to_time(state.now)), LiftGeofence(geofence_id=geofence_id)
        return [decide(state, context, lift, "cancelled", reason=_because(rejection))]
    return []


def _load_plan(
    state: AirspaceState, key: PlanKey, past: StoredPastGeometry, order: MigrationOrder
) -> list[Decision]:
    stored_key = record_key(state.airspace.name, "plan", *key)
    if (record := state.plan(key)) is None:
        state.derive(stored_key)
        return []
    before = record.dump()
    decisions: list[Decision] = []
    for revision in record.revisions:
        if (plan := revision.plan) is None:
            continue
        if past.cell_grid != state.airspace.cell_grid:
            plan = plan.on_grid(past.cell_grid)
            revision.content = plan.to_json()
        try:
            if revision.state.is_waiting:
                make_flights(state.grid, plan, revision.terms, state.sites)
            if revision.slot is not None:
                chosen = revision.slot.alternative
                make_flight(state.grid, plan, revision.terms, state.sites, chosen)
            _check_contingencies(state, revision, past)
        except Rejection as rejection:
            decisions += _withdraw(state, record, revision, rejection, order)
    if record.dump() != before:
        state.save_plan(key, record)
    else:
        state.derive(stored_key)
    return decisions + list(_restate(state, key, record, past))


def _check_contingencies(
    state: AirspaceState, revision: StoredRevision, past: StoredPastGeometry
) -> None:
    """Raises Rejection if the airspace's sides have moved, and a contingency passes them."""
    if revision.progress is None or not revision.state.has_approval:
        return
    geometry = state.airspace.geometry()
    if any(past.geometry[name] != geometry[name] for name in ("origin", "size_m")) and any(
        reaches_outside(state.grid, each, state.now) for each in revision.progress.contingencies
    ):
        raise Rejection("outside_airspace", "its contingency reaches outside the airspace")


def _withdraw(
    state: AirspaceState,
    record: StoredPlan,
    revision: StoredRevision,
    rejection: Rejection,
    order: MigrationOrder,
) -> list[Decision]:
    """Ends a revision that cannot be flown on the new geometry."""
    context, slot = RequestContext.for_news(revision), revision.slot
    if not revision.state_at(state.now).is_live:
        revision.content = None
        revision.state = PlanState.ENDED if revision.state.has_approval else revision.state
        return []
    if revision.state.is_waiting:
        revision.withdraw(PlanState.REJECTED)
        return [announce(state, context, record, revision, "rejected", reason=_because(rejection))]
    if revision.has_departed(state.now + order.margin_s):
        last = revision.decision
        raise SkyslotError(
            f"refusing to migrate: the flight {last.plan_id!r} of {last.operator_id!r} is in the "
            f"air or about to leave, and {rejection}. Try again when it has ended"
        )
    revision.withdraw(PlanState.REVOKED)
    fields = {"reason": _because(rejection), "previous_takeoff": slot and slot.takeoff}
    return [announce(state, context, record, revision, "revoked", **fields)]


def _restate(
    state: AirspaceState, key: PlanKey, record: StoredPlan, past: StoredPastGeometry
) -> Iterator[Decision]:
    """A live revision's decision again, where its airspace's name, its end or its sites differ."""
    reservation, sequence = state.reservations.get(key), state.sequence
    for revision in record.revisions:
        if not revision.state_at(state.now).is_live:
            continue
        has_changed = past.name != state.airspace.name
        if reservation is not None and (slot := revision.slot) is not None:
            was = slot.ends_at, slot.sites
            slot.ends_at = to_time(reservation.end_s)
            slot.sites = list(reservation.flight.sites) or None
            has_changed |= was != (slot.ends_at, slot.sites)
        if has_changed:
            last, context = revision.decision, RequestContext.for_news(revision)
            state.sequence += 1
            revision.decision = last.model_copy(
                update={
                    "airspace": state.airspace.name,
                    "sequence": state.sequence,
                    "decided_at": to_time(state.now),
                    "request_type": context.request_type,
                    "request_id": context.request_id,
                    "previous_takeoff": None,
                    "method": "none",
                    "reason": last.reason if last.status == "alert" else _REASON,
                    **position(state, record),
                }
            )
            yield revision.decision
    if state.sequence != sequence:
        state.save_plan(key, record)


def _resolve_conflicts(state: AirspaceState) -> list[Decision]:
    """Flights keep their slots in this order: in the air, approved, provisional; then by priority.

    Those in the air cannot give way to each other, so both are alerted.
    """

    def rank(each: Reservation) -> tuple[bool, bool, int]:
        return can_move(state, each), each.provisional, -each.flight.priority

    kept = OccupancyTable(state.airspace, geofences=state.table.geofences.all())
    staying, movers = [], []
    for each in sorted(in_order(state.reservations.values()), key=rank):
        if not can_move(state, each):
            staying.append(each)
        elif not kept.is_clear(each.flight, each.delay_s):
            movers.append(each)
            continue
        kept.add(each)
    decisions = []
    for each in staying:
        if is_in_use(state, each):
            flights = [other for other in kept.overlapping(each) if is_in_use(state, other)]
            blockers = name_blockers(flights, geofences_ahead(state, each), None)
            decisions += alert(state, each.flight.key, _REASON, blockers, ends_window=True)
    return decisions + give_way(state, movers, Cause(_REASON, None))


def _because(rejection: Rejection) -> Reason:
    return Reason(code="migration", message=f"{_REASON.message}: {rejection}")
