"""What has ended stops standing, and leaves the stored state."""

from skyslot_resolver.engine import Engine
from tests.builders import EPOCH, cancel, cells, geofence, hover, plan, rectangle
from tests.resolver.engine.driver import Driver, outcome

WEEK_S = 7 * 24 * 3600


def test_what_ended_before_the_airspace_shrank_does_not_stop_the_next_restart():
    driver = Driver()
    far = plan("far", operation=hover(x=15))
    driver.ask(far)
    driver.ask(geofence(end_s=50, polygon=rectangle(900, 900, 950, 950)))
    stored = driver.save()
    driver.airspace, driver.now_s = driver.airspace.with_settings(size_m=[500, 500, 150]), 1000
    driver.engine = Engine(driver.airspace, stored, EPOCH + 1000)
    assert outcome(driver.ask(plan("near", 2000))) == ("approved", 0)
    driver.restart()
    again = driver.ask(far)
    assert (again.repeat, again.standing, driver.engine.reservations) == (True, None, 1)
    assert not any(b"geofence" in key for key in driver.store)


def test_an_approval_stands_until_the_flight_ends_and_not_through_the_separation():
    driver = Driver()
    approved = driver.ask(plan("a"))
    assert driver.ask(plan("a"), now_s=40).standing == approved.standing
    assert driver.ask(plan("a"), now_s=41).standing is None


def test_a_cancelled_plan_is_remembered_for_a_week_after_its_slot():
    driver = Driver()
    driver.ask(plan("a"))
    driver.ask(cancel("a"), now_s=-100)
    assert driver.ask(cancel("a"), now_s=WEEK_S + 39).repeat
    assert not any(b"plan" in key for key in driver.save(WEEK_S + 40))


def test_separation_follows_a_flight_that_is_cancelled_as_it_enters_its_first_cell():
    driver = Driver()
    driver.ask(plan("a", operation=cells((5, 5, 0, 50, 600))))
    driver.ask(cancel("a"), now_s=50)
    assert outcome(driver.ask(plan("b", 50))) == ("approved", 60)
