"""Simulated annealing: the search that finds good answers. It proves nothing."""

import math
import time
from dataclasses import dataclass

import numpy as np

from skyslot_resolver.optimiser.heuristic.moves import BOLD, WORK, Neighbourhood, run, start_walk
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Flags, Ints, Problem

# Work counts rows read, a few nanoseconds each. The clock is read between slices.
SLICE_WORK = 2_000_000
LEAST_SLICES = 16

# Temperatures, as shares of `typical_cost`.
HOT = 0.5
COLD = 0.08


@dataclass(frozen=True)
class Cooling:
    """A geometric cooling schedule, from `hot` to `fall` times that, over so much `work`.

    It repeats exactly, but is cut off at the `deadline`. One that `keeps_time` cools faster where
    it must to end by then.
    """

    hot: float
    fall: float
    work: float
    deadline: float
    keeps_time: bool
    neighbourhood: Neighbourhood = BOLD


def anneal(
    problem: Problem, delays: Ints, focus: Ints, seed: int, work: int | None, deadline: float
) -> Ints:
    """The best schedule met at the usual temperatures, in `work` or else until the deadline."""
    if not len(problem.conflicts):
        return first_choices(problem, ideal_delays(problem))
    scale = typical_cost(problem)
    cooling = Cooling(scale * HOT, COLD / HOT, work or math.inf, deadline, work is None)
    return cool(problem, delays, focus, seed, cooling)[0]


def cool(
    problem: Problem, delays: Ints, focus: Ints, seed: int, cooling: Cooling
) -> tuple[Ints, Ints]:
    """The best and the last schedule of a walk from `delays`, which is free of conflicts.

    Each move starts from a flight in `focus`.
    """
    walk = start_walk(problem, delays, seed * 2654435761 % 2147483646 + 1, cooling.neighbourhood)
    best = delays.copy()
    behind = np.zeros(3, np.int64)
    stale, is_stale = np.empty(problem.size, np.int64), np.zeros(problem.size, np.bool_)
    slice_work = int(min(SLICE_WORK, cooling.work / LEAST_SLICES + 1))
    started = time.monotonic()
    while (now := time.monotonic()) < cooling.deadline:
        done = walk.counts[WORK] / cooling.work
        if cooling.keeps_time:
            done = max(done, (now - started) / (cooling.deadline - started))
        if done >= 1:
            break
        temperature = cooling.hot * cooling.fall**done
        run(problem, walk, focus, temperature, slice_work, best, behind, stale, is_stale)
    return best, walk.delays


def ideal_delays(problem: Problem) -> Ints:
    """Each plan's cheapest slot if it were alone in the batch: several flights', if they tie."""
    return start_walk(problem, problem.start, 1).ideal


def first_choices(problem: Problem, ideal: Ints) -> Ints:
    """The schedule in which each plan flies the first of its ideal slots."""
    flights = np.flatnonzero(ideal != NOT_FLOWN)
    flights = flights[np.diff(problem.plan[flights], prepend=-1) != 0]
    delays = np.full(problem.size, NOT_FLOWN)
    delays[flights] = ideal[flights]
    return delays


def waiting_plans(problem: Problem, delays: Ints, ideal: Ints) -> Flags:
    """Whether each plan has an ideal slot, and is not in one."""
    is_ideal = ideal != NOT_FLOWN
    return problem.any_flight(is_ideal) & ~problem.any_flight(is_ideal & (delays == ideal))


def typical_cost(problem: Problem) -> float:
    """What it costs to step round a typical conflict interval."""
    sample = problem.conflicts[:: len(problem.conflicts) // 1000 + 1]
    return (
        float(np.median(problem.delay_cost[sample[:, 0]] * (sample[:, 2] - sample[:, 1] + 2.0))) / 2
    )
