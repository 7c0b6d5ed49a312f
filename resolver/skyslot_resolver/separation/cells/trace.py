"""The cells that a path of straight segments passes through, with the times of entry and exit."""

import math

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.terrain import step_m
from skyslot_resolver.jit import inner_jit, jit
from skyslot_resolver.separation.footprint import NOISE_S, Boxes


@jit
def count_cells(corners: NDArray[np.float64], step: int) -> tuple[int, int]:
    """At most how many boxes `trace` makes, and about how many cells they have."""
    boxes, cells = 0, 0
    for segment in range(0, len(corners) - 1, step):
        crossings = 0
        for axis in range(4):
            crossed = abs(
                math.floor(corners[segment + 1, axis]) - math.floor(corners[segment, axis])
            )
            crossings += crossed
            cells += (
                crossed * (1 + int(corners[segment, 3] - corners[segment, 2])) if axis < 3 else 0
            )
        boxes += crossings + 1
        if step == 2:  # Each such segment is in a column of its own.
            cells += 1 + int(corners[segment, 3] - corners[segment, 2])
    return boxes, cells


@jit
def trace(boxes: Boxes, corners: NDArray[np.float64], step: int, nx: int, ny: int, nz: int) -> int:
    """Fills in the boxes of cells and seconds along a path, by voxel traversal, and counts them.

    `boxes` is zeroed, and as long as `count_cells` says. A corner is x, y, lowest z and highest z,
    in cells, then its earliest and latest second. With a `step` of 1 each segment starts where the
    last ended, and with 2 each has two corners of its own.
    """
    count = 0
    cell = np.empty(4, np.int64)
    crossing = np.empty(4, np.float64)
    for segment in range(0, len(corners) - 1, step):
        start, end = corners[segment], corners[segment + 1]
        for axis in range(4):
            cell[axis] = math.floor(start[axis])
            crossing[axis] = _next_crossing(cell[axis], start[axis], end[axis])
        entered = 0.0
        while True:
            nearest = min(crossing[0], crossing[1], crossing[2], crossing[3])
            left = min(nearest, 1.0)
            box = boxes[count]
            box["x0"] = box["x1"] = max(0, min(nx - 1, cell[0]))
            box["y0"] = box["y1"] = max(0, min(ny - 1, cell[1]))
            box["z0"] = max(0, min(nz - 1, cell[2], cell[3]))
            box["z1"] = max(0, min(nz - 1, max(cell[2], cell[3])))
            box["t0"] = math.floor(start[4] + entered * (end[4] - start[4]) + NOISE_S)
            box["t1"] = math.ceil(start[5] + left * (end[5] - start[5]) - NOISE_S)
            count = _keep(boxes, count)
            if nearest > 1:
                break
            # A face belongs to the cell above it, so at a corner the rising axes cross first.
            rising = False
            for axis in range(4):
                rising |= crossing[axis] == nearest and end[axis] > start[axis]
            for axis in range(4):
                if crossing[axis] == nearest and (end[axis] > start[axis]) == rising:
                    cell[axis] += 1 if rising else -1
                    crossing[axis] = _next_crossing(cell[axis], start[axis], end[axis])
            entered = left
    return count


@jit
def drape(
    corners: NDArray[np.float64],
    lowest_m: NDArray[np.float32],
    highest_m: NDArray[np.float32],
    error_m: float,
    is_above_sea: bool,
    level_m: float,
    columns: int,
) -> NDArray[np.float64]:
    """A path over terrain, as a segment in each column at heights above its ground.

    The corners are as for `trace`, but with z in metres. The result is for `trace` with a step of
    2. `columns` is from `count_crossed_columns`.
    """
    draped = np.empty((2 * columns, 6))
    ny, nx = lowest_m.shape
    count = 0
    for segment in range(len(corners) - 1):
        start, end = corners[segment], corners[segment + 1]
        x, y, entered = math.floor(start[0]), math.floor(start[1]), 0.0
        while True:
            east, north = _next_crossing(x, start[0], end[0]), _next_crossing(y, start[1], end[1])
            nearest = min(east, north)
            column = max(0, min(ny - 1, y)), max(0, min(nx - 1, x))
            under_floor_m, under_ceiling_m = float(highest_m[column]), float(lowest_m[column])
            if not is_above_sea:
                under_floor_m = step_m(lowest_m[column], highest_m[column], error_m)
                under_ceiling_m = -under_floor_m
            for along in entered, min(nearest, 1.0):
                low_m = start[2] + along * (end[2] - start[2]) - under_floor_m
                high_m = start[3] + along * (end[3] - start[3]) - under_ceiling_m
                draped[count, 1], draped[count, 0] = column
                draped[count, 2] = np.rint(low_m / level_m * 1e9) / 1e9
                draped[count, 3] = np.rint(high_m / level_m * 1e9) / 1e9
                draped[count, 4] = start[4] + along * (end[4] - start[4])
                draped[count, 5] = start[5] + along * (end[5] - start[5])
                count += 1
            if nearest > 1:
                break
            east_rises, north_rises = end[0] > start[0], end[1] > start[1]
            rising = (east == nearest and east_rises) or (north == nearest and north_rises)
            if east == nearest and east_rises == rising:
                x += 1 if rising else -1
            if north == nearest and north_rises == rising:
                y += 1 if rising else -1
            entered = nearest
    return draped[:count]


@jit
def count_crossed_columns(corners: NDArray[np.float64]) -> int:
    """At most how many segments `drape` makes."""
    count = len(corners) - 1
    for segment in range(len(corners) - 1):
        for axis in range(2):
            count += abs(
                math.floor(corners[segment + 1, axis]) - math.floor(corners[segment, axis])
            )
    return count


@jit
def extreme_corners(corners: NDArray[np.float64]) -> tuple[int, int, float]:
    """Where the lowest z is highest, where the highest z is lowest, and the highest z of all."""
    highest, lowest, peak = 0, 0, corners[0, 3]
    for index in range(len(corners)):
        highest = index if corners[index, 2] > corners[highest, 2] else highest
        lowest = index if corners[index, 3] < corners[lowest, 3] else lowest
        peak = max(peak, corners[index, 3])
    return highest, lowest, peak


@inner_jit
def _next_crossing(cell: int, start: float, end: float) -> float:
    """The fraction of the segment at which it leaves `cell` on this axis; 2 if it never does."""
    if cell == math.floor(end):
        return 2.0
    face = cell + 1 if end > start else cell
    return min(1.0, (face - start) / (end - start))


@inner_jit
def _keep(boxes: Boxes, count: int) -> int:
    """Counts the newest box, or adds its time to the one before if they are the same cells."""
    if count:
        old, new = boxes[count - 1], boxes[count]
        same_column = old["x0"] == new["x0"] and old["y0"] == new["y0"]
        if same_column and old["z0"] == new["z0"] and old["z1"] == new["z1"]:
            old["t1"] = max(old["t1"], new["t1"])
            return count
    return count + 1
