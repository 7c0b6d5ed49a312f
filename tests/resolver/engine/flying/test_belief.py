"""An aircraft that reports flying is believed, whatever has become of its plan."""

import pytest

from tests.builders import at, cancel, geofence, hover, plan, report
from tests.resolver.engine.driver import Driver, outcome


def held(driver, *columns):
    """Those of the columns in which another flight would now have to wait, after a restart."""
    driver.restart()
    probes = {x: plan("probe", driver.now_s, hover(x=x), "other", type="probe") for x in columns}
    return [x for x, probe in probes.items() if driver.ask(probe).blocked_by]


def amended():
    """Revision 1 was to leave at 0 from column 5, and revision 2 at 900 from column 15."""
    driver = Driver(takeoff_window_s=60)
    driver.ask(plan("a", 0, hover(600)))
    driver.ask(plan("a", 900, hover(600, x=15), revision=2), now_s=-1)
    return driver


@pytest.mark.parametrize(
    "withdrawal", [cancel("a"), geofence(end_s=9000)], ids=["cancelled", "revoked"]
)
@pytest.mark.parametrize("event", [{"event": "departed"}, {"event": "late", "late_s": 0}])
def test_a_withdrawn_approval_is_held_again(withdrawal, event):
    driver = Driver(takeoff_window_s=60)
    driver.ask(plan("a", 0, hover(600)))
    driver.send(withdrawal, now_s=-1)
    driver.restart()
    answer = driver.send(report("a", **event), now_s=1)[0]
    assert (answer.kind, answer.standing.latest_takeoff) == ("reported", at(1))
    assert driver.engine.reservations == 1


def test_a_flight_that_left_on_an_estimate_is_held():
    driver = Driver(mode="rolling")
    assert driver.ask(plan("a", 0, hover(600))).kind == "estimated"
    assert driver.ask(report("a", "departed"), now_s=-3000).state == "airborne"
    assert (held(driver, 5), driver.engine.provisional) == ([5], 0)


@pytest.mark.parametrize("name", [{"approved_takeoff": at(0)}, {"revision": 1}])
def test_the_revision_that_a_report_names_is_held_and_the_newer_one_revoked(name):
    driver = amended()
    revoked, answer = driver.send(report("a", "departed", **name), now_s=1)
    assert (revoked.revision, *outcome(revoked)) == (2, "revoked", "already_departed")
    assert (answer.standing.revision, answer.standing.ends_at) == (1, at(601))
    assert held(driver, 5, 15) == [5]
    assert driver.ask(report("a", "landed"), now_s=50).kind == "landed"
    assert driver.wait(2000) == []


def test_a_report_that_names_none_holds_every_route_and_permits_no_take_off():
    driver = amended()
    answer = driver.ask(report("a", "departed"), now_s=1)
    assert answer.standing.latest_takeoff < answer.standing.approved_takeoff
    assert held(driver, 5, 15) == [5, 15]


def test_a_departure_on_time_holds_no_alternative_that_was_only_estimated():
    driver = Driver(mode="rolling", takeoff_window_s=60)
    driver.ask(plan("a", -900, hover(3000), alternatives=[{"operation": hover(3000, x=15)}]))
    driver.send(geofence(end_s=-800))
    driver.send(geofence("other", end_s=-500, circle={"lat": 48, "lng": 16, "radius_m": 5000}))
    approval = driver.wait(-500)[-1]
    assert (approval.alternative, approval.approved_takeoff) == (0, at(-500))
    driver.ask(report("a", "departed"))
    assert held(driver, 5, 15) == [5]


def test_a_cancellation_does_not_free_a_flying_aircraft():
    driver = Driver()
    driver.ask(plan("a", 0, hover(600)))
    standing = driver.ask(report("a", "departed"), now_s=0).standing
    refusal = driver.ask(cancel("a"), now_s=10)
    assert (*outcome(refusal), refusal.standing) == ("rejected", "already_departed", standing)
    assert held(driver, 5) == [5]
