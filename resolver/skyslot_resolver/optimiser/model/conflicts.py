"""The bans between the flights of a batch, in whole steps."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np

from skyslot_resolver.geometry.footprint import BOX, Boxes, conflict_kernel
from skyslot_resolver.jit import jit
from skyslot_resolver.occupancy.flight import Flight
from skyslot_resolver.occupancy.index import BUCKET_S, SpaceTimeIndex
from skyslot_resolver.optimiser.model.problem import Ints, Rows
from skyslot_schemas.settings import Airspace

# Each takes 24 bytes in a problem, and as much again while that is built.
MAX_CONFLICTS = 4_000_000
# One task compares about this many boxes' worth of flights, so that the clock is read often.
TASK_BOXES = 400_000
MAX_PENDING = 8


class _Shapes(NamedTuple):
    """Flight i's tree is `nodes[nodes_at[i]:nodes_at[i + 1]]`."""

    nodes: Boxes
    nodes_at: Ints
    sizes: Ints
    bases_s: Ints
    horizon: Ints


def find_conflicts(
    airspace: Airspace, flights: Sequence[Flight], horizon: Ints, pool: Executor, deadline: float
) -> tuple[Ints, Rows] | None:
    """A problem's `conflicts_at` and `conflicts`, or None if memory or time runs out."""
    trees = [flight.footprint.nodes for flight in flights]
    shapes = _Shapes(
        nodes=np.frombuffer(bytearray().join(tree.tobytes() for tree in trees), BOX),
        nodes_at=np.cumsum([0, *map(len, trees)]),
        sizes=np.array([flight.footprint.size for flight in flights]),
        bases_s=np.array([flight.base_s for flight in flights]),
        horizon=horizon,
    )
    rules = (airspace.buffer, airspace.separation_s, airspace.time_step_s)
    tasks = _tasks(airspace, flights, shapes)
    pending: deque[Future[Rows]] = deque()
    found, count = [np.empty((0, 4), np.int32)], 0
    while (pairs := next(tasks, None)) is not None or pending:
        if pairs is not None:
            pending.append(pool.submit(_compare, shapes, pairs, *rules, MAX_CONFLICTS))
        if pairs is None or len(pending) > MAX_PENDING:
            found.append(pending.popleft().result())
            count += len(found[-1])
        if count > MAX_CONFLICTS or time.monotonic() > deadline:
            for task in pending:
                task.cancel()
            return None
    return _by_flight(np.concatenate(found), len(flights))


def _tasks(airspace: Airspace, flights: Sequence[Flight], shapes: _Shapes) -> Iterator[Ints]:
    """Rows of two flights that may come near each other, a task's worth at a time."""
    usual_spread_s = int(np.median(shapes.horizon)) * airspace.time_step_s
    index, cells = SpaceTimeIndex(max(BUCKET_S, usual_spread_s)), 2 if airspace.buffer else 0
    ones: list[int] = []
    others: list[int] = []
    boxes = 0
    # In this order a flight reaches at least as far as any that is already in the index.
    for one in np.argsort(shapes.horizon, kind="stable").tolist():
        footprint, base_s = flights[one].footprint, flights[one].base_s
        spread_s = int(shapes.horizon[one]) * airspace.time_step_s + airspace.separation_s
        near = index.near(footprint, cells, base_s - spread_s, base_s + spread_s)
        index.add(one, footprint, base_s)
        ones += [one] * len(near)
        others += sorted(near)
        boxes += (len(near) + 20) * (footprint.size + 50)
        if boxes > TASK_BOXES:
            yield np.array([ones, others], np.int64)
            ones, others, boxes = [], [], 0
    yield np.array([ones, others], np.int64)


@jit
def _compare(
    shapes: _Shapes, pairs: Ints, buffer: int, separation_s: int, step_s: int, most: int
) -> Rows:
    """Rows (one, other, first, last), of which there are at most `most` + 1."""
    rows, count = np.empty((pairs.shape[1] + 1, 4), np.int32), 0
    for pair in range(pairs.shape[1]):
        one, other, start = pairs[0, pair], pairs[1, pair], count
        lead_s = shapes.bases_s[one] - shapes.bases_s[other]
        found = conflict_kernel(
            shapes.nodes[shapes.nodes_at[one] : shapes.nodes_at[one + 1]],
            shapes.sizes[one],
            shapes.nodes[shapes.nodes_at[other] : shapes.nodes_at[other + 1]],
            shapes.sizes[other],
            buffer,
            separation_s,
            lead_s - shapes.horizon[other] * step_s,
            lead_s + shapes.horizon[one] * step_s,
        )
        for row in range(len(found)):
            first, last = -((lead_s - found[row, 0]) // step_s), (found[row, 1] - lead_s) // step_s
            if first > last:
                continue
            if count > start and rows[count - 1, 3] + 1 == first:
                rows[count - 1, 3] = last
                continue
            if count > most:
                return rows[:count]
            if count == len(rows):
                rows = np.concatenate((rows, rows))
            rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = one, other, first, last
            count += 1
    return rows[:count].copy()


@jit
def _by_flight(rows: Rows, size: int) -> tuple[Ints, Rows]:
    ends = np.zeros(size + 1, np.int64)
    for row in range(len(rows)):
        ends[rows[row, 0] + 1] += 1
        ends[rows[row, 1] + 1] += 1
    conflicts_at = np.cumsum(ends)
    ends, conflicts = conflicts_at.copy(), np.empty((2 * len(rows), 3), np.int32)
    for row in range(len(rows)):
        one, other, first, last = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]
        conflicts[ends[one], 0], conflicts[ends[one], 1], conflicts[ends[one], 2] = (
            other,
            first,
            last,
        )
        conflicts[ends[other], 0], conflicts[ends[other], 1], conflicts[ends[other], 2] = (
            one,
            -last,
            -first,
        )
        ends[one] += 1
        ends[other] += 1
    return conflicts_at, conflicts
