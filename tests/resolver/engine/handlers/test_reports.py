"""Reports, and amendments from the ground. Flight `a` may leave from 0 to 100, and ends at 140."""

import pytest
from pydantic import ValidationError

from tests.builders import at, geofence, hover, plan, point, report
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
        (20, {"at": at(-3600)}, 60, -3600),
        (130, {"at": at(110)}, 170, 100),
        (20, {"source": "monitor"}, 140, 20),
    ],
    ids=[
        "in the window",
        "earlier",
        "in the future",
        "after it",
        "before it",
        "a wrong clock",
        "after it, and long ago",
        "by the monitor",
    ],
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
    again = driver.ask(report("a", "landed"))
    assert (again.repeat, again.sequence, again.state) == (True, landing.sequence, "landed")


def test_an_aircraft_that_has_landed_is_believed_if_it_flies_again_but_not_by_a_resend():
    driver, departure = flying(), report("a", "departed", at=at(5))
    driver.ask(departure, 5)
    driver.ask(report("a", "landed"), 20)
    assert driver.ask(departure, 30).repeat
    assert driver.ask(report("a", "late", late_s=9)).state == "late"
    assert free_from(driver) == 210


def test_late_reports_do_not_add_up_and_are_cut_to_the_limit():
    """With no word of its departure, it may have left at 110, and would then end at 150."""
    driver = flying(max_late_s=600)
    for late_s in (200, 200, 300):
        decision = driver.ask(report("a", "late", late_s=late_s), 110)
        assert (decision.state, decision.standing.ends_at) == ("late", at(150 + late_s))
    clipped = driver.ask(report("a", "late", late_s=601), 120)
    assert (*outcome(clipped), clipped.standing.latest_takeoff) == ("approved", "clipped", at(100))
    assert free_from(driver) == 810


@pytest.mark.parametrize(("left_s", "ends_s"), [(-200, 160), (-3000, -2960 + 1800)])
def test_late_counts_from_the_approved_end_up_to_the_limit_past_the_end_as_flown(left_s, ends_s):
    driver = flying()
    driver.ask(report("a", "departed"), left_s)
    assert driver.ask(report("a", "late", late_s=20), left_s + 30).standing.ends_at == at(ends_s)


@pytest.mark.parametrize(("now_s", "state"), [(740, "late"), (740.001, "ended")])
def test_a_report_is_served_until_max_late_s_after_the_end(now_s, state):
    driver = flying(max_late_s=600)
    driver.now_s = 740
    driver.restart()
    answer = driver.ask(report("a", "late", late_s=600), now_s)
    assert (answer.repeat, answer.state) == (state == "ended", state)


def test_what_cannot_be_served_is_answered_with_the_current_decision():
    driver = flying(mode="batch")
    assert outcome(driver.ask(report("a", "departed", "other"))) == ("rejected", "unknown_plan")
    for event in ("departed", "landed"):
        again = driver.ask(report("a", event))
        assert (again.status, again.repeat, again.request_type) == ("queued", True, "report")
    assert flying().ask(report("a", "landed"), -1).repeat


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
    driver.ask(report("air", "landed", "other"), 25)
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
    assert [free_from(driver, x) for x in (5, 10, 15)] == [150, 50, 1010]
    driver.send(report("a", "contingent", operation=area(525)))
    assert [free_from(driver, x) for x in (10, 15)] == [410, 1010]


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        (area(275, 9, 9000), {5: 1950}),
        (area(275, altitude_ref="AMSL"), {5: 410}),
        (area(5000), {5: 150, 19: 50}),
    ],
    ids=["too long", "unknown heights", "outside the airspace"],
)
def test_a_contingency_past_a_limit_is_cut_to_it(operation, expected):
    driver = flying(contingency_m=200)
    decision = driver.ask(report("a", "contingent", operation=operation), 50)
    assert outcome(decision) == ("approved", "clipped")
    assert {x: free_from(driver, x) for x in expected} == expected


@pytest.mark.parametrize("buffer", [{"buffer": 26}, {"buffer_m": [20, 10]}])
def test_a_contingency_far_from_the_route_is_held_for_ten_minutes(buffer):
    driver = flying(contingency_m=200, **buffer)
    driver.ask(plan("survey", 0, hover(900, x=15), "other"))
    decisions = driver.send(report("a", "contingent", operation=area(duration_s=5000)), 50)
    assert [(each.plan_id, each.reason.code, each.authority) for each in decisions] == [
        ("survey", "contingency", False),
        ("a", "clipped", False),
        ("a", "beyond_contingency_m", True),
        ("a", "contingency", False),
    ]
    assert decisions[1].standing.ends_at == at(650)


def test_many_contingencies_become_one_that_covers_them_all():
    driver = flying()
    for number in range(40):
        driver.send(report("a", "contingent", operation=area(775 if number == 0 else 275)), 50)
    assert free_from(driver, 15) == 410


def test_others_give_way_past_max_disruptions_and_the_reporters_new_plans_are_rejected():
    emergencies = {"emergency_priority": 100, "operators": {"op": {"max_priority": 100}}}
    driver = Driver(max_disruptions=1, **emergencies)
    for x in (5, 15):
        driver.ask(plan(f"late {x}", 0, hover(x=x)))
        driver.ask(plan(f"next {x}", 100, hover(x=x), "other"))
    for late_s in (100, 200):  # One flight counts once.
        driver.send(report("late 5", "late", late_s=late_s), 0)
    assert driver.ask(plan("allowed", 9000)).kind == "approved"
    moved, _, alert = driver.send(report("late 15", "late", late_s=100))
    assert (moved.kind, alert.reason.code, alert.authority) == (
        "moved",
        "too_many_disruptions",
        True,
    )
    driver.restart()
    assert outcome(driver.ask(plan("new", 8000))) == ("rejected", "too_many_disruptions")
    assert driver.ask(plan("allowed", 9100, revision=2)).kind == "approved"
    assert driver.ask(plan("rescue", 7000, priority=100)).kind == "approved"
    driver.wait(3600)
    assert driver.ask(plan("new", 8000, revision=2)).kind == "approved"


def test_a_report_only_alerts_an_emergency_that_accepts_overlap():
    driver = flying(emergency_priority=100, operators={"rescue": {"max_priority": 100}})
    rescue = plan("heli", 300, None, "rescue", priority=100, accept_overlap=True)
    approved = driver.ask(rescue)
    alert = driver.send(report("a", "late", late_s=600), 10)[0]
    assert (alert.plan_id, alert.kind, alert.standing) == ("heli", "alerted", approved.standing)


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


def test_a_report_of_any_kind_closes_the_take_off_window():
    assert flying().ask(report("a", "late", late_s=100), 5).standing.latest_takeoff == at(5)
