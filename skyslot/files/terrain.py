"""An airspace's terrain: the lowest and highest ground under each of its columns of cells."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyslot.files.geotiff import Floats, geotiffs
from skyslot.files.mosaic import Flags, Mosaic, cell_corners, pieces
from skyslot_resolver.geometry.projection import unproject_all
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_TERRAIN_COLUMNS
from skyslot_schemas.settings import Airspace
from skyslot_schemas.terrain import GroundHeights, Sea, Terrain

# So many columns on a side are worked on at once.
_MESH_COLUMNS = 256
# Heights are rounded outwards to this, which float32 holds exactly.
_STEP_M = 1 / 16
# A column of exact zeros is suspect beside ground that is further than this from sea level.
_HIGH_M = 10


def read_terrain(airspace: Airspace) -> Airspace:
    """The airspace with its terrain's heights. Raises SkyslotError, naming the file.

    An airspace that came with a digest but no heights must get the heights of that digest.
    """
    named = airspace.terrain
    if named is None or airspace.ground_heights is not None:
        return airspace
    terrain = named.read_as(_resample(named, airspace))
    if named.heights is None and named.digest not in (None, terrain.digest):
        raise SkyslotError(
            f"{named.name}: gives the terrain {terrain.digest}, and airspace {airspace.name} needs "
            f"{named.digest}"
        )
    return airspace.with_settings(terrain=terrain)


def _resample(terrain: Terrain, airspace: Airspace) -> GroundHeights:
    nx, ny, _ = airspace.shape
    if nx * ny > MAX_TERRAIN_COLUMNS:
        raise SkyslotError(
            f"airspace {airspace.name} has {nx} × {ny} columns of cells, and with terrain the "
            f"limit is {MAX_TERRAIN_COLUMNS // 10**6} million; give it a larger cell_m"
        )
    files, error_m = geotiffs(terrain), airspace.terrain_error_m
    lowest_m, highest_m = np.empty((2, ny, nx), np.float32)
    is_gap, is_zero, is_high = np.empty((3, ny, nx), np.bool_)
    for ys, xs in product(pieces(0, ny, _MESH_COLUMNS), pieces(0, nx, _MESH_COLUMNS)):
        edges = np.meshgrid(np.arange(xs.start, xs.stop + 1), np.arange(ys.start, ys.stop + 1))
        lat, lng = _degrees(airspace, *edges)
        mosaic, at_sea = Mosaic(files, lng, lat), _touches(terrain.sea, lat, lng)
        low_m, high_m, has_gap = mosaic.low_m, mosaic.high_m, mosaic.has_gap
        np.minimum(low_m, 0, out=low_m, where=has_gap)
        np.maximum(high_m, 0, out=high_m, where=has_gap)
        mesh = np.s_[ys.start : ys.stop, xs.start : xs.stop]
        is_gap[mesh] = has_gap & ~at_sea
        is_zero[mesh] = (low_m == 0) & (high_m == 0) & ~at_sea
        is_high[mesh] = (low_m < -_HIGH_M) | (high_m > _HIGH_M)
        # Adding 0 makes -0 into 0, which has other bytes for the digest.
        lowest_m[mesh] = np.floor((low_m - error_m) / _STEP_M) * _STEP_M + 0
        highest_m[mesh] = np.ceil((high_m + error_m) / _STEP_M) * _STEP_M + 0
    _refuse(airspace, is_gap, "has no data", "Add a file that covers it, even a coarser one")
    _take_in_neighbours(is_high, np.maximum)
    _refuse(
        airspace,
        is_zero if is_zero.all() else is_zero & is_high,
        "has a block of exact zeros, as merging leaves for a missing tile,",
        "Name the tiles themselves, or their folder",
    )
    _take_in_neighbours(lowest_m, np.minimum)
    _take_in_neighbours(highest_m, np.maximum)
    return GroundHeights(lowest_m, highest_m, airspace.terrain_layout)


def _degrees(airspace: Airspace, x: NDArray[Any], y: NDArray[Any]) -> tuple[Floats, Floats]:
    """The latitude and longitude of places that are given in cells from the origin."""
    cell_m, size_m, origin = airspace.cell_m, airspace.size_m, airspace.origin
    x_m, y_m = np.minimum(x * cell_m[0], size_m[0]), np.minimum(y * cell_m[1], size_m[1])
    return unproject_all(origin.lat, origin.lng, x_m, y_m)


def _touches(sea: tuple[Sea, ...], lat: Floats, lng: Floats) -> Flags:
    """Whether each cell of a mesh has a corner in any of the boxes."""
    inside = np.zeros(lat.shape, np.bool_)
    for box in sea:
        inside |= (box.south <= lat) & (lat <= box.north) & (box.west <= lng) & (lng <= box.east)
    touches: Flags = cell_corners(inside).max(axis=0) > 0
    return touches


def _refuse(airspace: Airspace, is_faulty: Flags, fault: str, remedy: str) -> None:
    """Refuses the terrain if any column is faulty, naming one of them and the bounds of all."""
    if not is_faulty.any():
        return
    assert airspace.terrain is not None
    ys, xs = (np.flatnonzero(is_faulty.any(axis=axis)) for axis in (1, 0))
    y = ys[len(ys) // 2]
    in_row = np.flatnonzero(is_faulty[y])
    (lat,), (lng,) = _degrees(airspace, in_row[[len(in_row) // 2]] + 0.5, np.array([y + 0.5]))
    lats, lngs = _degrees(airspace, *np.meshgrid([xs[0], xs[-1] + 1], [ys[0], ys[-1] + 1]))
    raise SkyslotError(
        f"{airspace.terrain.name}: {fault} near lat {lat:.5f}, lng {lng:.5f}, within lat "
        f"{lats.min():.5f} to {lats.max():.5f} and lng {lngs.min():.5f} to {lngs.max():.5f}. "
        f"{remedy}. If it is the sea, declare that, as in terrain = "
        '{ files = ["FILE"], sea = [{ south = S, west = W, north = N, east = E }] }'
    )


def _take_in_neighbours(columns: NDArray[Any], extreme: np.ufunc) -> None:
    """Gives each column the extreme of itself and its eight neighbours."""
    for along in columns, columns.T:
        own = along.copy(order="K")
        extreme(along[1:], own[:-1], out=along[1:])
        extreme(along[:-1], own[1:], out=along[:-1])
