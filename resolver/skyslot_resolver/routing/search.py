"""A* over a box of cells: eight directions on a level, and straight up and down.

Lengths are whole micrometres, so that equally long paths tie exactly. Ties go to the node that is
furthest along, which keeps the search narrow and the path's turns few.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import jit

# East, north, and which of a cell's three lengths the step has. UP and DOWN follow these eight.
STEPS = np.array(
    [(1, 0, 0), (-1, 0, 0), (0, 1, 1), (0, -1, 1), (1, 1, 2), (1, -1, 2), (-1, 1, 2), (-1, -1, 2)]
)
UP, DOWN = 8, 9
FREE, BLOCKED = 0, 1
FOUND, NO_PATH, GAVE_UP = 0, 1, 2
ALL_NODES = 2**62


class SearchSpace(NamedTuple):
    """The graph that A* searches: a box of cells, and when geofences close each.

    A zone is a set of cells that are closed at the same times. Zone FREE never is, and zone BLOCKED
    always.
    """

    zones: NDArray[np.int32]  # By z, x and y.
    first_interval: NDArray[
        np.int64
    ]  # Zone i has intervals[first_interval[i] : first_interval[i + 1]].
    intervals: NDArray[np.float64]  # Rows of start and end: no step may overlap one.
    levels: NDArray[np.int64]  # The levels worth cruising on, from the lowest.
    heights_um: NDArray[np.int64]  # For every level.
    steps_um: NDArray[np.int64]  # East, north and diagonal.
    speed_um_s: float
    climb_um_s: float


@jit
def search(
    space: SearchSpace,
    heuristic_um: NDArray[np.int64],
    start: tuple[int, int],
    goal: tuple[int, int],
    start_s: float,
    budget: int,
) -> tuple[int, NDArray[np.int64], NDArray[np.int8]]:
    """Searches from `start` to `goal`, both on the lowest level, for at most `budget` nodes.

    `heuristic_um[x, y]` is at most the way left to the goal, and negative where there is none.
    Returns the outcome, and for each node [index in levels, x, y] its distance plus 1 (0 if it was
    not reached) and the step that reached it.
    """
    zones, first_interval, intervals, levels, heights_um, steps_um, speed_um_s, climb_um_s = space
    width, depth = zones.shape[1:]
    reached_um = np.zeros((len(levels), width, depth), np.int64)
    last_step = np.zeros((len(levels), width, depth), np.int8)

    def closed(zone: int, from_s: float, to_s: float) -> bool:
        if zone <= BLOCKED:
            return zone == BLOCKED
        for interval in range(first_interval[zone], first_interval[zone + 1]):
            if intervals[interval, 0] <= to_s and from_s <= intervals[interval, 1]:
                return True
        return False

    reached_um[0, start[0], start[1]] = 1
    heap = [(0, -1, start[0] * depth + start[1], start_s)]
    while heap:
        _, negated, node, now_s = heapq.heappop(heap)
        k, x, y = node // (width * depth), node // depth % width, node % depth
        if -negated != reached_um[k, x, y]:
            continue
        if k == 0 and x == goal[0] and y == goal[1]:
            return FOUND, reached_um, last_step
        budget -= 1
        if budget < 0:
            return GAVE_UP, reached_um, last_step
        z = levels[k]
        for step in range(10):
            to_k, to_x, to_y = k, x, y
            if step < UP:
                to_x, to_y = x + STEPS[step, 0], y + STEPS[step, 1]
                if not (0 <= to_x < width and 0 <= to_y < depth):
                    continue
                length = steps_um[STEPS[step, 2]]
                then_s = now_s + length / speed_um_s
            else:
                to_k = k + 1 if step == UP else k - 1
                if not 0 <= to_k < len(levels):
                    continue
                length = abs(heights_um[levels[to_k]] - heights_um[z])
                then_s = now_s + length / climb_um_s
            distance = length - negated
            if 0 < reached_um[to_k, to_x, to_y] <= distance or heuristic_um[to_x, to_y] < 0:
                continue

            # A step needs its whole bounding box: a diagonal one passes two more cells' corner.
            to_z = levels[to_k]
            blocked = False
            for level in range(min(z, to_z), max(z, to_z) + 1):
                for side_x in range(min(x, to_x), max(x, to_x) + 1):
                    for side_y in range(min(y, to_y), max(y, to_y) + 1):
                        blocked = blocked or closed(zones[level, side_x, side_y], now_s, then_s)
            if blocked:
                continue
            reached_um[to_k, to_x, to_y] = distance
            last_step[to_k, to_x, to_y] = step
            estimate = distance + heuristic_um[to_x, to_y] + heights_um[to_z] - heights_um[0]
            to_node = (to_k * width + to_x) * depth + to_y
            heapq.heappush(heap, (estimate, -distance, to_node, then_s))
    return NO_PATH, reached_um, last_step
