"""The search over a whole problem: anneal, prove group by group, then anneal what is left."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from skyslot_resolver.optimiser.clock import part_way, thread_count
from skyslot_resolver.optimiser.exact.groups import Group, attempt, bounded, merged
from skyslot_resolver.optimiser.heuristic.anneal import (
    anneal,
    first_choices,
    ideal_delays,
    waiting_plans,
)
from skyslot_resolver.optimiser.heuristic.components import (
    best_of_both,
    collisions,
    label_by_blockers,
)
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Flags, Ints, Problem, Score

FIRST_SEEDS = 2
FIRST_WORK = 1000  # for each waiting flight and each of its conflict intervals
MAX_FIRST_WORK = 300_000_000
# No proof is tried for a group with more plans than this that have to wait.
MAX_WAITING = 150
PROOF_SHARE = 0.7
BOUND_SHARE = 0.5
# Less work than this is mostly Python, for which threads only queue up.
THREAD_WORK = 2_000_000

Widen = Callable[[float], Problem | None]


@dataclass(frozen=True)
class SearchResult:
    """The search's best schedule, and its lower bound.

    `bound` is below the cost of every schedule that rejects as few plans as `delays`.
    """

    delays: Ints
    bound: int
    proven: bool


def search(problem: Problem, widen: Widen, pool: Executor, deadline: float) -> SearchResult:
    """Improve on FCFS. `widen` gives the problem with farther horizons, if it can by a deadline."""
    state = Search(problem, widen, pool)
    proofs_end = part_way(PROOF_SHARE, deadline)
    state.anneal_first(proofs_end)
    state.form_groups()
    state.prove(proofs_end)
    state.use_the_rest(deadline)
    return state.result()


class Search:
    """The best schedule so far, and its groups with their bounds.

    Threads only compute. Their results are taken in a fixed order, so no race shows.
    """

    def __init__(self, problem: Problem, widen: Widen, pool: Executor) -> None:
        self.problem, self.delays, self.widen, self.pool = problem, problem.start, widen, pool
        self.ideal = ideal_delays(problem)
        self.labels = np.arange(problem.size)
        self.groups: dict[int, Group] = {}
        self.given_up: set[int] = set()

    def anneal_first(self, deadline: float) -> None:
        """Anneal for a fixed amount of work, so that a proven answer repeats."""
        problem = self.problem
        degrees = np.diff(problem.conflicts_at)
        waiting = self.waiting()[problem.plan]
        work = min(FIRST_WORK * int((degrees + 10)[waiting].sum()), MAX_FIRST_WORK)
        focus = np.flatnonzero(problem.any_flight(degrees > 0)[problem.plan])
        seeds, delays = range(FIRST_SEEDS) if work and len(focus) else (), self.delays
        runs = [self.pool.submit(anneal, problem, delays, focus, s, work, deadline) for s in seeds]
        for run in runs:
            self.delays = best_of_both(problem, self.delays, run.result())

    def form_groups(self) -> None:
        """Join each waiting plan with those in its way. A group's first bound is its ideal cost."""
        problem = self.problem
        self.labels = label_by_blockers(problem, self.delays, self.ideal, self.waiting())
        order = np.argsort(self.labels, kind="stable")
        labels, starts = np.unique(self.labels[order], return_index=True)
        alone = first_choices(problem, self.ideal)
        costs = problem.costs(alone)
        parts = (self._rejections(alone), costs, costs * (problem.fcfs != NOT_FLOWN))
        sums = (np.add.reduceat(part[order], starts).tolist() for part in parts)
        columns = zip(labels.tolist(), np.split(order, starts[1:]), *sums, strict=True)
        for label, flights, rejected, cost, floor in columns:
            self.groups[label] = Group(flights, Score(rejected, cost), floor)

    def prove(self, deadline: float) -> None:
        """Try each group that is small enough, ever harder, until all are proven."""
        while time.monotonic() < deadline and (labels := self._next_groups()):
            self._attempt(labels, deadline)

    def use_the_rest(self, deadline: float) -> None:
        """Bound the groups that have no proof, and anneal them until the deadline."""
        if not (unproven := self._unproven()):
            return
        problem, delays = self.problem, self.delays
        focus = np.flatnonzero(np.isin(self.labels, unproven))

        def bound_then_anneal() -> Ints:
            bounds_end = part_way(BOUND_SHARE, deadline)
            for label in sorted(unproven, key=lambda one: len(self.groups[one].flights)):
                if time.monotonic() < bounds_end:
                    self.groups[label] = bounded(problem, delays, self.groups[label], bounds_end)
            return anneal(problem, delays, focus, 0, None, deadline)

        runs = [self.pool.submit(bound_then_anneal)]
        for seed in range(1, thread_count()):
            runs.append(self.pool.submit(anneal, problem, delays, focus, seed, None, deadline))
        for run in runs:
            self.delays = best_of_both(problem, self.delays, run.result())

    def result(self) -> SearchResult:
        score, whole = self.problem.score(self.delays), merged(list(self.groups.values()))
        bound = whole.bound.cost if whole.bound.rejected == score.rejected else 0
        return SearchResult(self.delays, max(bound, whole.floor), whole.bound == score)

    def waiting_by_label(self) -> Ints:
        """How many plans of each group are not in an ideal slot."""
        labels = self.labels[self.problem.flights_at[:-1]]
        return np.bincount(labels[self.waiting()], minlength=self.problem.size)

    def waiting(self) -> Flags:
        """Whether each plan could be in a better slot if it were alone."""
        return waiting_plans(self.problem, self.delays, self.ideal)

    def _rejections(self, delays: Ints) -> Ints:
        """1 at the first flight of each plan that the schedule rejects, and 0 elsewhere."""
        rejections = np.zeros_like(delays)
        rejections[self.problem.flights_at[:-1]] = ~self.problem.any_flight(delays != NOT_FLOWN)
        return rejections

    def _unproven(self) -> list[int]:
        costs = np.bincount(self.labels, self.problem.costs(self.delays))
        rejected = np.bincount(self.labels, self._rejections(self.delays))
        waiting = np.flatnonzero(self.waiting_by_label()).tolist()
        return [one for one in waiting if self.groups[one].bound < (rejected[one], costs[one])]

    def _next_groups(self) -> list[int]:
        """The least tried groups that are small enough to prove, largest first."""
        waiting = self.waiting_by_label()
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
            self._adopt(group.flights, found, deadline)

    def _adopt(self, flights: Ints, found: Ints, deadline: float) -> None:
        """Take a group's better schedule, or merge it with the groups that this collides with."""
        changed = flights[found != self.delays[flights]]
        if not len(changed):
            return
        while (found > self.problem.horizon[flights]).any():
            if (wider := self.widen(deadline)) is None:
                self.given_up.add(int(self.labels[flights[0]]))
                return
            self.problem = wider
        trial = self.delays.copy()
        trial[flights] = found
        hit = collisions(self.problem, trial, changed)
        if not len(hit) and not any(self.problem.is_forbidden(one, trial[one]) for one in changed):
            self.delays = trial
            return
        labels = np.unique(self.labels[np.concatenate((hit, changed))]).tolist()
        if len(labels) > 1:
            self.groups[labels[0]] = group = merged([self.groups.pop(one) for one in labels])
            self.labels[group.flights] = labels[0]
