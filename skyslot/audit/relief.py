"""The ground under an airspace's columns, found by sampling its terrain files at many points.

The service takes every pixel within a cell's bounds. Samples find some of those and no other, so
the audit never takes a flight for larger than the service did.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray
from pyproj import Proj

from skyslot.files.geotiff import GeoTiff, geotiffs
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# In pixels: the most between two samples, which puts one on every whole pixel however it is
# turned; and the least from a sample to the edge of its cell.
_SPACING, _INSET = 0.7, 0.002
_MOST_COLUMNS, _MOST_PIXELS = 128, 1024
_ROUNDING_M = 0.1


class Relief:
    """An airspace's terrain, read tile by tile as it is asked for."""

    def __init__(self, airspace: Airspace, projection: Proj) -> None:
        assert airspace.terrain is not None
        if airspace.terrain.digest and airspace.ground_heights is None:
            raise SkyslotError(
                f"the terrain {airspace.terrain} of airspace {airspace.name} is not at hand"
            )
        self._airspace, self._projection = airspace, projection
        self._files, self._has_sea = geotiffs(airspace.terrain), bool(airspace.terrain.sea)
        first_cell = self._corners(np.arange(2), np.arange(2))
        span = max((np.ptp(axis) for _, corners in first_cell for axis in corners), default=1)
        self._side = int(np.clip(_MOST_PIXELS / span, 1, _MOST_COLUMNS))
        self._is_read = np.zeros([-(-count // self._side) for count in airspace.shape[:2]], bool)
        self._own_m = np.empty((2, *airspace.shape[:2]))

    def own(self, x: Ints, y: Ints) -> tuple[Floats, Floats]:
        """The lowest and the highest pixel under each column."""
        tiles = np.stack([x, y]) // self._side
        missing = np.unique(tiles[:, ~self._is_read[tiles[0], tiles[1]]], axis=1)
        for tile in missing.T:
            self._sample(*tile)
        return self._own_m[0, x, y], self._own_m[1, x, y]

    def under(self, x: Ints, y: Ints) -> tuple[Floats, Floats]:
        """The ground that counts for each column: with its neighbours, and the terrain's error."""
        nx, ny, _ = self._airspace.shape
        east, north = np.array(list(product((-1, 0, 1), repeat=2))).T[..., None]
        lowest_m, highest_m = self.own(np.clip(x + east, 0, nx - 1), np.clip(y + north, 0, ny - 1))
        error_m = self._airspace.terrain_error_m
        return lowest_m.min(0) - error_m, highest_m.max(0) + error_m

    def at_most(self, x: Ints, y: Ints) -> tuple[float, float]:
        """A range sure to hold whatever ground the service counts for these columns."""
        edges = (np.linspace(each.min() - 1, each.max() + 2, 9) for each in (x, y))
        found_m = [0.0] if self._has_sea else []
        for geotiff, corners in self._corners(*edges):
            if all(window := _window(geotiff, corners, margin=1)):
                pixels_m = geotiff.read(*window)
                found_m += [np.fmin.reduce(pixels_m, None), np.fmax.reduce(pixels_m, None)]
        error_m = self._airspace.terrain_error_m + _ROUNDING_M
        return float(np.nanmin(found_m)) - error_m, float(np.nanmax(found_m)) + error_m

    def _corners(self, xs: Ints | Floats, ys: Ints | Floats) -> Iterator[tuple[GeoTiff, Floats]]:
        """Each file that can show these corners of cells, with their [column or row, x, y]."""
        cell_m, size_m = self._airspace.cell_m, self._airspace.size_m
        x_m, y_m = np.clip(xs * cell_m[0], 0, size_m[0]), np.clip(ys * cell_m[1], 0, size_m[1])
        x_m, y_m = np.meshgrid(x_m, y_m, indexing="ij")
        lng, lat = self._projection(x_m, y_m, inverse=True)
        by_crs = {each.wkt: each for each in self._files}
        on_map = {wkt: each.on_map(lng, lat) for wkt, each in by_crs.items()}
        for geotiff in self._files:
            if np.isfinite(corners := np.stack(geotiff.pixels(*on_map[geotiff.wkt]))).all():
                yield geotiff, corners

    def _sample(self, tile_x: int, tile_y: int) -> None:
        xs, ys = (
            np.arange(tile * self._side, min((tile + 1) * self._side, count) + 1)
            for tile, count in zip((tile_x, tile_y), self._airspace.shape, strict=False)
        )
        own_m = self._own_m[:, xs[0] : xs[-1], ys[0] : ys[-1]]
        own_m[:] = np.nan
        for geotiff, corners in self._corners(xs, ys):
            for samples_m in _samples(geotiff, corners):
                np.fmin(own_m[0], np.fmin.reduce(samples_m, axis=-1), out=own_m[0])
                np.fmax(own_m[1], np.fmax.reduce(samples_m, axis=-1), out=own_m[1])
        if np.isnan(own_m).any() and not self._has_sea:
            airspace = self._airspace
            raise SkyslotError(f"{airspace.terrain}: has no data for part of {airspace.name}")
        np.nan_to_num(own_m, copy=False)
        self._is_read[tile_x, tile_y] = True


def _samples(geotiff: GeoTiff, corners: Floats) -> Iterator[Floats]:
    """A file's heights [x, y, sample] along lines across each cell; NaN where it has none."""
    columns, rows = _window(geotiff, corners)
    if not (columns and rows):
        return
    pixels_m = np.pad(geotiff.read(columns, rows), 1, constant_values=np.nan)
    corners = corners - np.reshape([columns.start - 1, rows.start - 1], (2, 1, 1))
    span = max(np.hypot(*np.diff(corners, axis=axis)).max() for axis in (1, 2))
    inset = min(0.5, _INSET / min(np.hypot(*np.diff(corners, axis=k)).min() for k in (1, 2)))
    shares = np.linspace(inset, 1 - inset, math.ceil(span / _SPACING) + 1)
    for share in shares:
        line = (corners[:, :-1] + share * np.diff(corners, axis=1))[..., None]
        column, row = (line[:, :, :-1] + shares * np.diff(line, axis=2)).astype(np.int64)
        yield pixels_m[row.clip(0, len(rows) + 1), column.clip(0, len(columns) + 1)]


def _window(geotiff: GeoTiff, corners: Floats, margin: int = 0) -> tuple[range, range]:
    """The file's pixels among these corners, and `margin` more on every side. It may be empty."""
    columns, rows = (
        range(
            max(0, math.floor(each.min()) - margin), min(size, math.floor(each.max()) + margin + 1)
        )
        for each, size in zip(corners, (geotiff.width, geotiff.height), strict=True)
    )
    return columns, rows
