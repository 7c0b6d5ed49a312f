"""The cells that a path of straight legs passes through, with the times of entry and exit."""

import math

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.footprint import BOX, Boxes
from skyslot_resolver.jit import jit

# Times are rounded outwards to whole seconds, but not for noise below this.
NOISE_S = 1e-7


@jit
def count_cells(corners: NDArray[np.float64]) -> tuple[int, int]:
    """At most how many boxes `trace` makes, and about how many cells they have."""
    boxes, cells = 0, 0
    for leg in range(len(corners) - 1):
        crossings = 0
        for axis in range(4):
            crossed = abs(math.floor(corners[leg + 1, axis]) - math.floor(corners[leg, axis]))
            crossings += crossed
            cells += crossed * (1 + int(corners[leg, 3] - corners[leg, 2])) if axis < 3 else 0
        boxes += crossings + 1
    return boxes, cells


@jit
def trace(corners: NDArray[np.float64], room: int, nx: int, ny: int, nz: int) -> Boxes:
    """The boxes of cells and seconds along a path, by voxel traversal.

    A corner is x, y, lowest z and highest z, in cells, then its earliest and latest second. `room`
    is the most boxes that there can be, from `count_cells`.
    """
    boxes = np.zeros(room, BOX)
    count = 0
    cell = np.empty(4, np.int64)
    crossing = np.empty(4, np.float64)
    for leg in range(len(corners) - 1):
        start, end = corners[leg], corners[leg + 1]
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
    return boxes[:count]


@jit
def _next_crossing(cell: int, start: float, end: float) -> float:
    """The fraction of the leg at which it leaves `cell` on this axis; 2 if it never does."""
    if cell == math.floor(end):
        return 2.0
    face = cell + 1 if end > start else cell
    return min(1.0, (face - start) / (end - start))


@jit
def _keep(boxes: Boxes, count: int) -> int:
    """Counts the newest box, or adds its time to the one before if they are the same cells."""
    if count:
        old, new = boxes[count - 1], boxes[count]
        same_column = old["x0"] == new["x0"] and old["y0"] == new["y0"]
        if same_column and old["z0"] == new["z0"] and old["z1"] == new["z1"]:
            old["t1"] = max(old["t1"], new["t1"])
            return count
    return count + 1
