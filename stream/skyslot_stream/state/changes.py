"""Checking a new airspace file against the stored state, before it is put in force."""

import asyncio
from collections.abc import Iterator, Mapping

from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, split_key
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import table_partition
from skyslot_stream.state.catalogue import Catalogue, Placement
from skyslot_stream.state.terrains import with_own_terrain
from skyslot_stream.state.writer import read_table

Records = dict[bytes, bytes]

# The owner migrates within about so long of this check.
_LEAD_S = 60


async def check_changes(
    connection: Connection, old: Catalogue, new: Catalogue, now: float
) -> list[Decision]:
    """The decisions that migrating to `new` would give now.

    Raises SkyslotError if it would endanger a live plan, or lose or strand a geofence.
    """
    reshaped = {
        name: each for name, each in new.placements.items() if _has_new_ground(old, name, each)
    }
    if not old.placements or not reshaped:
        return []
    # One that was dropped earlier still counts, or a rename in two steps would get through.
    affected = {name: each for name, each in new.placements.items() if each.dropped} | reshaped
    stored = await _read_records(connection, affected)
    # In a thread, since the grids' kernels may have to be compiled first.
    return await asyncio.to_thread(_check, reshaped, stored, now)


async def geofences_to_spread(
    connection: Connection, old: Catalogue, new: Catalogue, now: float
) -> list[Geofence]:
    """The unchanged airspaces' geofences that reach an airspace which is new or reshaped.

    Filing each again puts it in force there too.
    """
    served = {name: each for name, each in new.placements.items() if not each.dropped}
    unchanged = {name for name, each in served.items() if not _has_new_ground(old, name, each)}
    if len(unchanged) in (0, len(served)):
        return []
    stored = await _read_records(connection, served)
    held = {name: dict(_geofences(records, now)) for name, records in stored.items()}
    reaching = {
        geofence_id: geofence.model_copy(update={"airspace": name, "request_id": None})
        for name in unchanged
        for geofence_id, geofence in held[name].items()
        for other in served.keys() - unchanged
        if not geofence.only_here and geofence_id not in held[other]
        if _covers(served[other].airspace, geofence)
    }
    return list(reaching.values())


def _has_new_ground(old: Catalogue, name: str, new: Placement) -> bool:
    """Whether the airspace is added, dropped, brought back or given another geometry."""
    was = old.placements.get(name)
    if was is None or was.dropped != new.dropped:
        return True
    return was.airspace.geometry() != new.airspace.geometry()


async def _read_records(
    connection: Connection, placements: Mapping[str, Placement]
) -> dict[str, Records]:
    stored: dict[str, Records] = {
        name: {} for own, each in placements.items() for name in (own, *each.former_names)
    }
    for partition in {each.partition for each in placements.values()}:
        for key, value in (await read_table(connection, table_partition(partition))).items():
            if (name := split_key(key)[0]) in stored:
                stored[name][key] = value
    return stored


def _check(
    reshaped: Mapping[str, Placement], stored: Mapping[str, Records], now: float
) -> list[Decision]:
    """Tries each airspace's recovery in advance, as a failure later would stop its worker."""
    decisions = []
    for placement in reshaped.values():
        if any(stored[name] for name in (placement.airspace.name, *placement.former_names)):
            from skyslot_stream.state.recovery import recover_engine

            if placement.dropped:
                placement = with_own_terrain(placement, {})
            decisions += recover_engine(placement, stored, now, lead_s=_LEAD_S).migration_decisions
    _check_geofences(reshaped, stored, now)
    return decisions


def _check_geofences(
    reshaped: Mapping[str, Placement], stored: Mapping[str, Records], now: float
) -> None:
    geofences = {name: dict(_geofences(records, now)) for name, records in stored.items()}
    for name, placement in reshaped.items():
        for former in placement.former_names:
            geofences[name] |= geofences.pop(former)
    for name, own in geofences.items():
        for geofence_id, geofence in own.items():
            for other, placement in reshaped.items():
                is_open = not placement.dropped and geofence_id not in geofences[other]
                if is_open and _covers(placement.airspace, geofence):
                    raise SkyslotError(
                        f"the geofence {geofence_id} of the airspace {name} would not apply in "
                        f"{other}, which now covers it. Start with {name} as it was, lift the "
                        f"geofence, and publish it to {other} after the change"
                    )


def _geofences(records: Records, now: float) -> Iterator[tuple[str, Geofence]]:
    """The stored geofences that have not ended, each with its id."""
    for key, value in records.items():
        if split_key(key)[1] == "geofence":
            geofence = StoredGeofence.load(value).geofence
            if any(end_s > now for _, end_s in geofence.active_spans()):
                yield geofence.geofence_id, geofence


def _covers(airspace: Airspace, geofence: Geofence) -> bool:
    from skyslot_resolver.airspaces import touches
    from skyslot_resolver.geometry.grid import Grid

    return touches(Grid(airspace), geofence)
