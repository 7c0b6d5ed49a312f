"""From stored records back to an airspace's state."""

from collections.abc import Mapping

from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.geometry_guard import check_live_plans, geometry_changes, stored_geometry
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace, record_key, split_key


def restore(airspace: Airspace, records: Mapping[bytes, bytes], now: float) -> AirspaceState:
    """Raises SkyslotError if the airspace's geometry has changed under plans still live `now`."""
    header = records.get(record_key(airspace.name, "airspace"))
    if header is None:
        return _load(airspace, records, 0)
    stored = StoredAirspace.load(header)
    if not geometry_changes(stored, airspace):
        state = _load(airspace, records, stored.now)
    else:
        check_live_plans(airspace, records, now)
        old = _load(airspace.with_settings(**stored_geometry(stored)), records, stored.now)
        old.advance(max(now, stored.now))
        expired = old.store.drain()
        kept = {key: value for key in records if (value := old.store.get(key)) is not None}
        state = _load(airspace, kept, old.now)
        for key, value in expired.items():
            state.store.put(key, value)
    state.sequence = stored.sequence
    return state


def _load(airspace: Airspace, records: Mapping[bytes, bytes], now: float) -> AirspaceState:
    state = AirspaceState(airspace, dict(records))
    state.now = now
    for key in records:
        try:
            state.derive(key)
        except Rejection as rejection:
            _, kind, *ids = split_key(key)
            raise SkyslotError(
                f"the stored {kind} {'/'.join(ids)} does not fit the settings of airspace "
                f"{airspace.name}: {rejection}; restore the settings and withdraw it first"
            ) from None
    return state
