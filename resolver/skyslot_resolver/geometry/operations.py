"""From each kind of operation to its footprint."""

import math
from dataclasses import dataclass

import numpy as np

from skyslot_resolver.geometry.footprint import BOX, Boxes, Footprint
from skyslot_resolver.geometry.grid import EDGE_M, Grid, snap
from skyslot_resolver.geometry.raster import EdgeRows, Runs, rasterise
from skyslot_resolver.geometry.renumbering import renumber
from skyslot_resolver.geometry.runs import places_in_groups
from skyslot_resolver.geometry.trace import NOISE_S, count_cells, trace
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import AltitudeRef
from skyslot_schemas.limits import MAX_CELLS, MAX_FLIGHT_S
from skyslot_schemas.operations import Area, Cells, Linear, Operation, Volumes
from skyslot_schemas.shapes import Outline


@dataclass(frozen=True, slots=True)
class Timing:
    """How far a flight may stray in time. It takes off `fraction_s` after a whole second."""

    fraction_s: float = 0
    takeoff_window_s: float = 0
    speed_tolerance: float = 0


class CellCount:
    """The cells that a plan uses, over all its alternatives, counted before they are built."""

    def __init__(self) -> None:
        self.total = 0
        self.edge_rows = EdgeRows()

    @property
    def is_over_limit(self) -> bool:
        return self.total > MAX_CELLS

    def add(self, count: int) -> None:
        self.total += count
        if self.is_over_limit:
            raise Rejection(
                "too_large", f"the flight uses {self.total} cells or more; the limit is 2 million"
            )


def build_footprint(grid: Grid, operation: Operation, timing: Timing) -> Footprint:
    """Raises Rejection if the operation leaves the airspace or is too large."""
    return Footprint.of(build_boxes(grid, operation, timing, CellCount()))


def build_boxes(grid: Grid, operation: Operation, timing: Timing, count: CellCount) -> Boxes:
    """The boxes of an operation's footprint. Raises Rejection as `build_footprint` does."""
    match operation:
        case Linear():
            return _linear(grid, operation, timing, count)
        case Area():
            return _area(grid, operation, timing, count)
        case Volumes():
            return _volumes(grid, operation, timing, count)
        case Cells():
            return _cells(grid, operation, timing, count)


def _linear(grid: Grid, path: Linear, timing: Timing, count: CellCount) -> Boxes:
    width_m, depth_m, height_m = grid.cell_m
    faster, slower = 1 + timing.speed_tolerance, 1 - timing.speed_tolerance
    behind_s = timing.takeoff_window_s + path.lag_s
    corners: list[tuple[float, ...]] = []
    # Seconds spent moving differ by the height of the first climb, where the ground is uncertain.
    least_s = most_s = held_s = 0.0

    def reach(x_m: float, y_m: float, low_m: float, high_m: float) -> None:
        early_s = timing.fraction_s + held_s + least_s / faster
        late_s = timing.fraction_s + held_s + most_s / slower + behind_s
        low, high = snap(low_m / height_m), snap(high_m / height_m)
        corners.append((x_m / width_m, y_m / depth_m, low, high, early_s, late_s))

    speed_mps = path.speed_mps
    last = (0.0, 0.0, 0.0)
    for index, waypoint in enumerate(path.waypoints):
        what = f"waypoints[{index}]"
        x_m, y_m = grid.place(waypoint, what)
        low_m, high_m = _heights(grid, waypoint.alt_m, path.altitude_ref, path.home_amsl_m, what)
        if index == 0:
            reach(x_m, y_m, 0, 0)
            least_s, most_s = max(0, low_m) / path.climb_mps, max(0, high_m) / path.climb_mps
            if low_m < 0:
                reach(x_m, y_m, 0, high_m)
        else:
            level_s = math.hypot(x_m - last[0], y_m - last[1]) / speed_mps
            leg_s = max(level_s, abs(waypoint.alt_m - last[2]) / path.climb_mps)
            least_s, most_s = least_s + leg_s, most_s + leg_s
        reach(x_m, y_m, low_m, high_m)
        if waypoint.hold_s:
            held_s += waypoint.hold_s
            reach(x_m, y_m, low_m, high_m)
        speed_mps = waypoint.speed_mps or speed_mps
        last = x_m, y_m, waypoint.alt_m
    if low_m < 0:
        reach(x_m, y_m, 0, high_m)
    least_s += max(0, low_m) / path.climb_mps
    most_s += max(0, high_m) / path.climb_mps
    reach(x_m, y_m, 0, 0)

    _check_duration(held_s + most_s, held_s + most_s / slower)
    laid_out = np.array(corners)
    room, cells = count_cells(laid_out)
    # A home far above the ground makes the top of the range cross levels that `cells` leaves out.
    count.add(max(cells, room // 2))
    return trace(laid_out, room, *grid.shape)


def _area(grid: Grid, area: Area, timing: Timing, count: CellCount) -> Boxes:
    _check_duration(area.duration_s)
    reference, home_amsl_m = area.altitude_ref, area.home_amsl_m
    ceiling_m = _heights(grid, area.ceiling_m, reference, home_amsl_m, "ceiling_m")[1]
    floor_m = grid.above_ground(area.floor_m, reference, home_amsl_m)[0] if area.floor_m else 0
    return _prism(grid, area, (floor_m, ceiling_m), (0, area.duration_s), timing, count)


def _volumes(grid: Grid, volumes: Volumes, timing: Timing, count: CellCount) -> Boxes:
    takeoff = volumes.start
    _check_duration((max(v.time_end.value for v in volumes.volumes) - takeoff).total_seconds())
    prisms = []
    for index, each in enumerate(volumes.volumes):
        lower, upper = each.volume.altitude_lower, each.volume.altitude_upper
        what = f"volumes[{index}].altitude_upper"
        heights_m = (
            grid.above_ground(lower.value, lower.reference, volumes.home_amsl_m)[0],
            _heights(grid, upper.value, upper.reference, volumes.home_amsl_m, what)[1],
        )
        if heights_m[0] > heights_m[1]:
            raise Rejection(
                "invalid_heights",
                f"{what} {upper.value:g} {upper.reference} is below altitude_lower "
                f"{lower.value:g} {lower.reference}",
            )
        span_s = (
            (each.time_start.value - takeoff).total_seconds(),
            (each.time_end.value - takeoff).total_seconds(),
        )
        prisms.append(_prism(grid, each.volume.outline, heights_m, span_s, timing, count))
    return np.concatenate(prisms, dtype=BOX)


def _prism(
    grid: Grid,
    outline: Outline,
    heights_m: tuple[float, float],
    span_s: tuple[float, float],
    timing: Timing,
    count: CellCount,
) -> Boxes:
    """One box for each run of cells."""
    if outline.circle is not None:
        grid.place(outline.circle, "the circle", outline.circle.radius_m)
    for vertex in outline.polygon or ():
        grid.place(vertex, "the vertex")
    runs = rasterise(grid, outline, count.edge_rows)
    if not len(runs):
        raise Rejection("outside_airspace", "the outline lies on the airspace's edge")
    floor, ceiling = grid.level(heights_m[0]), grid.level(heights_m[1])
    count.add(int((runs[:, 2] - runs[:, 1] + 1).sum()) * (ceiling - floor + 1))
    first_s = math.floor(timing.fraction_s + span_s[0] + NOISE_S)
    last_s = math.ceil(timing.fraction_s + span_s[1] + timing.takeoff_window_s - NOISE_S)
    return boxes_of_runs(runs, (floor, ceiling), (first_s, last_s))


def boxes_of_runs(runs: Runs, levels: tuple[int, int], seconds: tuple[int, int]) -> Boxes:
    """Runs of cells, all on the same levels and used for the same seconds."""
    boxes = np.zeros(len(runs), BOX)
    boxes["y0"] = boxes["y1"] = runs[:, 0]
    boxes["x0"], boxes["x1"] = runs[:, 1], runs[:, 2]
    boxes["z0"], boxes["z1"] = levels
    boxes["t0"], boxes["t1"] = seconds
    return boxes


def _cells(grid: Grid, cells: Cells, timing: Timing, count: CellCount) -> Boxes:
    rows = np.array(cells.cells, np.float64)
    low = high = rows[:, :3]
    if cells.grid is not None and cells.grid != grid.airspace.cell_grid:
        low, high = renumber(grid, cells.grid, rows[:, :3])
    outside = ((high < 0) | (low >= grid.shape)).any(axis=1)
    if outside.any():
        index = int(outside.argmax())
        raise Rejection(
            "outside_airspace",
            f"cells[{index}], {list(cells.cells[index][:3])}, is not within airspace "
            f"{grid.airspace.name}, which has {' × '.join(map(str, grid.shape))} cells",
        )
    slower = 1 - timing.speed_tolerance
    duration_s = float(rows[:, 4].max())
    _check_duration(duration_s, duration_s / slower)
    low, high = np.maximum(low, 0), np.minimum(high, np.array(grid.shape) - 1)
    count.add(int((high - low + 1).prod(axis=1).sum()))
    # Cells may come in any order, and the tree needs neighbours together: sort by ever finer tiles.
    x, y, z = low.T
    order = np.lexsort((rows[:, 3], z, y, x, y // 4, x // 4, y // 32, x // 32))
    # A cell of another grid may span several rows, and a box lies in one.
    depths = (high - low + 1)[order, 1].astype(np.int64)
    order = np.repeat(order, depths)
    low, high, (enter_s, leave_s) = low[order], high[order], rows[order, 3:].T
    boxes = np.zeros(len(order), BOX)
    boxes["x0"], boxes["x1"] = low[:, 0], high[:, 0]
    boxes["y0"] = boxes["y1"] = low[:, 1] + places_in_groups(depths)
    boxes["z0"], boxes["z1"] = low[:, 2], high[:, 2]
    boxes["t0"] = np.floor(timing.fraction_s + enter_s / (1 + timing.speed_tolerance) + NOISE_S)
    boxes["t1"] = np.ceil(timing.fraction_s + leave_s / slower + timing.takeoff_window_s - NOISE_S)
    return boxes


def _heights(
    grid: Grid, height_m: float, reference: AltitudeRef, home_amsl_m: float | None, what: str
) -> tuple[float, float]:
    """The range above ground. It may reach past the top or the ground, but not lie wholly there.

    A flight that may be above the top holds the top level, which keeps it from any other up there.
    """
    low_m, high_m = grid.above_ground(height_m, reference, home_amsl_m)
    if low_m > grid.size_m[2] + EDGE_M:
        where = f"above the top of airspace {grid.airspace.name}, {grid.size_m[2]:g} m above ground"
    elif high_m < -EDGE_M:
        where = f"below the ground of airspace {grid.airspace.name}"
    else:
        return low_m, high_m
    raise Rejection("outside_airspace", f"{what} at {height_m:g} m {reference} is {where}")


def _check_duration(duration_s: float, slowest_s: float = 0) -> None:
    if duration_s > MAX_FLIGHT_S:
        raise Rejection("too_large", f"the flight lasts {duration_s:.0f} s; the limit is 24 hours")
    if slowest_s > 2 * MAX_FLIGHT_S:
        raise Rejection(
            "too_large", f"speed_tolerance lets it last {slowest_s:.0f} s; the limit is 48 hours"
        )
