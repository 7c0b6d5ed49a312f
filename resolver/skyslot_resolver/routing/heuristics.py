"""A*'s heuristics: lower bounds on the distance from each column to the goal, ignoring height."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.routing.search import ALL_NODES, BLOCKED, FREE, SearchSpace, search
from skyslot_resolver.routing.space import Column

# Leaving intervals out of an obstacle only weakens the heuristic.
_MAX_INTERVALS = 100


def octile_distances(space: SearchSpace, goal: Column) -> NDArray[np.int64]:
    """The distance to the goal in eight directions, as if there were no geofences."""
    _, width, depth = space.zones.shape
    east, north = abs(np.arange(width) - goal[0])[:, None], abs(np.arange(depth) - goal[1])
    east_um, north_um, diagonal_um = space.steps_um
    distances: NDArray[np.int64] = np.minimum(east, north) * (diagonal_um - east_um - north_um)
    distances += east * east_um
    distances += north * north_um
    return distances


def obstacle_distances(
    space: SearchSpace, start: Column, goal: Column, start_s: float
) -> NDArray[np.int64]:
    """The distance to the goal round the columns that no level can cross; -1 if there is no way."""
    flat = _flatten(space)
    flat.zones[0][goal] = space.zones[0][goal]  # Passing over the goal is of no use.
    if (flat.zones > BLOCKED).any():
        # A timed obstacle counts if it lasts until well after the flight could first be there:
        # long enough to climb to the top and back four times.
        climbs_s = 8 * (space.heights_um[-1] - space.heights_um[0]) / space.climb_um_s
        intervals = flat.intervals - (0, climbs_s)
        intervals[intervals[:, 0] > intervals[:, 1]] = -1
        reach_um = _dijkstra(flat._replace(intervals=intervals), start, start_s)
        late = _turned_back(reach_um, space.steps_um)
        late[goal] = False
        flat.zones[0] = np.where(late | (reach_um < 0), BLOCKED, FREE)
    return _dijkstra(flat, goal, 0.0)


def _flatten(space: SearchSpace) -> SearchSpace:
    """The space as one level, on which a column is closed while all its levels are."""
    intervals = [space.intervals[first:end] for first, end in pairwise(space.first_interval)]
    count = len(intervals)

    def both(one: int, other: int) -> int:
        if one in (BLOCKED, other) or other == BLOCKED:
            return max(one, other)
        ours, theirs = intervals[one][:_MAX_INTERVALS], intervals[other][:_MAX_INTERVALS]
        starts, ends = np.maximum(ours[:, :1], theirs[:, 0]), np.minimum(ours[:, 1:], theirs[:, 1])
        intervals.append(np.column_stack([starts[starts <= ends], ends[starts <= ends]]))
        return len(intervals) - 1

    covered = np.ones(space.zones.shape[1:], np.bool_)
    for level in space.levels:
        covered &= space.zones[level] != FREE
    obstacles = np.full(covered.sum(), BLOCKED, np.int64)
    for level in space.levels:
        pairs, which = np.unique(
            obstacles * count + space.zones[level][covered], return_inverse=True
        )
        obstacles = np.array([both(*divmod(pair, count)) for pair in pairs.tolist()], np.int64)[
            which
        ]
    zones = np.full((1, *covered.shape), FREE, np.int32)
    zones[0][covered] = obstacles
    return space._replace(
        zones=zones,
        first_interval=np.cumsum([0, *map(len, intervals)]),
        intervals=np.concatenate(intervals),
        levels=space.levels[:1],
    )


def _dijkstra(flat: SearchSpace, source: Column, start_s: float) -> NDArray[np.int64]:
    """Every column's distance from `source`: the search with no goal and no heuristic."""
    no_heuristic = np.zeros(flat.zones.shape[1:], np.int64)
    reached_um: NDArray[np.int64] = search(
        flat, no_heuristic, source, (-1, -1), start_s, ALL_NODES
    )[1][0]
    return reached_um - 1


def _turned_back(reach_um: NDArray[np.int64], steps_um: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The columns that were closed when a neighbour was reached, and only entered later."""
    late = np.zeros(reach_um.shape, np.bool_)
    for flags, reach, step_um in (late, reach_um, steps_um[0]), (late.T, reach_um.T, steps_um[1]):
        flags[1:] |= (reach[:-1] >= 0) & (reach[1:] > reach[:-1] + step_um)
        flags[:-1] |= (reach[1:] >= 0) & (reach[:-1] > reach[1:] + step_um)
    return late
