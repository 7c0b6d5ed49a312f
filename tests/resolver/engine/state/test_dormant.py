"""A recovery puts footprints off, and no answer shows it."""

import pytest

from skyslot_resolver.engine.state import reservations
from skyslot_schemas.errors import SkyslotError
from tests.builders import cancel, geofence, hover, plan
from tests.resolver.engine.driver import Driver, outcome

HOURS = 6


def filled(**settings):
    driver = Driver(**settings)
    for hour in range(HOURS):
        driver.ask(plan(f"h{hour}", 3600 * hour, hover(1000)))
    return driver


def test_a_recovery_builds_only_the_footprints_that_a_request_comes_near(monkeypatch):
    driver, built, make_flight = filled(), [], reservations.make_flight

    def noting(grid, plan, *more, **named):
        built.append(plan.plan_id)
        return make_flight(grid, plan, *more, **named)

    monkeypatch.setattr(reservations, "make_flight", noting)
    driver.restart()
    assert (built, driver.engine.reservations) == ([], HOURS)
    assert outcome(driver.ask(plan("new", 7200 + 1059))) == ("approved", 10)
    assert built == ["h2"]
    assert driver.engine.wake_dormant(2)
    assert built == ["h2", "h0", "h1"]
    assert not driver.engine.wake_dormant(HOURS)
    assert (len(built), driver.engine.reservations) == (HOURS, HOURS + 1)


@pytest.mark.parametrize(
    "request_",
    [
        plan("just before", 3600 - 99),
        plan("just after", 3600 + 1059),
        plan("too long for any gap", 0, hover(3000)),
        plan("h3", 3600, revision=2),
        plan("leg", 0, hover(x=20), after={"plan_id": "h4"}),
        plan("over the quota", 0, operator_id="op"),
        cancel("h5"),
        geofence(start_s=5000),
    ],
    ids=lambda each: getattr(each, "plan_id", "geofence"),
)
@pytest.mark.parametrize("now_s", [-3600, 3700])
def test_it_answers_as_if_it_had_never_stopped(request_, now_s):
    quota = HOURS if getattr(request_, "plan_id", None) == "over the quota" else 100
    steady, restarted = filled(max_live_plans=quota), filled(max_live_plans=quota)
    restarted.restart()
    assert restarted.send(request_, now_s) == steady.send(request_, now_s)
    assert restarted.engine.reservations == steady.engine.reservations
    assert restarted.save(10**5) == steady.save(10**5)


def test_a_flight_that_cannot_be_built_lets_nothing_be_approved_at_its_time():
    driver = filled()
    key = next(key for key in driver.save() if b"h1" in key)
    driver.store[key] = driver.store[key].replace(b"[[5,5,", b"[[5000,5,")
    driver.restart()
    for name in "ab":
        assert outcome(driver.ask(plan(name, 3600))) == ("rejected", "internal_error")
    with pytest.raises(SkyslotError, match="the stored plan op/h1 does not fit"):
        driver.engine.wake_dormant(HOURS)
