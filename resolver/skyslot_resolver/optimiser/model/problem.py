"""A batch with its geometry taken out: delays in whole steps, costs in whole numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import jit

Ints = NDArray[np.int64]
Rows = NDArray[np.int32]

REJECTED = -1


class Score(NamedTuple):
    """How good some delays are. Less is better, and rejections count before any cost."""

    rejected: int
    cost: int


class Problem(NamedTuple):
    """Flights 0 to n − 1, each of which takes a delay from 0 to its `max_delay`.

    A delay d costs `delay_cost` × d + `deviation_cost` × |d − `fcfs`|. Only a flight whose `fcfs`
    is REJECTED may be rejected.

    Flight i may not take a delay in a row (first, last) of `closed[closed_at[i]:closed_at[i + 1]]`.
    For a row (j, first, last) of `bans[bans_at[i]:bans_at[i + 1]]`, its delay less j's may not lie
    from first to last. Each ban is listed under both its flights.

    Both are complete only for delays up to each flight's `horizon`. So an answer within reach is
    valid, and a lower bound over all delays is true, but an answer out of reach may conflict.
    """

    delay_cost: Ints
    deviation_cost: Ints
    fcfs: Ints
    horizon: Ints
    max_delay: Ints
    forbidden_at: Ints
    forbidden: Rows
    conflicts_at: Ints
    conflicts: Rows

    @property
    def size(self) -> int:
        return len(self.fcfs)

    def costs(self, delays: Ints) -> Ints:
        costs = self.delay_cost * delays + self.deviation_cost * np.abs(delays - self.fcfs)
        return np.where(delays == REJECTED, 0, costs)

    def score(self, delays: Ints) -> Score:
        return Score(int((delays == REJECTED).sum()), int(self.costs(delays).sum()))

    def forbidden_to(self, flight: int) -> Rows:
        return self.forbidden[self.forbidden_at[flight] : self.forbidden_at[flight + 1]]

    def is_forbidden(self, flight: int, delay: int) -> bool:
        forbidden = self.forbidden_to(flight)
        return bool(((forbidden[:, 0] <= delay) & (delay <= forbidden[:, 1])).any())

    def only(self, members: Ints) -> "Problem":
        """These flights, in rising order, as if the others did not exist."""
        if len(members) == self.size:
            return self
        each = (self.delay_cost, self.deviation_cost, self.fcfs, self.horizon, self.max_delay)
        delay_cost, deviation_cost, fcfs, horizon, max_delay = (column[members] for column in each)
        return Problem(
            delay_cost, deviation_cost, fcfs, horizon, max_delay, *_rows_of(self, members)
        )


@jit
def _rows_of(problem: Problem, members: Ints) -> tuple[Ints, Rows, Ints, Rows]:
    renamed = np.full(len(problem.fcfs), -1, np.int32)
    forbidden_count = conflict_count = 0
    for new, old in enumerate(members):
        renamed[old] = new
        forbidden_count += problem.forbidden_at[old + 1] - problem.forbidden_at[old]
        conflict_count += problem.conflicts_at[old + 1] - problem.conflicts_at[old]
    forbidden_at = np.zeros(len(members) + 1, np.int64)
    conflicts_at = np.zeros(len(members) + 1, np.int64)
    forbidden = np.empty((forbidden_count, 2), np.int32)
    conflicts = np.empty((conflict_count, 3), np.int32)
    forbidden_count = conflict_count = 0
    for new, old in enumerate(members):
        for row in range(problem.forbidden_at[old], problem.forbidden_at[old + 1]):
            forbidden[forbidden_count, 0] = problem.forbidden[row, 0]
            forbidden[forbidden_count, 1] = problem.forbidden[row, 1]
            forbidden_count += 1
        for row in range(problem.conflicts_at[old], problem.conflicts_at[old + 1]):
            if renamed[problem.conflicts[row, 0]] >= 0:
                conflicts[conflict_count, 0] = renamed[problem.conflicts[row, 0]]
                conflicts[conflict_count, 1] = problem.conflicts[row, 1]
                conflicts[conflict_count, 2] = problem.conflicts[row, 2]
                conflict_count += 1
        forbidden_at[new + 1] = forbidden_count
        conflicts_at[new + 1] = conflict_count
    return forbidden_at, forbidden, conflicts_at, conflicts[:conflict_count]
