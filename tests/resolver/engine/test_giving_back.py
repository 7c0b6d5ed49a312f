"""Freed airspace goes back to the flights that waited for it."""

import pytest

from skyslot_schemas.requests import EndHolds, LiftGeofence
from tests.builders import at, cancel, geofence, hover, plan, report
from tests.resolver.engine.driver import Driver

LIFT = LiftGeofence(geofence_id="zone")


def slots(decisions):
    given = (each for each in decisions if each.kind in ("restored", "moved"))
    return [(each.plan_id, each.kind, each.approved_takeoff) for each in given]


def test_a_lift_restores_every_revoked_approval_in_its_old_slot_even_across_a_restart():
    driver = Driver()
    takeoffs = {f"{n}": driver.ask(plan(f"{n}")).approved_takeoff for n in range(50)}
    takeoffs["far"] = driver.ask(plan("far", 20 * 86400)).approved_takeoff
    assert {each.kind for each in driver.send(geofence())[:-1]} == {"revoked"}
    driver.restart()
    decisions = driver.send(LIFT, now_s=-3300)
    assert len(decisions) == 21
    driver.restart()
    decisions += driver.wait(-3300)
    assert slots(decisions) == [(name, "restored", time) for name, time in takeoffs.items()]


@pytest.mark.parametrize(
    "ending", [report("hog", "landed"), EndHolds(operator_id="op", plan_id="hog")]
)
def test_what_a_false_report_revoked_is_restored_when_that_flight_ends(ending):
    driver = Driver()
    driver.ask(plan("b", operator_id="other"))
    driver.ask(plan("hog", 86400, hover(80000)))
    assert driver.send(report("hog", "departed"))[0].kind == "revoked"
    assert slots(driver.send(ending, now_s=-3599)) == [("b", "restored", at(0))]


@pytest.mark.parametrize("giving_up", [cancel("a"), plan("a", 0, hover(x=99), revision=2)])
def test_a_plan_that_was_cancelled_or_amended_since_is_not_restored(giving_up):
    driver = Driver()
    driver.ask(plan("a"))
    driver.send(geofence())
    driver.ask(giving_up)
    assert driver.ask(LIFT).kind == "geofence_lifted"


def test_one_whose_slot_is_within_its_notice_is_restored_by_fcfs_and_its_legs_follow():
    driver = Driver()
    driver.ask(plan("out"))
    driver.ask(plan("back", 0, hover(x=15), after={"plan_id": "out"}))
    driver.ask(plan("hurried", 0, hover(z=4), max_delay_s=100))
    driver.send(geofence())
    decisions = driver.send(LIFT, now_s=-100) + driver.wait(-100)
    assert slots(decisions) == [("out", "restored", at(200)), ("back", "restored", at(240))]


def test_higher_priorities_are_restored_first():
    driver = Driver()
    for name, priority in (("low", 0), ("high", 9)):
        driver.ask(plan(name, priority=priority))
    driver.send(geofence())
    decisions = driver.send(LIFT, now_s=0) + driver.wait(0)
    assert slots(decisions) == [("high", "restored", at(300)), ("low", "restored", at(400))]


@pytest.mark.parametrize(("accepts", "expected"), [(True, [("b", "moved", at(0))]), (False, [])])
def test_a_flight_leaves_sooner_only_if_it_asked_for_that(accepts, expected):
    driver = Driver()
    driver.ask(plan("long", 0, hover(5490)))
    assert driver.ask(plan("b", operator_id="other", accept_earlier=accepts)).delay_s == 5550
    driver.restart()
    assert slots(driver.send(cancel("long"))) == expected


def test_a_flight_is_moved_earlier_by_a_minute_or_more_and_once_a_minute_at_most():
    driver = Driver(separation_s=10)
    for name, duration_s in (("first", 490), ("second", 490), ("brief", 30)):
        driver.ask(plan(name, 0, hover(duration_s)))
    assert driver.ask(plan("b", 0, hover(400), accept_earlier=True)).delay_s == 1040
    assert slots(driver.send(cancel("brief"))) == []
    assert slots(driver.send(cancel("second"))) == [("b", "moved", at(500))]
    assert slots(driver.send(cancel("first"), now_s=-3590)) == []
    driver.restart()
    (moved,) = driver.wait(-3000)
    assert (moved.approved_takeoff, moved.decided_at) == (at(0), at(-3540))


@pytest.mark.parametrize(
    "freeing", [report("a", "departed"), plan("a", 86400, hover(x=15), revision=2)]
)
def test_a_flight_that_is_still_dormant_after_a_restart_frees_its_airspace_too(freeing):
    driver = Driver()
    driver.ask(plan("a", 7200))
    assert driver.ask(plan("b", 7200, hover(600), accept_earlier=True)).delay_s >= 60
    driver.restart()
    assert slots(driver.send(freeing)) == [("b", "moved", at(7200))]
