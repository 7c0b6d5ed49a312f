"""The cells of a contingency: a reported area, cut to what lies near the flight's route."""

import math

import numpy as np

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import Altimeter
from skyslot_resolver.geometry.intervals import places_in_groups
from skyslot_resolver.geometry.prisms import is_within, reported_limits, reported_prisms
from skyslot_resolver.geometry.raster import EdgeRows, Runs, count_columns, rasterise
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.separation.cells.runs import boxes_of_runs, cut, runs_of, unite
from skyslot_resolver.separation.footprint import BOX, Footprint
from skyslot_resolver.separation.rule import ReportedArea
from skyslot_schemas.stored_plan import Contingency

_MAX_BOXES = 100_000
# The route is taken more coarsely until widening it gives no more runs than this.
_MAX_ROUTE_RUNS = 500_000


def reported_area(
    grid: Grid, contingency: Contingency, route: Footprint | None, base_s: int, from_home: bool
) -> ReportedArea:
    """As `SeparationRule.contingency`. An area that is too intricate holds all within reach."""
    reach, every_level = _near(grid, route, contingency.reach_m), (0, grid.shape[2] - 1)
    since_s, until_s = contingency.since_s, contingency.until_s
    found, count, is_clipped, passes_reach = [np.empty(0, BOX)], 0, False, False
    edge_rows, altimeter = EdgeRows(), Altimeter(grid, contingency.operation.home_amsl_m)
    if grid.ground is not None and from_home and route is not None:
        # Home is where the flight took off, wherever it is now.
        cells = route.boxes[route.boxes["site"] >= 0]
        first = cells[cells["t0"] == cells["t0"].min()]
        altimeter.start_m = grid.ground.relief(runs_of(first)).range_m
    prisms = list(reported_prisms(contingency))
    is_limited = count_columns(reach) < grid.shape[0] * grid.shape[1]
    for prism, first_s, last_s in prisms:
        is_clipped |= last_s > until_s
        seconds = max(first_s, since_s) - base_s, min(last_s, until_s) - base_s
        if seconds[0] > seconds[1]:
            continue
        try:
            runs = rasterise(grid, prism.outline, edge_rows)
        except Rejection:
            runs, is_clipped, passes_reach = reach, True, is_limited
        near = runs_of(cut(boxes_of_runs(runs, every_level, seconds), reach, inside=True)[0])
        passes_reach |= count_columns(near) < count_columns(runs)
        try:
            held = altimeter.levels(near, *reported_limits(altimeter, prism, near))
        except Rejection:
            held, is_clipped = (near, every_level), True
        found.append(boxes_of_runs(*held, seconds))
        is_clipped |= passes_reach or not is_within(grid, prism.outline)
        if (count := count + len(runs) + len(found[-1])) > _MAX_BOXES:
            seconds = since_s - base_s, min(until_s, max(each[2] for each in prisms)) - base_s
            whole = Footprint.of(boxes_of_runs(reach, every_level, seconds))
            return ReportedArea(whole, True, is_limited)
    boxes = np.concatenate(found, dtype=BOX)
    return ReportedArea(Footprint.of(boxes) if len(boxes) else None, is_clipped, passes_reach)


def _near(grid: Grid, route: Footprint | None, reach_m: float) -> Runs:
    """The columns with a point within `reach_m` of a cell of the route."""
    if route is None or math.isinf(reach_m):
        y = np.arange(grid.shape[1])
        return np.column_stack([y, np.zeros_like(y), np.full_like(y, grid.shape[0] - 1)])
    width_m, depth_m = grid.cell_m[:2]
    rows = min(math.ceil(reach_m / depth_m), grid.shape[1])
    boxes = route.cover(max(1, _MAX_ROUTE_RUNS // (2 * rows + 1)))
    boxes = boxes[boxes["site"] >= 0]
    x0, x1, y0, y1 = (boxes[name].astype(np.int64) for name in ("x0", "x1", "y0", "y1"))
    south, north = np.maximum(y0 - rows, 0), np.minimum(y1 + rows, grid.shape[1] - 1)
    box = np.repeat(np.arange(len(boxes)), north - south + 1)
    y = south[box] + places_in_groups(north - south + 1)
    gap_m = np.maximum(0, np.maximum(y0[box] - y, y - y1[box]) - 1) * depth_m
    cells = np.ceil(np.sqrt(np.maximum(0, reach_m**2 - gap_m**2)) / width_m).astype(np.int64)
    return unite(y, np.maximum(x0[box] - cells, 0), np.minimum(x1[box] + cells, grid.shape[0] - 1))
