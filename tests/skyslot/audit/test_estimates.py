"""Rolling mode's promises: each test spoils a clean run."""

import pytest

from tests.builders import at, geofence, hover, plan
from tests.skyslot.audit.runs import Run, changed, shifted, with_estimate


@pytest.fixture(scope="module")
def run():
    """The first solve swaps the two, so that one at a time their estimates conflict."""
    plans = plan("long", 0, hover(600)), plan("short")
    run = Run(*plans, mode="rolling", fairness=0, max_slip_s=200)
    assert [each.delay_s for each in run.decisions] == [0, 660, 100, 0, 0, 100]
    return run


def test_estimates_block_each_other(run):
    assert "conflict" in run.faults(shifted(run.find("short", "queued", 0), -1))
    assert "conflict" in run.faults(shifted(run.find("long", "queued"), -1))


def test_flights_trade_places_together_or_not_at_all(run):
    assert "conflict" in run.faults(changed(run.find("short", "queued"), decided_at=at(-3000)))


def test_a_plan_is_approved_once_and_then_has_no_estimate(run):
    again = {"sequence": 7, "decided_at": run.decisions[-1].decided_at}
    assert "approved twice" in run.faults(changed(run.find("long", "approved"), **again))
    assert "after its approval" in run.faults(changed(run.find("long", "queued"), **again))


def test_an_estimate_is_no_permission(run):
    standing = run.find("long", "approved").standing
    assert "permits a take-off" in run.faults(changed(run.decisions[0], standing=standing))


def test_not_after_holds(run):
    first, second = run.find("long", "queued", 0), run.find("long", "queued")
    assert "beyond max_slip_s" in run.faults(with_estimate(first, not_after=at(201)))
    assert "put off for no reason" in run.faults(with_estimate(second, not_after=at(201)))
    assert "estimated past its not_after" in run.faults(shifted(second, 101))
    assert "approved past its not_after" in run.faults(shifted(run.find("long", "approved"), 101))


def test_the_optimiser_keeps_out_of_the_notice(run):
    assert "moved into its notice" in run.faults(notice_s=3590)


def test_a_missed_notice_is_listed_apart_and_a_slot_that_passed_may_slip(run):
    assert run.report.missed_notices == []
    after_outage = changed(shifted(run.find("long", "approved"), 500), decided_at=at(101))
    report = run.audit(after_outage)
    assert report.clean
    assert [e.message for e in report.missed_notices] == [
        "op/long is approved 301 s into its notice"
    ]


@pytest.mark.parametrize(("end_s", "status"), [(900, "queued"), (None, "rejected")])
def test_an_estimate_gives_way_to_a_geofence_even_past_not_after(end_s, status):
    run = Run(plan("a"), geofence(end_s=end_s), mode="rolling", max_slip_s=10)
    assert run.report.flights == (status == "queued")
    assert "enters geofence" in run.faults(without=[run.find("a", status)])


def test_two_solves_at_one_moment_are_one_trade(run):
    """`long` is moved once on its own, before the solve in which the two swap."""
    longer, shorter, *approvals = run.decisions[2:]
    alone = shifted(run.find("long", "queued"), -90)
    again = [changed(e, sequence=n) for n, e in enumerate([alone, shorter, longer, *approvals], 3)]
    assert run.faults(*again) == ""
