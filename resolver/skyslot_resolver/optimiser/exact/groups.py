"""Decomposition: a group of plans solved as if the rest of the batch did not exist.

That relaxation can only be cheaper, so the groups' bounds add up to a bound for the batch.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from skyslot_resolver.optimiser.bounds.lagrangian import Lagrangian
from skyslot_resolver.optimiser.exact import slot_model
from skyslot_resolver.optimiser.exact.cpsat import Budget
from skyslot_resolver.optimiser.exact.delay_model import DelayModel
from skyslot_resolver.optimiser.heuristic.anneal import anneal
from skyslot_resolver.optimiser.heuristic.components import best_of_both
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem, Score

# A first proof's allowance. Each further attempt gets GROWTH times as much.
ANNEAL_WORK = 200  # for each conflict interval
EFFORT = 0.5
PATIENCE = 4
GROWTH = 3

# Building a larger delay model would take a noticeable share of a solve.
MAX_MODEL_CONFLICTS = 20_000


@dataclass(frozen=True)
class Group:
    """Plans that are solved together, with their lower bounds.

    No schedule scores less than `bound` on these plans' flights, or costs less than `floor`.

    The two differ where rejecting more plans than `bound` does could save cost.
    """

    flights: Ints
    bound: Score
    floor: int
    attempts: int = 0

    def next_work(self, whole: Problem) -> int:
        """At most how much annealing its next attempt takes."""
        conflicts = whole.conflicts_at[self.flights + 1] - whole.conflicts_at[self.flights]
        return _work(int(conflicts.sum()), self.attempts)


def _work(conflicts: int, level: int) -> int:
    return int(ANNEAL_WORK * (conflicts + 20) * GROWTH**level)


def merged(groups: list[Group]) -> Group:
    return Group(
        flights=np.sort(np.concatenate([group.flights for group in groups])),
        bound=Score(*map(sum, zip(*(group.bound for group in groups), strict=True))),
        floor=sum(group.floor for group in groups),
    )


def attempt(whole: Problem, all_delays: Ints, group: Group, deadline: float) -> tuple[Group, Ints]:
    """Look for better delays than the group has, or prove that there are none.

    The first attempt only anneals, as most groups are about to merge with a neighbour anyway.
    """
    problem, delays = whole.only(group.flights), all_delays[group.flights]
    level, group = group.attempts, replace(group, attempts=group.attempts + 1)
    work = _work(len(problem.conflicts), level)
    found = anneal(problem, delays, np.arange(problem.size), level + 1, work, deadline)
    found = best_of_both(problem, delays, found)
    if level == 0 or problem.score(found) < problem.score(delays):
        return group, found
    budget = Budget(EFFORT * GROWTH ** (level - 1), deadline)
    bound, better = _prove(problem, problem.score(delays), group.bound, level, budget)
    group = replace(group, bound=max(group.bound, bound))
    if (problem.fcfs != NOT_FLOWN).all():
        group = replace(group, floor=group.bound.cost)
    return group, delays if better is None else best_of_both(problem, delays, better)


def bounded(whole: Problem, all_delays: Ints, group: Group, deadline: float) -> Group:
    """The group with the best floor that the Lagrangian relaxation alone gives it."""
    flights = group.flights[whole.fcfs[group.flights] != NOT_FLOWN]
    if not len(flights):
        return group
    problem = whole.only(flights)
    lagrangian = Lagrangian(problem)
    lagrangian.raise_to(problem.score(all_delays[flights]).cost, 8 * PATIENCE, deadline)
    floor = max(group.floor, lagrangian.bound)
    return replace(group, bound=max(group.bound, Score(group.bound.rejected, floor)), floor=floor)


def _prove(
    problem: Problem, score: Score, known: Score, level: int, budget: Budget
) -> tuple[Score, Ints | None]:
    least = 0
    if score.rejected == 0:
        lagrangian = Lagrangian(problem)
        lagrangian.raise_to(score.cost, PATIENCE * level, budget.deadline)
        least = min(lagrangian.bound, score.cost)
        if least == score.cost:
            return score, None
        if verdict := slot_model.least_cost(lagrangian, score.cost, budget):
            return Score(0, max(least, verdict.bound)), verdict.better
    if len(problem.conflicts) > MAX_MODEL_CONFLICTS or time.monotonic() > budget.deadline:
        return Score(0, least), None
    if known.rejected < score.rejected:
        verdict = DelayModel(problem, score).fewest_rejected(budget)
        if verdict.bound < score.rejected:
            return Score(verdict.bound, 0), verdict.better
    verdict = DelayModel(problem, score).least_cost(budget)
    return Score(score.rejected, max(least, verdict.bound)), verdict.better
