"""The shortest path through a space, as the cells at which it turns."""

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.routing.search import FOUND, GAVE_UP, STEPS, UP, Space, search
from skyslot_resolver.routing.space import Column

# A search that needs more nodes than this has met something large, and a better guide pays.
_QUICK_NODES = 40_000
_ALL_NODES = 2**62


def shortest_path(
    space: Space, start: Column, goal: Column, start_s: float
) -> list[tuple[int, int, int]] | None:
    """The x, y and level of both ends and of every turn; None if there is no path."""
    guide_um = _open_distances(space, goal)
    outcome, _, came = search(space, guide_um, start, goal, start_s, _QUICK_NODES)
    if outcome == GAVE_UP:
        guide_um = _flat_distances(space, goal)
        outcome, _, came = search(space, guide_um, start, goal, start_s, _ALL_NODES)
    return _turns(space, came, start, goal) if outcome == FOUND else None


def _open_distances(space: Space, goal: Column) -> NDArray[np.int64]:
    """The way to the goal if nothing were closed."""
    _, width, depth = space.zones.shape
    east, north = abs(np.arange(width) - goal[0])[:, None], abs(np.arange(depth) - goal[1])
    east_um, north_um, diagonal_um = space.steps_um
    distances: NDArray[np.int64] = np.minimum(east, north) * (diagonal_um - east_um - north_um)
    distances += east * east_um
    distances += north * north_um
    return distances


def _flat_distances(space: Space, goal: Column) -> NDArray[np.int64]:
    """The way to the goal round the columns that are shut on every level; -1 where none leads."""
    walls = np.ones(space.zones.shape[1:], np.bool_)
    for level in space.levels:
        walls &= space.shut[space.zones[level]]
    flat = space._replace(zones=walls[None].astype(np.int32), levels=space.levels[:1])
    unguided = np.zeros(walls.shape, np.int64)
    distances: NDArray[np.int64] = search(flat, unguided, goal, (-1, -1), 0.0, _ALL_NODES)[1][0]
    return distances - 1


def _turns(
    space: Space, came: NDArray[np.int8], start: Column, goal: Column
) -> list[tuple[int, int, int]]:
    turns, (x, y), k, last = [], goal, 0, -1
    while (x, y, k) != (*start, 0):
        step = int(came[k, x, y])
        if step != last:
            turns.append((x, y, int(space.levels[k])))
        if step < UP:
            x, y = x - int(STEPS[step, 0]), y - int(STEPS[step, 1])
        else:
            k += -1 if step == UP else 1
        last = step
    return [(*start, 0), *reversed(turns)]
