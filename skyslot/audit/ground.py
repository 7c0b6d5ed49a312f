"""Places and heights in an airspace."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Proj

from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Circle, Outline, Point

# The audit gives the benefit of the doubt below this, so that rounding raises no false alarm.
TOLERANCE_M = 1e-5
# How far outside the airspace a flight may be and still count as inside.
EDGE_M = 0.02

# Metres, and the reference that they count from. The limit of a volume has its `ground_at` too.
Height = tuple[float, str] | tuple[float, str, Sequence[Circle]]


class Unflyable(Exception):
    """The flight or the geofence cannot be laid out in this airspace."""


class Ground:
    """An airspace's projection and heights, worked out apart from the resolver's."""

    def __init__(self, airspace: Airspace) -> None:
        self.airspace = airspace
        origin = airspace.origin
        self.projection = Proj(proj="aeqd", lat_0=origin.lat, lon_0=origin.lng, ellps="WGS84")
        self.relief = None
        if airspace.terrain is not None:
            from skyslot.audit.relief import Relief  # rasterio is slow to import.

            self.relief = Relief(airspace, self.projection)

    @property
    def is_known(self) -> bool:
        """Whether the airspace says how high its ground is."""
        return self.relief is not None or self.airspace.ground_amsl_m is not None

    def metres(self, points: Sequence[Point]) -> NDArray[np.float64]:
        """Each point in metres east and north of the origin."""
        return np.column_stack(self.projection([p.lng for p in points], [p.lat for p in points]))

    def heights(self, value_m: float, reference: str, home_m: float | None) -> tuple[float, float]:
        """The least and the greatest height above ground, where there is no terrain."""
        ground, geoid_m = self.airspace.ground_amsl_m, self.airspace.geoid_m
        if reference == "AGL":
            return value_m, value_m
        if reference == "HOME" and ground is None:
            return 0, self.airspace.size_m[2]
        if ground is None or (reference == "W84" and geoid_m is None):
            raise Unflyable(f"its {reference} heights cannot be read here")
        zeros = [0.0]
        if reference == "W84":
            zeros = [-(geoid_m or 0)]
        elif reference == "HOME":
            zeros = [] if home_m is None or home_m < ground[0] else [home_m]
            if not zeros or zeros[0] > ground[1]:
                zeros += ground
        return value_m + min(zeros) - ground[1], value_m + max(zeros) - ground[0]

    def level(self, height_m: float) -> int:
        """The level of cells at a height, or the nearest that there is."""
        level = math.floor(round(height_m / self.airspace.cell_m[2], 9))
        return min(max(level, 0), self.airspace.shape[2] - 1)


class GroundShape:
    """All that lies within `radius_m` of a core, in an airspace's metres."""

    def __init__(self, ground: Ground, core: shapely.Geometry, radius_m: float) -> None:
        self._cell_m, self._core, self._radius_m = ground.airspace.cell_m, core, radius_m
        shapely.prepare(core)
        self.bounds_m = np.array(shapely.bounds(core)) + radius_m * np.array([-1, -1, 1, 1])

    @classmethod
    def of(cls, ground: Ground, outline: Outline) -> "GroundShape":
        if outline.circle:
            centre = shapely.Point(ground.metres([outline.anchor])[0])
            return cls(ground, centre, outline.circle.radius_m)
        holes = [ground.metres(hole) for hole in outline.holes]
        return cls(ground, shapely.Polygon(ground.metres(outline.polygon or []), holes), 0)

    @classmethod
    def round_cells(
        cls, ground: Ground, columns: NDArray[np.float64], radius_m: float
    ) -> "GroundShape":
        """The ground under these rows of x and y, and `radius_m` round it."""
        corners = np.unique(columns, axis=0)
        cell_m = ground.airspace.cell_m[:2]
        squares = shapely.box(*(corners * cell_m).T, *((corners + 1) * cell_m).T)
        return cls(ground, shapely.union_all(squares), radius_m)

    def overlaps(self, other: shapely.Geometry) -> bool:
        return bool(shapely.distance(self._core, other) <= self._radius_m)

    def contains(
        self, x: NDArray[np.int64], y: NDArray[np.int64], *, surely: bool
    ) -> NDArray[np.bool_]:
        """Whether each column lies wholly inside an outline. `surely` says no where in doubt."""
        width_m, depth_m = self._cell_m[:2]
        margin_m = TOLERANCE_M * (1 + self._radius_m) if surely else -TOLERANCE_M
        west, east = x * width_m - margin_m, (x + 1) * width_m + margin_m
        south, north = y * depth_m - margin_m, (y + 1) * depth_m + margin_m
        x0, y0, x1, y1 = self.bounds_m
        inside: NDArray[np.bool_] = (west >= x0) & (east <= x1) & (south >= y0) & (north <= y1)
        if self._radius_m:
            across_m = np.maximum(east - (x0 + x1) / 2, (x0 + x1) / 2 - west)
            along_m = np.maximum(north - (y0 + y1) / 2, (y0 + y1) / 2 - south)
            inside &= np.hypot(across_m, along_m) <= self._radius_m
        else:
            squares = shapely.box(west[inside], south[inside], east[inside], north[inside])
            inside[inside] = shapely.covers(self._core, squares)
        return inside

    def touches(
        self, x: NDArray[np.int64], y: NDArray[np.int64], side: int = 1
    ) -> NDArray[np.bool_]:
        """Whether it touches each square of `side` cells whose south-west cell is (x, y)."""
        width_m, depth_m = self._cell_m[:2]
        west, east = x * width_m + TOLERANCE_M, (x + side) * width_m - TOLERANCE_M
        south, north = y * depth_m + TOLERANCE_M, (y + side) * depth_m - TOLERANCE_M
        x0, y0, x1, y1 = self.bounds_m
        near: NDArray[np.bool_] = (west <= x1) & (east >= x0) & (south <= y1) & (north >= y0)
        squares = shapely.box(west[near], south[near], east[near], north[near])
        if self._radius_m:
            near[near] = shapely.dwithin(self._core, squares, self._radius_m)
        else:
            near[near] = shapely.intersects(self._core, squares)
        return near
