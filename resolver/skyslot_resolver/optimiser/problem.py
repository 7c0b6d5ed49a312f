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
    """Flights 0 to n − 1, each of which takes a delay from 0 to its `top`.

    A delay d costs `rate` × d + `fair` × |d − `fcfs`|. Only a flight whose `fcfs` is REJECTED may
    be rejected.

    Flight i may not take a delay in a row (first, last) of `closed[closed_at[i]:closed_at[i + 1]]`.
    For a row (j, first, last) of `bans[bans_at[i]:bans_at[i + 1]]`, its delay less j's may not lie
    from first to last. Each ban is listed under both its flights.

    Both are complete only for delays up to each flight's `reach`. So an answer within reach is
    valid, and a lower bound over all delays is true, but an answer out of reach may conflict.
    """

    rate: Ints
    fair: Ints
    fcfs: Ints
    reach: Ints
    top: Ints
    closed_at: Ints
    closed: Rows
    bans_at: Ints
    bans: Rows

    @property
    def size(self) -> int:
        return len(self.fcfs)

    def costs(self, delays: Ints) -> Ints:
        costs = self.rate * delays + self.fair * np.abs(delays - self.fcfs)
        return np.where(delays == REJECTED, 0, costs)

    def score(self, delays: Ints) -> Score:
        return Score(int((delays == REJECTED).sum()), int(self.costs(delays).sum()))

    def closed_to(self, flight: int) -> Rows:
        return self.closed[self.closed_at[flight] : self.closed_at[flight + 1]]

    def is_closed(self, flight: int, delay: int) -> bool:
        closed = self.closed_to(flight)
        return bool(((closed[:, 0] <= delay) & (delay <= closed[:, 1])).any())

    def only(self, members: Ints) -> "Problem":
        """These flights, in rising order, as if the others did not exist."""
        if len(members) == self.size:
            return self
        each = (self.rate, self.fair, self.fcfs, self.reach, self.top)
        rate, fair, fcfs, reach, top = (column[members] for column in each)
        return Problem(rate, fair, fcfs, reach, top, *_rows_of(self, members))


@jit
def _rows_of(problem: Problem, members: Ints) -> tuple[Ints, Rows, Ints, Rows]:
    renamed = np.full(len(problem.fcfs), -1, np.int32)
    closed_count = ban_count = 0
    for new, old in enumerate(members):
        renamed[old] = new
        closed_count += problem.closed_at[old + 1] - problem.closed_at[old]
        ban_count += problem.bans_at[old + 1] - problem.bans_at[old]
    closed_at = np.zeros(len(members) + 1, np.int64)
    bans_at = np.zeros(len(members) + 1, np.int64)
    closed = np.empty((closed_count, 2), np.int32)
    bans = np.empty((ban_count, 3), np.int32)
    closed_count = ban_count = 0
    for new, old in enumerate(members):
        for row in range(problem.closed_at[old], problem.closed_at[old + 1]):
            closed[closed_count, 0] = problem.closed[row, 0]
            closed[closed_count, 1] = problem.closed[row, 1]
            closed_count += 1
        for row in range(problem.bans_at[old], problem.bans_at[old + 1]):
            if renamed[problem.bans[row, 0]] >= 0:
                bans[ban_count, 0] = renamed[problem.bans[row, 0]]
                bans[ban_count, 1] = problem.bans[row, 1]
                bans[ban_count, 2] = problem.bans[row, 2]
                ban_count += 1
        closed_at[new + 1] = closed_count
        bans_at[new + 1] = ban_count
    return closed_at, closed, bans_at, bans[:ban_count]
