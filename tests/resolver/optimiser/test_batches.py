"""Whole batches of queued plans, with known optima."""

import numpy as np
import pytest

from skyslot import resolve
from skyslot.audit import audit
from skyslot.traffic import generate, preset_airspace
from skyslot_resolver import optimiser
from skyslot_resolver.optimiser import search, solver
from skyslot_resolver.optimiser.model import build
from tests.builders import airspace, cells, hover, plan
from tests.resolver.optimiser.brute_force import batch_of, flights_of

LONG, SHORT = plan("long", 0, hover(540)), plan("short", 0, hover(40))


@pytest.mark.parametrize(
    ("settings", "delays_s", "objective_s"),
    [
        ({"fairness": 0}, [100, 0], 100),
        ({"fairness": 0.3}, [100, 0], 100 + 0.3 * 700),
        ({"fairness": 1}, [0, 600], 600),
        ({"fairness": 0, "priority_weights": {0: 1, 1: 7}}, [0, 600], 600),
        ({"fairness": 0, "priority_weights": {0: 1, 1: 5}}, [100, 0], 500),
    ],
)
def test_the_short_flight_goes_first_unless_fairness_or_priority_says_no(
    settings, delays_s, objective_s
):
    plans = [LONG.model_copy(update={"priority": 1}), SHORT]
    solution = optimiser.solve(batch_of(airspace(**settings), plans))
    assert (solution.delays_s, solution.fcfs_delays_s) == (delays_s, [0, 600])
    assert solution.objective_s == solution.bound_s == pytest.approx(objective_s)
    assert solution.optimal


def test_one_more_approval_is_worth_any_delay():
    plans = [SHORT, plan("fixed", 0, hover(540), max_delay_s=0)]
    solution = optimiser.solve(batch_of(airspace(), plans))
    assert (solution.delays_s, solution.fcfs_delays_s) == ([600, 0], [0, None])
    assert (solution.objective_s, solution.optimal) == (600 * 1.3, True)


def test_a_plan_that_fcfs_approves_is_never_traded_for_two_others():
    both = plan("both", 0, cells((2, 2, 0, 0, 40), (9, 9, 0, 0, 40)))
    plans = [both, plan("b", 0, hover(x=2, y=2)), plan("c", 0, hover(x=9, y=9))]
    solution = optimiser.solve(batch_of(airspace(max_delay_s=50), plans))
    assert (solution.delays_s, solution.optimal) == ([0, None, None], True)


def test_an_amended_approval_blocks_all_but_its_own_amendment():
    plans = [plan("other"), plan("a", 0, hover(10), revision=2)]
    solution = optimiser.solve(batch_of(airspace(), plans, standing=[plan("a", 0, hover(140))]))
    assert solution.delays_s == [200, 0]


def test_no_time_even_for_fcfs_is_an_error_and_no_answer():
    with pytest.raises(optimiser.OutOfTime, match="for 2 plans"):
        optimiser.solve(batch_of(airspace(), [LONG, SHORT], solve_s=-1))


def test_a_plan_takes_the_alternative_that_costs_the_batch_least():
    space = airspace(fairness=0)
    long = flights_of(space, LONG, (hover(540, x=9), 100.5), (hover(540, x=1), 12.5))
    solution = optimiser.solve(batch_of(space, [long, SHORT]))
    assert (solution.delays_s, solution.alternatives) == ([0, 0], [2, 0])
    assert (solution.fcfs_objective_s, solution.objective_s) == (600, 12.5)
    assert (solution.bound_s, solution.optimal) == (12.5, True)


def test_fcfs_takes_the_lowest_alternative_on_a_tie():
    space = airspace(fairness=1)
    second = flights_of(space, plan("b", 0, hover(40)), (hover(x=9), 100), (hover(x=1), 100))
    solution = optimiser.solve(batch_of(space, [SHORT, second]))
    assert (solution.delays_s, solution.alternatives) == ([0, 100], [0, 0])


def test_a_leg_follows_the_one_before_it_by_the_turnaround_alone():
    space = airspace(fairness=0)
    back = flights_of(
        space, plan("back", 0, hover(40)), previous_leg=("op", "short"), turnaround_s=5
    )
    solution = optimiser.solve(batch_of(space, [SHORT, back]))
    assert solution.delays_s == solution.fcfs_delays_s == [0, 50]
    assert solution.optimal


@pytest.fixture(scope="module")
def paper_day():
    space = preset_airspace("paper").with_settings(mode="batch", window_s=86400, solve_s=120)
    requests = list(generate("paper", seed=3))
    return space, requests, resolve(requests, space)


def test_the_papers_day_is_proven_and_repeats(paper_day):
    space, requests, resolution = paper_day
    (report,) = resolution.summary.batches
    assert (report.size, report.optimal, report.gap) == (200, True, 0)
    assert report.objective_s < report.fcfs_objective_s
    assert audit([space], requests, resolution.decisions).findings == []
    assert resolve(requests, space).decisions == resolution.decisions


@pytest.mark.parametrize("limit", ["proof", "model"])
def test_a_batch_too_large_for_a_proof_or_one_model_has_a_safe_answer_and_a_true_bound(
    paper_day, monkeypatch, limit
):
    space, requests, proven = paper_day
    if limit == "proof":
        monkeypatch.setattr(search, "MAX_WAITING", 0)
    else:
        monkeypatch.setattr(build, "MAX_EDGES", 400)
        monkeypatch.setattr(solver, "PART_SIZE", 20)
    resolution = resolve(requests, space.with_settings(solve_s=2))
    (report,), (optimum,) = resolution.summary.batches, proven.summary.batches
    assert report.bound_s <= optimum.objective_s <= report.objective_s < report.fcfs_objective_s
    assert report.optimal == (report.bound_s == report.objective_s)
    assert report.gap == pytest.approx(1 - report.bound_s / report.objective_s)
    assert {each.method for each in resolution.decisions if each.delay_s} == {"batch"}
    assert audit([space], requests, resolution.decisions).findings == []


@pytest.mark.parametrize(
    "settings",
    [{"fairness": 0.3333333}, {"fairness": np.pi / 10}, {"priority_weights": {0: np.e, 1: 1 / 3}}],
)
def test_costs_in_very_fine_units_are_proven_too(settings):
    plans = [LONG, SHORT.model_copy(update={"priority": 1})]
    space = airspace(**{"fairness": 0.001} | settings)
    solution = optimiser.solve(batch_of(space, plans, solve_s=10))
    assert solution.optimal
    assert solution.bound_s == pytest.approx(solution.objective_s)


def test_costs_with_no_common_unit_are_proven_too():
    space = airspace(fairness=0)
    ways = [(hover(540, x=x), cost_s) for x, cost_s in ((9, 10 * np.pi), (1, 10 * np.e))]
    solution = optimiser.solve(batch_of(space, [flights_of(space, LONG, *ways), SHORT], solve_s=10))
    assert (solution.alternatives, solution.objective_s) == ([2, 0], 10 * np.e)
    assert solution.optimal
