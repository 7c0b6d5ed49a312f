"""Connected components: which plans depend on which, given a schedule."""

import numpy as np

from skyslot_resolver.jit import jit
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Flags, Ints, Problem


@jit
def _root(parents: Ints, flight: int) -> int:
    while parents[flight] != flight:
        parents[flight] = parents[parents[flight]]
        flight = parents[flight]
    return flight


@jit
def _join(parents: Ints, one: int, other: int) -> None:
    one, other = _root(parents, one), _root(parents, other)
    parents[max(one, other)] = min(one, other)


@jit
def label_by_blockers(problem: Problem, delays: Ints, ideal: Ints, waiting: Flags) -> Ints:
    """A label by flight, shared by each waiting plan and all that keep it from an ideal slot."""
    parents = np.empty(len(delays), np.int64)
    for flight in range(len(delays)):
        parents[flight] = problem.flights_at[problem.plan[flight]]
    for flight in range(len(delays)):
        if ideal[flight] == NOT_FLOWN or not waiting[problem.plan[flight]]:
            continue
        for row in range(problem.conflicts_at[flight], problem.conflicts_at[flight + 1]):
            other, first, last = (
                problem.conflicts[row, 0],
                problem.conflicts[row, 1],
                problem.conflicts[row, 2],
            )
            if delays[other] != NOT_FLOWN and first <= ideal[flight] - delays[other] <= last:
                _join(parents, flight, other)
    for flight in range(len(delays)):
        parents[flight] = _root(parents, flight)
    return parents


@jit
def collisions(problem: Problem, delays: Ints, flights: Ints) -> Ints:
    """Every flight that one of `flights` conflicts with."""
    hit = np.zeros(len(delays), np.bool_)
    for flight in flights:
        if delays[flight] == NOT_FLOWN:
            continue
        for row in range(problem.conflicts_at[flight], problem.conflicts_at[flight + 1]):
            other, first, last = (
                problem.conflicts[row, 0],
                problem.conflicts[row, 1],
                problem.conflicts[row, 2],
            )
            if delays[other] != NOT_FLOWN and first <= delays[flight] - delays[other] <= last:
                hit[other] = True
    return np.flatnonzero(hit)


def best_of_both(problem: Problem, ours: Ints, theirs: Ints) -> Ints:
    """Our schedule, but theirs in each component where that is strictly better.

    Both are free of conflicts. Plans belong to one component if a mix of the two could conflict.
    """
    first_flights = problem.flights_at[problem.plan]
    return _mix(problem, ours, theirs, problem.costs(theirs) - problem.costs(ours), first_flights)


@jit
def _mix(problem: Problem, ours: Ints, theirs: Ints, added_costs: Ints, parents: Ints) -> Ints:
    differing = [flight for flight in range(len(ours)) if ours[flight] != theirs[flight]]
    for flight in differing:
        if ours[flight] == NOT_FLOWN:
            continue
        for row in range(problem.conflicts_at[flight], problem.conflicts_at[flight + 1]):
            other, first, last = (
                problem.conflicts[row, 0],
                problem.conflicts[row, 1],
                problem.conflicts[row, 2],
            )
            if theirs[other] != NOT_FLOWN and first <= ours[flight] - theirs[other] <= last:
                _join(parents, flight, other)
    rejected, cost = np.zeros(len(ours), np.int64), np.zeros(len(ours), np.int64)
    for flight in differing:
        component = _root(parents, flight)
        rejected[component] += int(theirs[flight] == NOT_FLOWN) - int(ours[flight] == NOT_FLOWN)
        cost[component] += added_costs[flight]
    best = ours.copy()
    for flight in differing:
        component = _root(parents, flight)
        if rejected[component] < 0 or (rejected[component] == 0 and cost[component] < 0):
            best[flight] = theirs[flight]
    return best
