"""Areas, volumes, cells and geofences as slabs, and slabs as convex pieces."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import GROUND
from skyslot_resolver.geometry.raster import project_circle
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.separation.metres.heights import (
    TERRAIN_TOLERANCE_M,
    as_given,
    level_ground_m,
)
from skyslot_resolver.separation.pieces import NO_PIECES, PIECE, SKY_M, Pieces
from skyslot_schemas.shapes import Outline

# Where a circle has to be cut, it becomes a polygon that is at most this much larger.
CIRCLE_TOLERANCE_M = 0.005
# The bounds on work for all the slabs of one request: tiles of terrain, the vertices that are
# cut into those, and sides of circles.
MAX_TILES = 1024
MAX_CUT_VERTICES = 30_000
MAX_SIDES = 16_384


class Slab(NamedTuple):
    """A shape on the ground, between two heights and two seconds. A circle is a point's radius."""

    shape: BaseGeometry
    radius_m: float
    floor: Limit
    ceiling: Limit
    span_s: tuple[float, float]
    site: int = 0

    def polygon(self, among: int) -> BaseGeometry:
        """Its shape, with a circle as the polygon round it. So many slabs share the work."""
        if not self.radius_m:
            return self.shape
        angle = math.acos(self.radius_m / (self.radius_m + CIRCLE_TOLERANCE_M))
        quarter = min(math.ceil(math.pi / 4 / angle), max(4, MAX_SIDES // 4 // among))
        return grown(self.shape, self.radius_m, quarter)

    def with_shape(self, shape: BaseGeometry) -> list["Slab"]:
        """The slab on another shape, unless that has no area."""
        polygons = [each for each in shapely.get_parts(shapely.get_parts(shape)) if each.area > 0]
        return [self._replace(shape=shapely.MultiPolygon(polygons), radius_m=0)] * bool(polygons)


def shape_of(
    grid: Grid, outline: Outline, most_vertices: float = math.inf
) -> tuple[BaseGeometry, float]:
    """An outline as a slab's shape and radius. Past `most_vertices` it is the convex hull."""
    if outline.circle is not None:
        x_m, y_m, radius_m = project_circle(grid, outline.circle)
        return shapely.Point(x_m, y_m), radius_m
    holes = [grid.project_all(ring) for ring in outline.holes]
    shape: BaseGeometry = shapely.Polygon(grid.project_all(outline.polygon or ()), holes)
    if shapely.get_num_coordinates(shape) > most_vertices:
        return shape.convex_hull, 0.0
    if not shape.is_valid:  # Edges that nearly touch in degrees may cross in the plane.
        mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        shape = mended if mended.area else grown(shape.convex_hull, CIRCLE_TOLERANCE_M, 1)
    return shape, 0.0


def grown(shape: BaseGeometry, distance_m: float, quarter_sides: int) -> BaseGeometry:
    """A polygon that contains all within a distance of a point or of a convex shape."""
    # GEOS draws an arc in steps of up to one and a half times the angle that it is asked for.
    steps = 1 if isinstance(shape, shapely.Point) else 1.5
    widening = 1 / math.cos(steps * math.pi / 4 / quarter_sides)
    return shapely.buffer(shape, distance_m * widening, quad_segs=quarter_sides)


def slab_pieces(grid: Grid, slabs: Sequence[Slab], buffer_m: tuple[float, float]) -> Pieces:
    """The slabs at their heights in the world, as circles and convex polygons."""
    (zero_m, doubt_m), side_m = level_ground_m(grid), buffer_m[0]
    if grid.ground is not None:
        slabs = [tile for each in slabs for tile in _over_terrain(grid, each, len(slabs))]
    if not slabs:
        return NO_PIECES
    shapes, radius_m, floors, ceilings, spans_s, sites = zip(*slabs, strict=True)
    whole = np.zeros(len(slabs), PIECE)
    whole["radius_m"], whole["site"], whole["doubt_m"] = radius_m, sites, doubt_m
    whole["side_m"], whole["up_m"] = buffer_m
    whole["early_s"], whole["late_s"] = np.hsplit(np.array(spans_s), 2)
    for end, (name, limits) in enumerate((("floor_m", floors), ("ceiling_m", ceilings))):
        whole["is_absolute"][:, end] = [each.is_above_sea for each in limits]
        heights_m = [(2 * end - 1) * SKY_M if each.is_unknown else each[end] for each in limits]
        whole[name] = (heights_m + zero_m * (1 - whole["is_absolute"][:, end]))[:, None]
    convex, whose = _convex_parts(np.array(shapes))
    ground_m2 = shapely.area(shapes) + shapely.length(shapes) * side_m
    ground_m2 += math.pi * (whole["radius_m"] + side_m) ** 2
    whole["ground_m2"] = ground_m2 / np.maximum(np.bincount(whose, minlength=len(whole)), 1)
    pieces = whole[whose]
    counts = shapely.get_num_coordinates(convex)
    corner = (np.cumsum(counts) - counts)[:, None] + np.minimum(np.arange(4), counts[:, None] - 1)
    pieces["x_m"], pieces["y_m"] = shapely.get_coordinates(convex)[corner].transpose(2, 0, 1)
    pieces["corners"] = np.maximum(counts - 1, 2)
    return _neighbours_together(pieces)


def _convex_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points, and convex polygons of up to four corners, with the shape that each is a part of."""
    is_small = shapely.get_num_coordinates(shapes) <= 5
    is_small[is_small] = shapely.equals(shapes[is_small], shapely.convex_hull(shapes[is_small]))
    shapes[~is_small] = [_triangles(each) for each in shapes[~is_small]]
    return shapely.get_parts(shapes, return_index=True)


def _triangles(shape: BaseGeometry) -> BaseGeometry:
    try:
        return shapely.constrained_delaunay_triangles(shape)
    except shapely.errors.GEOSException:  # GEOS gives up on a few valid polygons with holes.
        triangles = shapely.get_parts(shapely.delaunay_triangles(shape))
        shapely.prepare(shape)
        return shapely.GeometryCollection(list(triangles[shapely.intersects(shape, triangles)]))


def _neighbours_together(pieces: Pieces) -> Pieces:
    """Sorted by ever finer tiles, since a tree prunes only if neighbours share its nodes."""
    if len(pieces) < 8:
        return pieces
    centres = np.array([pieces["x_m"].mean(axis=1), pieces["y_m"].mean(axis=1)])
    centres -= centres.min(axis=1, keepdims=True)
    x, y = (centres * 1023 / max(centres.max(), 1e-9)).astype(np.int64)
    code = np.sum([((x >> bit & 1) + 2 * (y >> bit & 1)) << 2 * bit for bit in range(10)], axis=0)
    return pieces[np.lexsort((pieces["early_s"][:, 0], code))]


def _over_terrain(grid: Grid, slab: Slab, among: int) -> Iterator[Slab]:
    """The slab in tiles, with the ground of each added to its heights above ground.

    A floor on the ground needs no tiles, as nothing flies under it.
    """
    ground = grid.ground
    assert ground is not None
    follows = any(
        not limit.is_above_sea and limit != GROUND and limit.high_m < SKY_M
        for limit in (slab.floor, slab.ceiling)
    )
    pending = deque([(slab, MAX_TILES // among if follows else 1)])
    vertices = MAX_CUT_VERTICES / among
    while pending:
        slab, tiles = pending.popleft()
        bounds = np.reshape(slab.shape.bounds, (2, 2)) + np.array([[-1], [1]]) * slab.radius_m
        inside = bounds / grid.cell_m[:2] + np.array([[1e-9], [-1e-9]])
        first, last = np.sort(np.clip(inside, 0, np.array(grid.shape[:2]) - 1).astype(int), axis=0)
        columns = np.s_[first[1] : last[1] + 1, first[0] : last[0] + 1]
        ranges_m = [
            np.array([each[columns].min(), each[columns].max()])
            for each in (ground.lowest_m, ground.highest_m)
        ]
        is_even = tiles < 2 or max(map(np.ptp, ranges_m)) <= TERRAIN_TOLERANCE_M
        if is_even or (vertices := vertices - _work_to_cut(slab.shape)) < 0:
            low_m, high_m = as_given(ranges_m[0][:1], ranges_m[1][1:], ground.error_m)
            yield slab._replace(
                floor=_raised(slab.floor, low_m[0]), ceiling=_raised(slab.ceiling, high_m[0])
            )
            continue
        axis, shape = int((last - first).argmax()), slab.polygon(among)
        for side in range(2):
            half = np.reshape(shape.bounds, (2, 2)) + np.array([[-1], [1]])
            half[side, axis] = ((first[axis] + last[axis]) // 2 + 1) * grid.cell_m[axis]
            part = shapely.intersection(shape, shapely.box(*half.ravel()))
            pending += [(each, tiles // 2) for each in slab.with_shape(part)]


def _work_to_cut(shape: BaseGeometry) -> float:
    """Its vertices. They count for more where many long edges lie side by side."""
    windings = shape.length / (shape.envelope.length or 1)
    return float(shapely.get_num_coordinates(shape) * max(1, windings / 10))


def _raised(limit: Limit, ground_m: float) -> Limit:
    if limit.is_above_sea:
        return limit
    return limit._replace(low_m=limit.low_m + ground_m, high_m=limit.high_m + ground_m)
