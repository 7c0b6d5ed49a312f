"""The time-indexed CP-SAT model: a Boolean for each slot that reduced-cost fixing leaves."""

import numpy as np
from ortools.sat.python import cp_model

from skyslot_resolver.jit import jit
from skyslot_resolver.optimiser.bounds.cliques import Cliques
from skyslot_resolver.optimiser.bounds.lagrangian import Lagrangian
from skyslot_resolver.optimiser.exact.cpsat import Budget, Verdict, ask
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Ints, Problem

MAX_SLOTS = 6000
MAX_LITERALS = 400_000
# Reduced costs have already thinned the model out. The LP over the cliques does the proof.
PARAMETERS = {"linearization_level": 2, "cp_model_probing_level": 0, "symmetry_level": 0}


def least_cost(lagrangian: Lagrangian, to_beat: int, budget: Budget) -> Verdict | None:
    """None if too many slots are left for this model to suit."""
    problem, at = lagrangian.problem, lagrangian.slots.at
    left = lagrangian.reduced_costs() <= to_beat - 1 - lagrangian.value + lagrangian.noise
    slots = np.flatnonzero(left)
    cut_short = np.diff(at) != problem.horizon + 2
    if len(slots) > MAX_SLOTS or left[at[1:] - 1][cut_short].any():
        return None
    # The Booleans of slots a to b − 1 are those from before[a] to before[b] − 1.
    before = np.concatenate(([0], np.cumsum(left)))
    rows_at, literals = _rows(problem, lagrangian.cliques, at, before)
    if len(literals) > MAX_LITERALS:
        return None
    model = _model(
        before[at[problem.flights_at]],
        rows_at,
        literals,
        lagrangian.slots.costs[slots].astype(int),
        to_beat,
    )

    def read(solver: cp_model.CpSolver) -> Ints:
        taken: Ints = slots[np.array(list(solver.response_proto.solution), bool)]
        flights, delays = at.searchsorted(taken, "right") - 1, np.full(problem.size, NOT_FLOWN)
        delays[flights] = taken - at[flights]
        return delays

    return ask(model, to_beat, budget, read, **PARAMETERS)


def _model(
    plans_at: Ints, rows_at: Ints, literals: Ints, costs: Ints, to_beat: int
) -> cp_model.CpModel:
    # Filling the proto directly is several times as quick as making Python objects.
    model = cp_model.CpModel()
    proto = model.proto
    for _ in range(len(costs)):
        proto.variables.add().domain.extend((0, 1))
    for start, end in zip(plans_at[:-1].tolist(), plans_at[1:].tolist(), strict=True):
        proto.constraints.add().exactly_one.literals.extend(range(start, end))
    flat = literals.tolist()
    for start, end in zip(rows_at[:-1].tolist(), rows_at[1:].tolist(), strict=True):
        proto.constraints.add().at_most_one.literals.extend(flat[start:end])
    proto.objective.vars.extend(range(len(costs)))
    proto.objective.coeffs.extend(costs.tolist())
    proto.objective.domain.extend((0, to_beat - 1))
    return model


@jit
def _span(at: Ints, before: Ints, flight: int, first: int, last: int) -> tuple[int, int]:
    """The Booleans of a flight's delays from first to last, but never of its last slot."""
    count = at[flight + 1] - at[flight] - 1
    first = min(max(first, 0), count)
    return before[at[flight] + first], before[at[flight] + min(max(last + 1, first), count)]


@jit
def _rows(problem: Problem, cliques: Cliques, at: Ints, before: Ints) -> tuple[Ints, Ints]:
    """Rows of which at most one Boolean is true. Stops soon after MAX_LITERALS."""
    rows_at, literals = [0], [0 for _ in range(0)]
    for clique in range(len(cliques.runs_at) - 1):
        for run in cliques.runs[cliques.runs_at[clique] : cliques.runs_at[clique + 1]]:
            start, end = _span(at, before, run[0], run[1], run[2])
            literals.extend(range(start, end))
        rows_at.append(len(literals))
        if len(literals) > MAX_LITERALS:
            break
    # The cliques make the model strong; a row for each pair's overlap makes it exact.
    for flight in range(len(problem.fcfs)):
        for other, first, last in problem.conflicts[
            problem.conflicts_at[flight] : problem.conflicts_at[flight + 1]
        ]:
            if other > flight or len(literals) > MAX_LITERALS:
                continue
            for delay in range(at[flight + 1] - at[flight] - 1):
                own, own_end = _span(at, before, flight, delay, delay)
                start, end = _span(at, before, other, delay - last, delay - first)
                if own < own_end and start < end:
                    literals.append(own)
                    literals.extend(range(start, end))
                    rows_at.append(len(literals))
    return np.array(rows_at), np.array(literals)
