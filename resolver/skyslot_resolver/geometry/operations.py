"""From each kind of operation to its footprint."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.footprint import BOX, Boxes, Footprint
from skyslot_resolver.geometry.grid import EDGE_M, Grid, snap
from skyslot_resolver.geometry.heights import GROUND, Altimeter, Levels
from skyslot_resolver.geometry.raster import EdgeRows, Runs, rasterise
from skyslot_resolver.geometry.renumbering import renumber
from skyslot_resolver.geometry.runs import places_in_groups
from skyslot_resolver.geometry.trace import (
    NOISE_S,
    count_cells,
    count_columns,
    drape,
    extreme_corners,
    trace,
)
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.astm import Altitude
from skyslot_schemas.limits import MAX_CELLS, MAX_FLIGHT_S
from skyslot_schemas.operations import Area, Cells, Linear, Operation, Volumes
from skyslot_schemas.shapes import Outline


@dataclass(frozen=True, slots=True)
class Timing:
    """How far a flight may stray in time. It takes off `fraction_s` after a whole second."""

    fraction_s: float = 0
    takeoff_window_s: float = 0
    speed_tolerance: float = 0


class _Prism(NamedTuple):
    """An area, or one volume. With no `floor` it reaches the ground."""

    outline: Outline
    floor: Altitude | None
    ceiling: Altitude
    ceiling_name: str
    span_s: tuple[float, float]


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
    return Footprint.of(build_boxes(grid, operation, timing, CellCount())[0])


def build_boxes(
    grid: Grid, operation: Operation, timing: Timing, count: CellCount
) -> tuple[Boxes, float]:
    """The boxes of an operation's footprint, and how far above the ground it may reach.

    Raises Rejection as `build_footprint` does.
    """
    if isinstance(operation, Cells):
        return _cells(grid, operation, timing, count), 0
    altimeter = Altimeter(grid, operation.home_amsl_m)
    match operation:
        case Linear():
            boxes = _linear(altimeter, operation, timing, count)
        case Area():
            boxes = _area(altimeter, operation, timing, count)
        case Volumes():
            boxes = _volumes(altimeter, operation, timing, count)
    return boxes, altimeter.highest_m


def _linear(altimeter: Altimeter, path: Linear, timing: Timing, count: CellCount) -> Boxes:
    grid, reference = altimeter.grid, path.altitude_ref
    width_m, depth_m, height_m = grid.cell_m
    faster, slower = 1 + timing.speed_tolerance, 1 - timing.speed_tolerance
    behind_s = timing.takeoff_window_s + path.lag_s
    corners: list[tuple[float, ...]] = []
    # Seconds spent moving differ by the height of the first climb, where the ground is uncertain.
    least_s = most_s = held_s = 0.0
    # Over terrain a leg is straight above sea level, so its corners are kept in metres above that.
    ground = None if reference == "AGL" else grid.ground
    lowest_m = highest_m = 0.0

    def reach(x_m: float, y_m: float, low_m: float, high_m: float) -> None:
        early_s = timing.fraction_s + held_s + least_s / faster
        late_s = timing.fraction_s + held_s + most_s / slower + behind_s
        if ground is None:
            low = snap(low_m / height_m)
            high = low if high_m == low_m else snap(high_m / height_m)
        else:
            low, high = low_m + highest_m, high_m + lowest_m
        corners.append((x_m / width_m, y_m / depth_m, low, high, early_s, late_s))

    speed_mps = path.speed_mps
    last = (0.0, 0.0, 0.0)
    for index, waypoint in enumerate(path.waypoints):
        what = f"waypoints[{index}]"
        x_m, y_m = grid.place(waypoint, what)
        if ground is None:
            low_m, high_m = grid.above_ground(waypoint.alt_m, reference, path.home_amsl_m)
        else:
            lowest_m, highest_m = ground.at(x_m, y_m)
            if index == 0:
                zero_m = grid.zero_amsl_m(reference, path.home_amsl_m, (lowest_m, highest_m))
            low_m = waypoint.alt_m + zero_m[0] - highest_m
            high_m = waypoint.alt_m + zero_m[1] - lowest_m
        altimeter.check(low_m, high_m, what, waypoint.alt_m, reference)
        if index == 0:
            reach(x_m, y_m, 0, 0)
            if path.slanted_climb:
                low_m = min(0, low_m)
            least_s, most_s = max(0, low_m) / path.climb_mps, max(0, high_m) / path.climb_mps
            if low_m < 0:
                reach(x_m, y_m, 0, high_m)
        else:
            level_s = math.hypot(x_m - last[0], y_m - last[1]) / speed_mps
            leg_s = max(level_s, abs(waypoint.alt_m - last[2]) / path.climb_mps)
            least_s += level_s if index == 1 and path.slanted_climb else leg_s
            most_s += leg_s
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
    laid_out, step, counted = np.array(corners), 1, 0
    if ground is not None:
        count.add(counted := count_columns(laid_out))
        laid_out, step = drape(laid_out, ground.lowest_m, ground.highest_m, height_m, counted), 2
        _check_legs(altimeter, laid_out)
    room, cells = count_cells(laid_out, step)
    # A home far above the ground makes the top of the range cross levels that `cells` leaves out.
    count.add(max(cells, room // 2, counted) - counted)
    return trace(laid_out, step, room, *grid.shape)


def _check_legs(altimeter: Altimeter, draped: NDArray[np.float64]) -> None:
    """Between two waypoints, the ground may rise through a path or fall away from it."""
    grid = altimeter.grid
    width_m, depth_m, height_m = grid.cell_m
    highest, lowest, peak = extreme_corners(draped)
    for index in lowest, highest:
        x, y, low, high = draped[index, :4].tolist()
        if high * height_m < -EDGE_M or low * height_m > grid.size_m[2] + EDGE_M:
            lat, lng = grid.unproject((x + 0.5) * width_m, (y + 0.5) * depth_m)
            what = f"the path near lat {lat:.5f}, lng {lng:.5f}"
            raise altimeter.refusal(low * height_m, high * height_m, what)
    altimeter.highest_m = peak * height_m


def _area(altimeter: Altimeter, area: Area, timing: Timing, count: CellCount) -> Boxes:
    _check_duration(area.duration_s)
    reference = area.altitude_ref
    if reference == "HOME":
        _start_within(altimeter, [area])
    floor = (area.floor_m, reference, ()) if area.floor_m else None
    ceiling = area.ceiling_m, reference, ()
    prism = _Prism(area, floor, ceiling, "ceiling_m", (0, area.duration_s))
    return _prism(altimeter, prism, timing, count)


def _volumes(altimeter: Altimeter, volumes: Volumes, timing: Timing, count: CellCount) -> Boxes:
    takeoff = volumes.start
    _check_duration((max(v.time_end.value for v in volumes.volumes) - takeoff).total_seconds())
    prisms = []
    for index, each in enumerate(volumes.volumes):
        lower, upper = each.volume.altitude_lower, each.volume.altitude_upper
        span_s = (
            (each.time_start.value - takeoff).total_seconds(),
            (each.time_end.value - takeoff).total_seconds(),
        )
        what = f"volumes[{index}].altitude_upper"
        prisms.append(_Prism(each.volume.outline, lower.parts, upper.parts, what, span_s))
    if any(limit and limit[1] == "HOME" for each in prisms for limit in (each.floor, each.ceiling)):
        first = (each for each in prisms if each is prisms[0] or each.span_s[0] == 0)
        _start_within(altimeter, (each.outline for each in first))
    return np.concatenate([_prism(altimeter, each, timing, count) for each in prisms], dtype=BOX)


def _start_within(altimeter: Altimeter, outlines: Iterable[Outline]) -> None:
    """An outline's first point is no likelier to be home than any other within it."""
    grid = altimeter.grid
    if grid.ground is not None:
        edge_rows, count = EdgeRows(), CellCount()
        found: list[float] = []
        for outline in outlines:
            runs = _runs(grid, outline, edge_rows)
            count.add(_count_cells(runs, (0, 0)))
            found += grid.ground.relief(runs).range_m
        altimeter.start_m = min(found), max(found)


def _prism(altimeter: Altimeter, prism: _Prism, timing: Timing, count: CellCount) -> Boxes:
    """One box for each run of cells."""
    floor = altimeter.read(*prism.floor) if prism.floor else GROUND
    ceiling = altimeter.read(*prism.ceiling)
    runs = _runs(altimeter.grid, prism.outline, count.edge_rows)
    counted = 0
    if floor.is_above_sea or ceiling.is_above_sea:
        count.add(counted := _count_cells(runs, (0, 0)))
    altimeter.check(*altimeter.at_highest(ceiling, runs), prism.ceiling_name, *prism.ceiling[:2])
    if prism.floor and altimeter.is_inverted(floor, ceiling, runs):
        raise Rejection(
            "invalid_heights",
            f"{prism.ceiling_name} {prism.ceiling[0]:g} {prism.ceiling[1]} is below altitude_lower "
            f"{prism.floor[0]:g} {prism.floor[1]}",
        )
    runs, levels = altimeter.levels(runs, floor, ceiling)
    count.add(_count_cells(runs, levels) - counted)
    first_s = math.floor(timing.fraction_s + prism.span_s[0] + NOISE_S)
    last_s = math.ceil(timing.fraction_s + prism.span_s[1] + timing.takeoff_window_s - NOISE_S)
    return boxes_of_runs(runs, levels, (first_s, last_s))


def _runs(grid: Grid, outline: Outline, edge_rows: EdgeRows) -> Runs:
    """The columns of an outline that has to lie within the airspace."""
    if outline.circle is not None:
        grid.place(outline.circle, "the circle", outline.circle.radius_m)
    for vertex in outline.polygon or ():
        grid.place(vertex, "the vertex")
    runs = rasterise(grid, outline, edge_rows)
    if not len(runs):
        raise Rejection("outside_airspace", "the outline lies on the airspace's edge")
    return runs


def _count_cells(runs: Runs, levels: Levels) -> int:
    return int(((runs[:, 2] - runs[:, 1] + 1) * (levels[1] - levels[0] + 1)).sum())


def boxes_of_runs(runs: Runs, levels: Levels, seconds: tuple[int, int]) -> Boxes:
    """Runs of cells, all used for the same seconds."""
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


def _check_duration(duration_s: float, slowest_s: float = 0) -> None:
    if duration_s > MAX_FLIGHT_S:
        raise Rejection("too_large", f"the flight lasts {duration_s:.0f} s; the limit is 24 hours")
    if slowest_s > 2 * MAX_FLIGHT_S:
        raise Rejection(
            "too_large", f"speed_tolerance lets it last {slowest_s:.0f} s; the limit is 48 hours"
        )
