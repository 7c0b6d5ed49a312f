"""From stored records back to an airspace's state."""

from collections.abc import Mapping

from skyslot_resolver.engine.migration import MigrationOrder, migrate
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.records import RecordStore, must_fit
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.geometry_guard import check_live_plans, geometry_changes, stored_geometry
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace, StoredPastGeometry, record_key, split_key
from skyslot_schemas.stored_plan import StoredPlan


def restore(
    airspace: Airspace, records: Mapping[bytes, bytes], now: float, order: MigrationOrder
) -> tuple[AirspaceState, list[Decision]]:
    """The state, and the decisions of a migration if the geometry or the name has changed.

    Raises SkyslotError if that change goes further than `order` allows.
    """
    state = AirspaceState(airspace, RecordStore(dict(records)))
    names = airspace.name, *order.former_names
    name = next((each for each in names if record_key(each, "airspace") in records), None)
    if name is not None:
        if not state.is_sharing:
            _check_nothing_is_held(name, records)
        header = StoredAirspace.load(records[record_key(name, "airspace")])
        state.sequence, state.now = header.sequence, header.now
        if name != airspace.name or geometry_changes(header, airspace):
            if not order.is_allowed:
                check_live_plans(airspace, records, now)
            state.now = max(state.now, round(now, 6))
            past = StoredPastGeometry(
                name=name,
                geometry=stored_geometry(header),
                until=state.now,
                sequence=state.sequence,
                next_offset=order.next_offset,
            )
            return state, migrate(state, past, order)
        state.now = max(state.now, round(now, 6))
        was_checked = header.geofence_buffer
        is_stricter = was_checked is None or was_checked < airspace.geofence_buffer
        state.needs_recheck = is_stricter or header.is_sharing < state.is_sharing
    plans = []
    for key, value in records.items():
        _, kind, *ids = split_key(key)
        if kind == "plan":
            plans.append((key, (ids[0], ids[1]), value))
        else:
            with must_fit(airspace, key):
                state.derive(key)
    for key, plan_key, value in plans:
        with must_fit(airspace, key):
            state.recover_plan(key, plan_key, value)
    if state.is_sharing:
        state.shared.look_at((e for _, e, _ in plans if e in state.reservations), state.now)
    return state, []


def _check_nothing_is_held(name: str, records: Mapping[bytes, bytes]) -> None:
    prefix = record_key(name, "intent")[:-1]
    for key in (each for each in records if each.startswith(prefix)):
        value = records.get(record_key(name, "plan", *split_key(key)[2:]))
        if value and any(each.held for each in StoredPlan.load(value).revisions):
            raise SkyslotError(
                f"airspace {name} has plans that wait for its DSS, so it cannot stop "
                "sharing now. Start it with its astm table, and try again after max_wait_s"
            )


def reshape(old: AirspaceState, airspace: Airspace) -> tuple[AirspaceState, list[Decision]]:
    """Migrates a state that is in memory, as a recording asks for. Do not use `old` afterwards."""
    state = AirspaceState(airspace, old.store, old.deletes_ended)
    state.sequence, state.now = old.sequence, old.now
    past = StoredPastGeometry(
        name=airspace.name,
        geometry=old.airspace.geometry(),
        until=old.now,
        sequence=old.sequence,
        next_offset=0,
    )
    return state, migrate(state, past, MigrationOrder(is_allowed=True))
