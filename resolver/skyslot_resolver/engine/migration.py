"""A migration: an airspace's records, put on another geometry or under another name.

The records hold plans, so it builds their footprints anew. Flights may then have to give way.
"""

from dataclasses import dataclass, replace

from skyslot_resolver.engine.committing import Events, commit_all
from skyslot_resolver.engine.recheck import recheck
from skyslot_resolver.engine.right_of_way import LAST_MOMENT_S
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.reservations import build_flight
from skyslot_resolver.engine.steps import consequences
from skyslot_resolver.geometry.prisms import reaches_outside
from skyslot_resolver.occupancy.flight import PlanKey, make_flight, make_flights, terms_for
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Reason
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.events import (
    Expired,
    GeofenceLifted,
    Regridded,
    Rejected,
    Restated,
    Revoked,
)
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored import StoredGeofence, StoredPastGeometry, record_key, split_key
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision, Terms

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
    yield from recheck(state, _REASON)
    yield from consequences(state)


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
        if split_key(key)[1] == "geofence":
            grid_geofence(state.grid, StoredGeofence.load(state.store.get(key) or b"").geofence)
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
        for revision in record.all_revisions if record else ():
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
        record = state.plan(key)
        for revision in record.all_revisions if record else ():
            try:
                _check_fit(state, record, revision, past)
            except Rejection as rejection:
                yield from _withdraw(state, key, revision, rejection, order)
    yield from _restate(state, key, past, changed)


def _with_buffer(
    state: AirspaceState, plan: Plan, revision: StoredRevision, past: StoredPastGeometry
) -> Terms:
    """The revision's terms under a new `buffer_m`. An approval never gets less than it had."""
    terms, airspace = revision.terms, state.airspace
    if past.geometry.get("buffer_m") == (airspace.buffer_m and list(airspace.buffer_m)):
        return terms
    new_m, old_m = terms_for(state.grid, plan).buffer_m, terms.buffer_m
    if new_m and old_m and revision.state.has_approval:
        new_m = max(new_m[0], old_m[0]), max(new_m[1], old_m[1])
    return replace(terms, buffer_m=new_m)


def _check_fit(
    state: AirspaceState,
    record: StoredPlan | None,
    revision: StoredRevision,
    past: StoredPastGeometry,
) -> None:
    """Raises Rejection if anything that a revision holds or may come to hold no longer fits."""
    if record is None or (plan := revision.plan) is None:
        return
    if revision.state.is_waiting:
        make_flights(state.grid, plan, revision.terms)
    if revision.slot is not None:
        make_flight(state.grid, plan, revision.terms, revision.slot.alternative)
    if revision.progress is None:
        return
    for number, alternative in revision.progress.other_routes:
        if (other := record.revision(number)) is not None:
            build_flight(state.grid, other, alternative)
    if not revision.state.is_flying:
        return
    geometry = state.airspace.geometry()
    if any(past.geometry[name] != geometry[name] for name in ("origin", "size_m")) and any(
        reaches_outside(state.grid, each, state.now) for each in revision.progress.contingencies
    ):
        raise Rejection("outside_airspace", "its contingency reaches outside the airspace")


def _withdraw(
    state: AirspaceState,
    key: PlanKey,
    revision: StoredRevision,
    rejection: Rejection,
    order: MigrationOrder,
) -> Events:
    """Ends a revision that cannot be flown on the new geometry, and drops its content."""
    number, is_diverted = revision.number, revision.diverted_until is not None
    if revision.state.is_waiting:
        yield Rejected(key=key, revision=number, reason=_because(rejection))
    elif revision.state_at(state.now).is_live or (is_diverted and state.live_plan(key).approved):
        _check_on_ground(state, revision, rejection, order)
        yield Revoked(key=key, revision=number, reason=_because(rejection), gave_way=False)
    yield Expired(key=key, revision=number)


def _check_on_ground(
    state: AirspaceState, revision: StoredRevision, rejection: Rejection, order: MigrationOrder
) -> None:
    if revision.has_departed(state.now + order.margin_s):
        last = revision.decision
        raise SkyslotError(
            f"refusing to migrate: the flight {last.plan_id!r} of {last.operator_id!r} is in the "
            f"air or about to leave, and {rejection}. Try again when it has ended"
        )


def _restate(
    state: AirspaceState, key: PlanKey, past: StoredPastGeometry, new_buffers: set[int]
) -> Events:
    """Gives a live revision its decision again if its airspace's name, end, sites or buffer differ.

    `new_buffers` has the numbers of the revisions whose buffer has changed.
    """
    record = state.plan(key)
    # A move to an earlier take-off is a revision's second slot, and is not stated.
    reservations = {
        e.flight.revision: e for e in state.all_reservations(key) if e.held != "earlier"
    }
    for revision in record.revisions if record else ():
        if not revision.state_at(state.now).is_live:
            continue
        slot, reservation = revision.slot, reservations.get(revision.number)
        if reservation is not None and slot is not None:
            sites = list(reservation.flight.sites) or None
            slot = replace(slot, ends_at=to_time(reservation.end_s), sites=sites)
        has_new_buffer = revision.number in new_buffers and revision.state.has_approval
        if past.name != state.airspace.name or slot != revision.slot or has_new_buffer:
            yield Restated(key=key, revision=revision.number, slot=slot, reason=_REASON)


def _because(rejection: Rejection) -> Reason:
    return Reason(code="migration", message=f"{_REASON.message}: {rejection}")
