"""An aircraft is protected until it lands, or until the authority has been told otherwise."""

import pytest

from skyslot import resolve
from skyslot_schemas.requests import BarOperator, EndHolds
from tests.builders import airspace, at, geofence, hover, plan, point, report
from tests.resolver.engine.driver import Driver, outcome


def departed(**settings):
    """Flight `a` has left at 0, and is to end at 40."""
    driver = Driver(**settings)
    driver.ask(plan("a"))
    driver.ask(report("a", "departed"), now_s=0)
    return driver


def area(duration_s, x_m=775):
    circle = point(x_m, 275, radius_m=9)
    return {"kind": "area", "circle": circle, "ceiling_m": 9, "duration_s": duration_s}


def test_an_overdue_aircraft_is_held_longer_step_by_step_until_the_authority_is_told():
    driver = departed(max_late_s=300)
    driver.ask(plan("b", 200, operator_id="other"))
    decisions = []
    for now_s in (100, 200, 400):
        decisions += driver.wait(now_s)
        driver.restart()
    own = [each for each in decisions if each.plan_id == "a"]
    assert [(e.decided_at, e.reason.code, e.standing and e.standing.ends_at) for e in own] == [
        (at(40), "overdue", at(160)),
        (at(160), "overdue", at(280)),
        (at(280), "overdue", at(340)),
        (at(340), "protection_ended", None),
    ]
    assert [each.authority for each in own] == [False, False, False, True]
    assert [e.approved_takeoff for e in decisions if e.plan_id == "b"] == [
        at(220),
        at(340),
        at(400),
    ]
    assert driver.ask(report("a", "landed")).state == "landed"


def test_a_request_after_an_outage_finds_the_overdue_aircraft_still_held():
    driver = departed()
    driver.now_s = 500
    driver.restart()
    overdue, approval = driver.send(plan("b", 500, operator_id="other"))
    assert (overdue.standing.ends_at, approval.approved_takeoff) == (at(520), at(580))


def test_a_landing_at_the_very_end_is_not_overdue():
    driver = departed()
    assert driver.wait(40) == []
    assert driver.ask(report("a", "landed")).kind == "landed"


def test_an_overdue_aircraft_keeps_the_contingency_that_it_was_last_in():
    driver = departed()
    driver.ask(report("a", "contingent", operation=area(100)), now_s=10)
    assert driver.wait(111)[0].standing.ends_at == at(230)
    assert driver.ask(plan("b", 120, hover(x=15), "other")).approved_takeoff == at(290)


def test_a_replays_clock_does_not_run_on_for_an_overdue_aircraft():
    requests = [
        plan("a", submitted_at=at(-10)),
        plan("later", 5000, submitted_at=at(-10)),
        report("a", "departed", submitted_at=at(0)),
    ]
    kinds = [each.kind for each in resolve(requests, [airspace(mode="rolling")]).decisions]
    assert kinds == ["approved", "estimated", "reported", "approved"]


def test_the_monitors_contingency_ends_when_it_is_no_longer_renewed():
    driver = Driver()
    driver.ask(plan("a", 0, hover(600)))
    driver.ask(plan("b", 0, hover(600, x=15), "other"))
    renewal = report("a", "contingent", operation=area(30), source="monitor")
    assert [each.plan_id for each in driver.send(renewal, now_s=10)] == ["b", "a", "a"]
    assert [each.plan_id for each in driver.send(renewal, now_s=20)] == ["a", "a"]
    decisions = [each for each in driver.wait(200) if each.kind != "alerted"]
    assert [(e.plan_id, e.kind, e.state) for e in decisions] == [
        ("a", "reported", "airborne"),
        ("b", "cleared", "airborne"),
        ("a", "cleared", "airborne"),
    ]


def test_silence_alerts_only_a_flying_aircraft():
    silence = report("a", "no_position", source="monitor")
    assert outcome(departed().ask(silence, now_s=30)) == ("alert", "no_position")
    assert Driver().send(silence) == []


@pytest.mark.parametrize("has_left", [True, False])
def test_the_authority_ends_any_flights_holds(has_left):
    driver = Driver()
    driver.ask(plan("a", 0, hover(5000)))
    if has_left:
        driver.ask(report("a", "departed"), now_s=0)
    ended = driver.ask(EndHolds(operator_id="op", plan_id="a"))
    assert (ended.kind, ended.reason.code, ended.standing) == (
        "cancelled",
        "ended_by_authority",
        None,
    )
    assert driver.ask(plan("b", 60, operator_id="other")).delay_s == 0
    assert driver.ask(EndHolds(operator_id="op", plan_id="a")).kind == "rejected"


def test_a_barred_operators_reports_only_alert():
    driver = Driver()
    driver.ask(plan("a", 3000, hover(2000)))
    approved = driver.ask(plan("b", 0, operator_id="other"))
    assert driver.ask(BarOperator(operator_id="op")).kind == "operator_barred"
    driver.restart()
    alert, refusal = driver.send(report("a", "departed"), now_s=-600)
    assert (*outcome(alert), alert.standing) == ("alert", "barred_operator", approved.standing)
    assert (*outcome(refusal), refusal.authority) == ("rejected", "barred_operator", True)
    assert driver.wait(-500) == []
    driver.ask(BarOperator(operator_id="op", barred=False))
    assert driver.send(report("a", "departed"))[0].kind == "moved"


def test_a_geofence_is_served_beside_a_flight_that_is_overdue():
    driver = departed()
    kinds = [(each.kind, each.reason and each.reason.code) for each in driver.send(geofence(), 50)]
    assert kinds == [("alerted", "overdue"), ("alerted", "geofence"), ("geofence_added", None)]
