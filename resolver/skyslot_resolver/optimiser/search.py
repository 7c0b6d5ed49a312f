"""The search over a whole problem: anneal, prove group by group, then anneal what is left."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from skyslot_resolver.optimiser.clock import part_way, thread_count
from skyslot_resolver.optimiser.exact.groups import Group, attempt, merged, priced
from skyslot_resolver.optimiser.heuristic.anneal import anneal, ideal_delays
from skyslot_resolver.optimiser.heuristic.components import (
    best_of_both,
    collisions,
    label_by_blockers,
)
from skyslot_resolver.optimiser.model.problem import REJECTED, Ints, Problem, Score

FIRST_SEEDS = 2
FIRST_WORK = 1000  # for each waiting flight and each of its bans
MAX_FIRST_WORK = 300_000_000
# No proof is tried for a group with more flights than this that have to wait.
MAX_WAITING = 150
PROOF_SHARE = 0.7
PRICE_SHARE = 0.5
# Less work than this is mostly Python, for which threads only queue up.
THREAD_WORK = 2_000_000

Widen = Callable[[float], Problem | None]


@dataclass(frozen=True)
class SearchResult:
    """`bound` is below the cost of every answer that rejects as few flights as `delays`."""

    delays: Ints
    bound: int
    proven: bool


def search(problem: Problem, widen: Widen, pool: Executor, deadline: float) -> SearchResult:
    """Improve on FCFS. `widen` gives the problem with more reach, if it can by a deadline."""
    return _Search(problem, widen, pool).run(deadline)


class _Search:
    """Threads only compute. Their results are taken in a fixed order, so no race shows."""

    def __init__(self, problem: Problem, widen: Widen, pool: Executor) -> None:
        self.problem, self.delays, self.widen, self.pool = problem, problem.fcfs, widen, pool
        self.ideal = ideal_delays(problem)
        self.labels = np.arange(problem.size)
        self.groups: dict[int, Group] = {}
        self.given_up: set[int] = set()

    def run(self, deadline: float) -> SearchResult:
        proofs_end = part_way(PROOF_SHARE, deadline)
        self._anneal_first(proofs_end)
        self._form_groups()
        while time.monotonic() < proofs_end and (labels := self._next_groups()):
            self._attempt(labels, proofs_end)
        if unproven := self._unproven():
            self._use_the_rest(unproven, deadline)
        return self._outcome()

    def _anneal_first(self, deadline: float) -> None:
        problem, delays = self.problem, self.delays
        degrees = np.diff(problem.conflicts_at)
        work = min(FIRST_WORK * int((degrees + 10)[delays != self.ideal].sum()), MAX_FIRST_WORK)
        focus = np.flatnonzero(degrees)
        seeds = range(FIRST_SEEDS) if work else ()
        runs = [self.pool.submit(anneal, problem, delays, focus, s, work, deadline) for s in seeds]
        for run in runs:
            self.delays = best_of_both(problem, self.delays, run.result())

    def _form_groups(self) -> None:
        self.labels = label_by_blockers(self.problem, self.delays, self.ideal)
        order = np.argsort(self.labels, kind="stable")
        labels, starts = np.unique(self.labels[order], return_index=True)
        costs = self.problem.costs(self.ideal)
        parts = (self.ideal == REJECTED, costs, costs * (self.problem.fcfs != REJECTED))
        sums = (np.add.reduceat(part[order].astype(int), starts).tolist() for part in parts)
        columns = zip(labels.tolist(), np.split(order, starts[1:]), *sums, strict=True)
        for label, members, rejected, cost, floor in columns:
            self.groups[label] = Group(members, Score(rejected, cost), floor)

    def _unproven(self) -> list[int]:
        costs = np.bincount(self.labels, self.problem.costs(self.delays))
        rejected = np.bincount(self.labels, self.delays == REJECTED)
        waiting = np.unique(self.labels[self.delays != self.ideal]).tolist()
        return [one for one in waiting if self.groups[one].bound < (rejected[one], costs[one])]

    def _next_groups(self) -> list[int]:
        """The least tried groups that are small enough to prove, largest first."""
        waiting = np.bincount(self.labels, self.delays != self.ideal)
        labels = [one for one in self._unproven() if waiting[one] <= MAX_WAITING]
        labels = [one for one in labels if one not in self.given_up]
        least = min((self.groups[one].attempts for one in labels), default=0)
        labels = [one for one in labels if self.groups[one].attempts == least]
        return sorted(labels, key=lambda one: -waiting[one])

    def _attempt(self, labels: list[int], deadline: float) -> None:
        problem, delays = self.problem, self.delays
        run = partial(attempt, problem, delays, deadline=deadline)
        large = [one for one in labels if self.groups[one].next_work(problem) > THREAD_WORK]
        runs = {one: self.pool.submit(run, self.groups[one]) for one in large}
        results = {one: run(self.groups[one]) for one in labels if one not in runs}
        results |= {one: each.result() for one, each in runs.items()}
        self.groups.update((one, group) for one, (group, _) in results.items())
        for group, found in map(results.__getitem__, labels):
            self._adopt(group.members, found, deadline)

    def _adopt(self, members: Ints, found: Ints, deadline: float) -> None:
        """Take a group's better delays, or merge it with the groups that they collide with."""
        changed = members[found != self.delays[members]]
        if not len(changed):
            return
        while (found > self.problem.horizon[members]).any():
            if (wider := self.widen(deadline)) is None:
                self.given_up.add(int(self.labels[members[0]]))
                return
            self.problem = wider
        trial = self.delays.copy()
        trial[members] = found
        hit = collisions(self.problem, trial, changed)
        if not len(hit) and not any(self.problem.is_forbidden(one, trial[one]) for one in changed):
            self.delays = trial
            return
        labels = np.unique(self.labels[np.concatenate((hit, changed))]).tolist()
        if len(labels) > 1:
            self.groups[labels[0]] = group = merged([self.groups.pop(one) for one in labels])
            self.labels[group.members] = labels[0]

    def _use_the_rest(self, unproven: list[int], deadline: float) -> None:
        problem, delays = self.problem, self.delays
        focus = np.flatnonzero(np.isin(self.labels, unproven))

        def price_then_anneal() -> Ints:
            prices_end = part_way(PRICE_SHARE, deadline)
            for label in sorted(unproven, key=lambda one: len(self.groups[one].members)):
                if time.monotonic() < prices_end:
                    self.groups[label] = priced(problem, delays, self.groups[label], prices_end)
            return anneal(problem, delays, focus, 0, None, deadline)

        runs = [self.pool.submit(price_then_anneal)]
        for seed in range(1, thread_count()):
            runs.append(self.pool.submit(anneal, problem, delays, focus, seed, None, deadline))
        for run in runs:
            self.delays = best_of_both(problem, self.delays, run.result())

    def _outcome(self) -> SearchResult:
        score, whole = self.problem.score(self.delays), merged(list(self.groups.values()))
        bound = whole.bound.cost if whole.bound.rejected == score.rejected else 0
        return SearchResult(self.delays, max(bound, whole.floor), whole.bound == score)
