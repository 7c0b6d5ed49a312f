"""A batch with its geometry taken out: delays in whole steps, costs in whole numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import jit

Ints = NDArray[np.int64]
Rows = NDArray[np.int32]
Flags = NDArray[np.bool_]

# The delay of an alternative that is not chosen. A rejected plan has it for every flight.
NOT_FLOWN = -1


class Score(NamedTuple):
    """How good a schedule is. Less is better, and rejections count before any cost."""

    rejected: int
    cost: int


class Problem(NamedTuple):
    """Plans, each of which flies one of its flights at a delay from 0 to its `max_delay`.

    Plan p has the flights from `flights_at[p]` up to `flights_at[p + 1]`. The other columns are by
    flight, and so is a schedule: an array of delays, of which `start` is the one to improve on.

    A delay d costs `fixed_cost` + `delay_cost` × d + `deviation_cost` × |d − `fcfs`|. `fcfs` is the
    plan's FCFS delay. Only a plan that has none, but NOT_FLOWN, may be rejected.

    Forbidden intervals: flight i may not take a delay in a row (first, last) of
    `forbidden[forbidden_at[i]:forbidden_at[i + 1]]`.

    Conflict intervals: for a row (j, first, last) of `conflicts[conflicts_at[i]:conflicts_at[i +
    1]]`, its delay less j's may not lie from first to last. Each is listed under both its flights.

    Both are complete only for delays up to each flight's `horizon`. So a schedule within the
    horizons is valid, and a lower bound over all delays is true, but any other may conflict.

    `move_cost` is a penalty for leaving `start`. Only annealing reads it: see `with_move_penalty`.
    """

    plan: Ints
    fixed_cost: Ints
    delay_cost: Ints
    deviation_cost: Ints
    move_cost: Ints
    fcfs: Ints
    start: Ints
    horizon: Ints
    max_delay: Ints
    flights_at: Ints
    forbidden_at: Ints
    forbidden: Rows
    conflicts_at: Ints
    conflicts: Rows

    @property
    def size(self) -> int:
        """The number of flights."""
        return len(self.plan)

    @property
    def plans(self) -> int:
        return len(self.flights_at) - 1

    def costs(self, delays: Ints) -> Ints:
        """What each flight of a schedule costs."""
        costs = self.fixed_cost + self.delay_cost * delays + self.move_cost * (delays != self.start)
        costs += self.deviation_cost * np.abs(delays - self.fcfs)
        return np.where(delays == NOT_FLOWN, 0, costs)

    def score(self, delays: Ints) -> Score:
        return Score(self.plans - int((delays != NOT_FLOWN).sum()), int(self.costs(delays).sum()))

    def any_flight(self, flags: Flags) -> Flags:
        """For each plan, whether one of its flights is flagged."""
        return np.logical_or.reduceat(flags, self.flights_at[:-1])

    def flights_of(self, plan: int) -> range:
        return range(self.flights_at[plan], self.flights_at[plan + 1])

    def forbidden_to(self, flight: int) -> Rows:
        return self.forbidden[self.forbidden_at[flight] : self.forbidden_at[flight + 1]]

    def is_forbidden(self, flight: int, delay: int) -> bool:
        forbidden = self.forbidden_to(flight)
        return bool(((forbidden[:, 0] <= delay) & (delay <= forbidden[:, 1])).any())

    def with_move_penalty(self, half_steps: int) -> "Problem":
        """The same, but leaving `start` costs as much as so many half steps of delay."""
        return self._replace(
            fixed_cost=2 * self.fixed_cost,
            delay_cost=2 * self.delay_cost,
            deviation_cost=2 * self.deviation_cost,
            move_cost=half_steps * self.delay_cost,
        )

    def only(self, flights: Ints) -> "Problem":
        """The subproblem of these flights, which are whole plans in rising order."""
        if len(flights) == self.size:
            return self
        is_first = np.diff(self.plan[flights], prepend=-1) != 0
        return Problem(
            np.cumsum(is_first) - 1,
            self.fixed_cost[flights],
            self.delay_cost[flights],
            self.deviation_cost[flights],
            self.move_cost[flights],
            self.fcfs[flights],
            self.start[flights],
            self.horizon[flights],
            self.max_delay[flights],
            np.append(np.flatnonzero(is_first), len(flights)),
            *_rows_of(self, flights),
        )


@jit
def _rows_of(problem: Problem, flights: Ints) -> tuple[Ints, Rows, Ints, Rows]:
    renamed = np.full(len(problem.fcfs), -1, np.int32)
    forbidden_count = conflict_count = 0
    for new, old in enumerate(flights):
        renamed[old] = new
        forbidden_count += problem.forbidden_at[old + 1] - problem.forbidden_at[old]
        conflict_count += problem.conflicts_at[old + 1] - problem.conflicts_at[old]
    forbidden_at = np.zeros(len(flights) + 1, np.int64)
    conflicts_at = np.zeros(len(flights) + 1, np.int64)
    forbidden = np.empty((forbidden_count, 2), np.int32)
    conflicts = np.empty((conflict_count, 3), np.int32)
    forbidden_count = conflict_count = 0
    for new, old in enumerate(flights):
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
