"""The paper's MILP on HiGHS, without its auxiliary variables or any duplicate row.

The paper's variables say that a flight has left *by* a step. Their differences say that it leaves
*at* one, and HiGHS often does better on those. Both forms are solved, and the quicker one counts.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.linear_solver import pywraplp

from benchmarks.baselines.cells import reserved_cells
from skyslot_resolver.batch import Batch
from skyslot_resolver.occupancy.table import OccupancyTable

TIME_LIMIT_S = 60

# A flight, and two seconds or two steps.
Span = tuple[int, int, int]
# For each flight and step: what leaving then costs, or None where it may not.
Costs = list[list[float | None]]
# The variables and coefficients whose sum is 1 if the flight leaves within the span of steps.
Terms = Callable[[Span], list[tuple[Any, int]]]


@dataclass(frozen=True)
class Answer:
    """The result of one solve.

    `objective_s` is None unless it is proven. `solver_s` leaves out building the model.
    """

    objective_s: float | None
    solver_s: float


def solve(batch: Batch, fcfs_delays_s: list[int]) -> Answer:
    """No flight may wait longer than the longest FCFS delay."""
    top = max(fcfs_delays_s) // batch.airspace.time_step_s
    costs, rows = _costs(batch, fcfs_delays_s, top), sorted(set(_separation_rows(batch, top)))
    first = _solve(_leaves_at, costs, rows, TIME_LIMIT_S)
    second = _solve(_left_by, costs, rows, first.solver_s)
    return min(first, second, key=lambda answer: (answer.objective_s is None, answer.solver_s))


def _costs(batch: Batch, fcfs_delays_s: list[int], top: int) -> Costs:
    airspace, step_s = batch.airspace, batch.airspace.time_step_s
    table, costs = OccupancyTable(airspace, batch.reservations, batch.geofences), []
    for member, fcfs_s in zip(batch.members, fcfs_delays_s, strict=True):
        (flight,) = member.flights
        least_s, weight = member.least_delay_s, airspace.weight(flight.priority)
        costs.append(
            [
                weight * (delay_s + airspace.fairness * abs(delay_s - fcfs_s))
                if least_s <= delay_s <= flight.max_delay_s and table.is_clear(flight, delay_s)
                else None
                for delay_s in range(0, top * step_s + 1, step_s)
            ]
        )
    return costs


def _solve(
    form: Callable[[Any, Costs], Terms], costs: Costs, rows: list[tuple[Span, ...]], limit_s: float
) -> Answer:
    solver: Any = pywraplp.Solver.CreateSolver("HIGHS")
    solver.SetSolverSpecificParametersAsString("output_flag=false\nmip_rel_gap=0\n")
    solver.SetTimeLimit(max(1, round(limit_s * 1000)))
    terms = form(solver, costs)
    for flight, own in enumerate(costs):
        for step, cost in enumerate(own):
            _add(solver.Objective(), terms((flight, step, step)), cost or 0)
    for row in rows:
        at_most_one = solver.Constraint(-solver.infinity(), 1)
        for span in row:
            _add(at_most_one, terms(span))
    started = time.perf_counter()
    status = solver.Solve()
    solver_s = time.perf_counter() - started
    return Answer(solver.Objective().Value() if status == solver.OPTIMAL else None, solver_s)


def _add(row: Any, terms: list[tuple[Any, int]], factor: float = 1) -> None:
    for variable, coefficient in terms:
        row.SetCoefficient(variable, row.GetCoefficient(variable) + factor * coefficient)


def _leaves_at(solver: Any, costs: Costs) -> Terms:
    at = [[solver.IntVar(0, int(cost is not None), "") for cost in own] for own in costs]

    def terms(span: Span) -> list[tuple[Any, int]]:
        flight, first, last = span
        return [(variable, 1) for variable in at[flight][first : last + 1]]

    for flight, own in enumerate(costs):
        _add(solver.Constraint(1, 1), terms((flight, 0, len(own) - 1)))
    return terms


def _left_by(solver: Any, costs: Costs) -> Terms:
    by = [[*(solver.BoolVar("") for _ in own[1:]), solver.IntVar(1, 1, "")] for own in costs]

    def terms(span: Span) -> list[tuple[Any, int]]:
        flight, first, last = span
        return [(by[flight][last], 1), *([(by[flight][first - 1], -1)] if first else [])]

    for flight, own in enumerate(costs):
        for step, cost in enumerate(own):
            _add(solver.Constraint(0, int(cost is not None)), terms((flight, step, step)))
    return terms


def _separation_rows(batch: Batch, top: int) -> Iterator[tuple[Span, ...]]:
    """For a cell and a moment, the steps of each flight that would reserve it then."""
    visits: dict[int, list[Span]] = defaultdict(list)
    step_s = batch.airspace.time_step_s
    for number, member in enumerate(batch.members):
        (flight,) = member.flights
        cells, starts, ends = (column.tolist() for column in reserved_cells(batch.airspace, flight))
        for cell, start, end in zip(cells, starts, ends, strict=True):
            visits[cell].append((number, flight.base_s + start, flight.base_s + end))
    shifts = np.arange(top + 1)[:, None] * step_s
    for spans in {tuple(spans) for spans in visits.values() if spans[0][0] != spans[-1][0]}:
        numbers, starts, ends = np.array(spans).T
        # Only the last start before each end gives a row that no other of this cell contains.
        moments = np.unique(starts + shifts)
        moments = moments[np.unique(moments.searchsorted(ends + shifts) - 1)][:, None]
        firsts = np.maximum((moments - ends) // step_s + 1, 0)
        lasts = np.minimum((moments - starts) // step_s, top)
        shared = (firsts <= lasts).sum(axis=1) > 1
        firsts, lasts = firsts[shared], lasts[shared]
        rows, columns = np.nonzero(firsts <= lasts)
        parts = (numbers[columns], firsts[rows, columns], lasts[rows, columns])
        flat = list(zip(*(part.tolist() for part in parts), strict=True))
        for start, end in pairwise(rows.searchsorted(np.arange(len(firsts) + 1)).tolist()):
            yield tuple(flat[start:end])
