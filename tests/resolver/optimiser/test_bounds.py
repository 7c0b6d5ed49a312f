"""Each way of proving, alone, against brute force. A whole solve would seldom reach them all."""

import math

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from skyslot_resolver.optimiser import slot_model
from skyslot_resolver.optimiser.anneal import anneal
from skyslot_resolver.optimiser.cpsat import Budget
from skyslot_resolver.optimiser.delay_model import DelayModel
from skyslot_resolver.optimiser.prices import Prices
from skyslot_resolver.optimiser.problem import REJECTED, Problem
from tests.resolver.optimiser.brute_force import best_of, every_answer

AMPLE = Budget(60, math.inf)


def ragged(rows, width):
    flat = np.array([row for own in rows for row in own], np.int32).reshape(-1, width)
    return np.cumsum([0, *map(len, rows)]), flat


@st.composite
def problems(draw, top):
    """A problem with its FCFS delays, and every valid answer to it."""
    size = draw(st.integers(2, 5))
    bans = [[] for _ in range(size)]
    for one in range(size):
        for other in range(one):
            edge = draw(st.integers(-4, 0))
            for _ in range(draw(st.sampled_from([0, 1, 1, 1, 2])) or one == 1):
                last = edge + draw(st.integers(0, 4))
                bans[one].append((other, edge, last))
                bans[other].append((one, -last, -edge))
                edge = last + draw(st.integers(2, 3))
    closed = [[(at, at + 1)] if at < top else [] for at in (draw(st.integers(0, 20)) for _ in bans)]

    def conflicts(one, ours, other, theirs):
        gaps = [range(first, last + 1) for who, first, last in bans[one] if who == other]
        return np.isin(ours - theirs, [gap for each in gaps for gap in each])

    fcfs, choices = [], []
    for flight in range(size):
        own = [d for d in range(top + 1) if not any(a <= d <= b for a, b in closed[flight])]
        free = every_answer([*([delay] for delay in fcfs), own], conflicts)[:, -1].tolist()
        fcfs.append(free[0] if free else REJECTED)
        choices.append(own if free else [*own, REJECTED])
    fcfs, tops = np.array(fcfs), np.full(size, top)
    weights = np.array([draw(st.integers(1, 4)) for _ in bans])
    fair = weights * draw(st.sampled_from([0, 3, 10, 25])) * (fcfs != REJECTED)
    problem = Problem(10 * weights, fair, fcfs, tops, tops, *ragged(closed, 2), *ragged(bans, 3))
    return problem, every_answer(choices, conflicts)


def optimum(problem, answers):
    return best_of(answers, problem.rate * answers + problem.fair * np.abs(answers - problem.fcfs))


def is_valid(delays, answers):
    return (answers == delays).all(axis=1).any()


@given(problems(top=9), st.integers(0, 9))
def test_prices_stay_below_the_optimum_however_short_their_reach(drawn, margin):
    problem, answers = drawn
    assume((problem.fcfs != REJECTED).all())
    prices = Prices(problem._replace(reach=np.minimum(problem.top, problem.fcfs + margin)))
    prices.raise_to(problem.score(problem.fcfs).cost + 1, 10, math.inf)
    assert 0 <= prices.bound <= optimum(problem, answers)[1]


@given(problems(top=9), st.integers(0, 3))
def test_the_slot_model_finds_the_optimum_and_nothing_below_it(drawn, patience):
    problem, answers = drawn
    assume((problem.fcfs != REJECTED).all())
    least, by_fcfs = optimum(problem, answers)[1], problem.score(problem.fcfs).cost
    prices = Prices(problem)
    prices.raise_to(by_fcfs, patience, math.inf)
    verdict = slot_model.least_cost(prices, by_fcfs + 1, AMPLE)
    assert is_valid(verdict.better, answers)
    assert verdict.bound == problem.score(verdict.better).cost == least
    if prices.bound < least:
        verdict = slot_model.least_cost(prices, least, AMPLE)
        assert (verdict.better, verdict.bound) == (None, least)


@given(problems(top=5))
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
    closed, bans = ragged([[(3, 4)], []], 2), ragged([[(1, -3, 0)], [(0, 0, 3)]], 3)
    problem = Problem(*map(np.array, each), *closed, *bans)
    verdict = DelayModel(problem, problem.score(problem.fcfs)).least_cost(AMPLE)
    assert (verdict.better.tolist(), verdict.bound) == ([1, 0], 25)


@given(problems(top=6), st.integers(0, 1000))
def test_annealing_keeps_a_valid_answer_that_is_no_worse(drawn, seed):
    problem, answers = drawn
    found = anneal(problem, problem.fcfs, np.arange(problem.size), seed, 20_000, math.inf)
    assert is_valid(found, answers)
    assert problem.score(found) <= problem.score(problem.fcfs)
