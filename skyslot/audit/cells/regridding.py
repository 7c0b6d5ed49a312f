"""Cells that are numbered by another grid, as the cells that they touch in this one."""

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Proj

from skyslot.audit.ground import Ground, GroundShape, Unflyable
from skyslot_schemas.operations import CellGrid
from skyslot_schemas.shapes import Point

# A cell counts as this much smaller, so that a face that both grids share touches only one side.
_SHRINK = 1e-4
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (1 - 2 * _SHRINK) + _SHRINK


def regridded(ground: Ground, grid: CellGrid, rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """For rows of x, y, z, entry and exit: a row for each cell here that one of them touches."""
    theirs = Proj(proj="aeqd", lat_0=grid.origin.lat, lon_0=grid.origin.lng, ellps="WGS84")
    airspace, found = ground.airspace, []
    for x, y, z, enter_s, leave_s in rows:
        east_m, north_m = ((_CORNERS + np.array([x, y])) * grid.cell_m[:2]).T
        lngs, lats = theirs(east_m, north_m, inverse=True)
        corners = [Point(lat=lat, lng=lng) for lat, lng in zip(lats, lngs, strict=True)]
        shape = GroundShape(ground, shapely.Polygon(ground.metres(corners)), 0)
        west, south, east, north = shape.bounds_m
        floor_m, ceiling_m = (z + _SHRINK) * grid.cell_m[2], (z + 1 - _SHRINK) * grid.cell_m[2]
        low = np.maximum(np.array([west, south, floor_m]) // airspace.cell_m, 0)
        high = np.minimum(np.array([east, north, ceiling_m]) // airspace.cell_m + 1, airspace.shape)
        cells = (
            np.stack(np.meshgrid(*map(np.arange, low, high)), axis=-1).reshape(-1, 3).astype(int)
        )
        cells = cells[shape.touches(cells[:, 0], cells[:, 1])]
        if not len(cells):
            raise Unflyable("it leaves the airspace")
        found.append(np.column_stack([cells, np.tile((enter_s, leave_s), (len(cells), 1))]))
    return np.concatenate(found)
