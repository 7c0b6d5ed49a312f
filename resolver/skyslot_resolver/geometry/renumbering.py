"""Cells of another grid in this one's numbers, so that they keep their place on the ground."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.operations import CellGrid

Floats = NDArray[np.float64]

# A face that the two grids share may miss by this share of a cell, once it has been projected.
_NOISE = 1e-6


def renumber(grid: Grid, theirs: CellGrid, cells: Floats) -> tuple[Floats, Floats]:
    """For rows of x, y and z: the least and the greatest of each that a cell overlaps here."""
    low_m, high_m = cells * theirs.cell_m, (cells + 1) * theirs.cell_m
    if theirs.origin != grid.airspace.origin:
        other = Grid(grid.airspace.model_copy(update={"origin": theirs.origin}))
        columns, column = np.unique(cells[:, :2], axis=0, return_inverse=True)
        corners = (columns[:, None] + list(product((0, 1), repeat=2))) * theirs.cell_m[:2]
        seen = [grid.project(*other.unproject(*each)) for each in corners.reshape(-1, 2).tolist()]
        here = np.array(seen).reshape(corners.shape)
        low_m[:, :2], high_m[:, :2] = here.min(axis=1)[column], here.max(axis=1)[column]
    return np.floor(low_m / grid.cell_m + _NOISE), np.ceil(high_m / grid.cell_m - _NOISE) - 1
