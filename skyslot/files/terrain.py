"""An airspace's terrain: the lowest and highest pixel of a GeoTIFF under each of its columns."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from skyslot.files.geotiff import Floats, GeoTiff, open_geotiff
from skyslot_resolver.geometry.projection import unproject_all
from skyslot_resolver.jit import jit
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_TERRAIN_COLUMNS
from skyslot_schemas.settings import Airspace
from skyslot_schemas.terrain import GroundHeights, Terrain

Heights = NDArray[np.float32]
Ints = NDArray[np.int64]

# So many columns, and so many pixels, on a side are in hand at once.
_TILE_COLUMNS = 256
_TILE_PIXELS = 2048
# A cell that only touches a pixel, by this much of it at most, does not lie on it.
_TOUCH = 1e-3
# Heights are rounded outwards to this, which float32 holds exactly.
_STEP_M = 1 / 16
_GROUND_M = -1000, 10_000


def read_terrain(airspace: Airspace) -> Airspace:
    """The airspace with its terrain's heights. Raises SkyslotError, naming the file.

    An airspace that came with a digest but no heights must get the heights of that digest.
    """
    named = airspace.terrain
    if named is None or airspace.ground_heights is not None:
        return airspace
    with open_geotiff(named.file) as geotiff:
        terrain = Terrain.of(named.file, _resample(geotiff, airspace))
        if named.heights is None and named.digest not in (None, terrain.digest):
            raise SkyslotError(
                f"gives the terrain {terrain.digest}, and airspace {airspace.name} needs "
                f"{named.digest}"
            )
    return airspace.with_settings(terrain=terrain)


def _resample(geotiff: GeoTiff, airspace: Airspace) -> GroundHeights:
    nx, ny, _ = airspace.shape
    if nx * ny > MAX_TERRAIN_COLUMNS:
        raise SkyslotError(
            f"airspace {airspace.name} has {nx} × {ny} columns of cells, and with terrain the "
            f"limit is {MAX_TERRAIN_COLUMNS // 10**6} million; give it a larger cell_m"
        )
    origin = airspace.origin
    edges_m = [
        np.minimum(np.arange(count + 1) * cell_m, size_m)
        for count, cell_m, size_m in zip((nx, ny), airspace.cell_m, airspace.size_m, strict=False)
    ]
    lowest_m, highest_m = np.empty((ny, nx), np.float32), np.empty((ny, nx), np.float32)
    for ys, xs in product(_pieces(0, ny, _TILE_COLUMNS), _pieces(0, nx, _TILE_COLUMNS)):
        x_m, y_m = np.meshgrid(
            edges_m[0][xs.start : xs.stop + 1], edges_m[1][ys.start : ys.stop + 1]
        )
        lat, lng = unproject_all(origin.lat, origin.lng, x_m, y_m)
        low_m, high_m = _tile(geotiff, lng, lat, airspace.name)
        tile = np.s_[ys.start : ys.stop, xs.start : xs.stop]
        # Adding 0 makes -0 into 0, which has other bytes for the digest.
        lowest_m[tile] = np.floor((low_m - airspace.terrain_error_m) / _STEP_M) * _STEP_M + 0
        highest_m[tile] = np.ceil((high_m + airspace.terrain_error_m) / _STEP_M) * _STEP_M + 0
    _take_in_neighbours(lowest_m, np.minimum)
    _take_in_neighbours(highest_m, np.maximum)
    return GroundHeights(lowest_m, highest_m, airspace.terrain_layout)


def _tile(geotiff: GeoTiff, lng: Floats, lat: Floats, name: str) -> tuple[Floats, Floats]:
    """The lowest and highest pixel under each cell of a mesh, given its corners."""

    def refuse(is_faulty: NDArray[np.bool_], fault: str, remedy: str) -> None:
        if is_faulty.any():
            y, x = np.argwhere(is_faulty)[0]
            place = (each[y : y + 2, x : x + 2].diagonal().mean() for each in (lat, lng))
            where = "lat {:.5f}, lng {:.5f}".format(*place)
            raise SkyslotError(f"{fault} near {where}, in airspace {name}; {remedy}")

    spans = []
    for corners, size in zip(
        geotiff.pixels(lng, lat), (geotiff.width, geotiff.height), strict=True
    ):
        four = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, :-1], corners[1:, 1:]])
        first, last = four.min(axis=0), four.max(axis=0)
        is_inside = (first >= -_TOUCH) & (last <= size + _TOUCH)
        refuse(~is_inside, "does not cover the ground", "it has to cover the whole airspace")
        spans.append(_pixel_spans(first, last, size))
    shape = spans[0].shape[1:]
    columns, rows = (each.reshape(4, -1) for each in spans)
    low_m, high_m = np.full(shape, np.inf), np.full(shape, -np.inf)
    has_hole = np.zeros(shape, np.bool_)
    found = low_m.reshape(-1), high_m.reshape(-1), has_hole.reshape(-1)
    for ys, xs in product(
        *(_pieces(each[0].min(), each[3].max(), _TILE_PIXELS) for each in (rows, columns))
    ):
        pixels_m = geotiff.read(xs, ys)
        _gather(pixels_m, columns - xs.start, rows - ys.start, *found)
    refuse(has_hole, "has no data", "fill its holes, as with gdal_fillnodata")
    refuse(
        (low_m < _GROUND_M[0]) | (high_m > _GROUND_M[1]),
        "has a height that is not between {} and {} m".format(*_GROUND_M),
        "is its no-data value or its unit not set?",
    )
    return low_m, high_m


def _pixel_spans(first: Floats, last: Floats, size: int) -> Ints:
    """Four bounds on one axis: the pixels that a cell lies on, within those that it takes in.

    The ground slopes from one pixel's centre to the next. So a cell that is too small for its
    neighbours to reach half a pixel further takes in the difference itself.
    """
    margin = np.maximum(0, 0.5 - (last - first))
    start = np.clip(np.floor(first + _TOUCH), 0, size - 1)
    stop = np.clip(np.ceil(last - _TOUCH), start + 1, size)
    before = np.clip(np.floor(first + _TOUCH - margin), 0, start)
    after = np.clip(np.ceil(last - _TOUCH + margin), stop, size)
    return np.stack([before, start, stop, after]).astype(np.int64)


@jit
def _gather(
    pixels_m: Floats,
    columns: Ints,
    rows: Ints,
    low_m: Floats,
    high_m: Floats,
    has_hole: NDArray[np.bool_],
) -> None:
    """Widens each cell's range by those of its pixels that are in this piece of the file."""
    height, width = pixels_m.shape
    for cell in range(len(low_m)):
        for row in range(max(0, rows[0, cell]), min(height, rows[3, cell])):
            for column in range(max(0, columns[0, cell]), min(width, columns[3, cell])):
                pixel_m = pixels_m[row, column]
                if not math.isnan(pixel_m):
                    low_m[cell] = min(low_m[cell], pixel_m)
                    high_m[cell] = max(high_m[cell], pixel_m)
                elif rows[1, cell] <= row < rows[2, cell]:
                    has_hole[cell] |= columns[1, cell] <= column < columns[2, cell]


def _take_in_neighbours(heights_m: Heights, extreme: np.ufunc) -> None:
    """Gives each column the extreme of itself and its eight neighbours."""
    for along in heights_m, heights_m.T:
        own = along.copy(order="K")
        extreme(along[1:], own[:-1], out=along[1:])
        extreme(along[:-1], own[1:], out=along[:-1])


def _pieces(start: int, stop: int, most: int) -> Iterator[range]:
    return (range(first, min(first + most, stop)) for first in range(start, stop, most))
