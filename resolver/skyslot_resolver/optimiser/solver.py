"""One batch from start to end: FCFS first, so that there is an answer, then the search."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from skyslot_resolver.batch import Batch, Solution
from skyslot_resolver.fcfs import first_slot
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.optimiser.clock import OutOfTime, part_way, thread_count
from skyslot_resolver.optimiser.model.build import Builder, Terms
from skyslot_resolver.optimiser.model.costs import objective, whole_costs
from skyslot_resolver.optimiser.model.problem import REJECTED, Ints, Problem
from skyslot_resolver.optimiser.search import SearchResult, Widen, search

# What is left of `solve_s` covers the last slice of work and putting the answer together.
SEARCH_SHARE = 0.97
BUILD_SHARE = 0.6
PART_SIZE = 500
# With rounded costs, an answer this close to its bound is as optimal as a float can tell.
ROUNDING = 1e-9

Search = Callable[[Problem, Widen, Executor, float], SearchResult]


def solve_batch(batch: Batch, search: Search = search) -> Solution:
    """A benchmark gives its own `search`, to compare methods on one model."""
    started = time.monotonic()
    if not batch.members:
        return Solution([], [], [], 0.0, 0.0, 0.0, True, 0.0)
    with ThreadPoolExecutor(thread_count(), "skyslot-optimiser") as pool:
        solver = _Solver(batch, search, pool, started + batch.solve_s)
        solution = solver.solution(solver.improve(started + SEARCH_SHARE * batch.solve_s))
    return replace(solution, solve_s=time.monotonic() - started)


class _Solver:
    def __init__(self, batch: Batch, search: Search, pool: Executor, deadline: float) -> None:
        self.batch, self.search, self.pool = batch, search, pool
        self.step_s = batch.airspace.time_step_s
        self.table = OccupancyTable(batch.airspace, geofences=batch.geofences)
        self.reservations: dict[int, Reservation] = {}
        self.flights = [member.flights[0] for member in batch.members]
        least_s = [member.least_delay_s for member in batch.members]
        fcfs = self._first_come(least_s, deadline)
        max_delay = np.array([flight.max_delay_s // self.step_s for flight in self.flights])
        self.weights = [batch.airspace.weight(flight.priority) for flight in self.flights]
        self.costs = whole_costs(self.weights, batch.airspace.fairness, fcfs, max_delay)
        least = np.array(least_s) // self.step_s
        self.terms = Terms(least, max_delay, fcfs, self.costs.delay_cost, self.costs.deviation_cost)

    def _first_come(self, least_s: list[int], deadline: float) -> Ints:
        def check_clock() -> None:
            if time.monotonic() > deadline:
                raise OutOfTime(len(least_s), self.batch.solve_s)

        for reservation in self.batch.reservations:
            check_clock()
            self.table.add(reservation)
        fcfs = np.full(len(least_s), REJECTED)
        for index, flight in enumerate(self.flights):
            check_clock()
            if (delay_s := first_slot(self.table, flight, least_s[index]).delay_s) is not None:
                fcfs[index] = delay_s // self.step_s
                self._hold(index, delay_s)
        return fcfs

    def _hold(self, index: int, delay_s: int) -> None:
        self.reservations[index] = Reservation(self.flights[index], delay_s)
        self.table.add(self.reservations[index])

    def improve(self, deadline: float) -> SearchResult:
        terms = self.terms
        # No flight costs less than at its first step or at its FCFS delay.
        early = np.where(terms.fcfs == REJECTED, 0, terms.fcfs - terms.least)
        floors = (
            terms.delay_cost * terms.least
            + np.minimum(terms.delay_cost, terms.deviation_cost) * early
        )
        floor = int(floors[terms.fcfs != REJECTED].sum())
        if (terms.fcfs == terms.least).all():
            return SearchResult(terms.fcfs, floor, True)
        everyone = np.arange(len(terms.fcfs))
        if outcome := self._search(everyone, part_way(BUILD_SHARE, deadline), 1, deadline):
            return outcome
        return SearchResult(self._search_in_parts(deadline), floor, False)

    def _search(
        self, members: Ints, built_by: float, share: float, deadline: float
    ) -> SearchResult | None:
        """Take these flights out of the table, and search with all that is left there fixed."""
        for index in members.tolist():
            if time.monotonic() > built_by:
                return None
            if index in self.reservations:
                self.table.remove(self.reservations.pop(index))
        flights = [self.flights[index] for index in members.tolist()]
        builder = Builder(self.table, flights, self.terms.only(members), self.pool)
        problem = builder.build(built_by)
        if problem is None:
            return None
        return self.search(problem, builder.build, self.pool, part_way(share, deadline))

    def _search_in_parts(self, deadline: float) -> Ints:
        """For a batch too large to model at once: runs of flights that leave at about one time."""
        delays = self.terms.fcfs.copy()
        bases_s = np.array([flight.base_s for flight in self.flights])
        order = np.argsort(bases_s + delays * self.step_s, kind="stable")
        parts = np.array_split(order, len(order) // PART_SIZE + 1)
        for done, part in enumerate(parts):
            for index in np.flatnonzero(delays != REJECTED).tolist():
                if time.monotonic() > deadline:
                    return delays
                if index not in self.reservations:
                    self._hold(index, int(delays[index]) * self.step_s)
            members = np.sort(part)
            if outcome := self._search(members, deadline, 1 / (len(parts) - done), deadline):
                delays[members] = outcome.delays
        return delays

    def solution(self, outcome: SearchResult) -> Solution:
        fairness, fcfs, delays = self.batch.airspace.fairness, self.terms.fcfs, outcome.delays
        reached, baseline = (objective(self.weights, fairness, fcfs, one) for one in (delays, fcfs))
        if reached > baseline and ((delays == REJECTED).sum() == (fcfs == REJECTED).sum()):
            delays, reached = fcfs, baseline  # Rounded costs had called a near tie wrongly.
        bound = outcome.bound * self.costs.unit
        optimal = outcome.proven and reached - bound <= ROUNDING * reached
        return Solution(
            delays_s=self._seconds(delays),
            alternatives=[flight.alternative for flight in self.flights],
            fcfs_delays_s=self._seconds(fcfs),
            objective_s=float(reached * self.step_s),
            fcfs_objective_s=float(baseline * self.step_s),
            bound_s=float(bound * self.step_s),
            optimal=optimal,
            solve_s=0.0,
        )

    def _seconds(self, delays: Ints) -> list[int | None]:
        return [None if delay == REJECTED else delay * self.step_s for delay in delays.tolist()]
