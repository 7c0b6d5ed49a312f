"""Which approved flights a new geofence catches, and where they go."""

import pytest

from tests.builders import at, cancel, cells, geofence, hover, plan
from tests.resolver.engine.driver import Driver, outcome


def caught(decisions):
    """Each flight's take-off, from the one decision that it gets."""
    told = [each for each in decisions if each.type == "plan"]
    takeoffs = {each.plan_id: each.approved_takeoff for each in told}
    assert len(takeoffs) == len(told)
    return takeoffs


def test_it_catches_flights_in_each_of_its_periods_and_none_in_between():
    driver = Driver()
    for name, takeoff_s in (("first", 0), ("between", 1000), ("last", 2000)):
        driver.ask(plan(name, takeoff_s))
    periods = [{"start": at(start_s), "end": at(start_s + 50)} for start_s in (0, 2000)]
    assert caught(driver.send(geofence(periods=periods))) == {"first": at(50), "last": at(2050)}


@pytest.mark.parametrize(("start_s", "end_s"), [(39, 40), (-1, 1)])
def test_it_catches_a_flight_that_it_meets_for_one_second(start_s, end_s):
    driver = Driver()
    driver.ask(plan("a"))
    assert list(caught(driver.send(geofence(start_s=start_s, end_s=end_s)))) == ["a"]


def test_it_leaves_alone_an_exempt_operator():
    driver = Driver()
    driver.ask(plan("patrol", operator_id="police"))
    assert caught(driver.send(geofence(exempt_operators=["police"]))) == {}


def test_it_does_not_alert_a_flight_that_was_cancelled_in_the_air():
    driver = Driver()
    driver.ask(plan("a", operation=hover(600)))
    driver.ask(cancel("a"), now_s=99.5)
    assert caught(driver.send(geofence())) == {}


def test_it_alerts_a_flight_that_has_yet_to_reach_it():
    driver = Driver()
    driver.ask(plan("a", operation=cells((15, 15, 0, 0, 900), (5, 5, 0, 900, 910))))
    alert, _ = driver.send(geofence(), now_s=20)
    assert outcome(alert) == ("alert", "geofence")


def test_a_delayed_flight_moves_by_one_step_if_that_is_enough():
    driver = Driver(geofence_buffer=False)
    driver.ask(plan("ahead", operation=hover(x=6)))
    assert driver.ask(plan("a")).delay_s == 100
    assert caught(driver.send(geofence(end_s=101))) == {"a": at(110)}
