"""Emergencies, and a geofence in a take-off window."""

import pytest
from pydantic import ValidationError

from tests.builders import airspace, at, geofence, hover, plan
from tests.resolver.engine.driver import Driver, outcome

RESCUE = {"emergency_priority": 200, "operators": {"rescue": {"max_priority": 300}}}


def rescue(plan_id="rescue", takeoff_s=0, priority=200, **fields):
    return plan(plan_id, takeoff_s, operator_id="rescue", priority=priority, **fields)


@pytest.mark.parametrize(
    ("priority", "now_s", "delay_s"),
    [(200, -31, 0), (200, -30, 660), (200, 0, 660), (199, -31, 660)],
    ids=["on the ground", "about to leave", "in the air", "no emergency"],
)
def test_an_emergency_goes_before_what_is_still_on_the_ground(priority, now_s, delay_s):
    driver = Driver(**RESCUE)
    driver.ask(plan("survey", 0, hover(600)))
    *moved, own = driver.send(rescue(priority=priority), now_s)
    assert outcome(own) == ("approved", delay_s)
    assert [outcome(each) for each in moved] == ([] if delay_s else [("approved", "emergency")])


def test_with_accept_overlap_both_are_alerted():
    driver = Driver(**RESCUE)
    driver.ask(plan("survey", 0, hover(600), takeoff_window_s=60))
    theirs, approval, own = driver.send(rescue(takeoff_s=10, accept_overlap=True), 10)
    assert (*outcome(theirs), theirs.standing.latest_takeoff) == ("alert", "emergency", at(10))
    assert outcome(approval) == ("approved", 0)
    assert (*outcome(own), own.standing) == ("alert", "emergency", approval.standing)
    assert [each.blocked_by[0].plan_id for each in (theirs, own)] == ["rescue", "survey"]


def test_it_waits_for_geofences_and_other_emergencies_whatever_it_accepts():
    driver = Driver(**RESCUE)
    driver.ask(geofence(end_s=50))
    assert driver.ask(rescue("first", accept_overlap=True)).delay_s == 50
    assert driver.ask(rescue("second", priority=300, accept_overlap=True)).delay_s == 150


def test_accept_overlap_means_nothing_below_an_emergency():
    driver = Driver(**RESCUE)
    driver.ask(plan("survey", 0, hover(600)))
    assert driver.ask(rescue(priority=199, accept_overlap=True), 0).delay_s == 660


@pytest.mark.parametrize("settings", [{"max_priority": 100}, {"preempt_priority": 101}])
def test_an_emergency_priority_that_anyone_could_claim_is_refused(settings):
    with pytest.raises(ValidationError, match="emergency_priority: needs to be at least 101"):
        airspace(emergency_priority=100, **settings)


def test_a_geofence_ends_a_take_off_window_but_moves_a_flight_up_to_its_last_second():
    driver = Driver(takeoff_window_s=600)
    driver.ask(plan("a"))
    moved, _ = driver.send(geofence(end_s=10), -1)
    assert (moved.status, moved.delay_s) == ("approved", 10)
    alert, _ = driver.send(geofence(), 15)
    assert (*outcome(alert), alert.standing.latest_takeoff) == ("alert", "geofence", at(15))
    driver.restart()
    assert driver.ask(plan("a")).standing == alert.standing


def test_a_geofence_spares_the_plans_that_it_names():
    driver = Driver()
    driver.ask(geofence(exempt_plans=[{"operator_id": "op", "plan_id": "a"}]))
    asked = [plan("a"), plan("b"), plan("a", operator_id="other")]
    assert [driver.ask(each).status for each in asked] == ["approved", "rejected", "rejected"]
