"""The ground under an airspace's columns, found by sampling its terrain file at many points.

The service takes every pixel within a cell's bounds. Samples find some of those and no other, so
the audit never takes a flight for larger than the service did.
"""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray
from pyproj import Proj

from skyslot.files.geotiff import GeoTiff, open_geotiff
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
        self._airspace, self._projection, self._file = airspace, projection, airspace.terrain.file
        with open_geotiff(self._file) as geotiff:
            span = max(map(np.ptp, self._pixels(geotiff, np.arange(2), np.arange(2))))
        self._side = int(np.clip(_MOST_PIXELS / span, 1, _MOST_COLUMNS))
        self._is_read = np.zeros([-(-count // self._side) for count in airspace.shape[:2]], bool)
        self._own_m = np.empty((2, *airspace.shape[:2]))

    def under(self, x: Ints, y: Ints) -> tuple[Floats, Floats]:
        """The lowest and the highest ground that counts for each column."""
        nx, ny, _ = self._airspace.shape
        east, north = np.array(list(product((-1, 0, 1), repeat=2))).T[..., None]
        x, y = np.clip(x + east, 0, nx - 1), np.clip(y + north, 0, ny - 1)
        tiles = np.stack([x, y]) // self._side
        missing = np.unique(tiles[:, ~self._is_read[tiles[0], tiles[1]]], axis=1)
        if missing.size:
            with open_geotiff(self._file) as geotiff:
                for tile in missing.T:
                    self._sample(geotiff, *tile)
        error_m = self._airspace.terrain_error_m
        return self._own_m[0, x, y].min(0) - error_m, self._own_m[1, x, y].max(0) + error_m

    def at_most(self, x: Ints, y: Ints) -> tuple[float, float]:
        """A range sure to hold whatever ground the service counts for these columns."""
        edges = (np.linspace(each.min() - 1, each.max() + 2, 9) for each in (x, y))
        with open_geotiff(self._file) as geotiff:
            pixels_m = geotiff.read(*_window(geotiff, *self._pixels(geotiff, *edges), margin=1))
        error_m = self._airspace.terrain_error_m + _ROUNDING_M
        return np.nanmin(pixels_m) - error_m, np.nanmax(pixels_m) + error_m

    def _pixels(
        self, geotiff: GeoTiff, xs: Ints | Floats, ys: Ints | Floats
    ) -> tuple[Floats, Floats]:
        """The column and row in the file of each corner [x, y] of cells."""
        cell_m, size_m = self._airspace.cell_m, self._airspace.size_m
        x_m, y_m = np.clip(xs * cell_m[0], 0, size_m[0]), np.clip(ys * cell_m[1], 0, size_m[1])
        x_m, y_m = np.meshgrid(x_m, y_m, indexing="ij")
        return geotiff.pixels(*self._projection(x_m, y_m, inverse=True))

    def _sample(self, geotiff: GeoTiff, tile_x: int, tile_y: int) -> None:
        xs, ys = (
            np.arange(tile * self._side, min((tile + 1) * self._side, count) + 1)
            for tile, count in zip((tile_x, tile_y), self._airspace.shape, strict=False)
        )
        corners = np.stack(self._pixels(geotiff, xs, ys))
        columns, rows = _window(geotiff, corners[0], corners[1])
        pixels_m = geotiff.read(columns, rows)
        corners -= np.reshape([columns.start, rows.start], (2, 1, 1))
        span = max(np.hypot(*np.diff(corners, axis=axis)).max() for axis in (1, 2))
        inset = min(0.5, _INSET / min(np.hypot(*np.diff(corners, axis=k)).min() for k in (1, 2)))
        shares = np.linspace(inset, 1 - inset, math.ceil(span / _SPACING) + 1)
        own_m = self._own_m[:, xs[0] : xs[-1], ys[0] : ys[-1]]
        own_m[0], own_m[1] = np.inf, -np.inf
        for share in shares:
            line = (corners[:, :-1] + share * np.diff(corners, axis=1))[..., None]
            column, row = (line[:, :, :-1] + shares * np.diff(line, axis=2)).astype(np.int64)
            samples_m = pixels_m[row.clip(0, len(rows) - 1), column.clip(0, len(columns) - 1)]
            np.minimum(own_m[0], samples_m.min(axis=-1), out=own_m[0])
            np.maximum(own_m[1], samples_m.max(axis=-1), out=own_m[1])
        if np.isnan(own_m).any():
            raise SkyslotError(f"has no data for part of airspace {self._airspace.name}")
        self._is_read[tile_x, tile_y] = True


def _window(
    geotiff: GeoTiff, columns: Floats, rows: Floats, margin: int = 0
) -> tuple[range, range]:
    """The pixels that hold these places, and `margin` more on every side if the file has them."""
    spans = []
    for each, size in (columns, geotiff.width), (rows, geotiff.height):
        if not -_INSET <= each.min() <= each.max() <= size + _INSET:
            raise SkyslotError("does not cover the airspace")
        first, last = math.floor(each.min()) - margin, math.floor(each.max()) + margin
        spans.append(range(max(0, first), min(size, last + 1)))
    return spans[0], spans[1]
