"""The cells that an outline touches, as runs along the grid's rows."""

import math

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.intervals import merged
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.shapes import Circle, Outline

# Rows of (y, first x, last x), sorted and disjoint.
Runs = NDArray[np.int64]
Floats = NDArray[np.float64]
NO_RUNS: Runs = np.empty((0, 3), np.int64)

MAX_EDGE_ROWS = 1_000_000
MAX_EDGE_ROWS_IN_ALL = 2_000_000
_EARTH_RADIUS_M = 6_356_752


class EdgeRows:
    """The rows of cells that one request's edges cross, which is what rasterising it costs."""

    def __init__(self) -> None:
        self._total = 0

    def add(self, count: int) -> None:
        """Counts one polygon's, before the work. Raises Rejection past either limit."""
        if count > MAX_EDGE_ROWS:
            message = f"the polygon's edges cross {count} rows of cells; the limit is 1 million"
            raise Rejection("too_large", message)
        self._total += count
        if self._total > MAX_EDGE_ROWS_IN_ALL:
            message = "the polygons' edges cross over 2 million rows of cells in all"
            raise Rejection("too_large", message)


def rasterise(
    grid: Grid, outline: Outline, edge_rows: EdgeRows | None = None, beyond: int = 0
) -> Runs:
    """The runs of cells that an outline touches, up to `beyond` cells outside the grid.

    What lies further out costs nothing.
    """
    if outline.circle is not None:
        return _merge(grid, *_circle_spans(grid, outline.circle, beyond), beyond)
    assert outline.polygon is not None
    rings = [grid.project_all(ring) for ring in (outline.polygon, *outline.holes)]
    return rasterise_rings(grid, rings, edge_rows, beyond)


def rasterise_rings(
    grid: Grid, rings_m: list[Floats], edge_rows: EdgeRows | None = None, beyond: int = 0
) -> Runs:
    """As `rasterise`, for the rings of polygons that do not overlap, in the grid's metres."""
    rings = [ring / grid.cell_m[:2] for ring in rings_m]
    starts = np.concatenate(rings)
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    return _merge(
        grid, *_polygon_spans(grid, starts, ends, edge_rows or EdgeRows(), beyond), beyond
    )


def count_columns(runs: Runs) -> int:
    return int((runs[:, 2] - runs[:, 1] + 1).sum())


def project_circle(grid: Grid, circle: Circle) -> tuple[float, float, float]:
    """The centre and the radius of a circle in the grid's plane that covers this one."""
    x_m, y_m = grid.project(circle.lat, circle.lng)
    # The projection stretches what lies away from its centre, by this factor at most.
    angle = min(3.0, (math.hypot(x_m, y_m) + circle.radius_m) / _EARTH_RADIUS_M)
    return x_m, y_m, circle.radius_m * angle / math.sin(angle)


def distance_from_airspace_m(grid: Grid, outline: Outline) -> float:
    """How far an outline lies outside the airspace's sides; 0 or less if it touches them."""
    import shapely

    airspace = shapely.box(0, 0, *grid.size_m[:2])
    if outline.circle is not None:
        x_m, y_m, radius_m = project_circle(grid, outline.circle)
        return airspace.distance(shapely.Point(x_m, y_m)) - radius_m
    holes = [grid.project_all(ring) for ring in outline.holes]
    return airspace.distance(shapely.Polygon(grid.project_all(outline.polygon or ()), holes))


def _circle_spans(grid: Grid, circle: Circle, beyond: int) -> tuple[Floats, Floats, Floats]:
    """Each row that a circle touches, with its west and east ends there, in cells."""
    x_m, y_m, radius_m = project_circle(grid, circle)
    width_m, depth_m = grid.cell_m[:2]
    first = max(-beyond, math.floor((y_m - radius_m) / depth_m))
    last = min(grid.shape[1] - 1 + beyond, math.floor((y_m + radius_m) / depth_m))
    rows = np.arange(first, last + 1, dtype=np.float64)
    away_m = np.clip(y_m, rows * depth_m, (rows + 1) * depth_m) - y_m
    half_m = np.sqrt(np.maximum(0, radius_m**2 - away_m**2))
    return rows, (x_m - half_m) / width_m, (x_m + half_m) / width_m


def _polygon_spans(
    grid: Grid, starts: Floats, ends: Floats, edge_rows: EdgeRows, beyond: int
) -> tuple[Floats, Floats, Floats]:
    """The rows that a polygon touches, with west and east ends, by a scanline fill.

    A touched cell has an edge running through it, or else its row's middle line is inside.
    """
    rising = (starts[:, 1] <= ends[:, 1])[:, None]
    low, high = np.where(rising, starts, ends), np.where(rising, ends, starts)
    edge, rows = _rows_of_edges(
        low[:, 1], high[:, 1], -beyond, grid.shape[1] - 1 + beyond, edge_rows
    )
    (x0, y0), (x1, y1) = low[edge].T, high[edge].T
    level = y0 == y1

    def x_at(y: Floats) -> Floats:
        along: Floats = x0 + (x1 - x0) * (np.clip(y, y0, y1) - y0) / np.where(level, 1, y1 - y0)
        return along

    enter, leave = x_at(rows), np.where(level, x1, x_at(rows + 1))
    crosses = (y0 <= rows + 0.5) & (rows + 0.5 < y1)
    cross_rows, cross_x = rows[crosses], x_at(rows + 0.5)[crosses]
    order = np.lexsort((cross_x, cross_rows))
    return (
        np.concatenate([rows, cross_rows[order[::2]]]),
        np.concatenate([np.minimum(enter, leave), cross_x[order[::2]]]),
        np.concatenate([np.maximum(enter, leave), cross_x[order[1::2]]]),
    )


def _rows_of_edges(
    low: Floats, high: Floats, first_row: int, last_row: int, edge_rows: EdgeRows
) -> tuple[NDArray[np.intp], Floats]:
    """Every pair of an edge and a row that it crosses, as two arrays."""
    first = np.maximum(np.floor(low), first_row)
    counts = np.maximum(np.minimum(np.floor(high), last_row) - first + 1, 0).astype(np.int64)
    total = int(counts.sum())
    edge_rows.add(total)
    edge = np.repeat(np.arange(len(counts)), counts)
    return edge, first[edge] + np.arange(total) - (np.cumsum(counts) - counts)[edge]


def _merge(grid: Grid, rows: Floats, west: Floats, east: Floats, beyond: int) -> Runs:
    """The union of spans along rows, as runs that end at most `beyond` cells outside the grid."""
    width = grid.shape[0] + 2 * beyond
    rows, west, east = rows + beyond, west + beyond, east + beyond
    inside = (east >= 0) & (west < width)
    # Laid end to end with a gap between them, all rows merge in one pass.
    pitch = width + 2
    offset = rows[inside].astype(np.int64) * pitch
    first = offset + np.maximum(west[inside], 0).astype(np.int64)
    last = offset + np.minimum(east[inside], width - 1).astype(np.int64)
    first, last = merged(first, last).T
    runs: Runs = np.column_stack([first // pitch, first % pitch, last % pitch]) - beyond
    return runs
