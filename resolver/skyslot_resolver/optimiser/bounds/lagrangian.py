"""A lower bound by Lagrangian relaxation of clique constraints, raised by the volume algorithm.

Each plan takes its cheapest slot as if alone, but pays the multiplier of every clique that has the
slot. What all pay, less the sum of the multipliers, is a lower bound whatever the multipliers are.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from skyslot_resolver.jit import unchecked_jit
from skyslot_resolver.optimiser.bounds.cliques import Cliques, Floats, find_cliques
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem

MAX_SLOTS = 3_000_000
MAX_NEW_RUNS = 200_000
ROUND_WORK = 30_000_000
ROUND_STEPS = 30
MEMORY = 0.95


class Slots(NamedTuple):
    """Every flight's possible delays, each with its cost.

    Flight i's delay d costs `costs[at[i] + d]`. Its last slot stands for all later ones too.
    """

    flights_at: Ints
    at: Ints
    costs: Floats
    rising_from: Ints


class Lagrangian:
    """The best multipliers so far for a problem in which every plan must fly."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.slots = _slots(problem, MAX_SLOTS // problem.size)
        self.cliques = Cliques(np.zeros(1, np.int64), np.empty((0, 3), np.int32))
        self.multipliers, self.uses = np.zeros(0), np.zeros(0)
        self.shares = np.zeros(len(self.slots.costs))
        self.value, self.pace, self.rounds = -math.inf, 0.1, 0
        self._climb(0, 1)
        self.shares /= 1 - MEMORY

    @property
    def noise(self) -> float:
        """More than rounding can have added to `value`."""
        return 1e-9 * (abs(self.value) + float(self.multipliers.sum())) + 1e-6

    @property
    def bound(self) -> int:
        return math.ceil(self.value - self.noise)

    def raise_to(self, cost: int, patience: int, deadline: float) -> None:
        """Climb until the bound is `cost`, or `patience` rounds close little of the gap.

        Where costs are large, `noise` is many units, and the last of the gap can never be closed.
        """
        gaps: list[float] = []
        while self.bound < cost and cost - self.value > self.noise and time.monotonic() < deadline:
            gaps.append(cost - self.value)
            if len(gaps) > patience and gaps[-1] > 0.9 * gaps[-1 - patience]:
                return
            self._renew_cliques()
            steps = ROUND_WORK // (4 * len(self.cliques.runs) + 1) + 1
            self._climb(cost, min(ROUND_STEPS, steps))

    def reduced_costs(self) -> Floats:
        """What taking each slot adds to `value`, at least."""
        penalties = np.zeros(len(self.shares) + 1)
        _add_penalties(self.slots, self.cliques, self.multipliers, penalties)
        paid: Floats = self.slots.costs + np.cumsum(penalties[:-1])
        plans_at = self.slots.at[self.slots.flights_at]
        paid -= np.repeat(np.minimum.reduceat(paid, plans_at[:-1]), np.diff(plans_at))
        return paid

    def _renew_cliques(self) -> None:
        self.rounds += 1
        start = self.rounds * 7919 % self.problem.size
        room = min(MAX_NEW_RUNS, 64 * self.problem.size)
        runs_at, runs, uses, _ = find_cliques(
            self.problem, self.slots.at, self.shares, start, room, ROUND_WORK
        )
        kept = (self.multipliers > 0) | (self.uses > 0.9)
        lengths = np.diff(self.cliques.runs_at)
        self.cliques = Cliques(
            np.concatenate(([0], lengths[kept], np.diff(runs_at))).cumsum(),
            np.concatenate((self.cliques.runs[np.repeat(kept, lengths)], runs)),
        )
        self.multipliers = np.concatenate((self.multipliers[kept], np.zeros(len(uses))))
        self.uses = np.concatenate((self.uses[kept], uses))

    def _climb(self, cost: int, steps: int) -> None:
        state = (self.multipliers, self.uses, self.shares)
        self.value, self.pace = _climb(
            self.slots, self.cliques, state, self.value, self.pace, float(cost), steps
        )


@unchecked_jit
def _slots(problem: Problem, most: int) -> Slots:
    size = len(problem.fcfs)
    at = np.zeros(size + 1, np.int64)
    at[1:] = np.cumsum(np.minimum(problem.horizon, most) + 2)
    costs, rising_from = np.empty(at[size]), np.zeros(size, np.int64)
    for flight in range(size):
        delay_cost, deviation_cost, fcfs = (
            problem.delay_cost[flight],
            problem.deviation_cost[flight],
            problem.fcfs[flight],
        )
        own = costs[at[flight] : at[flight + 1]]
        last = len(own) - 1
        for delay in range(last + 1):
            own[delay] = delay_cost * delay + deviation_cost * abs(delay - fcfs)
        if deviation_cost > delay_cost:
            rising_from[flight] = fcfs
            own[last] = min(
                own[last], delay_cost * max(fcfs, last) + deviation_cost * max(last - fcfs, 0)
            )
        if last > problem.max_delay[flight]:
            own[last] = np.inf
        for delay in range(last + 1):
            own[delay] += problem.fixed_cost[flight]
        for row in range(problem.forbidden_at[flight], problem.forbidden_at[flight + 1]):
            own[problem.forbidden[row, 0] : min(problem.forbidden[row, 1] + 1, last)] = np.inf
    return Slots(problem.flights_at, at, costs, rising_from)


@unchecked_jit
def _add_penalties(slots: Slots, cliques: Cliques, multipliers: Floats, penalties: Floats) -> None:
    """Mark where each multiplier starts and stops, so that a running sum is what a slot pays."""
    runs = cliques.runs
    for clique in range(len(multipliers)):
        if multipliers[clique] > 0:
            for run in range(cliques.runs_at[clique], cliques.runs_at[clique + 1]):
                penalties[slots.at[runs[run, 0]] + runs[run, 1]] += multipliers[clique]
                penalties[slots.at[runs[run, 0]] + runs[run, 2] + 1] -= multipliers[clique]


@unchecked_jit
def _choose(slots: Slots, penalties: Floats, extents: Ints, chosen: Ints) -> float:
    """Give each plan its cheapest slot, clear the penalties, and return what all pay."""
    total = 0.0
    for plan in range(len(slots.flights_at) - 1):
        least, best, best_delay = np.inf, slots.flights_at[plan], 0
        for flight in range(slots.flights_at[plan], slots.flights_at[plan + 1]):
            base, penalty, chosen[flight] = slots.at[flight], 0.0, NOT_FLOWN
            for delay in range(slots.at[flight + 1] - base):
                cost = slots.costs[base + delay]
                if least <= cost < np.inf and delay >= slots.rising_from[flight]:
                    break
                penalty += penalties[base + delay]
                if cost + penalty < least:
                    least, best, best_delay = cost + penalty, flight, delay
            for slot in range(base, base + extents[flight]):
                penalties[slot] = 0.0
        chosen[best] = best_delay
        total += least
    return total


@unchecked_jit
def _climb(
    slots: Slots,
    cliques: Cliques,
    state: tuple[Floats, Floats, Floats],
    value: float,
    pace: float,
    target: float,
    steps: int,
) -> tuple[float, float]:
    """Step along the average subgradient, and keep each step that raises `value`."""
    multipliers, uses, shares = state
    runs, size = cliques.runs, len(slots.rising_from)
    penalties, trial = np.zeros(len(shares)), np.zeros(len(multipliers))
    chosen, extents = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for run in range(len(runs)):
        extents[runs[run, 0]] = max(extents[runs[run, 0]], runs[run, 2] + 2)
    shares *= MEMORY**steps
    for step in range(steps):
        norm = 1e-9
        for clique in range(len(multipliers)):
            if multipliers[clique] > 0 or uses[clique] > 1:
                norm += (uses[clique] - 1) ** 2
        stride = pace * max(target - value, 0.01 * target) / norm
        for clique in range(len(multipliers)):
            trial[clique] = max(0.0, multipliers[clique] + stride * (uses[clique] - 1))
        _add_penalties(slots, cliques, trial, penalties)
        reached = _choose(slots, penalties, extents, chosen) - trial.sum()
        agreement = 0.0
        for clique in range(len(multipliers)):
            taken = 0
            for run in range(cliques.runs_at[clique], cliques.runs_at[clique + 1]):
                taken += (runs[run, 1] <= chosen[runs[run, 0]]) & (
                    chosen[runs[run, 0]] <= runs[run, 2]
                )
            if trial[clique] > 0:
                agreement += (uses[clique] - 1) * (taken - 1)
            uses[clique] = MEMORY * uses[clique] + (1 - MEMORY) * taken
        for flight in range(size):
            if chosen[flight] != NOT_FLOWN:
                share = (1 - MEMORY) * MEMORY ** (steps - 1 - step)
                shares[slots.at[flight] + chosen[flight]] += share
        if reached > value:
            value = reached
            multipliers[:] = trial
            pace = min(2.0, pace * (1.1 if agreement >= 0 else 1.0))
        else:
            pace = max(1e-4, pace * 0.98)
    return value, pace
