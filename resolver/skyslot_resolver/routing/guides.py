"""A*'s estimates of the way left from each column to the goal. Heights play no part in them."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.routing.search import ALL_NODES, FREE, SHUT, Space, search
from skyslot_resolver.routing.space import Column

# Leaving spans out of a wall only weakens the guide.
_MAX_SPANS = 100


def open_distances(space: Space, goal: Column) -> NDArray[np.int64]:
    """The way to the goal if nothing were closed."""
    _, width, depth = space.zones.shape
    east, north = abs(np.arange(width) - goal[0])[:, None], abs(np.arange(depth) - goal[1])
    east_um, north_um, diagonal_um = space.steps_um
    distances: NDArray[np.int64] = np.minimum(east, north) * (diagonal_um - east_um - north_um)
    distances += east * east_um
    distances += north * north_um
    return distances


def walled_distances(
    space: Space, start: Column, goal: Column, start_s: float
) -> NDArray[np.int64]:
    """The way to the goal round the columns that no level can cross; -1 where none leads."""
    flat = _flatten(space)
    flat.zones[0][goal] = space.zones[0][goal]  # Passing over the goal is of no use.
    if (flat.zones > SHUT).any():
        # A timed wall counts where it stays closed for well after the flight could first be there:
        # long enough to climb to the top and back four times.
        climbs_s = 8 * (space.heights_um[-1] - space.heights_um[0]) / space.climb_um_s
        spans = flat.spans - (0, climbs_s)
        spans[spans[:, 0] > spans[:, 1]] = -1
        reach_um = _flood(flat._replace(spans=spans), start, start_s)
        late = _turned_back(reach_um, space.steps_um)
        late[goal] = False
        flat.zones[0] = np.where(late | (reach_um < 0), SHUT, FREE)
    return _flood(flat, goal, 0.0)


def _flatten(space: Space) -> Space:
    """One level, on which a column is closed while all its levels are."""
    spans = [space.spans[first:end] for first, end in pairwise(space.first_span)]
    count = len(spans)

    def both(one: int, other: int) -> int:
        if one in (SHUT, other) or other == SHUT:
            return max(one, other)
        ours, theirs = spans[one][:_MAX_SPANS], spans[other][:_MAX_SPANS]
        starts, ends = np.maximum(ours[:, :1], theirs[:, 0]), np.minimum(ours[:, 1:], theirs[:, 1])
        spans.append(np.column_stack([starts[starts <= ends], ends[starts <= ends]]))
        return len(spans) - 1

    covered = np.ones(space.zones.shape[1:], np.bool_)
    for level in space.levels:
        covered &= space.zones[level] != FREE
    walls = np.full(covered.sum(), SHUT, np.int64)
    for level in space.levels:
        pairs, which = np.unique(walls * count + space.zones[level][covered], return_inverse=True)
        walls = np.array([both(*divmod(pair, count)) for pair in pairs.tolist()], np.int64)[which]
    zones = np.full((1, *covered.shape), FREE, np.int32)
    zones[0][covered] = walls
    return space._replace(
        zones=zones,
        first_span=np.cumsum([0, *map(len, spans)]),
        spans=np.concatenate(spans),
        levels=space.levels[:1],
    )


def _flood(flat: Space, source: Column, start_s: float) -> NDArray[np.int64]:
    """Every column's distance from `source`: a search with no goal and no guide."""
    unguided = np.zeros(flat.zones.shape[1:], np.int64)
    best: NDArray[np.int64] = search(flat, unguided, source, (-1, -1), start_s, ALL_NODES)[1][0]
    return best - 1


def _turned_back(reach_um: NDArray[np.int64], steps_um: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The columns that were closed when a neighbour was reached, and only entered later."""
    late = np.zeros(reach_um.shape, np.bool_)
    for flags, reach, step_um in (late, reach_um, steps_um[0]), (late.T, reach_um.T, steps_um[1]):
        flags[1:] |= (reach[:-1] >= 0) & (reach[1:] > reach[:-1] + step_um)
        flags[:-1] |= (reach[1:] >= 0) & (reach[:-1] > reach[1:] + step_um)
    return late
