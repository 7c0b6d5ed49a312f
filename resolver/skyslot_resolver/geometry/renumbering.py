"""A `cells` operation in this airspace's grid. Cells of another grid keep their place."""

import numpy as np

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.limits import check_duration
from skyslot_resolver.geometry.paths import FlightMargins
from skyslot_resolver.geometry.raster import Floats
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.operations import CellGrid, Cells

# A face that the two grids share may miss by this share of a cell, once it has been projected.
_NOISE = 1e-6


def cell_ranges(grid: Grid, cells: Cells, rows: Floats) -> tuple[Floats, Floats]:
    """The least and greatest x, y and z that each row overlaps. Raises Rejection if none."""
    low = high = rows[:, :3]
    if cells.grid is not None and cells.grid != grid.airspace.cell_grid:
        low, high = renumber(grid, cells.grid, low)
    outside = ((high < 0) | (low >= grid.shape)).any(axis=1)
    if outside.any():
        index = int(outside.argmax())
        raise Rejection(
            "outside_airspace",
            f"cells[{index}], {list(cells.cells[index][:3])}, is not within airspace "
            f"{grid.airspace.name}, which has {' × '.join(map(str, grid.shape))} cells",
        )
    return np.maximum(low, 0), np.minimum(high, np.array(grid.shape) - 1)


def renumber(grid: Grid, theirs: CellGrid, cells: Floats) -> tuple[Floats, Floats]:
    """For rows of x, y and z: the least and the greatest of each that a cell overlaps here."""
    low_m, high_m = cells * theirs.cell_m, (cells + 1) * theirs.cell_m
    corners = cell_corners(grid, theirs, cells)
    low_m[:, :2], high_m[:, :2] = corners.min(axis=1), corners.max(axis=1)
    return np.floor(low_m / grid.cell_m + _NOISE), np.ceil(high_m / grid.cell_m - _NOISE) - 1


def cell_corners(grid: Grid, theirs: CellGrid, rows: Floats) -> Floats:
    """The four corners of each row's column, in turn round it, in this airspace's metres."""
    columns, column = np.unique(rows[:, :2], axis=0, return_inverse=True)
    corners: Floats = (columns[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]) * theirs.cell_m[:2]
    if theirs.origin != grid.airspace.origin:
        other = Grid(grid.airspace.model_copy(update={"origin": theirs.origin}))
        seen = [grid.project(*other.unproject(*each)) for each in corners.reshape(-1, 2).tolist()]
        corners = np.array(seen).reshape(corners.shape)
    return corners[column]


def cell_times(rows: Floats, margins: FlightMargins) -> tuple[Floats, Floats]:
    """Each row's earliest entry and latest exit. Raises Rejection if the flight is too long."""
    slower, duration_s = 1 - margins.speed_tolerance, float(rows[:, 4].max())
    check_duration(duration_s, duration_s / slower)
    return (
        margins.fraction_s + rows[:, 3] / (1 + margins.speed_tolerance),
        margins.fraction_s + rows[:, 4] / slower + margins.takeoff_window_s,
    )
