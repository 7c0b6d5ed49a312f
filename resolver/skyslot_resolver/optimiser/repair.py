"""The search for provisional plans, which repairs the schedule that the last window left.

Operators are told of every move, so annealing pays a penalty for each. Proofs and bounds do not.
"""

from concurrent.futures import Executor

from skyslot_resolver.optimiser.clock import part_way
from skyslot_resolver.optimiser.heuristic.components import best_of_both
from skyslot_resolver.optimiser.model.problem import Problem
from skyslot_resolver.optimiser.search import MAX_WAITING, Search, SearchResult, Widen

MOVE_HALF_STEPS = 2
PROOF_SHARE = 0.7


def repair(problem: Problem, widen: Widen, pool: Executor, deadline: float) -> SearchResult:
    """A schedule in which each component that differs from `problem.start` costs less."""
    state = Search(problem, widen, pool)
    state.anneal_first(problem.with_move_penalty(MOVE_HALF_STEPS), deadline)
    state.form_groups()
    if state.waiting_by_label().max() <= MAX_WAITING:
        state.prove(part_way(PROOF_SHARE, deadline))
    state.delays = best_of_both(state.problem, problem.start, state.delays)
    return state.result()
