"""An `area`, `volumes` or `cells` operation as a route: prisms, each with its span of time."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.renumbering import renumber
from skyslot_resolver.monitor.heights import UNKNOWN, HeightConverter, Span
from skyslot_resolver.monitor.route import Fix, Match
from skyslot_schemas.base import AltitudeRef
from skyslot_schemas.operations import Area, Cells, Volumes
from skyslot_schemas.shapes import Outline

# These operations state no speeds. A measured speed counts instead once it is higher.
_ASSUMED_SPEED_MPS = 20.0
_ASSUMED_CLIMB_MPS = 5.0

_Height = tuple[float, AltitudeRef]
_GROUND: _Height = (-math.inf, "AGL")


class _Solid(NamedTuple):
    """The ground within `radius_m` of a shape, between two heights."""

    shape: shapely.Geometry
    radius_m: float
    floor: _Height
    ceiling: _Height


class PrismRoute:
    """Prisms with their buffer. See `Route` for the methods."""

    top_speed_mps = _ASSUMED_SPEED_MPS
    climb_mps = _ASSUMED_CLIMB_MPS

    def __init__(
        self, grid: Grid, operation: Area | Volumes | Cells, buffer_m: Span, tolerance: float
    ) -> None:
        self._side_m, self._up_m = buffer_m
        self._solids: list[_Solid] = []
        self._cell_heights_m = np.empty((0, 2))
        if isinstance(operation, Cells):
            boxes, spans = self._read_cells(grid, operation, tolerance)
        else:
            boxes, spans = self._read_outlines(grid, operation)
        self._boxes = np.ascontiguousarray(boxes.T)
        self._first_s, self._last_s = spans.T
        self.end_s = float(self._last_s.max())
        west, south, east, north = boxes[self._first_s.argmin()].tolist()
        home_amsl_m = None if isinstance(operation, Cells) else operation.home_amsl_m
        self.heights = HeightConverter(grid, home_amsl_m, ((west + east) / 2, (south + north) / 2))

    def match(self, fix: Fix, progress_s: float, reached_s: float) -> Match | None:
        if not (holding := self._holding(fix, reached_s)):
            return None
        return Match(progress_s, max(self._last_s.item(each) for each in holding))

    def is_flown(self, fix: Fix, progress_s: float, reached_s: float) -> bool:
        """It is flown once the aircraft is down in a prism that ends last, after all have begun."""
        if reached_s < self._first_s.max():
            return False
        return any(self._last_s[each] >= self.end_s for each in self._holding(fix, reached_s))

    def is_stop(self, fix: Fix, progress_s: float) -> bool:
        return False

    def _holding(self, fix: Fix, reached_s: float) -> list[int]:
        """The prisms that have begun, and whose buffer holds the fix."""
        west, south, east, north = self._boxes
        east_m = np.maximum(np.maximum(west - fix.x_m, fix.x_m - east), 0)
        north_m = np.maximum(np.maximum(south - fix.y_m, fix.y_m - north), 0)
        is_near = (np.hypot(east_m, north_m) <= self._side_m) & (self._first_s <= reached_s)
        if not self._solids:
            low_m, high_m = fix.height(self.heights, "AGL")
            floor_m, ceiling_m = self._cell_heights_m.T
            is_near &= (floor_m - self._up_m <= max(high_m, 0)) & (low_m <= ceiling_m + self._up_m)
            return [int(each) for each in np.flatnonzero(is_near)]
        point = shapely.Point(fix.x_m, fix.y_m)
        near = np.flatnonzero(is_near).tolist()
        return [each for each in near if self._holds(self._solids[each], fix, point)]

    def _holds(self, solid: _Solid, fix: Fix, point: shapely.Point) -> bool:
        (floor_m, floor_ref), (ceiling_m, ceiling_ref) = solid.floor, solid.ceiling
        return (
            fix.height(self.heights, floor_ref)[1] >= floor_m - self._up_m
            and fix.height(self.heights, ceiling_ref)[0] <= ceiling_m + self._up_m
            and bool(shapely.dwithin(solid.shape, point, solid.radius_m + self._side_m))
        )

    def _read_outlines(
        self, grid: Grid, operation: Area | Volumes
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Keeps the solids, and returns their bounding boxes and their spans of time."""
        spans: list[tuple[float, float]] = []
        if isinstance(operation, Area):
            reference = operation.altitude_ref
            floor = (operation.floor_m, reference) if operation.floor_m else _GROUND
            self._add(grid, operation, floor, (operation.ceiling_m, reference))
            spans.append((0, operation.duration_s))
        else:
            start_s = operation.start.timestamp()
            lowest_m, highest_m = grid.airspace.ground_range_m or UNKNOWN
            relief_m = highest_m - lowest_m
            for each in operation.volumes:
                lower, upper = each.volume.altitude_lower, each.volume.altitude_upper
                # A height that follows the terrain may be off by as much as the ground varies.
                floor_m = lower.value - (relief_m if lower.ground_at else 0)
                ceiling_m = upper.value + (relief_m if upper.ground_at else 0)
                is_ground = floor_m <= 0 and lower.reference in ("AGL", "HOME")
                floor = _GROUND if is_ground else (floor_m, lower.reference)
                self._add(grid, each.volume.outline, floor, (ceiling_m, upper.reference))
                times = each.time_start.value, each.time_end.value
                spans.append((times[0].timestamp() - start_s, times[1].timestamp() - start_s))
        radii_m = np.array([[each.radius_m] for each in self._solids])
        bounds = shapely.bounds([each.shape for each in self._solids])
        return bounds + radii_m * (-1, -1, 1, 1), np.array(spans)

    def _add(self, grid: Grid, outline: Outline, floor: _Height, ceiling: _Height) -> None:
        shape: shapely.Geometry
        if circle := outline.circle:
            shape = shapely.Point(grid.project(circle.lat, circle.lng))
        else:
            holes = [grid.project_all(each) for each in outline.holes]
            shape = shapely.Polygon(grid.project_all(outline.polygon or ()), holes)
            shapely.prepare(shape)
        self._solids.append(_Solid(shape, circle.radius_m if circle else 0, floor, ceiling))

    def _read_cells(
        self, grid: Grid, cells: Cells, tolerance: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Keeps the cells' heights, and returns their outlines and their spans of time."""
        rows = np.array(cells.cells, np.float64)
        low = high = rows[:, :3]
        if cells.grid is not None and cells.grid != grid.airspace.cell_grid:
            low, high = renumber(grid, cells.grid, rows[:, :3])
        low_m, high_m = low * grid.cell_m, (high + 1) * grid.cell_m
        self._cell_heights_m = np.column_stack([low_m[:, 2], high_m[:, 2]])
        spans = rows[:, 3:] / (1 + tolerance, 1 - tolerance)
        return np.hstack([low_m[:, :2], high_m[:, :2]]), spans
