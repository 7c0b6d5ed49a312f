"""One batch from start to end: a schedule to start from, a model, the search and the answer."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from skyslot_resolver.batch import Batch, Solution
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.optimiser.clock import part_way, thread_count
from skyslot_resolver.optimiser.first_come import first_come
from skyslot_resolver.optimiser.model.build import Builder
from skyslot_resolver.optimiser.model.cache import kept_graph
from skyslot_resolver.optimiser.model.domains import Domains, objective_s
from skyslot_resolver.optimiser.model.front import FrontBuilder
from skyslot_resolver.optimiser.model.graph import ConflictGraph
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem
from skyslot_resolver.optimiser.repair import repair
from skyslot_resolver.optimiser.search import SearchResult, Widen, search

# What is left of `solve_s` covers the last slice of work and putting the answer together.
SEARCH_SHARE = 0.97
BUILD_SHARE = 0.6
PART_SIZE = 500
# A window models as many provisional plans as have this many conflict intervals a second.
WINDOW_EDGES = 200_000
WINDOW_BUILD_SHARE = 0.5
# With rounded costs, an answer this close to its bound is as optimal as a float can tell.
ROUNDING = 1e-9

SearchMethod = Callable[[Problem, Widen, Executor, float], SearchResult]


def solve_batch(batch: Batch, search: SearchMethod = search) -> Solution:
    """A benchmark gives its own `search` for queued plans, to compare methods on one model."""
    started = time.monotonic()
    if not batch.members:
        return Solution([], [], [], 0.0, 0.0, 0.0, True, 0.0)
    deadline = started + SEARCH_SHARE * batch.solve_s
    with ThreadPoolExecutor(thread_count(), "skyslot-optimiser") as pool:
        if batch.members[0].slot is None:
            slots = first_come(batch, started + batch.solve_s)
            solver = _Solver(batch, slots, _delays_s(slots), pool)
            solver.place_queued(search, deadline)
        else:
            slots = [member.slot for member in batch.members]
            solver = _Solver(batch, slots, [member.first_delay_s for member in batch.members], pool)
            solver.improve_provisional(deadline)
    return replace(solver.solution(), solve_s=time.monotonic() - started)


def _delays_s(slots: list[Reservation | None]) -> list[int | None]:
    return [slot.delay_s if slot else None for slot in slots]


class _Solver:
    """Improves `slots`, and raises `bound` from what each member would cost in an empty sky."""

    def __init__(
        self,
        batch: Batch,
        slots: list[Reservation | None],
        fcfs_delays_s: list[int | None],
        pool: Executor,
    ) -> None:
        self.batch, self.fcfs_delays_s, self.pool = batch, fcfs_delays_s, pool
        self.step_s = batch.airspace.time_step_s
        self.first_slots, self.slots = slots, slots.copy()
        self.domains = Domains.of(batch, slots, fcfs_delays_s)
        self.start = start = self.domains.schedule(slots, self.step_s)
        self.bound = int(self.domains.floors(start).sum())
        cost = self.domains.costs_at(start)[start != NOT_FLOWN].sum()
        self.proven = bool(cost == self.bound) and None not in slots

    def place_queued(self, search: SearchMethod, deadline: float) -> None:
        if self.proven:
            return
        given = self.batch, self.domains, self.slots, ConflictGraph(self.batch.airspace), self.pool
        builder = Builder(*given, np.arange(len(self.slots)))
        if problem := builder.build(part_way(BUILD_SHARE, deadline)):
            self._adopt(builder, search(problem, builder.build, self.pool, deadline), is_whole=True)
            return
        # It is too large to model at once, so take runs of plans that leave at about one time.
        order = np.argsort(self._seconds(self.start), kind="stable")
        parts = np.array_split(order, len(order) // PART_SIZE + 1)
        for done, part in enumerate(parts):
            if time.monotonic() > deadline:
                return
            builder = Builder(*given, part)
            if problem := builder.build(deadline):
                ends = part_way(1 / (len(parts) - done), deadline)
                self._adopt(
                    builder, search(problem, builder.build, self.pool, ends), is_whole=False
                )

    def improve_provisional(self, deadline: float) -> None:
        """Takes the plans that are soonest firm or could leave soonest, if it cannot take all."""
        batch, domains = self.batch, self.domains
        if self.proven or domains.off_step.all():
            return
        by_time = np.argsort(np.argsort(self._seconds(domains.least), kind="stable"))
        order = np.argsort(np.minimum(by_time, np.arange(len(by_time))), kind="stable")
        max_edges = int(WINDOW_EDGES * batch.solve_s)
        with kept_graph(batch.airspace) as graph:
            members = order[~domains.off_step[order]]
            builder = FrontBuilder(batch, domains, self.slots, graph, self.pool, members)
            built_by = part_way(WINDOW_BUILD_SHARE, deadline)
            if problem := builder.build_front(max_edges, built_by, deadline):
                widen = None if builder.exhausted else builder.build
                result = repair(problem, widen, self.pool, batch.solve_s, deadline)
                self._adopt(builder, result, is_whole=widen is not None)

    def _seconds(self, delays: Ints) -> Ints:
        """When each member would leave at the greatest of its flights' delays."""
        steps: Ints = np.maximum.reduceat(delays, self.domains.flights_at[:-1])
        bases_s: Ints = np.array([member.flights[0].base_s for member in self.batch.members])
        return bases_s + steps * self.step_s

    def _adopt(self, builder: Builder, result: SearchResult, is_whole: bool) -> None:
        """A bound that took some members for fixed says nothing of the batch, and is dropped."""
        domains, flights = self.domains, self.domains.flights_of(builder.members)
        flown = result.delays != NOT_FLOWN
        for member in np.setdiff1d(builder.members, domains.plan[flights[flown]]):
            self.slots[member] = None
        changed = flown & (result.delays != builder.start[flights])
        for flight, delay in zip(flights[changed], result.delays[changed].tolist(), strict=True):
            self.slots[domains.plan[flight]] = Reservation(
                domains.flights[flight], delay * self.step_s
            )
        if is_whole:
            self.bound, self.proven = result.bound, result.proven

    def solution(self) -> Solution:
        batch, slots = self.batch, self.slots
        reached_s = first_s = objective_s(batch, self.first_slots, self.fcfs_delays_s)
        if slots != self.first_slots:
            reached_s = objective_s(batch, slots, self.fcfs_delays_s)
        if reached_s >= first_s and slots.count(None) == self.first_slots.count(None):
            slots, reached_s = self.first_slots, first_s  # Rounded costs called a near tie wrongly.
        bound_s = float(self.bound * self.domains.costs.unit * self.step_s)
        optimal = self.proven and reached_s - bound_s <= ROUNDING * reached_s
        return Solution(
            delays_s=_delays_s(slots),
            alternatives=[slot.flight.alternative if slot else 0 for slot in slots],
            fcfs_delays_s=self.fcfs_delays_s,
            objective_s=reached_s,
            fcfs_objective_s=first_s,
            bound_s=reached_s if optimal else min(bound_s, reached_s),
            optimal=optimal,
            solve_s=0.0,
        )
