"""Reports, and amendments from the ground. Flight `a` may leave from 0 to 100, and ends at 140."""

import pytest
from pydantic import ValidationError

from tests.builders import at, cells, geofence, hover, plan, point, report
from tests.resolver.engine.driver import Driver, outcome


def flying(**settings):
    driver = Driver(**settings)
    driver.ask(plan("a", takeoff_window_s=100))
    return driver


def free_from(driver, x=5):
    """When the next flight could have the cell, before and after a restart."""
    found = set()
    for _ in range(2):
        quote = driver.ask(plan("probe", driver.now_s, hover(x=x), "other", type="probe"))
        found.add(driver.now_s + quote.delay_s)
        driver.restart()
    (seconds,) = found
    return seconds


def told(decisions):
    return [(each.plan_id, *outcome(each)) for each in decisions]


def area(x_m=775, radius_m=9, duration_s=300, **fields):
    circle = point(x_m, 275, radius_m=radius_m)
    return {"kind": "area", "circle": circle, "ceiling_m": 9, "duration_s": duration_s} | fields


@pytest.mark.parametrize(
    ("now_s", "fields", "ends_s", "latest_s"),
    [
        (20, {}, 60, 20),
        (20, {"at": at(10)}, 50, 10),
        (20, {"at": at(90)}, 60, 20),
        (130, {}, 170, 100),
        (-500, {}, -460, -500),
    ],
    ids=["in the window", "earlier", "in the future", "after it", "before it"],
)
def test_a_departure_holds_the_time_that_it_really_uses(now_s, fields, ends_s, latest_s):
    driver = flying()
    decision = driver.ask(report("a", "departed", **fields), now_s)
    assert (decision.status, decision.state, decision.reason) == ("approved", "airborne", None)
    assert (decision.standing.ends_at, decision.standing.latest_takeoff) == (
        at(ends_s),
        at(latest_s),
    )
    assert free_from(driver) == ends_s + 60


def test_a_landing_ends_the_flight_and_separation_follows_it():
    driver = flying()
    landing = driver.ask(report("a", "landed"), 20)
    assert (landing.status, landing.state, landing.standing) == ("cancelled", "landed", None)
    assert free_from(driver) == 80
    again = driver.ask(report("a", "late", late_s=9))
    assert (again.repeat, again.sequence, again.state) == (True, landing.sequence, "landed")


def test_late_reports_do_not_add_up_and_are_cut_to_the_limit():
    driver = flying(max_late_s=600)
    for late_s in (200, 200, 300):
        decision = driver.ask(report("a", "late", late_s=late_s), 110)
        assert (decision.state, decision.standing.ends_at) == ("late", at(140 + late_s))
    clipped = driver.ask(report("a", "late", late_s=601))
    assert (*outcome(clipped), clipped.standing.latest_takeoff) == ("approved", "clipped", at(100))
    assert free_from(driver) == 800


def test_a_report_is_served_until_max_late_s_after_the_end():
    driver = flying(max_late_s=600)
    driver.now_s = 740
    driver.restart()
    assert driver.ask(report("a", "late", late_s=600)).standing.ends_at == at(740)
    too_late = driver.ask(report("a", "late", late_s=600), 1341)
    assert (too_late.repeat, too_late.state) == (True, "ended")


def test_what_cannot_be_served_is_answered_with_the_current_decision():
    driver = flying(mode="rolling")
    assert outcome(driver.ask(report("a", "departed", "other"))) == ("rejected", "unknown_plan")
    for event in ("departed", "landed"):
        again = driver.ask(report("a", event))
        assert (again.status, again.repeat, again.request_type) == ("queued", True, "report")
    assert flying().ask(report("a", "late", late_s=9), -1).repeat


@pytest.mark.parametrize(
    ("event", "fields"), [("late", {}), ("contingent", {}), ("departed", {"late_s": 1})]
)
def test_a_report_has_the_fields_of_its_event(event, fields):
    with pytest.raises(ValidationError, match="the event"):
        report("a", event, **fields)


def test_each_flight_in_a_late_ones_way_gets_what_its_own_state_allows():
    driver = Driver(buffer=0, separation_s=1)
    driver.ask(plan("a", 0, hover(10)))
    for name, takeoff_s in (("air", 20), ("window", 70), ("soon", 130), ("ahead", 190)):
        window_s = 0 if name == "air" else 40
        driver.ask(plan(name, takeoff_s, hover(10), "other", takeoff_window_s=window_s))
    driver.ask(report("air", "late", "other", late_s=0), 25)
    decisions = driver.send(report("a", "late", late_s=400), 100)
    assert told(decisions) == [
        ("window", "alert", "late_flight"),
        ("soon", "alert", "late_flight"),
        ("ahead", "approved", "late_flight"),
        ("a", "approved", 0),
        ("a", "alert", "late_flight"),
    ]
    assert [each.standing.latest_takeoff for each in decisions[:2]] == [at(100), at(100)]
    assert [each.plan_id for each in decisions[-1].blocked_by] == ["window", "soon"]
    # Both know, so only the reporter hears again; and a flight told not to leave is never moved.
    assert told(driver.send(report("a", "late", late_s=401)))[-2:] == told(decisions)[-2:]
    driver.restart()
    assert ("soon", "alert", "geofence") in told(driver.send(geofence()))


def test_a_contingency_is_held_at_once_beside_the_route():
    driver = flying()
    driver.ask(plan("air", 0, hover(500, x=15), "other"))
    decisions = driver.send(report("a", "contingent", operation=area(duration_s=900)), 50)
    assert told(decisions) == [
        ("air", "alert", "contingency"),
        ("a", "approved", 0),
        ("a", "alert", "contingency"),
    ]
    assert decisions[0].blocked_by[0].plan_id == "a"
    assert (decisions[1].state, decisions[1].standing.ends_at) == ("contingent", at(950))
    assert [free_from(driver, x) for x in (5, 10, 15)] == [200, 50, 1010]
    driver.send(report("a", "contingent", operation=area(525)))
    assert [free_from(driver, x) for x in (10, 15)] == [410, 1010]


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        (area(275, 2000, 300), {9: 410, 11: 410, 12: 50}),
        (area(275, 9, 9000), {5: 2000}),
        (area(275, altitude_ref="AMSL"), {5: 410}),
        (area(5000), {5: 200, 19: 50}),
    ],
    ids=["too wide", "too long", "unknown heights", "outside the airspace"],
)
def test_a_contingency_past_a_limit_is_cut_to_it(operation, expected):
    driver = flying(contingency_m=200)
    decision = driver.ask(report("a", "contingent", operation=operation), 50)
    assert outcome(decision) == ("approved", "clipped")
    assert {x: free_from(driver, x) for x in expected} == expected


def test_past_max_disruptions_a_report_moves_no_approval():
    driver = flying(max_disruptions=1, max_late_s=9000)
    driver.ask(plan("b", 200, operator_id="other"))
    assert told(driver.send(report("a", "late", late_s=4000), 10))[0] == (
        "b",
        "approved",
        "late_flight",
    )
    driver.restart()
    alert, _, own = driver.send(report("a", "late", late_s=4100))
    assert told([alert, own]) == [("b", "alert", "late_flight"), ("a", "alert", "late_flight")]
    driver.ask(plan("c", 5000, operator_id="other"))
    an_hour_on = driver.send(report("a", "late", late_s=6000), 3610)
    assert told(an_hour_on)[0] == ("c", "approved", "late_flight")


@pytest.mark.parametrize("until_s", [500, None], ids=["moved", "revoked"])
def test_a_take_off_that_was_just_withdrawn_is_held_again_if_it_was_flown(until_s):
    driver = flying()
    driver.send(geofence(end_s=until_s), -1)
    driver.restart()
    held, alert = driver.send(report("a", "departed", approved_takeoff=at(0)), 5)
    assert (held.standing.approved_takeoff, held.standing.ends_at) == (at(0), at(45))
    assert (*outcome(alert), alert.blocked_by[0].geofence_id) == ("alert", "geofence", "zone")
    assert driver.engine.reservations == 1


def test_a_flight_held_on_the_ground_is_amended_after_its_take_off():
    driver = flying()
    assert outcome(driver.ask(plan("a", 10, revision=2), 3)) == ("rejected", "already_departed")
    amended = driver.ask(plan("a", 10, revision=3, on_ground=True))
    assert (amended.standing.revision, amended.standing.approved_takeoff) == (3, at(10))
    assert free_from(driver) == 113


def test_on_ground_gives_up_the_approval_even_if_it_is_refused():
    driver = flying()
    given_up, refused = driver.send(plan("a", 10, hover(x=99), revision=2, on_ground=True), 3)
    assert (*outcome(given_up), given_up.revision) == ("cancelled", "on_ground", 1)
    assert (refused.status, refused.standing, refused.state) == ("rejected", None, "rejected")
    assert free_from(driver) == 3


def test_on_ground_after_a_report_changes_nothing():
    driver = flying()
    standing = driver.ask(report("a", "departed"), 3).standing
    refused = driver.ask(plan("a", 10, revision=2, on_ground=True))
    assert (*outcome(refused), refused.standing) == ("rejected", "already_departed", standing)


def test_a_provisional_flight_gives_way_to_the_separation_after_a_flight_that_is_over():
    driver = Driver(mode="rolling", notice_s=0, window_s=1)
    driver.ask(plan("a", notice_s=9000))
    assert driver.ask(plan("b")).estimate.takeoff == at(100)
    moved, answer = driver.send(report("a", "late", late_s=20), now_s=70)
    assert (moved.plan_id, *outcome(moved)) == ("b", "queued", "late_flight")
    assert (moved.estimate.takeoff, answer.state) == (at(120), "ended")


@pytest.mark.parametrize(
    ("obstacle", "latest_s"),
    [
        (geofence(start_s=200), 5),
        (plan("cannot move", 0, cells((5, 5, 0, 210, 250)), "other"), 5),
        (plan("moves", 210, operator_id="other"), 100),
    ],
)
def test_a_late_flight_on_the_ground_may_not_take_off_into_anything(obstacle, latest_s):
    driver = flying()
    driver.ask(obstacle)
    last = driver.send(report("a", "late", late_s=100), 5)[-1]
    assert (last.plan_id, last.standing.latest_takeoff) == ("a", at(latest_s))
