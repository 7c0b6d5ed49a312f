"""Batches of provisional plans: what moves, and what is kept from one window to the next."""

import pickle
from dataclasses import replace

import pytest

from skyslot.traffic import generate, preset_airspace
from skyslot_resolver import optimiser
from skyslot_resolver.batch import Member
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.optimiser import repair, solver
from skyslot_resolver.optimiser.first_come import first_come
from skyslot_resolver.optimiser.model import cache, graph, pairs
from tests.builders import airspace, hover, plan
from tests.resolver.optimiser.brute_force import batch_of, flights_of

SPACE = airspace(fairness=0)


def member(own, delay_s, *alternatives, least_s=0, most_s=7200, **fields):
    flights = flights_of(SPACE, own, *alternatives, **fields)
    return Member(flights, least_s, most_s, Reservation(flights[0], delay_s), delay_s)


def solved(*members, space=SPACE, **fields):
    return optimiser.solve(batch_of(space, members, **fields))


LONG, SHORT = plan("long", 0, hover(540)), plan("short", 0, hover(40))


@pytest.mark.parametrize(
    ("limits", "delays_s"),
    [({}, [100, 0]), ({"most_s": 90}, [0, 600]), ({"least_s": 300}, [300, 0])],
)
def test_two_plans_trade_places_within_their_limits(limits, delays_s):
    solution = solved(member(LONG, 0, **limits), member(SHORT, 600))
    assert (solution.delays_s, solution.fcfs_delays_s) == (delays_s, [0, 600])
    assert (solution.fcfs_objective_s, solution.bound_s) == (600, sum(delays_s))
    assert solution.optimal


def test_nothing_moves_without_gain():
    twin = member(plan("twin", 0, hover(40)), 0, (hover(x=9), 100))
    assert solved(member(SHORT, 100), twin).delays_s == [100, 0]


def test_a_gain_below_the_penalty_for_moving_is_found_by_the_proof():
    solution = solved(member(plan("longer", 0, hover(50)), 0), member(SHORT, 110))
    assert (solution.delays_s, solution.optimal) == ([100, 0], True)


def test_a_slot_between_two_steps_stays_and_blocks_and_binds_its_next_leg():
    back = member(plan("back", 0, hover(x=9)), 900, previous_leg=("op", "long"), turnaround_s=30)
    solution = solved(member(LONG, 15), member(SHORT, 900), back)
    assert (solution.delays_s, solution.objective_s) == ([15, 620, 590], 1225)
    assert (solution.bound_s, solution.optimal) == (0, False)


def test_a_plan_id_that_is_used_again_is_a_new_flight():
    short = member(SHORT, 600)
    assert solved(member(LONG, 0, most_s=0), short).delays_s == [0, 600]
    assert solved(member(plan("long", 0, hover(140)), 0, most_s=0), short).delays_s == [0, 200]


def test_other_settings_start_a_new_graph():
    members = member(LONG, 0, most_s=0), member(SHORT, 600)
    assert solved(*members).delays_s == [0, 600]
    assert solved(*members, space=SPACE.with_settings(separation_s=10)).delays_s == [0, 550]


def test_the_least_recently_used_airspace_loses_its_graph(monkeypatch):
    monkeypatch.setattr(cache, "MAX_KEPT_VERTICES", 5)
    for name in "abac":
        space = SPACE.model_copy(update={"name": name})
        solved(member(LONG, 0), member(SHORT, 600), space=space)
    assert list(cache._graphs) == ["a", "c"]


@pytest.fixture(scope="module")
def day():
    """A paper day, all provisional in its FCFS slots."""
    space = preset_airspace("paper").with_settings(fairness=0)
    plans = generate("paper", seed=3, count=150, static_geofences=0, timed_geofences=0)
    queued = batch_of(space, plans, now_s=-(10**9))
    members = [
        replace(each, slot=slot, first_delay_s=slot.delay_s)
        for each, slot in zip(queued.members, first_come(queued, float("inf")), strict=True)
    ]
    return replace(queued, members=sorted(members, key=lambda each: each.slot.takeoff))


def moved(batch, solution):
    """The batch of the next window. Its slots must be free of conflicts."""
    table, members = OccupancyTable(batch.airspace, batch.reservations), []
    for each, delay_s in zip(batch.members, solution.delays_s, strict=True):
        assert table.is_clear(each.slot.flight, delay_s)
        members.append(replace(each, slot=replace(each.slot, delay_s=delay_s)))
        table.add(members[-1].slot)
    return replace(batch, members=members)


@pytest.fixture
def entered(monkeypatch):
    """How many vertices each call of the kernel has compared."""
    counts, compare = [], pairs.compare

    def counting(table, footprints, start, end, *rest):
        counts.append(end - start)
        return compare(table, footprints, start, end, *rest)

    monkeypatch.setattr(pairs, "compare", counting)
    return counts


def test_a_proven_answer_is_the_same_after_any_earlier_windows(day):
    earlier = [each.slot for each in day.members[:20]]
    optimiser.solve(replace(day, members=day.members[:40:-1]))
    optimiser.solve(replace(day, members=day.members[20:90], reservations=earlier))
    warm = optimiser.solve(day)
    cold = optimiser.solve(pickle.loads(pickle.dumps(day)))
    assert replace(warm, solve_s=0) == replace(cold, solve_s=0)
    assert warm.optimal
    assert warm.objective_s < warm.fcfs_objective_s


def test_a_window_compares_only_what_is_new(day, entered):
    day = moved(day, optimiser.solve(day))
    optimiser.solve(day)
    entered.clear()
    approved = [each.slot for each in day.members[:3]]
    solution = optimiser.solve(replace(day, members=day.members[3:], reservations=approved))
    assert solution.delays_s == [each.slot.delay_s for each in day.members[3:]]
    assert (solution.optimal, sum(entered)) == (True, 3)


def test_a_graph_that_no_window_has_time_for_is_filled_over_several(day, monkeypatch):
    add, optimum_s = graph.ConflictGraph.add, optimiser.solve(day).objective_s

    def slowly(self, vertices, horizons, *rest):
        most = 40 if any(horizons) else None
        return add(self, vertices[:most], horizons[:most], *rest)

    monkeypatch.setattr(graph.ConflictGraph, "add", slowly)
    day, solutions = pickle.loads(pickle.dumps(day)), []
    while not (solutions and solutions[-1].optimal) and len(solutions) < 12:
        solutions.append(optimiser.solve(day))
        day = moved(day, solutions[-1])
    assert all(each.bound_s <= optimum_s <= each.objective_s for each in solutions)
    assert any(optimum_s < each.objective_s < each.fcfs_objective_s for each in solutions)
    assert (solutions[-1].objective_s, solutions[-1].optimal) == (optimum_s, True)


@pytest.mark.parametrize("limit", ["proof", "model"])
def test_a_batch_too_large_for_a_proof_or_one_model_is_improved_early(day, monkeypatch, limit):
    optimum_s = optimiser.solve(day).objective_s
    if limit == "proof":
        monkeypatch.setattr(repair, "PROOF_WAITING", 0)
    else:
        monkeypatch.setattr(solver, "WINDOW_EDGES", 3)
    solution = optimiser.solve(day)
    moved(day, solution)
    assert solution.bound_s <= optimum_s <= solution.objective_s < solution.fcfs_objective_s
    assert not solution.optimal
    assert solution.solve_s < day.solve_s / 4
    if limit == "model":
        assert solution.delays_s[-30:] == [each.slot.delay_s for each in day.members[-30:]]


def test_with_no_room_for_all_alternatives_every_plan_can_go_back_to_its_first(day, monkeypatch):
    def flying_its_last(each):
        others = [replace(each.flights[0], alternative=k, cost_s=10_000) for k in (1, 2)]
        slot = replace(each.slot, flight=others[-1])
        return replace(each, flights=(each.flights[0], *others), slot=slot)

    day = replace(day, members=[*map(flying_its_last, day.members)])
    monkeypatch.setattr(repair, "PROOF_WAITING", 0)
    optimiser.solve(day)
    edges = len(cache._graphs[day.airspace.name].edges)
    monkeypatch.setattr(solver, "WINDOW_EDGES", 0.8 * edges / day.solve_s)
    assert set(optimiser.solve(day).alternatives) == {0}
