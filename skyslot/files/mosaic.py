"""The lowest and highest pixel under each cell of a mesh, from any number of GeoTIFFs."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from skyslot.files.geotiff import Floats, GeoTiff
from skyslot.files.stream import display_name
from skyslot_resolver.jit import jit
from skyslot_schemas.errors import SkyslotError

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# So many pixels on a side are in memory at once.
_PIECE_PIXELS = 2048
# A cell that only touches a pixel, by this much of it at most, does not lie on it.
_TOUCH = 1e-3
# A cell that lies on several files is tested for gaps at so many points on a side.
_POINTS = 9
# All land lies within these heights, and the common no-data values -999 and 9999 do not.
_GROUND_M = -990, 9000


class Mosaic:
    """The ground under a mesh of cells, given their corners [y, x]. Overlapping files all count."""

    def __init__(self, files: list[GeoTiff], lng: Floats, lat: Floats) -> None:
        self._lng, self._lat = lng, lat
        shape = lng.shape[0] - 1, lng.shape[1] - 1
        self.low_m, self.high_m = np.full(shape, np.inf), np.full(shape, -np.inf)
        # For each cell: whether one file has all of it, how many files have some of it, and
        # which of its test points have data.
        self._is_whole = np.zeros(shape, np.bool_)
        self._file_count = np.zeros(shape, np.int64)
        self._has_point = np.zeros((*shape, _POINTS**2), np.bool_)
        on_map = {}
        for file in files:
            if file.wkt not in on_map:
                on_map[file.wkt] = file.on_map(lng, lat)
            if _may_reach(file, *on_map[file.wkt]):
                self._add(file, *file.pixels(*on_map[file.wkt]))

    @property
    def has_gap(self) -> Flags:
        """Whether each cell has a part for which no file has data."""
        gaps = ~self._is_whole
        shared = gaps & (self._file_count > 1)
        gaps[shared] = ~self._has_point[shared].all(axis=-1)
        return gaps

    def _add(self, file: GeoTiff, corner_columns: Floats, corner_rows: Floats) -> None:
        # A place that the projection cannot show is put outside the file.
        xs, ys = (
            cell_corners(np.where(np.isfinite(each), each, -10))
            for each in (corner_columns, corner_rows)
        )
        is_shown = cell_corners(np.isfinite(corner_columns + corner_rows)).all(axis=0)
        columns, rows = _pixel_spans(xs, file.width), _pixel_spans(ys, file.height)
        cells = is_shown & (columns[0] < columns[3]) & (rows[0] < rows[3])
        if not cells.any():
            return
        xs, ys, columns, rows = xs[:, cells], ys[:, cells], columns[:, cells], rows[:, cells]
        is_cut = np.zeros(xs.shape[1], np.bool_)
        for each, size in (xs, file.width), (ys, file.height):
            is_cut |= (each.min(axis=0) < -_TOUCH) | (each.max(axis=0) > size + _TOUCH)
        low_m, high_m = np.full(len(is_cut), np.inf), np.full(len(is_cut), -np.inf)
        has_hole, has_point = np.zeros_like(is_cut), np.zeros((len(is_cut), _POINTS**2), np.bool_)
        for down, across in product(
            *(pieces(each[0].min(), each[3].max(), _PIECE_PIXELS) for each in (rows, columns))
        ):
            pixels_m = file.read(across, down)
            spans = (
                np.ascontiguousarray(columns - across.start),
                np.ascontiguousarray(rows - down.start),
            )
            _gather(pixels_m, *spans, low_m, high_m, has_hole)
            # A cell that goes on into another piece may yet turn out to have a hole.
            is_split = (columns[2] > across.stop) | (rows[2] > down.stop)
            is_here = (columns[1] < across.stop) & (columns[2] > across.start) & (low_m < np.inf)
            is_here &= (rows[1] < down.stop) & (rows[2] > down.start)
            tested = is_here & (is_cut | has_hole | is_split)
            has_point[tested] |= _has_data(
                pixels_m, xs[:, tested] - across.start, ys[:, tested] - down.start
            )
        self._check_range(file, cells, low_m, high_m)
        self.low_m[cells] = np.minimum(self.low_m[cells], low_m)
        self.high_m[cells] = np.maximum(self.high_m[cells], high_m)
        self._is_whole[cells] |= ~(is_cut | has_hole)
        self._file_count[cells] += has_point.any(axis=1)
        self._has_point[cells] |= has_point

    def _check_range(self, file: GeoTiff, cells: Flags, low_m: Floats, high_m: Floats) -> None:
        if (faulty := np.flatnonzero((low_m < _GROUND_M[0]) | (high_m > _GROUND_M[1]))).size:
            first = faulty[0]
            y, x = np.argwhere(cells)[first]
            height_m = low_m[first] if low_m[first] < _GROUND_M[0] else high_m[first]
            raise SkyslotError(
                f"{display_name(file.file)}: has a height of {height_m:.8g} m near "
                f"lat {self._lat[y, x]:.5f}, lng {self._lng[y, x]:.5f}; state its no-data value or "
                'its unit, as in terrain = { file = "FILE", nodata = -32768 } or unit = "ft"'
            )


def cell_corners(mesh: NDArray[np.generic]) -> Floats:
    """The four corners [corner, y, x] of each cell of a mesh."""
    four = [mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, :-1], mesh[1:, 1:]]
    return np.stack(four, dtype=np.float64)


def pieces(start: int, stop: int, most: int) -> Iterator[range]:
    """The range from `start` to `stop`, in pieces no longer than `most`."""
    return (range(first, min(first + most, stop)) for first in range(start, stop, most))


def _may_reach(file: GeoTiff, x: Floats, y: Floats) -> bool:
    """A quick test by the mesh's border, which rules out most tiles of a large folder."""
    border = (np.concatenate([each[0], each[-1], each[:, 0], each[:, -1]]) for each in (x, y))
    return not any(
        np.isfinite(each).all() and (each.max() < -1 or each.min() > size + 1)
        for each, size in zip(file.pixels(*border), (file.width, file.height), strict=True)
    )


def _pixel_spans(corners: Floats, size: int) -> Ints:
    """Four bounds on one axis: the pixels that a cell lies on, within those that it takes in.

    The ground slopes from one pixel's centre to the next. So a cell that is too small for its
    neighbours to reach half a pixel further takes in the difference itself.
    """
    first, last = corners.min(axis=0), corners.max(axis=0)
    margin = np.maximum(0, 0.5 - (last - first))
    start = np.floor(first + _TOUCH)
    stop = np.maximum(np.ceil(last - _TOUCH), start + 1)
    before = np.floor(first + _TOUCH - margin)
    after = np.maximum(np.ceil(last - _TOUCH + margin), stop)
    spans: Ints = np.clip([before, start, stop, after], 0, size).astype(np.int64)
    return spans


def _has_data(pixels_m: Floats, xs: Floats, ys: Floats) -> Flags:
    """Whether each test point [cell, point] lies on a pixel with data, given cells' corners."""
    u, v = (each.ravel() for each in np.meshgrid(*[np.linspace(1e-3, 1 - 1e-3, _POINTS)] * 2))
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
    x, y = xs.T @ weights, ys.T @ weights
    height, width = pixels_m.shape
    is_inside = (x >= -_TOUCH) & (x <= width + _TOUCH) & (y >= -_TOUCH) & (y <= height + _TOUCH)
    column, row = x.clip(0, width - 1).astype(np.int64), y.clip(0, height - 1).astype(np.int64)
    has_data: Flags = is_inside & ~np.isnan(pixels_m[row, column])
    return has_data


@jit
def _gather(
    pixels_m: Floats,
    columns: Ints,
    rows: Ints,
    low_m: Floats,
    high_m: Floats,
    has_hole: Flags,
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
