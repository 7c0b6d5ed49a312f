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
from skyslot_resolver.optimiser.model.problem import REJECTED, Problem
from tests.resolver.optimiser.brute_force import best_of, every_answer

AMPLE = Budget(60, math.inf)


def ragged(rows, width):
    flat = np.array([row for own in rows for row in own], np.int32).reshape(-1, width)
    return np.cumsum([0, *map(len, rows)]), flat


@st.composite
def problems(draw, max_delay):
    """A problem with its FCFS delays, and every valid answer to it."""
    size = draw(st.integers(2, 5))
    conflicts = [[] for _ in range(size)]
    for one in range(size):
        for other in range(one):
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

    def in_conflict(one, ours, other, theirs):
        gaps = [range(first, last + 1) for who, first, last in conflicts[one] if who == other]
        return np.isin(ours - theirs, [gap for each in gaps for gap in each])

    fcfs, choices = [], []
    for flight in range(size):
        own = [
            d for d in range(max_delay + 1) if not any(a <= d <= b for a, b in forbidden[flight])
        ]
        free = every_answer([*([delay] for delay in fcfs), own], in_conflict)[:, -1].tolist()
        fcfs.append(free[0] if free else REJECTED)
        choices.append(own if free else [*own, REJECTED])
    fcfs, tops = np.array(fcfs), np.full(size, max_delay)
    weights = np.array([draw(st.integers(1, 4)) for _ in conflicts])
    deviation_cost = weights * draw(st.sampled_from([0, 3, 10, 25])) * (fcfs != REJECTED)
    problem = Problem(
        10 * weights, deviation_cost, fcfs, tops, tops, *ragged(forbidden, 2), *ragged(conflicts, 3)
    )
    return problem, every_answer(choices, in_conflict)


def optimum(problem, answers):
    return best_of(
        answers,
        problem.delay_cost * answers + problem.deviation_cost * np.abs(answers - problem.fcfs),
    )


def is_valid(delays, answers):
    return (answers == delays).all(axis=1).any()


@given(problems(max_delay=9), st.integers(0, 9))
def test_prices_stay_below_the_optimum_however_short_their_reach(drawn, margin):
    problem, answers = drawn
    assume((problem.fcfs != REJECTED).all())
    prices = Lagrangian(
        problem._replace(horizon=np.minimum(problem.max_delay, problem.fcfs + margin))
    )
    prices.raise_to(problem.score(problem.fcfs).cost + 1, 10, math.inf)
    assert 0 <= prices.bound <= optimum(problem, answers)[1]


@given(problems(max_delay=9), st.integers(0, 3))
def test_the_slot_model_finds_the_optimum_and_nothing_below_it(drawn, patience):
    problem, answers = drawn
    assume((problem.fcfs != REJECTED).all())
    least, by_fcfs = optimum(problem, answers)[1], problem.score(problem.fcfs).cost
    prices = Lagrangian(problem)
    prices.raise_to(by_fcfs, patience, math.inf)
    verdict = slot_model.least_cost(prices, by_fcfs + 1, AMPLE)
    assert is_valid(verdict.better, answers)
    assert verdict.bound == problem.score(verdict.better).cost == least
    if prices.bound < least:
        verdict = slot_model.least_cost(prices, least, AMPLE)
        assert (verdict.better, verdict.bound) == (None, least)


@given(problems(max_delay=5))
def test_the_delay_model_finds_the_fewest_rejections_and_then_the_least_cost(drawn):
    problem, answers = drawn
    delays, (fewest, least) = problem.fcfs, optimum(problem, answers)
    if problem.score(delays).rejected:
        verdict = DelayModel(problem, problem.score(delays)).fewest_rejected(AMPLE)
        assert verdict.bound == fewest
        delays = delays if verdict.better is None else verdict.better
    verdict = DelayModel(problem, problem.score(delays)).least_cost(AMPLE)
    delays = delays if verdict.better is None else verdict.better
    assert is_valid(delays, answers)
    assert (problem.score(delays), verdict.bound) == ((fewest, least), least)


def test_an_optimum_that_the_presolve_of_ortools_9_15_drops():
    each = ([10, 10], [3, 3], [0, 4], [5, 5], [5, 5])
    forbidden, conflicts = ragged([[(3, 4)], []], 2), ragged([[(1, -3, 0)], [(0, 0, 3)]], 3)
    problem = Problem(*map(np.array, each), *forbidden, *conflicts)
    verdict = DelayModel(problem, problem.score(problem.fcfs)).least_cost(AMPLE)
    assert (verdict.better.tolist(), verdict.bound) == ([1, 0], 25)


@given(problems(max_delay=6), st.integers(0, 1000))
def test_annealing_keeps_a_valid_answer_that_is_no_worse(drawn, seed):
    problem, answers = drawn
    found = anneal(problem, problem.fcfs, np.arange(problem.size), seed, 20_000, math.inf)
    assert is_valid(found, answers)
    assert problem.score(found) <= problem.score(problem.fcfs)
