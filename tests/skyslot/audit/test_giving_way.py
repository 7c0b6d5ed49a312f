"""Reports, emergencies and geofences: each test spoils a clean run."""

import pytest

from tests.builders import at, cancel, geofence, hover, plan, point, report
from tests.skyslot.audit.runs import Run, changed, shifted, with_standing
from tests.strategies import volume

RESCUE = {"emergency_priority": 100, "operators": {"rescue": {"max_priority": 100}}}
WIDE = {"circle": point(275, 275, radius_m=900)}
AREA = {"kind": "area", **WIDE, "ceiling_m": 9, "duration_s": 200}


def told(event, now_s, **fields):
    return report("a", event, submitted_at=at(now_s), **fields)


@pytest.mark.parametrize(
    ("reports", "next_s"),
    [
        ([told("departed", 5)], 105),
        ([told("departed", 9, at=at(2))], 102),
        ([told("departed", -10)], 90),
        ([told("departed", 30)], 130),
        ([told("late", 5, late_s=50)], 170),
        ([told("late", 5, late_s=50), told("late", 6, late_s=30)], 150),
        ([told("late", 5, late_s=5000)], 405),
        ([told("late", -5, late_s=99), told("departed", 5), told("late", 6, late_s=7)], 127),
        ([told("landed", 10)], 70),
        ([told("contingent", 10, operation=AREA)], 270),
        ([told("contingent", 10, operation=AREA | {"duration_s": 900})], 670),
        ([told("contingent", 10, operation=AREA | {"altitude_ref": "AMSL"})], 270),
    ],
)
def test_a_report_holds_exactly_what_it_says(reports, next_s):
    run = Run(plan("a"), *reports, plan("b", 50), takeoff_window_s=20, max_late_s=300)
    second = run.find("b", "approved")
    assert second.approved_takeoff == at(next_s)
    assert "conflict" in run.faults(shifted(second, -1))


def test_a_contingency_is_held_for_longer_near_its_route_and_knows_no_site():
    site = {"site_id": "depot", "operator_id": "op", **WIDE, "takeoff_gap_s": 0}
    volumes = {"kind": "volumes", "volumes": [volume(WIDE, 0, 9, 0, 900)]}
    near, far = plan("near", 50, hover(x=7)), plan("far", 50, hover(x=8))
    settings = {"sites": [site], "buffer": 0, "contingency_m": 100}
    run = Run(plan("a"), told("contingent", 10, operation=volumes), near, far, **settings)
    assert [each.delay_s for each in run.decisions[-2:]] == [910, 620]
    assert "op/near conflict" in run.faults(shifted(run.find("near", "approved"), -1))
    assert "op/far conflict" in run.faults(shifted(run.find("far", "approved"), -1))
    assert "op/far conflict" in run.faults(contingency_m=101)


@pytest.mark.parametrize(
    "cause",
    [
        told("late", 90, late_s=100),
        plan("a", 95, hover(), "rescue", priority=100, accept_overlap=True, submitted_at=at(90)),
    ],
    ids=["late", "emergency"],
)
def test_an_overlap_needs_both_alerts_and_the_end_of_the_take_off_window(cause):
    run = Run(plan("first", -999), plan("a", -10), plan("b", 100), cause, **RESCUE)
    assert run.report.overlaps
    alert, own = run.find("b", "alert"), run.find("a", "alert")
    assert "conflict" in run.faults(without=[alert])
    assert "conflict" in run.faults(without=[own])
    assert "conflict" in run.faults(changed(own, blocked_by=[]))
    assert "conflict" in run.faults(changed(own, decided_at=at(91)))
    assert "conflict" in run.faults(with_standing(alert, latest_takeoff=at(100)))


def test_alerts_excuse_no_ordinary_plan():
    rescue = plan("r", 20, hover(), "rescue", priority=100, accept_overlap=True)
    run = Run(plan("a"), changed(rescue, submitted_at=at(10)), **RESCUE)
    assert "conflict" in run.faults(emergency_priority=None)
    assert "conflict" in run.faults(requests=[plan("a"), changed(rescue, accept_overlap=False)])


def test_a_flight_that_has_ended_needs_no_alert():
    run = Run(plan("a"), plan("b", 100), told("late", 150, late_s=200))
    assert len(run.report.overlaps) == 1
    assert [each.plan_id for each in run.decisions if each.kind == "alerted"] == ["a"]
    assert "op/a is not alerted" in run.faults(without=[run.find("a", "alert")])


def test_a_provisional_flight_is_moved_and_never_merely_alerted():
    run = Run(plan("a"), plan("b", 900), told("late", 10, late_s=900), mode="rolling")
    assert "conflict" in run.faults(without=run.decisions[-3:-2])


def test_a_take_off_that_was_just_moved_is_held_again():
    zone = geofence(start_s=0, end_s=500, submitted_at=at(-1))
    left = told("departed", 1, approved_takeoff=at(0), at=at(0))
    run = Run(plan("a"), zone, left, plan("b", 5, hover(x=6)), geofence_buffer=False)
    assert "conflict" in run.faults(shifted(run.find("b", "approved"), -1))
    assert "enters geofence" in run.faults(without=[run.find("a", "alert")])


def test_a_report_permits_nothing():
    run = Run(plan("a"), told("late", 5, late_s=50))
    assert "raised" in run.faults(with_standing(run.decisions[-1], latest_takeoff=at(50)))
    assert "not among the requests" in run.faults(requests=[plan("a")])


@pytest.mark.parametrize("max_delay_s", [None, 0], ids=["accepted", "refused"])
def test_only_on_ground_frees_a_flight_whose_take_off_has_passed(max_delay_s):
    block = plan("block", 500, hover(x=15))
    again = plan("a", 500, hover(x=15), revision=2, max_delay_s=max_delay_s, submitted_at=at(3))
    run = Run(plan("a"), block, changed(again, on_ground=True), plan("b", 5))
    assert run.find("b", "approved").delay_s == 0
    assert "conflict" in run.faults(requests=[plan("a"), block, again, plan("b", 5)])


def test_a_geofence_in_the_take_off_window_ends_it():
    run = Run(plan("a", takeoff_window_s=600), geofence(submitted_at=at(5)))
    as_released = with_standing(run.find("a", "alert"), latest_takeoff=at(600))
    assert "op/a may still take off, and enter geofence zone" in run.faults(as_released)


def test_a_geofence_exempts_only_the_plans_that_it_names():
    zone = geofence(exempt_plans=[{"operator_id": "op", "plan_id": "a"}])
    run = Run(zone, plan("a"))
    other = geofence(exempt_plans=[{"operator_id": "other", "plan_id": "a"}])
    assert "enters geofence" in run.faults(requests=[other, plan("a")])


def test_a_queued_amendment_from_the_ground_frees_what_a_cancellation_left():
    again = plan("a", 900, revision=2, submitted_at=at(4))
    requests = [plan("a"), cancel("a", submitted_at=at(3)), again, plan("b", 5)]
    run = Run(*requests[:2], changed(again, on_ground=True), requests[3], mode="hybrid", urgent_s=9)
    assert run.find("b", "approved").delay_s == 0
    assert "conflict" in run.faults(requests=requests)
