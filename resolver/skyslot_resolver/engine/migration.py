"""A migration: an airspace's records, put on another geometry or under another name.

The records hold plans, so it builds their footprints anew. Flights may then have to give way.
"""

from dataclasses import dataclass

from skyslot_resolver.engine.committing import Events, commit_all
from skyslot_resolver.engine.giving_way import alert, geofences_ahead, give_way
from skyslot_resolver.engine.right_of_way import (
    LAST_MOMENT_S,
    Cause,
    can_move,
    is_in_use,
    precedence,
)
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.turnarounds import keep_turnarounds
from skyslot_resolver.fcfs import name_blockers
from skyslot_resolver.geometry.prisms import reaches_outside
from skyslot_resolver.occupancy.flight import PlanKey, make_flight, make_flights, terms_for
from skyslot_resolver.occupancy.table import OccupancyTable, in_order
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Reason
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.events import (
    Expired,
    GeofenceLifted,
    PlanEvent,
    Regridded,
    Rejected,
    Restated,
    Revoked,
)
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored import StoredGeofence, StoredPastGeometry, record_key, split_key
from skyslot_schemas.stored_plan import StoredRevision, Terms

_REASON = Reason(code="migration", message="the airspace's geometry has changed")


@dataclass(frozen=True)
class MigrationOrder:
    """The terms of a migration. Unless `is_allowed`, it is refused while any plan is live.

    The records may be under one of `former_names`. A flight within `margin_s` of its take-off
    counts as in the air. `next_offset` is stored with the old geometry, for recordings.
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
    decisions = commit_all(state, _events(state, past, order))
    if past.name == state.airspace.name:
        return decisions
    return [each.model_copy(update={"renamed_from": past.name}) for each in decisions]


def _events(state: AirspaceState, past: StoredPastGeometry, order: MigrationOrder) -> Events:
    keys = sorted(_renamed(state, key) for key in state.store.all_keys())
    for key in keys:
        if split_key(key)[1] != "plan":
            yield from _load_other(state, key, order)
    state.add_past_geometry(past)
    for key in keys:
        _, kind, *ids = split_key(key)
        if kind == "plan":
            yield from _load_plan(state, (ids[0], ids[1]), past, order)
    yield from _resolve_conflicts(state)
    state.changed_legs.extend(sorted(state.next_legs))
    yield from keep_turnarounds(state)


def _renamed(state: AirspaceState, key: bytes) -> bytes:
    name, kind, *ids = split_key(key)
    if name == state.airspace.name:
        return key
    new_key = record_key(state.airspace.name, kind, *ids)
    state.store.put(new_key, state.store.get(key))
    state.store.put(key, None)
    return new_key


def _load_other(state: AirspaceState, key: bytes, order: MigrationOrder) -> Events:
    """Derives a record that is no plan's. A geofence that now misses the airspace is lifted."""
    try:
        state.derive(key)
    except Rejection as rejection:
        geofence_id = split_key(key)[2]
        spans = StoredGeofence.load(state.store.get(key) or b"").geofence.active_spans()
        if all(end_s <= state.now for _, end_s in spans):
            state.delete_geofence(geofence_id)
            return
        if not order.is_allowed or rejection.reason.code != "outside_airspace":
            raise SkyslotError(
                f"the stored geofence {geofence_id} does not fit the settings of airspace "
                f"{state.airspace.name}: {rejection}; restore the settings and withdraw it first"
            ) from None
        state.delete_geofence(geofence_id)
        yield GeofenceLifted(geofence_id=geofence_id, reason=_because(rejection))


def _load_plan(
    state: AirspaceState, key: PlanKey, past: StoredPastGeometry, order: MigrationOrder
) -> Events:
    """Puts a plan on the new geometry, and ends those of its revisions that no longer fit."""
    record, changed = state.plan(key), set()
    # Between two of these events, the record may not fit the new geometry.
    with state.deriving_afterwards(key):
        for revision in record.revisions if record else ():
            if (plan := revision.plan) is None:
                continue
            terms = _with_buffer(state, plan, revision, past)
            if terms != revision.terms:
                changed.add(revision.number)
            if past.cell_grid != state.airspace.cell_grid:
                plan = plan.on_grid(past.cell_grid)
            if terms != revision.terms or past.cell_grid != state.airspace.cell_grid:
                content = plan.to_json()
                yield Regridded(key=key, revision=revision.number, content=content, terms=terms)
            try:
                if revision.state.is_waiting:
                    make_flights(state.grid, plan, terms, state.sites)
                if revision.slot is not None:
                    chosen = revision.slot.alternative
                    make_flight(state.grid, plan, terms, state.sites, chosen)
                _check_contingencies(state, revision, past)
            except Rejection as rejection:
                yield _withdrawal(state, key, revision, rejection, order)
    yield from _restate(state, key, past, changed)


def _with_buffer(
    state: AirspaceState, plan: Plan, revision: StoredRevision, past: StoredPastGeometry
) -> Terms:
    """The revision's terms under a new `buffer_m`. An approval never gets less than it had."""
    terms, airspace = revision.terms, state.airspace
    if past.geometry.get("buffer_m") == (airspace.buffer_m and list(airspace.buffer_m)):
        return terms
    new_m, old_m = terms_for(airspace, plan).buffer_m, terms.buffer_m
    if new_m and old_m and revision.state.has_approval:
        new_m = max(new_m[0], old_m[0]), max(new_m[1], old_m[1])
    return terms.model_copy(update={"buffer_m": new_m})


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


def _withdrawal(
    state: AirspaceState,
    key: PlanKey,
    revision: StoredRevision,
    rejection: Rejection,
    order: MigrationOrder,
) -> PlanEvent:
    """The event that ends a revision which cannot be flown on the new geometry."""
    if not revision.state_at(state.now).is_live:
        return Expired(key=key, revision=revision.number)
    if revision.state.is_waiting:
        return Rejected(key=key, revision=revision.number, reason=_because(rejection))
    if revision.has_departed(state.now + order.margin_s):
        last = revision.decision
        raise SkyslotError(
            f"refusing to migrate: the flight {last.plan_id!r} of {last.operator_id!r} is in the "
            f"air or about to leave, and {rejection}. Try again when it has ended"
        )
    return Revoked(key=key, revision=revision.number, reason=_because(rejection), fits=False)


def _restate(
    state: AirspaceState, key: PlanKey, past: StoredPastGeometry, new_buffers: set[int]
) -> Events:
    """Gives a live revision its decision again if its airspace's name, end, sites or buffer differ.

    `new_buffers` has the numbers of the revisions whose buffer has changed.
    """
    record, reservation = state.plan(key), state.reservations.get(key)
    for revision in record.revisions if record else ():
        if not revision.state_at(state.now).is_live:
            continue
        slot = revision.slot
        if reservation is not None and slot is not None:
            sites = list(reservation.flight.sites) or None
            slot = slot.model_copy(update={"ends_at": to_time(reservation.end_s), "sites": sites})
        has_new_buffer = revision.number in new_buffers and revision.state.has_approval
        if past.name != state.airspace.name or slot != revision.slot or has_new_buffer:
            yield Restated(key=key, revision=revision.number, slot=slot, reason=_REASON)


def _resolve_conflicts(state: AirspaceState) -> Events:
    """Moves each flight that conflicts with one of higher precedence.

    Flights in the air cannot give way to each other, so both are alerted.
    """
    kept = OccupancyTable(state.airspace, geofences=state.table.geofences.all())
    staying, movers = [], []
    for each in sorted(in_order(state.reservations.values()), key=lambda e: precedence(state, e)):
        if not can_move(state, each):
            staying.append(each)
        elif not kept.is_clear(each.flight, each.delay_s):
            movers.append(each)
            continue
        kept.add(each)
    for each in staying:
        if is_in_use(state, each):
            flights = [other for other in kept.overlapping(each) if is_in_use(state, other)]
            blockers = name_blockers(flights, geofences_ahead(state, each), None)
            yield from alert(state, each.flight.key, _REASON, blockers, ends_window=True)
    yield from give_way(state, movers, Cause(_REASON, None))


def _because(rejection: Rejection) -> Reason:
    return Reason(code="migration", message=f"{_REASON.message}: {rejection}")
