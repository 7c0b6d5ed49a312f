"""Whole batches: small ones with known optima, and any small one against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyslot import resolve
from skyslot.audit import audit
from skyslot.traffic import generate, preset_airspace
from skyslot_resolver import optimiser
from skyslot_resolver.batch import Batch, Member
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Reservation, make_flight
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.optimiser import search, solver
from skyslot_resolver.optimiser.model import conflicts as pairs
from skyslot_resolver.optimiser.model.problem import REJECTED
from tests.builders import EPOCH, airspace, cells, geofence, hover, plan
from tests.resolver.optimiser.brute_force import best_of, every_answer


def batch_of(space, plans, standing=(), geofences=(), now_s=-100, solve_s=60):
    grid = Grid(space)
    flights = [make_flight(grid, each) for each in plans]
    reservations = [Reservation(make_flight(grid, each), 0) for each in standing]
    geofences = [grid_geofence(grid, each) for each in geofences]
    members = [Member.queued((each,), EPOCH + now_s, space.time_step_s) for each in flights]
    return Batch(space, EPOCH + now_s, solve_s, members, reservations, geofences)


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


@st.composite
def crowded_plans(draw, prefix, least, most):
    visit = st.tuples(st.integers(4, 6), st.integers(0, 30), st.integers(0, 25))
    plans = []
    for number in range(draw(st.integers(least, most))):
        visits = draw(st.lists(visit, min_size=1, max_size=3))
        operation = cells(*((x, 5, 0, enter_s, enter_s + for_s) for x, enter_s, for_s in visits))
        limit_s = draw(st.sampled_from([None, None, None, 0, 35]))
        fields = {"priority": draw(st.integers(0, 2)), "max_delay_s": limit_s}
        plans.append(plan(f"{prefix}{number}", draw(st.integers(0, 60)), operation, **fields))
    return plans


def visits_of(each):
    start_s = each.takeoff.timestamp() - EPOCH
    return [(x, start_s + enter, start_s + leave) for x, _, _, enter, leave in each.operation.cells]


def meet(one, ours_s, other, theirs_s, separation_s):
    hit = np.zeros(len(ours_s), bool)
    for x, enter_s, leave_s in visits_of(one):
        for their_x, since_s, until_s in visits_of(other):
            if x == their_x:
                hit |= (enter_s + ours_s < until_s + theirs_s + separation_s) & (
                    since_s + theirs_s < leave_s + ours_s + separation_s
                )
    return hit


def open_delays(each, space, standing, closed_until_s, now_s):
    limit_s = space.max_delay_s if each.max_delay_s is None else each.max_delay_s
    delays_s = np.arange(0, int(limit_s) + 1, space.time_step_s)
    is_open = each.takeoff.timestamp() + delays_s >= EPOCH + now_s
    for other in standing:
        is_open &= ~meet(each, delays_s, other, 0, space.separation_s)
    for x, enter_s, _ in visits_of(each):
        is_open &= (x != 5) | (enter_s + delays_s >= closed_until_s)
    return delays_s[is_open].tolist()


@pytest.mark.parametrize("annealing", ["on", "off"])
@given(
    plans=crowded_plans("p", 2, 5),
    standing=crowded_plans("s", 0, 1),
    fairness=st.sampled_from([0, 0.3, 1, 2.5]),
    weights=st.sampled_from([{}, {1: 2, 2: 4}, {0: 0.7, 2: 1 / 3}]),
    separation_s=st.integers(1, 12),
    closed_until_s=st.sampled_from([-50, -50, 45]),
    now_s=st.sampled_from([-10, -10, 25]),
)
def test_a_batch_equals_brute_force(
    annealing, plans, standing, fairness, weights, separation_s, closed_until_s, now_s
):
    """With annealing off, every improvement on FCFS has to come from the models that prove."""
    settings = {"fairness": fairness, "priority_weights": weights, "separation_s": separation_s}
    space = airspace(buffer=0, max_delay_s=110, **settings)
    batch = batch_of(space, plans, standing, [geofence(end_s=closed_until_s)], now_s)
    with pytest.MonkeyPatch.context() as patch:
        if annealing == "off":
            for module in ("search", "exact.groups"):
                patch.setattr(f"{optimiser.__name__}.{module}.anneal", lambda _, given, *a: given)
        solution = optimiser.solve(batch)

    fcfs, delays = (
        np.array([REJECTED if each is None else each for each in column])
        for column in (solution.fcfs_delays_s, solution.delays_s)
    )
    choices = [
        open_delays(each, space, standing, closed_until_s, now_s) + [REJECTED] * (by_fcfs < 0)
        for each, by_fcfs in zip(plans, fcfs.tolist(), strict=True)
    ]
    answers = every_answer(choices, lambda i, a, j, b: meet(plans[i], a, plans[j], b, separation_s))
    delay_costs = np.array([space.weight(each.priority) for each in plans])

    def costs(rows):
        return delay_costs * (rows + fairness * np.abs(rows - fcfs) * (fcfs != REJECTED))

    best = best_of(answers, costs(answers))
    assert (answers == delays).all(axis=1).any()
    assert best_of(delays[None], costs(delays[None])) == pytest.approx(best)
    assert solution.objective_s == pytest.approx(best[1])
    assert solution.bound_s == pytest.approx(best[1])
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
        monkeypatch.setattr(pairs, "MAX_CONFLICTS", 400)
        monkeypatch.setattr(solver, "PART_SIZE", 20)
    resolution = resolve(requests, space.with_settings(solve_s=2))
    (report,), (optimum,) = resolution.summary.batches, proven.summary.batches
    assert report.bound_s <= optimum.objective_s <= report.objective_s < report.fcfs_objective_s
    assert report.optimal == (report.bound_s == report.objective_s)
    assert report.gap == pytest.approx(1 - report.bound_s / report.objective_s)
    assert {each.method for each in resolution.decisions if each.delay_s} == {"batch"}
    assert audit([space], requests, resolution.decisions).findings == []


@pytest.mark.parametrize(
    ("flights", "reservations", "geofences"), [(0, 0, 0), (50, 51, 0), (120, 3, 1), (1, 0, 101)]
)
def test_a_batch_arrives_whole_from_its_pieces(flights, reservations, geofences):
    one = batch_of(airspace(), [LONG])
    parts = (list(range(count)) for count in (flights, reservations, geofences))
    batch = Batch(one.airspace, one.now, one.solve_s, *parts)
    pieces = list(batch.pieces())
    assert max(len(part) for each in pieces for part in (each.members, each.reservations)) <= 50
    assert Batch.joined(pieces) == batch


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
