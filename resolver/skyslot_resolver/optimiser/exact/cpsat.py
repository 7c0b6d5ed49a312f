"""Running CP-SAT so that it repeats, and reading its verdict."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ortools.sat.python import cp_model

from skyslot_resolver.optimiser.model.problem import Ints


@dataclass(frozen=True)
class Verdict:
    """A model asks for an answer whose objective is below a given one.

    `better` is the best that was found, if any. No answer's objective is below `bound`.
    """

    better: Ints | None
    bound: int


@dataclass(frozen=True)
class Budget:
    """How much CP-SAT may spend on one question.

    `effort` is in CP-SAT's deterministic seconds; `deadline` is on the monotonic clock.
    """

    effort: float
    deadline: float


def ask(
    model: cp_model.CpModel,
    to_beat: int,
    budget: Budget,
    read: Callable[[cp_model.CpSolver], Ints],
    **parameters: int,
) -> Verdict:
    """Solve a model that allows only objectives from 0 to `to_beat` − 1, and has no offset."""
    solver = cp_model.CpSolver()
    # Several workers race, and so may return different optima.
    solver.parameters.num_workers = 1
    # In ortools 9.15 it can drop the optimum, and then call a worse answer optimal.
    solver.parameters.cp_model_presolve = False
    solver.parameters.catch_sigint_signal = False
    solver.parameters.max_deterministic_time = budget.effort
    solver.parameters.max_time_in_seconds = budget.deadline - time.monotonic()
    if solver.parameters.max_time_in_seconds <= 0:
        return Verdict(None, 0)
    for name, value in parameters.items():
        setattr(solver.parameters, name, value)
    status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refused the model: {model.validate()}")
    if status == cp_model.INFEASIBLE:
        return Verdict(None, to_beat)
    better = None if status == cp_model.UNKNOWN else read(solver)
    return Verdict(better, max(0, min(round(solver.best_objective_bound), to_beat)))
