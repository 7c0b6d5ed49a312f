"""The slabs of a contingency: a reported area, cut to what lies near the flight's route."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.prisms import is_within, reported_limits, reported_prisms
from skyslot_resolver.geometry.raster import NO_RUNS, EdgeRows, rasterise
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.separation.metres.areas import Slab, grown, shape_of
from skyslot_resolver.separation.metres.heights import WorldAltimeter
from skyslot_resolver.separation.pieces import Pieces
from skyslot_schemas.stored_plan import Contingency

# A route of more pieces is taken in so many groups, each as its convex hull.
_MAX_ROUTE_PARTS = 64
# More prisms than this are cut to the rectangle round the reach, which adds few corners.
_MAX_EXACT_PRISMS = 32
# A contingency is rebuilt at each report, so a more intricate one holds its convex hull.
_MAX_VERTICES = 1000
_ANY_HEIGHT = Limit(0, 0, is_unknown=True)


def reported_slabs(
    grid: Grid, contingency: Contingency, route: Pieces, base_s: int, from_home: bool
) -> tuple[list[Slab], bool, bool]:
    """Its slabs, whether they differ from the report, and whether it passes its reach."""
    prisms, airspace = list(reported_prisms(contingency)), shapely.box(0, 0, *grid.size_m[:2])
    reach = _reach(route, contingency.reach_m)
    altimeter, edge_rows = WorldAltimeter(grid, contingency.operation.home_amsl_m), EdgeRows()
    # Home is where a path starts. That of an area is taken to be on any ground.
    if grid.ground is not None and from_home and len(route) and not route[0]["ground_m2"]:
        altimeter.start_m = grid.ground.at(route[0]["x_m"][0], route[0]["y_m"][0])
    slabs, is_clipped, passes_reach = [], False, False
    for prism, first_s, last_s in prisms:
        is_clipped |= last_s > contingency.until_s
        first_s, last_s = max(first_s, contingency.since_s), min(last_s, contingency.until_s)
        if first_s > last_s:
            continue
        try:
            runs = rasterise(grid, prism.outline, edge_rows) if grid.ground else NO_RUNS
            limits = reported_limits(altimeter, prism, runs)
        except Rejection:
            limits, is_clipped = (_ANY_HEIGHT, _ANY_HEIGHT), True
        slab = Slab(
            *shape_of(grid, prism.outline, _MAX_VERTICES),
            *limits,
            (first_s - base_s, last_s - base_s),
        )
        is_clipped |= not is_within(grid, prism.outline)
        if reach is None or reach.covers(shape := slab.polygon(len(prisms))):
            slabs.append(slab)
            continue
        inside = shapely.intersection(shape, airspace)
        passes_reach |= not inside.is_empty and not reach.covers(inside)
        limit = reach if len(prisms) <= _MAX_EXACT_PRISMS else reach.envelope
        slabs += slab.with_shape(shapely.intersection(shape, limit))
    return slabs, is_clipped or passes_reach, passes_reach


def _reach(route: Pieces, reach_m: float) -> BaseGeometry | None:
    """The ground within `reach_m` of the route, or None for all of it."""
    if math.isinf(reach_m) or not len(route):
        return None
    near = []
    for group in np.array_split(route, min(len(route), _MAX_ROUTE_PARTS)):
        is_corner = np.arange(4) < group["corners"][:, None]
        hull = shapely.MultiPoint(
            np.c_[group["x_m"][is_corner], group["y_m"][is_corner]]
        ).convex_hull
        near.append(grown(hull, max(0.01, reach_m + group["radius_m"].max()), 32))
    reach = shapely.union_all(near)
    shapely.prepare(reach)
    return reach
