"""The shortest path through a space, as the cells at which it turns."""

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.routing.heuristics import obstacle_distances, octile_distances
from skyslot_resolver.routing.search import (
    ALL_NODES,
    FOUND,
    GAVE_UP,
    STEPS,
    UP,
    SearchSpace,
    search,
)
from skyslot_resolver.routing.space import Column

# A search that needs more nodes than this has met something large, and a better heuristic pays.
_QUICK_NODES = 40_000


def shortest_path(
    space: SearchSpace, start: Column, goal: Column, start_s: float
) -> list[tuple[int, int, int]] | None:
    """The x, y and level of both ends and of every turn; None if there is no path."""
    heuristic_um = octile_distances(space, goal)
    outcome, _, last_step = search(space, heuristic_um, start, goal, start_s, _QUICK_NODES)
    if outcome == GAVE_UP:
        heuristic_um = obstacle_distances(space, start, goal, start_s)
        outcome, _, last_step = search(space, heuristic_um, start, goal, start_s, ALL_NODES)
    return _turns(space, last_step, start, goal) if outcome == FOUND else None


def _turns(
    space: SearchSpace, last_step: NDArray[np.int8], start: Column, goal: Column
) -> list[tuple[int, int, int]]:
    """The cells at which a found path turns, traced back from the goal."""
    turns, (x, y), k, last = [], goal, 0, -1
    while (x, y, k) != (*start, 0):
        step = int(last_step[k, x, y])
        if step != last:
            turns.append((x, y, int(space.levels[k])))
        if step < UP:
            x, y = x - int(STEPS[step, 0]), y - int(STEPS[step, 1])
        else:
            k += -1 if step == UP else 1
        last = step
    return [(*start, 0), *reversed(turns)]
