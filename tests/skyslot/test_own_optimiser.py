"""A user's optimiser: what it is given, and that no answer of its can be unsafe."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest

import skyslot
from skyslot_resolver.optimiser.model import build
from tests.builders import airspace, at, geofence, hover, plan

EXAMPLE = Path(__file__).parents[2] / "examples/own_optimiser.py"
MODES = pytest.mark.parametrize("mode", ["batch", "rolling"])


def space(mode="batch", **settings):
    return airspace(
        **{"mode": mode, "fairness": 0, "max_delay_s": 3000, "time_step_s": 10} | settings
    )


def filed(*requests):
    return [each.model_copy(update={"submitted_at": at(0)}) for each in requests]


# In order of submission, they wait 0, 660 and 760 s. The least is 200, 0 and 100 s.
QUEUE = filed(plan("long", 3600, hover(600)), plan("a", 3600), plan("b", 3600))


def delays_s(result):
    return [row["delay_s"] for row in result.rows()]


def shortest_first(problem):
    schedule = {}
    for index in reversed(range(len(problem.candidates))):
        schedule[np.int64(index)] = float(problem.least_delay_s(index, schedule))
    return schedule


def problem_of(requests, settings):
    seen = []
    skyslot.resolve(requests, settings, optimiser=lambda p: seen.append(p) or p.start)
    return seen[0]


def test_the_problem_is_intervals_and_costs_in_seconds():
    elsewhere = [{"operation": hover(x=15), "cost_s": 25}]
    requests = filed(
        geofence("zone", 5000, 5500), QUEUE[0], plan("a", 3600, alternatives=elsewhere)
    )
    problem = problem_of(requests, space(fairness=0.5))
    long, own, other = problem.candidates
    assert (problem.plans, dict(problem.start)) == ((range(1), range(1, 3)), {0: 0, 2: 0})
    assert (other.plan_id, other.alternative, other.cost_s, other.baseline_s) == ("a", 1, 25, 0)
    assert long.conflicts_s.tolist() == [[1, -650, 90]]
    assert own.conflicts_s.tolist() == [[0, -90, 650]]
    assert (own.forbidden_s.tolist(), own.max_delay_s) == ([[1370, 1890]], 3000)
    assert problem.least_delay_s(1, problem.start) == 660
    assert problem.objective({0: 100, 2: 0}) == 175
    assert "are of one plan" in problem.fault({0: 0, 1: 660, 2: 0})
    assert problem.fault({0: 0, 1: 1370}) == "candidate 1 (op/a) at a delay of 1370 s is forbidden"
    assert repr(problem) == "<BatchProblem: 2 plans, 3 candidates, 1 conflict intervals>"


@MODES
def test_a_good_answer_is_flown_and_meets_the_bound(mode):
    result = skyslot.resolve(QUEUE, space(mode), optimiser=shortest_first)
    assert delays_s(result) == [200, 100, 0]
    trial = result.trial
    assert (trial.objective_s, trial.built_in_objective_s, trial.bound_s) == (300, 300, 300)
    assert (trial.start_objective_s, trial.refused) == (1420, 0)
    assert result.summary.batches[0].optimal


def test_a_poor_answer_is_flown_too_and_shown_beside_the_built_in_one():
    result = skyslot.resolve(QUEUE, space(), optimiser=lambda _: {0: 0, 1: 1000, 2: 3000})
    assert delays_s(result) == [0, 1000, 3000]
    assert "yours 4,000 s, Skyslot's 300 s, lower bound 300 s" in str(result.trial)
    assert not result.summary.batches[0].optimal


def test_an_answer_that_rejects_more_is_not_called_better():
    requests = filed(QUEUE[0], plan("hurried", 3600, max_delay_s=0))
    result = skyslot.resolve(requests, space(), optimiser=lambda problem: problem.start)
    assert (result.trial.objective_s, result.trial.built_in_objective_s) == (0, 100)
    assert "Yours rejects 1 more" in str(result.trial)
    assert not result.summary.batches[0].optimal


def overwrite(problem):
    problem.candidates[0].conflicts_s[:] = 0


@MODES
@pytest.mark.parametrize(
    ("optimiser", "fault"),
    [
        (lambda _: {0: 0, 1: 0, 2: 0}, "at a delay of 0 s conflicts with candidate"),
        (lambda _: {0: 190, 1: 0, 2: 100}, "at a delay of 190 s conflicts with candidate"),
        (lambda _: {0: 0, 1: 660}, "is left out"),
        (lambda _: {0: -200, 1: 660, 2: 760}, "the delay -200, which is not a multiple of 10 s"),
        (lambda _: {0: 205, 1: 0, 2: 100}, "the delay 205"),
        (lambda _: {0: 10**30, 1: 0, 2: 100}, "from 0 to "),
        (lambda _: {0: float("nan"), 1: 0, 2: 100}, "the delay nan"),
        (lambda _: {0: "200", 1: 0, 2: 100}, "the delay '200'"),
        (lambda _: {0: None, 1: 0, 2: 100}, "the delay None"),
        (lambda _: {-1: 0}, "-1 is not the index"),
        (lambda _: {"long": 0}, "'long' is not the index"),
        (lambda _: [200, 0, 100], "not a list"),
        (lambda _: None, "not a NoneType"),
        (lambda _: 1 / 0, "it raised ZeroDivisionError"),
        (dict, "it raised TypeError"),
        (overwrite, "read-only"),
    ],
)
def test_a_wrong_malformed_or_raising_answer_changes_nothing(mode, optimiser, fault, caplog):
    result = skyslot.resolve(QUEUE, space(mode, window_s=1200), optimiser=optimiser)
    assert delays_s(result) == [0, 660, 760]
    assert result.trial.refused == result.trial.batches
    assert fault in result.trial.first_fault
    assert [fault in each.getMessage() for each in caplog.records] == [True]


def crowd(seed):
    pick = random.Random(seed)
    plans = [
        plan(
            str(n),
            3600 + pick.randrange(300),
            hover(pick.randrange(10, 90), x=pick.randrange(4, 8)),
        )
        for n in range(12)
    ]
    leg = plan("back", 3700, hover(x=15), after={"plan_id": "0", "turnaround_s": 60})
    return filed(geofence("zone", 4200, 4400), *plans, leg)


@MODES
@pytest.mark.parametrize("seed", range(3))
def test_the_engine_stops_a_wrong_answer_that_the_problem_lets_through(mode, seed):
    pick, settings = random.Random(seed), space(mode, window_s=600, solve_s=0.2)

    def reckless(problem):
        """Drops the intervals, as a relaxation written in place would, and then guesses."""
        for each in problem.candidates:
            vars(each).update(conflicts_s=each.conflicts_s[:0], forbidden_s=each.forbidden_s[:0])
        return {
            n: min(each.max_delay_s, pick.randrange(0, 700, 10))
            for n, each in enumerate(problem.candidates)
        }

    requests = crowd(seed)
    result = skyslot.resolve(requests, settings, optimiser=reckless)
    assert (result.trial.refused, result.summary.totals.approved) == (0, 13)
    assert skyslot.audit_plans(requests, settings, result.decisions).findings == []
    assert not skyslot.audit_plans(requests, settings).clean


@pytest.mark.parametrize("seed", range(3))
def test_the_engine_accepts_whatever_the_problem_calls_valid(seed):
    requests, settings, answers = crowd(seed), space(solve_s=0.2), {}

    def at_random(problem):
        pick, schedule = random.Random(seed), dict(problem.start)
        for _ in range(300):
            tried = schedule | {pick.choice(list(schedule)): pick.randrange(0, 3001, 10)}
            schedule = schedule if problem.fault(tried) else tried
        answers.update({problem.candidates[n].plan_id: each for n, each in schedule.items()})
        return schedule

    result = skyslot.resolve(requests, settings, optimiser=at_random)
    assert {row["plan_id"]: row["delay_s"] for row in result.rows()} == answers
    assert skyslot.audit_plans(requests, settings, result.decisions).clean


def test_a_batch_with_too_many_intervals_offers_shorter_delays(monkeypatch):
    apart = filed(*QUEUE[1:], *(plan(str(n), 3600 + 500 * n) for n in range(1, 7)))
    assert {each.max_delay_s for each in problem_of(apart, space()).candidates} == {3000}
    monkeypatch.setattr(build, "MAX_EDGES", 10)
    assert max(each.max_delay_s for each in problem_of(apart, space()).candidates) < 500


def test_an_airspace_that_never_optimises_is_refused():
    with pytest.raises(skyslot.SkyslotError, match="fcfs mode"):
        skyslot.resolve(QUEUE, space("fcfs"), optimiser=shortest_first)


def test_the_example_lies_between_the_bound_and_the_start(capsys):
    trial = runpy.run_path(str(EXAMPLE), run_name="__main__")["result"].trial
    assert trial.bound_s <= trial.objective_s < trial.start_objective_s
    assert trial.refused == 0
    assert capsys.readouterr().out.endswith("Audit clean: True\n")
