"""Each way of proving, alone, against brute force. A whole solve would seldom reach them all."""

import math

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from skyslot_resolver.optimiser.bounds.lagrangian import Lagrangian
from skyslot_resolver.optimiser.exact import slot_model
from skyslot_resolver.optimiser.exact.cpsat import Budget
from skyslot_resolver.optimiser.exact.delay_model import DelayModel
from skyslot_resolver.optimiser.heuristic.anneal import anneal
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Problem
from tests.resolver.optimiser.brute_force import best_of, every_answer, every_schedule

AMPLE = Budget(60, math.inf)


def ragged(rows, width):
    flat = np.array([row for own in rows for row in own], np.int32).reshape(-1, width)
    return np.cumsum([0, *map(len, rows)]), flat


def problem_of(plan, fixed_cost, delay_cost, deviation_cost, fcfs, start, max_delay, *lists):
    columns = (plan, fixed_cost, delay_cost, deviation_cost, [0] * len(plan), fcfs, start)
    limits = np.full(len(plan), max_delay)
    flights_at = np.searchsorted(plan, np.arange(plan[-1] + 2))
    forbidden, conflicts = ragged(lists[0], 2), ragged(lists[1], 3)
    return Problem(*map(np.array, columns), limits, limits, flights_at, *forbidden, *conflicts)


@st.composite
def problems(draw, max_delay):
    """A problem that starts from FCFS, and every valid schedule of it."""
    size = draw(st.integers(2, 5))
    plan = np.cumsum([0, 1, *(draw(st.sampled_from([0, 1, 1])) for _ in range(size - 2))])
    plans = [np.flatnonzero(plan == each).tolist() for each in range(plan[-1] + 1)]
    conflicts = [[] for _ in range(size)]
    for one in range(size):
        for other in np.flatnonzero(plan < plan[one]).tolist():
            edge = draw(st.integers(-4, 0))
            for _ in range(draw(st.sampled_from([0, 1, 1, 1, 2])) or one == 1):
                last = edge + draw(st.integers(0, 4))
                conflicts[one].append((other, edge, last))
                conflicts[other].append((one, -last, -edge))
                edge = last + draw(st.integers(2, 3))
    forbidden = [
        [(at, at + 1)] if at < max_delay else []
        for at in (draw(st.integers(0, 20)) for _ in conflicts)
    ]
    delays = [
        [d for d in range(max_delay + 1) if not any(a <= d <= b for a, b in own)]
        for own in forbidden
    ]

    def in_conflict(one, ours, other, theirs):
        gaps = [range(first, last + 1) for who, first, last in conflicts[one] if who == other]
        return np.isin(ours - theirs, [gap for each in gaps for gap in each])

    start, fcfs = np.full((2, size), NOT_FLOWN)
    for own in plans:
        for flight in own:
            earlier = [[delay] for delay in start[:flight]]
            if len(free := every_answer([*earlier, delays[flight]], in_conflict)):
                start[flight] = fcfs[own] = free[0, -1]
                break
    weights = np.array([draw(st.integers(1, 4)) for _ in plans])[plan]
    fixed_cost = weights * [draw(st.sampled_from([0, 0, 7, 30])) for _ in plan]
    deviation_cost = weights * draw(st.sampled_from([0, 3, 10, 25])) * (fcfs != NOT_FLOWN)
    costs = fixed_cost, 10 * weights, deviation_cost
    problem = problem_of(plan, *costs, fcfs, start, max_delay, forbidden, conflicts)
    optional = [fcfs[own[0]] == NOT_FLOWN for own in plans]
    return problem, every_schedule(plans, delays, optional, in_conflict)


def optimum(problem, answers):
    """The fewest rejections, and the least cost with so few."""
    costs = problem.fixed_cost + problem.delay_cost * answers
    flown, cost = best_of(answers, costs + problem.deviation_cost * np.abs(answers - problem.fcfs))
    return problem.plans - flown, cost


def is_valid(delays, answers):
    return (answers == delays).all(axis=1).any()


@given(problems(max_delay=9), st.integers(0, 9))
def test_the_lagrangian_bound_stays_below_the_optimum_however_short_the_horizons(drawn, margin):
    problem, answers = drawn
    assume((problem.fcfs != NOT_FLOWN).all())
    lagrangian = Lagrangian(
        problem._replace(horizon=np.minimum(problem.max_delay, problem.fcfs + margin))
    )
    lagrangian.raise_to(problem.score(problem.start).cost + 1, 10, math.inf)
    assert 0 <= lagrangian.bound <= optimum(problem, answers)[1]


@given(problems(max_delay=9), st.integers(0, 3))
def test_the_slot_model_finds_the_optimum_and_nothing_below_it(drawn, patience):
    problem, answers = drawn
    assume((problem.fcfs != NOT_FLOWN).all())
    least, by_fcfs = optimum(problem, answers)[1], problem.score(problem.start).cost
    lagrangian = Lagrangian(problem)
    lagrangian.raise_to(by_fcfs, patience, math.inf)
    verdict = slot_model.least_cost(lagrangian, by_fcfs + 1, AMPLE)
    assert is_valid(verdict.better, answers)
    assert verdict.bound == problem.score(verdict.better).cost == least
    if lagrangian.bound < least:
        verdict = slot_model.least_cost(lagrangian, least, AMPLE)
        assert (verdict.better, verdict.bound) == (None, least)


@given(problems(max_delay=5))
def test_the_delay_model_finds_the_fewest_rejections_and_then_the_least_cost(drawn):
    problem, answers = drawn
    delays, (fewest, least) = problem.start, optimum(problem, answers)
    if problem.score(delays).rejected:
        verdict = DelayModel(problem, problem.score(delays)).fewest_rejected(AMPLE)
        assert verdict.bound == fewest
        delays = delays if verdict.better is None else verdict.better
    verdict = DelayModel(problem, problem.score(delays)).least_cost(AMPLE)
    delays = delays if verdict.better is None else verdict.better
    assert is_valid(delays, answers)
    assert (problem.score(delays), verdict.bound) == ((fewest, least), least)


def test_an_optimum_that_the_presolve_of_ortools_9_15_drops():
    lists = [[(3, 4)], []], [[(1, -3, 0)], [(0, 0, 3)]]
    problem = problem_of([0, 1], [0, 0], [10, 10], [3, 3], [0, 4], [0, 4], 5, *lists)
    verdict = DelayModel(problem, problem.score(problem.start)).least_cost(AMPLE)
    assert (verdict.better.tolist(), verdict.bound) == ([1, 0], 25)


@given(problems(max_delay=6), st.integers(0, 1000))
def test_annealing_keeps_a_valid_answer_that_is_no_worse(drawn, seed):
    problem, answers = drawn
    found = anneal(problem, problem.start, np.arange(problem.size), seed, 20_000, math.inf)
    assert is_valid(found, answers)
    assert problem.score(found) <= problem.score(problem.start)
