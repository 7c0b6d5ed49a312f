import pytest

from skyslot import resolve
from skyslot.cli.replay import show_summary
from skyslot.replay.summary import Estimates
from tests.builders import airspace, at, geofence, hover, plan, report


def summary_of(timed, **settings):
    requests = [each.model_copy(update={"submitted_at": at(second)}) for second, each in timed]
    return resolve(requests, airspace(**settings)).summary


@pytest.mark.parametrize(
    ("then", "status"),
    [
        ([(120, report("a", "landed"))], "approved"),
        ([(50, geofence())], "revoked"),
        ([(99, geofence()), (101, report("a", "departed", approved_takeoff=at(100)))], "approved"),
        ([(110, plan("a", 0, revision=2))], "approved"),
        ([(110, plan("a", 0, revision=2, on_ground=True))], "cancelled"),
    ],
)
def test_a_plan_counts_once_and_as_approved_if_it_flew(then, status):
    totals = summary_of([(0, plan("a", 100)), *then]).totals
    assert (totals.plans, getattr(totals, status)) == (1, 1)


def test_the_cost_is_the_delay_and_the_alternatives_chosen():
    other = [{"operation": hover(x=15), "cost_s": 12.5}]
    plans = [plan("a", 100), plan("b", 100, alternatives=other), plan("c", 100)]
    flown = [(205, report("c", "departed")), (210, report("c", "late", late_s=60))]
    totals = summary_of([*((0, each) for each in plans), *flown]).totals
    assert (totals.approved, totals.total_delay_s, totals.total_cost_s) == (3, 100, 112.5)


def test_a_flight_counts_with_the_takeoff_that_it_left_on():
    moved = [(0, plan("a", 100)), (99, geofence(end_s=300))]
    left = (101, report("a", "departed", approved_takeoff=at(100)))
    assert summary_of(moved).totals.total_delay_s >= 200
    assert summary_of([*moved, left]).totals.total_delay_s == 0


def test_a_rolling_replay_counts_each_plan_once(capsys):
    timed = [(0, plan("long", 3600, hover(600))), (100, plan("short", 3600))]
    summary = summary_of([*timed, (200, plan("apart", 3600, hover(x=15)))], mode="rolling")
    assert summary.estimates == Estimates(given=5, plans=3, first_delay_s=660, approved_delay_s=100)
    show_summary(summary)
    assert capsys.readouterr().out.splitlines()[1:-1] == [
        "1 delayed, by 100 s in all and 100 s at most",
        "Solves of provisional slots: 2, of which 2 proven optimal",
        "Estimates: 5 for 3 plans, or 1.67 a plan; those approved wait 100 s, "
        "against 660 s at first",
    ]
