"""The search for provisional plans, which repairs the schedule that the last window left.

Operators are told of every move, so annealing pays a penalty for each. Proofs and bounds do not.
"""

from concurrent.futures import Executor

import numpy as np

from skyslot_resolver.optimiser.clock import part_way
from skyslot_resolver.optimiser.heuristic.anneal import Cooling, cool, first_choices, typical_cost
from skyslot_resolver.optimiser.heuristic.components import best_of_both
from skyslot_resolver.optimiser.heuristic.moves import CAREFUL
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Flags, Problem
from skyslot_resolver.optimiser.search import MAX_WAITING, Search, SearchResult, Widen

MOVE_HALF_STEPS = 2
WORK = 1000  # of annealing, for each waiting plan and each of its slot's conflict intervals
# A proof is tried only where it can be expected within `solve_s`: these are for each second.
PROOF_WORK = 40_000_000
PROOF_WAITING = 150
PROOF_SHARE = 0.8
# In a long queue an exchange costs far more than a conflict does. So the first temperature is at
# least this share of what a plan pays for waiting, and the last is this share of that.
HEAT = 0.35
FALL = 0.05


def repair(
    problem: Problem, widen: Widen | None, pool: Executor, solve_s: float, deadline: float
) -> SearchResult:
    """A schedule in which each component that differs from `problem.start` costs less.

    `widen` is None if the problem is not the whole batch's, which leaves nothing to prove.
    """
    state = Search(problem, widen or (lambda _: None), pool)
    waiting = state.waiting()[problem.plan] & (problem.start != NOT_FLOWN)
    work = WORK * int((np.diff(problem.conflicts_at) + 10)[waiting].sum())
    is_small = work <= PROOF_WORK * solve_s and waiting.sum() <= PROOF_WAITING * solve_s
    can_prove = widen is not None and is_small
    if not len(problem.conflicts):
        state.delays = first_choices(problem, state.ideal)
    elif work:
        _anneal(state, waiting, work, deadline, keeps_time=not can_prove)
    state.form_groups()
    if can_prove and state.waiting_by_label().max() <= MAX_WAITING:
        state.prove(part_way(PROOF_SHARE, deadline))
    state.delays = best_of_both(state.problem, problem.start, state.delays)
    return state.result()


def _anneal(state: Search, waiting: Flags, work: int, deadline: float, keeps_time: bool) -> None:
    problem = state.problem.with_move_penalty(MOVE_HALF_STEPS)
    least = problem.costs(first_choices(problem, state.ideal))
    excess = np.add.reduceat(problem.costs(problem.start) - least, problem.flights_at[:-1])
    hot = max(typical_cost(problem) / 2, HEAT * excess[problem.plan[waiting]].mean())
    can_move = waiting | (np.diff(problem.conflicts_at) > 0)
    focus = np.flatnonzero(problem.any_flight(can_move)[problem.plan])
    cooling = Cooling(hot, FALL, work, deadline, keeps_time, CAREFUL)
    # A large schedule is seldom at its best everywhere at once, so the last one counts too.
    for found in cool(problem, problem.start, focus, 0, cooling):
        state.delays = best_of_both(problem, state.delays, found)
