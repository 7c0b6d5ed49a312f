"""Giving the catalogue's airspaces their terrain: it has the digests, and a worker the heights."""

from collections.abc import Mapping

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_schemas.terrain import GroundHeights, Terrain
from skyslot_stream.state.catalogue import Placement


def own_terrain(airspace: Airspace, terrains: Mapping[str, Terrain]) -> Terrain | None:
    """The worker's copy of an airspace's terrain. Raises SkyslotError if it has none."""
    if airspace.terrain is None:
        return None
    for terrain in terrains.values():
        if airspace.terrain == terrain and _given(airspace, terrain).ground_heights:
            return terrain
    raise SkyslotError(
        f"the airspace {airspace.name} is in force with the terrain {airspace.terrain}, and this "
        f"worker has {terrains.get(airspace.name, 'none')} for it. Start it with the airspace "
        "file and the terrain of the worker that started last"
    )


def with_own_terrain(placement: Placement, terrains: Mapping[str, Terrain]) -> Placement:
    """The placement, ready for an engine. Raises SkyslotError as `own_terrain` does."""
    airspace = placement.airspace
    if airspace.terrain is None:
        return placement
    terrain = _levelled(airspace) if placement.dropped else own_terrain(airspace, terrains)
    return placement.model_copy(update={"airspace": _given(airspace, terrain)})


def _given(airspace: Airspace, terrain: Terrain | None) -> Airspace:
    return airspace.model_copy(update={"terrain": terrain})


def _levelled(airspace: Airspace) -> Terrain:
    """The terrain's whole range in every column, for an airspace that has been dropped.

    Nobody need have its file any more. It serves no request, and its records only have to load.
    """
    import numpy as np

    assert airspace.terrain is not None
    assert airspace.terrain.range_m is not None
    nx, ny, _ = airspace.shape
    low_m, high_m = (np.broadcast_to(np.float32(m), (ny, nx)) for m in airspace.terrain.range_m)
    return airspace.terrain.with_heights(GroundHeights(low_m, high_m, airspace.terrain_layout))
