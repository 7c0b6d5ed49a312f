from skyslot_resolver.engine.state.timers import Timers
from tests.builders import geofence, hover, plan
from tests.resolver.engine.driver import Driver


def test_timers_fall_due_once_and_in_order_however_often_one_is_set_again():
    timers = Timers()
    timers.set(b"late", 2000)
    timers.set(b"early", 5)
    timers.set(b"cleared", 6)
    timers.set(b"cleared", None)
    for due in range(1000):
        timers.set(b"restless", due)
    assert list(timers.pop_due(998)) == [b"early"]
    assert list(timers.pop_due(2000)) == [b"restless", b"late"]
    assert list(timers.pop_due(9000)) == []


def test_flights_and_geofences_still_end_after_another_plan_was_amended_many_times():
    driver = Driver()
    driver.ask(plan("short"))
    driver.ask(geofence(start_s=50, end_s=60))
    for revision in range(1, 100):
        driver.ask(plan("restless", 1000 + revision, hover(x=15), revision=revision))
    assert not any(b"geofence" in key for key in driver.save(100))
    assert driver.engine.reservations == 1


def test_a_timer_that_was_put_off_is_not_due_at_its_old_time():
    timers = Timers()
    timers.set(b"a", 10)
    timers.set(b"a", 20)
    assert (list(timers.pop_due(19)), list(timers.pop_due(20))) == ([], [b"a"])


def test_a_timer_that_was_cleared_never_falls_due():
    timers = Timers()
    timers.set(b"a", 10)
    timers.set(b"a", None)
    assert list(timers.pop_due(20)) == []
