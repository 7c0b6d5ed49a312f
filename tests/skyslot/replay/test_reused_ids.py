"""The service forgets a plan a week after its end, and its id can then name another."""

import pytest

from skyslot.replay.in_process import Received, run
from skyslot.replay.report import HtmlReport
from skyslot.replay.summary import Summary
from skyslot.study import runs
from tests.builders import EPOCH, airspace, cancel, plan

DAY_S = 86400
AIRSPACES = {"test": airspace()}


def received(*timed):
    return [Received(request, "test", EPOCH + second) for second, request in timed]


@pytest.mark.parametrize("revision", [1, 2])
def test_both_flights_are_in_the_summary_the_report_and_the_study(revision):
    later_s = 8 * DAY_S
    requests = received(
        (0, plan("first")),
        (0, plan("weekly")),
        (later_s, plan("weekly", later_s, revision=revision)),
    )
    events, report = list(run(requests, AIRSPACES)), HtmlReport(AIRSPACES)
    totals = Summary(events).totals
    assert (totals.plans, totals.approved, totals.total_delay_s) == (3, 3, 100)
    for event in events:
        report.add(event)
    flights = [(each.reuse, each.takeoff - EPOCH) for each in report.updates()[0].flights]
    assert flights[1:] == [(0, 100), (1, later_s)]
    assert sorted(runs.run(requests, AIRSPACES).delays_s().values()) == [0, 0, 100]


@pytest.mark.parametrize(
    ("then", "plans", "approved"),
    [
        ([(8 * DAY_S, plan("a", 0))], 2, 1),
        ([(6 * DAY_S, plan("a", 6 * DAY_S, revision=2))], 1, 1),
        ([(1, cancel("a")), (7 * DAY_S, plan("a", 7 * DAY_S, revision=2))], 1, 1),
        ([(1, cancel("a")), (7 * DAY_S + 1, plan("a", 8 * DAY_S, revision=2))], 2, 1),
        # The week counts from the flight's end, and not from this late cancellation.
        ([(190, cancel("a")), (7 * DAY_S + 150, plan("a", 8 * DAY_S))], 2, 1),
        ([(1, plan("a", 20 * DAY_S, revision=2)), (9 * DAY_S, cancel("a"))], 1, 0),
    ],
)
def test_an_id_names_a_new_plan_only_once_the_old_one_is_forgotten(then, plans, approved):
    totals = Summary(run(received((0, plan("a", 100)), *then), AIRSPACES)).totals
    assert (totals.plans, totals.approved) == (plans, approved)
