"""From edges to a problem's lists of intervals.

The lists come out the same whatever the order of the edges, and however far past the horizons they
are known. So an answer does not depend on what earlier solves left in the conflict graph.
"""

import numpy as np

from skyslot_resolver.geometry.intervals import merged
from skyslot_resolver.jit import jit, unchecked_jit
from skyslot_resolver.optimiser.model.problem import Ints, Rows

# What a vertex stands for, where that is not one of the problem's flights.
OBSTACLE, IGNORED = -1, -2


def split(edges: Rows, roles: Ints, delays: Ints, horizon: Ints) -> tuple[Rows, Rows]:
    """Rows (one, other, first, last) between flights, and (flight, first, last) from obstacles.

    `roles` and `delays` are by vertex: an obstacle stays at its delay, and the others' are 0.
    """
    conflicts, forbidden = np.empty_like(edges), np.empty((len(edges), 3), np.int32)
    conflict_count, forbidden_count = _split(edges, roles, delays, horizon, conflicts, forbidden)
    return conflicts[:conflict_count], forbidden[:forbidden_count]


def conflict_lists(rows: Rows, horizon: Ints) -> tuple[Ints, Rows]:
    """A problem's `conflicts_at` and `conflicts`, from the rows that `split` gives."""
    size, ranks = len(horizon), np.argsort(np.argsort(horizon, kind="stable"))
    farthest = int(horizon.max())
    rows = _sorted_by(rows, rows[:, 2].astype(np.int64) + farthest, 2 * farthest + 1)
    rows = _sorted_by(rows, rows[:, 1].astype(np.int64), size)
    rows = _sorted_by(rows, ranks[rows[:, 0]], size)
    return _by_flight(rows[: _unite(rows)], size)


def forbidden_lists(rows: Ints, horizon: Ints) -> tuple[Ints, Rows]:
    """A problem's `forbidden_at` and `forbidden`, from rows (flight, first, last) in any order."""
    flights, first = rows[:, 0], np.maximum(rows[:, 1], 0)
    last = np.minimum(rows[:, 2], horizon[flights])
    # Laid end to end on one axis, all flights' intervals merge in one pass.
    stride, kept = int(horizon.max()) + 2, first <= last
    union = merged((flights * stride + first)[kept], (flights * stride + last)[kept])
    at = np.searchsorted(union[:, 0], np.arange(len(horizon) + 1) * stride)
    return at, (union % stride).astype(np.int32)


@unchecked_jit
def _split(
    edges: Rows, roles: Ints, delays: Ints, horizon: Ints, conflicts: Rows, forbidden: Rows
) -> tuple[int, int]:
    conflict_count = forbidden_count = 0
    for edge in range(len(edges)):
        one, other = roles[edges[edge, 0]], roles[edges[edge, 1]]
        if min(one, other) == IGNORED or max(one, other) == OBSTACLE:
            continue
        ours = horizon[one] if one >= 0 else -1
        theirs = horizon[other] if other >= 0 else -1
        shift = delays[edges[edge, 1]] - delays[edges[edge, 0]]
        first, last = edges[edge, 2] + shift, edges[edge, 3] + shift
        # The flight with the farther horizon comes first, and an obstacle second.
        if ours < theirs or (ours == theirs and one < other):
            one, other, ours, theirs, first, last = other, one, theirs, ours, -last, -first
        first, last = max(first, -max(theirs, 0)), min(last, ours)
        if first > last:
            continue
        if other == OBSTACLE:
            at, forbidden_count = forbidden_count, forbidden_count + 1
            forbidden[at, 0], forbidden[at, 1], forbidden[at, 2] = one, first, last
        else:
            at, conflict_count = conflict_count, conflict_count + 1
            conflicts[at, 0], conflicts[at, 1] = one, other
            conflicts[at, 2], conflicts[at, 3] = first, last
    return conflict_count, forbidden_count


@unchecked_jit
def _sorted_by(rows: Rows, keys: Ints, size: int) -> Rows:
    """A stable counting sort, by keys from 0 to `size` − 1."""
    places, result = np.zeros(size + 1, np.int64), np.empty_like(rows)
    for key in keys:
        places[key + 1] += 1
    for key in range(size):
        places[key + 1] += places[key]
    for row in range(len(rows)):
        for column in range(4):
            result[places[keys[row]], column] = rows[row, column]
        places[keys[row]] += 1
    return result


@unchecked_jit
def _unite(rows: Rows) -> int:
    """Joins each pair's sorted intervals where they touch, and counts the rows that are left."""
    count = 0
    for row in range(len(rows)):
        last = count - 1
        is_same_pair = count > 0 and rows[last, 0] == rows[row, 0] and rows[last, 1] == rows[row, 1]
        if is_same_pair and rows[row, 2] <= rows[last, 3] + 1:
            rows[last, 3] = max(rows[last, 3], rows[row, 3])
            continue
        for column in range(4):
            rows[count, column] = rows[row, column]
        count += 1
    return count


@jit
def _by_flight(rows: Rows, size: int) -> tuple[Ints, Rows]:
    conflicts_at = np.zeros(size + 1, np.int64)
    for row in range(len(rows)):
        conflicts_at[rows[row, 0] + 1] += 1
        conflicts_at[rows[row, 1] + 1] += 1
    for flight in range(size):
        conflicts_at[flight + 1] += conflicts_at[flight]
    ends, conflicts = conflicts_at.copy(), np.empty((2 * len(rows), 3), np.int32)
    for row in range(len(rows)):
        one, other, first, last = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]
        ours, theirs = ends[one], ends[other]
        conflicts[ours, 0], conflicts[ours, 1], conflicts[ours, 2] = other, first, last
        conflicts[theirs, 0], conflicts[theirs, 1], conflicts[theirs, 2] = one, -last, -first
        ends[one] += 1
        ends[other] += 1
    return conflicts_at, conflicts
