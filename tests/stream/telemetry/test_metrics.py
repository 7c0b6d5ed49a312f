"""Counting the engine's own decisions."""

import pytest

from skyslot import resolve
from skyslot_resolver.engine import Engine
from skyslot_stream.telemetry.metrics import Metrics
from tests.builders import EPOCH, airspace, at, geofence, hover, plan, report


def count(decisions, lag_s=0):
    metrics = Metrics()
    metrics.add_airspace("test")
    for decision in decisions:
        metrics.count_decision(decision, decision.decided_at.timestamp() + lag_s)
    values = {
        (name.removeprefix("skyslot_"), *(value for _, value in labels[1:])): value
        for (_, name, labels), value in metrics.samples().items()
    }
    return lambda *series: values[series]


def replay(*timed, **settings):
    requests = [each.model_copy(update={"submitted_at": at(s)}) for s, each in timed]
    return resolve(requests, airspace(**settings)).decisions


def test_a_first_estimate_is_not_counted_as_what_fcfs_would_have_given():
    long, short = plan("long", 900, hover(900)), plan("short", 900)
    metric = count(replay((0, long), (1, short), mode="rolling", fairness=0))
    assert metric("first_estimate_delay_seconds_total") == 960
    assert metric("rolling_delay_seconds_total") == metric("delay_seconds_sum") == 100
    assert metric("first_estimate_deviation_seconds_total") == 1060
    assert metric("estimate_changes_total") == 2
    for name in ("batch_delay", "batch_fcfs_delay", "fcfs_deviation"):
        assert metric(f"{name}_seconds_total") == 0


@pytest.mark.parametrize(
    ("own", "settings"),
    [
        ({}, {"notice_s": 600}),
        ({"notice_s": 600}, {}),
        ({}, {"operators": {"op": {"notice_s": 600}}}),
    ],
)
def test_a_notice_is_missed_by_the_plans_own(own, settings):
    decisions = replay((0, plan("a", 900, **own)), mode="rolling", **settings)
    assert [count(decisions, lag_s)("missed_notices_total") for lag_s in (0, 1)] == [0, 1]


def test_a_plan_that_is_approved_on_arrival_or_moved_has_missed_nothing():
    timed = (0, plan("now", 10, hover(x=15))), (0, plan("a", 900)), (890, geofence(end_s=910))
    metric = count(replay(*timed, mode="rolling"))
    assert (metric("delay_seconds_count"), metric("missed_notices_total")) == (3, 0)
    assert metric("chosen_alternatives_total", "0") == 2


def test_reports_alerts_and_alternatives_are_counted_and_a_report_is_no_approval():
    engine = Engine(airspace())
    timed = [
        (0, plan("a", 100)),
        (0, plan("b", 100)),
        (0, plan("c", 100, alternatives=[{"operation": hover(x=15)}])),
        (50, report("a", "landed")),
        (200, report("b", "departed")),
        (210, geofence()),
        (220, report("b", "late", late_s=30)),
        (230, report("b", "landed")),
        (231, report("b", "landed")),
    ]
    metric = count(d for s, each in timed for d in engine.handle(each, EPOCH + s, EPOCH + s))
    events = ("departed", "late", "landed", "contingent")
    assert [metric("reports_total", event) for event in events] == [1, 1, 1, 0]
    assert (metric("alerts_total", "geofence"), metric("alerts_total", "emergency")) == (2, 0)
    assert [metric("chosen_alternatives_total", k) for k in "012"] == [2, 1, 0]
    assert (metric("delay_seconds_count"), metric("delay_seconds_sum")) == (3, 100)
