"""The shortest path through a space, as the cells at which it turns."""

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.routing.search import FOUND, FREE, GAVE_UP, SHUT, STEPS, UP, Space, search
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
        guide_um = _flat_distances(space, start, goal, start_s)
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


def _flat_distances(space: Space, start: Column, goal: Column, start_s: float) -> NDArray[np.int64]:
    """The way to the goal round the columns that no level can cross; -1 where none leads."""
    shut = np.ones(space.walls.shape, np.bool_)
    for level in space.levels:
        shut &= space.zones[level] == SHUT
    walls = np.where(shut, np.int32(SHUT), space.walls)
    if (walls > SHUT).any():
        # A timed wall counts where it stays closed for well after the flight could first be there.
        climbs_s = 8 * (space.heights_um[-1] - space.heights_um[0]) / space.climb_um_s
        spans = space.spans - (0, climbs_s)
        spans[spans[:, 0] > spans[:, 1]] = -1
        reach_um = _flood(space._replace(spans=spans), walls, start, start_s)
        late = _turned_back(reach_um, space.steps_um)
        late[goal] = False
        walls = np.where(late | (reach_um < 0), np.int32(SHUT), np.int32(FREE))
    return _flood(space, walls, goal, 0.0)


def _turned_back(reach_um: NDArray[np.int64], steps_um: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The columns that were closed when a neighbour was reached, and only entered later."""
    late = np.zeros(reach_um.shape, np.bool_)
    for flags, reach, step_um in (late, reach_um, steps_um[0]), (late.T, reach_um.T, steps_um[1]):
        flags[1:] |= (reach[:-1] >= 0) & (reach[1:] > reach[:-1] + step_um)
        flags[:-1] |= (reach[1:] >= 0) & (reach[:-1] > reach[1:] + step_um)
    return late


def _flood(
    space: Space, walls: NDArray[np.int32], source: Column, start_s: float
) -> NDArray[np.int64]:
    """Every column's distance from `source` on one level: a search with no goal and no guide."""
    flat = space._replace(zones=walls[None], levels=space.levels[:1])
    unguided = np.zeros(walls.shape, np.int64)
    best: NDArray[np.int64] = search(flat, unguided, source, (-1, -1), start_s, _ALL_NODES)[1][0]
    return best - 1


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
