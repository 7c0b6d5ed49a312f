from tests.builders import at, cells, geofence, plan
from tests.resolver.engine.driver import Driver, outcome


def test_a_geofence_holds_where_visits_and_periods_are_too_many_to_pair():
    """600 visits and 600 periods pass the limit of 250,000 pairs. Each period is 2 s in 3."""
    driver = Driver()
    periods = [{"start": at(3 * n), "end": at(3 * n + 2)} for n in range(600)]
    driver.ask(geofence(periods=periods))
    patrol = cells(*((5, 5, 0, 5 * n, 5 * n + 2) for n in range(600)))
    assert outcome(driver.ask(plan("after", 0, patrol))) == ("approved", 1800)
    # Only its last visit, from 2,995 s to 2,997 s, meets a period.
    too_late = plan("before", -2996, patrol, max_delay_s=0, type="probe")
    assert outcome(driver.ask(too_late)) == ("rejected", "geofence")
