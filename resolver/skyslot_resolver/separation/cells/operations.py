"""From each kind of operation to the boxes of the cells that it uses."""

import math

import numpy as np

from skyslot_resolver.geometry.grid import Grid, snap
from skyslot_resolver.geometry.heights import Altimeter, Levels
from skyslot_resolver.geometry.intervals import places_in_groups
from skyslot_resolver.geometry.limits import CellCount
from skyslot_resolver.geometry.paths import Corner, FlightMargins, check_between_waypoints, lay_out
from skyslot_resolver.geometry.prisms import (
    StatedPrism,
    columns_within,
    planned_limits,
    planned_prisms,
)
from skyslot_resolver.geometry.raster import Floats, Runs, count_columns
from skyslot_resolver.geometry.renumbering import cell_ranges, cell_times
from skyslot_resolver.separation.cells.runs import boxes_of_runs, runs_of
from skyslot_resolver.separation.cells.trace import (
    count_cells,
    count_crossed_columns,
    drape,
    extreme_corners,
    trace,
)
from skyslot_resolver.separation.footprint import BOX, NOISE_S, Boxes
from skyslot_schemas.operations import Cells, Linear, Operation


def build_boxes(
    grid: Grid, operation: Operation, margins: FlightMargins, count: CellCount
) -> tuple[Boxes, float]:
    """The boxes of an operation, and how far above the ground it may reach.

    Raises Rejection if the operation leaves the airspace or is too large.
    """
    if isinstance(operation, Cells):
        return _cells(grid, operation, margins, count), 0
    altimeter = Altimeter(grid, operation.home_amsl_m)
    if isinstance(operation, Linear):
        boxes = _path(altimeter, operation, margins, count)
    else:
        prisms = planned_prisms(altimeter, operation)
        boxes = np.concatenate([_prism(altimeter, p, margins, count) for p in prisms], dtype=BOX)
    return boxes, altimeter.highest_m


def _path(altimeter: Altimeter, path: Linear, margins: FlightMargins, count: CellCount) -> Boxes:
    grid, ground = altimeter.grid, altimeter.grid.ground
    corners = lay_out(altimeter, path, margins)
    # A waypoint that may be under the ground is still reached from the ground, and left for it.
    if corners[-2][2] < 0:
        corners.insert(-1, _from_ground(corners[-2]))
    if corners[1][2] < 0 and not margins.in_air:
        corners.insert(1, _from_ground(corners[1]))
    laid_out, step, counted = _in_cells(grid, corners), 1, 0
    if is_unknown := altimeter.is_unknown(path.altitude_ref):
        laid_out[:, 2:4] = 0
    if ground is not None:
        count.add(counted := count_crossed_columns(laid_out))
        is_above_sea = path.altitude_ref != "AGL"
        terrain = ground.lowest_m, ground.highest_m, ground.error_m
        laid_out, step = drape(laid_out, *terrain, is_above_sea, grid.cell_m[2], counted), 2
        if is_above_sea:
            _check_draped(altimeter, laid_out)
    room, cells = count_cells(laid_out, step)
    # A home far above the ground makes the top of the range cross levels that `cells` leaves out.
    count.add(max(cells, room // 2, counted) - counted)
    boxes = np.zeros(room, BOX)
    boxes = boxes[: trace(boxes, laid_out, step, *grid.shape)]
    if is_unknown:
        boxes["z1"] = grid.shape[2] - 1
    return boxes


def _from_ground(corner: Corner) -> Corner:
    return corner[0], corner[1], 0, *corner[3:]


def _in_cells(grid: Grid, corners: list[Corner]) -> Floats:
    """The corners for `trace`. Over terrain they are for `drape`, with heights in metres."""
    width_m, depth_m, height_m = grid.cell_m
    rows = []
    for x_m, y_m, low_m, high_m, lowest_m, highest_m, early_s, late_s in corners:
        if grid.ground is None:
            low = snap(low_m / height_m)
            high = low if high_m == low_m else snap(high_m / height_m)
        else:
            low, high = low_m + highest_m, high_m + lowest_m
        rows.append((x_m / width_m, y_m / depth_m, low, high, early_s, late_s))
    return np.array(rows)


def _check_draped(altimeter: Altimeter, draped: Floats) -> None:
    width_m, depth_m, height_m = altimeter.grid.cell_m
    highest, lowest, peak = extreme_corners(draped)
    for index in lowest, highest:
        x, y, low, high = draped[index, :4].tolist()
        centre = (x + 0.5) * width_m, (y + 0.5) * depth_m
        check_between_waypoints(altimeter, *centre, low * height_m, high * height_m)
    altimeter.highest_m = peak * height_m


def _prism(
    altimeter: Altimeter, prism: StatedPrism, margins: FlightMargins, count: CellCount
) -> Boxes:
    """One box for each run of cells."""
    runs = columns_within(altimeter.grid, prism.outline, count.edge_rows)
    count.add(counted := count_columns(runs) if altimeter.grid.ground else 0)
    floor, ceiling = planned_limits(altimeter, prism, runs)
    runs, levels = altimeter.levels(runs, floor, ceiling)
    # Levels that are held only for want of the ground do not make a flight too large.
    is_unknown = floor.is_unknown or ceiling.is_unknown
    count.add(_count_cells(runs, (0, 0) if is_unknown else levels) - counted)
    first_s = math.floor(margins.fraction_s + prism.span_s[0] + NOISE_S)
    last_s = math.ceil(margins.fraction_s + prism.span_s[1] + margins.takeoff_window_s - NOISE_S)
    return boxes_of_runs(runs, levels, (first_s, last_s))


def _count_cells(runs: Runs, levels: Levels) -> int:
    return int(((runs[:, 2] - runs[:, 1] + 1) * (levels[1] - levels[0] + 1)).sum())


def _cells(grid: Grid, cells: Cells, margins: FlightMargins, count: CellCount) -> Boxes:
    rows = np.array(cells.cells, np.float64)
    low, high = cell_ranges(grid, cells, rows)
    early_s, late_s = cell_times(rows, margins)
    count.add(int((high - low + 1).prod(axis=1).sum()))
    # Cells may come in any order, and the tree needs neighbours together: sort by ever finer tiles.
    x, y, z = low.T
    order = np.lexsort((rows[:, 3], z, y, x, y // 4, x // 4, y // 32, x // 32))
    # A cell of another grid may span several rows, and a box lies in one.
    depths = (high - low + 1)[order, 1].astype(np.int64)
    order = np.repeat(order, depths)
    low, high = low[order], high[order]
    boxes = np.zeros(len(order), BOX)
    boxes["x0"], boxes["x1"] = low[:, 0], high[:, 0]
    boxes["y0"] = boxes["y1"] = low[:, 1] + places_in_groups(depths)
    steps = (
        0 if grid.ground is None else np.ceil(grid.ground.steps_m(runs_of(boxes)) / grid.cell_m[2])
    )
    boxes["z0"] = np.maximum(low[:, 2] - steps, 0)
    boxes["z1"] = np.minimum(high[:, 2] + steps, grid.shape[2] - 1)
    boxes["t0"], boxes["t1"] = np.floor(early_s[order] + NOISE_S), np.ceil(late_s[order] - NOISE_S)
    return boxes
