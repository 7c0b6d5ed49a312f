"""Plain annealing: remove a delayed flight with its blockers, and put them back greedily.

It is given Skyslot's own model of the batch, so that only the searches differ.
"""

import math
import time
from concurrent.futures import Executor
from random import Random

import numpy as np

from skyslot_resolver.batch import Batch, Solution
from skyslot_resolver.optimiser.heuristic.anneal import typical_cost
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Problem
from skyslot_resolver.optimiser.search import SearchResult, Widen
from skyslot_resolver.optimiser.solver import solve_batch

# In units of the problem's typical cost.
HOT = 2.0
COLD = 0.2


def solve(batch: Batch) -> Solution:
    """Minimises weighted delay. It knows no fairness term or alternatives, and proves nothing."""
    return solve_batch(batch, _search)


class _Schedule:
    """A running sum of `forbidden[i]` is positive at the delays that the table denies flight i."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.delays = problem, problem.start.copy()
        self.conflicts = np.split(problem.conflicts.astype(np.int64), problem.conflicts_at[1:-1])
        self.forbidden = []
        for flight in range(problem.size):
            forbidden = np.zeros(problem.horizon[flight] + 2, np.int64)
            np.add.at(forbidden, problem.forbidden_to(flight)[:, 0], 1)
            np.add.at(forbidden, problem.forbidden_to(flight)[:, 1] + 1, -1)
            self.forbidden.append(forbidden)
        self.earliest = [int(forbidden.cumsum().argmin()) for forbidden in self.forbidden]

    def blockers(self, flight: int, delay: int) -> list[int]:
        others, first, last = self.conflicts[flight].T
        theirs = self.delays[others]
        hit = (theirs != NOT_FLOWN) & (theirs + first <= delay) & (delay <= theirs + last)
        blockers: list[int] = others[hit].tolist()
        return blockers

    def first_free(self, flight: int) -> int:
        others, first, last = self.conflicts[flight].T
        theirs, size = self.delays[others], len(self.forbidden[flight])
        first, after = np.maximum(theirs + first, 0), np.minimum(theirs + last + 1, size - 1)
        counts = (theirs != NOT_FLOWN) & (first < after)
        edges = np.bincount(first[counts], minlength=size) - np.bincount(
            after[counts], minlength=size
        )
        delay = int((edges + self.forbidden[flight]).cumsum().argmin())
        return NOT_FLOWN if delay == size - 1 else delay


def _search(problem: Problem, widen: Widen, pool: Executor, deadline: float) -> SearchResult:
    schedule, random, started = _Schedule(problem), Random(1), time.monotonic()
    delays, scale, delay_costs = schedule.delays, typical_cost(problem), problem.delay_cost
    best, behind = delays.copy(), (0, 0)
    while (now := time.monotonic()) < deadline:
        flight = random.randrange(problem.size)
        earliest = schedule.earliest[flight]
        latest = problem.horizon[flight] + 1 if delays[flight] == NOT_FLOWN else delays[flight]
        if latest <= earliest:
            continue
        others = schedule.blockers(flight, random.randrange(earliest, latest))
        random.shuffle(others)
        moved = [flight, *others]
        was = delays[moved]
        delays[moved] = NOT_FLOWN
        for one in moved:
            delays[one] = schedule.first_free(one)
        new = delays[moved]
        rejected = int((new == NOT_FLOWN).sum() - (was == NOT_FLOWN).sum())
        cost = int(delay_costs[moved] @ (np.maximum(new, 0) - np.maximum(was, 0)))
        temperature = scale * HOT * (COLD / HOT) ** ((now - started) / (deadline - started))
        lost = ((new == NOT_FLOWN) & (problem.fcfs[moved] != NOT_FLOWN)).any()
        if lost or (rejected, cost) > (0, -temperature * math.log(1 - random.random())):
            delays[moved] = was
        elif (behind := (behind[0] + rejected, behind[1] + cost)) < (0, 0):
            best, behind = delays.copy(), (0, 0)
    return SearchResult(best, 0, False)
