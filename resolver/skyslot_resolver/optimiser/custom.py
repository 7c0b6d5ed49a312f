"""Solving batches with a user's optimiser, and comparing it with the built-in one on each."""

import logging
import math
import time
from concurrent.futures import ThreadPoolExecutor
from types import MappingProxyType

import numpy as np

from skyslot_resolver.batch import Batch, Solution, Trial
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.optimiser.clock import thread_count
from skyslot_resolver.optimiser.first_come import first_come
from skyslot_resolver.optimiser.model.build import Builder
from skyslot_resolver.optimiser.model.domains import Domains, Placement, objective_s
from skyslot_resolver.optimiser.model.graph import ConflictGraph
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem
from skyslot_resolver.optimiser.protocol import BatchProblem, Candidate, Optimiser
from skyslot_resolver.optimiser.solver import ROUNDING, solve_batch

log = logging.getLogger(__name__)


class CustomSolver:
    """Solves one replay's batches with a user's optimiser.

    A wrong answer is refused here so that its fault can be named. Safety does not rest on that:
    the engine checks every slot against its table, whoever chose it.
    """

    def __init__(self, optimiser: Optimiser) -> None:
        self._optimiser = optimiser
        self._has_warned = False

    def __call__(self, batch: Batch) -> Solution:
        built_in = solve_batch(batch)
        is_queued = batch.members[0].slot is None
        start = first_come(batch, math.inf) if is_queued else [each.slot for each in batch.members]
        baselines_s = built_in.fcfs_delays_s
        domains = Domains.of(batch, start, baselines_s)
        members = np.flatnonzero(~domains.off_step)
        slots, fault, solve_s = list(start), None, 0.0
        if len(members):
            flights = domains.flights_of(members)
            model = _model(batch, domains, start, members)
            problem = _public(batch, model, domains, flights)
            started = time.monotonic()
            schedule, fault = self._ask(problem)
            solve_s = time.monotonic() - started
            for index, delay_s in schedule.items():
                flight = flights[index]
                slots[domains.plan[flight]] = Reservation(domains.flights[flight], delay_s)
        reached_s = objective_s(batch, slots, baselines_s)
        more_rejected = slots.count(None) - built_in.delays_s.count(None)
        is_at_bound = reached_s - built_in.bound_s <= ROUNDING * reached_s
        return Solution(
            delays_s=[slot.delay_s if slot else None for slot in slots],
            alternatives=[slot.flight.alternative if slot else 0 for slot in slots],
            fcfs_delays_s=baselines_s,
            objective_s=reached_s,
            fcfs_objective_s=built_in.fcfs_objective_s,
            bound_s=built_in.bound_s,
            optimal=built_in.optimal and is_at_bound and not more_rejected,
            solve_s=solve_s,
            trial=Trial(built_in.objective_s, built_in.solve_s, more_rejected, fault),
        )

    def _ask(self, problem: BatchProblem) -> tuple[dict[int, int], str | None]:
        """The optimiser's schedule; or else no change, and why. Only the first fault is logged."""
        raised = None
        try:
            schedule = self._optimiser(problem)
            if (fault := problem.fault(schedule)) is None:
                return {int(index): int(delay_s) for index, delay_s in schedule.items()}, None
        except Exception as error:
            raised, fault = error, f"it raised {error!r:.200}"
        if not self._has_warned:
            log.warning("The optimiser's answer is not used: %s", fault, exc_info=raised)
        self._has_warned = True
        return {}, fault


def _model(batch: Batch, domains: Domains, start: Placement, members: Ints) -> Problem:
    """The intervals for every allowed delay or, if those are too many, for delays near `start`."""
    with ThreadPoolExecutor(thread_count(), "skyslot-optimiser") as pool:
        for is_complete in True, False:
            builder = Builder(batch, domains, start, ConflictGraph(batch.airspace), pool, members)
            if is_complete:
                builder.margin = max(builder.margin, int(domains.most.max()))
            if problem := builder.build(math.inf):
                return problem
    raise MemoryError(f"a batch of {len(members)} plans has too many conflict intervals")


def _public(batch: Batch, model: Problem, domains: Domains, flights: Ints) -> BatchProblem:
    """The model in seconds, with arrays that cannot be changed by accident."""
    airspace, step_s = batch.airspace, batch.airspace.time_step_s
    forbidden_s = model.forbidden.astype(np.int64) * step_s
    conflicts_s = model.conflicts.astype(np.int64) * (1, step_s, step_s)
    forbidden_s.flags.writeable = conflicts_s.flags.writeable = False
    candidates = []
    for index, flight in enumerate(domains.flights[each] for each in flights):
        baseline = int(model.fcfs[index])
        candidate = Candidate(
            plan=int(model.plan[index]),
            operator_id=flight.key[0],
            plan_id=flight.key[1],
            alternative=flight.alternative,
            weight=airspace.weight(flight.priority),
            cost_s=flight.cost_s,
            baseline_s=None if baseline == NOT_FLOWN else baseline * step_s,
            max_delay_s=int(model.horizon[index]) * step_s,
            forbidden_s=forbidden_s[model.forbidden_at[index] : model.forbidden_at[index + 1]],
            conflicts_s=conflicts_s[model.conflicts_at[index] : model.conflicts_at[index + 1]],
        )
        candidates.append(candidate)
    start = {n: each * step_s for n, each in enumerate(model.start.tolist()) if each != NOT_FLOWN}
    plans = tuple(map(model.flights_of, range(model.plans)))
    return BatchProblem(
        tuple(candidates), plans, MappingProxyType(start), step_s, airspace.fairness, batch.solve_s
    )
