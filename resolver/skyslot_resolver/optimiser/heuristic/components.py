"""Which flights depend on which, given their delays."""

import numpy as np

from skyslot_resolver.jit import jit
from skyslot_resolver.optimiser.model.problem import REJECTED, Ints, Problem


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
def label_by_blockers(problem: Problem, delays: Ints, ideal: Ints) -> Ints:
    """One label for each waiting flight and all that keep it from its ideal delay."""
    parents = np.arange(len(delays))
    for flight in range(len(delays)):
        if ideal[flight] == REJECTED:
            continue
        for row in range(problem.conflicts_at[flight], problem.conflicts_at[flight + 1]):
            other, first, last = (
                problem.conflicts[row, 0],
                problem.conflicts[row, 1],
                problem.conflicts[row, 2],
            )
            if delays[other] != REJECTED and first <= ideal[flight] - delays[other] <= last:
                _join(parents, flight, other)
    for flight in range(len(delays)):
        parents[flight] = _root(parents, flight)
    return parents


@jit
def collisions(problem: Problem, delays: Ints, flights: Ints) -> Ints:
    """Every flight that one of `flights` conflicts with."""
    hit = np.zeros(len(delays), np.bool_)
    for flight in flights:
        if delays[flight] == REJECTED:
            continue
        for row in range(problem.conflicts_at[flight], problem.conflicts_at[flight + 1]):
            other, first, last = (
                problem.conflicts[row, 0],
                problem.conflicts[row, 1],
                problem.conflicts[row, 2],
            )
            if delays[other] != REJECTED and first <= delays[flight] - delays[other] <= last:
                hit[other] = True
    return np.flatnonzero(hit)


def best_of_both(problem: Problem, ours: Ints, theirs: Ints) -> Ints:
    """Our delays, but theirs in each independent place where they are strictly better.

    Both are free of conflicts. Flights belong to one place if a mix of the two could conflict.
    """
    return _mix(problem, ours, theirs, problem.costs(theirs) - problem.costs(ours))


@jit
def _mix(problem: Problem, ours: Ints, theirs: Ints, added_costs: Ints) -> Ints:
    parents = np.arange(len(ours))
    differing = [flight for flight in range(len(ours)) if ours[flight] != theirs[flight]]
    for flight in differing:
        if ours[flight] == REJECTED:
            continue
        for row in range(problem.conflicts_at[flight], problem.conflicts_at[flight + 1]):
            other, first, last = (
                problem.conflicts[row, 0],
                problem.conflicts[row, 1],
                problem.conflicts[row, 2],
            )
            if theirs[other] != REJECTED and first <= ours[flight] - theirs[other] <= last:
                _join(parents, flight, other)
    rejected, cost = np.zeros(len(ours), np.int64), np.zeros(len(ours), np.int64)
    for flight in differing:
        place = _root(parents, flight)
        rejected[place] += int(theirs[flight] == REJECTED) - int(ours[flight] == REJECTED)
        cost[place] += added_costs[flight]
    best = ours.copy()
    for flight in differing:
        place = _root(parents, flight)
        if rejected[place] < 0 or (rejected[place] == 0 and cost[place] < 0):
            best[flight] = theirs[flight]
    return best
