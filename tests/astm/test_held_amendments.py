"""Amendments that wait for the DSS. Each flight is a survey of 60 s, with a window of 30 s."""

import pytest

from tests.astm.driver import SharingDriver, flight, foreign, told
from tests.builders import at, cancel, geofence, rectangle, report


@pytest.fixture
def sky():
    return SharingDriver()


def test_during_an_amendment_both_slots_are_held_and_published(sky):
    sky.approve(flight("a"))
    held = sky.ask(flight("a", 1000, revision=2))
    assert (held.coordinating, held.standing.revision) == (True, 1)
    sky.restart()
    assert [sky.ask(flight("p", t, type="probe")).delay_s for t in (0, 1000)] == [100, 100]
    assert len(sky.command("a")[1]["volumes"]) == 2
    assert sky.answer("a")[0].standing.revision == 2
    assert len(sky.command("a")[1]["volumes"]) == 1
    assert sky.ask(flight("p", type="probe")).delay_s == 0


def test_an_amendment_that_cannot_be_shared_leaves_the_approval_standing(sky):
    sky.approve(flight("a"))
    sky.ask(flight("a", 1000, revision=2))
    sky.answer("a", "unavailable")
    (refusal,) = sky.wait(-3479)
    assert (refusal.kind, refusal.standing.revision) == ("rejected", 1)
    assert len(sky.command("a")[1]["volumes"]) == 1


def test_a_held_amendment_is_not_approved_while_the_leg_before_it_has_only_an_estimate():
    sky = SharingDriver(mode="rolling")
    sky.approve(flight("b", -3400, x_m=800))
    sky.send(flight("a", -3400))
    sky.send(flight("b", 2000, x_m=800, revision=2, after={"plan_id": "a"}))
    assert sky.send(flight("a", 1000, revision=2))[-1].kind == "estimated"
    assert sky.accept("b") == []


def test_a_held_amendment_is_approved_as_soon_as_the_leg_that_it_adds_is(sky):
    sky.approve(flight("b", 2000))
    sky.send(flight("a"))
    sky.send(flight("b", 500, revision=2, after={"plan_id": "a"}))
    assert sky.accept("b") == []
    assert told(sky.accept("a")) == [("a", "approved", 0), ("b", "approved", 0)]


def test_a_landing_keeps_its_separation_when_a_held_amendment_moves(sky):
    sky.approve(flight("a"))
    sky.send(flight("a", 1000, x_m=800, revision=2), now_s=-1)
    sky.send(report("a", "landed"), now_s=20)
    sky.send(foreign(1000, 1100, x_m=800))
    assert sky.ask(flight("p", 20, type="probe")).delay_s == 10
    assert told(sky.accept("a")) == [("a", "rejected", "already_departed")]


def test_a_held_amendment_keeps_its_turnaround_when_the_leg_before_it_moves(sky):
    sky.approve(flight("a"))
    sky.approve(flight("b", 2000, x_m=800, after={"plan_id": "a"}))
    sky.send(flight("b", 100, x_m=800, revision=2, after={"plan_id": "a"}))
    sky.send(foreign(0, 300, priority=100))
    first = sky.accept("a")[0]
    last = sky.accept("b")[-1].standing
    assert (last.revision, last.approved_takeoff) == (2, first.standing.ends_at)


def test_a_held_amendment_avoids_the_foreign_flight_that_has_revoked_the_approval_before_it(sky):
    sky.approve(flight("a", max_delay_s=10))
    sky.send(flight("a", 60, revision=2))
    revoked, held = sky.send(foreign(50, 300, priority=100))
    assert (revoked.kind, held.revision, held.estimate.takeoff) == ("revoked", 2, at(310))
    assert sky.accept("a")[-1].standing.approved_takeoff == at(310)


def test_a_report_is_about_the_cancelled_approval_and_not_the_amendment_that_the_dss_never_took():
    sky = SharingDriver({"max_wait_s": 40})
    sky.approve(flight("a"))
    sky.send(flight("a", -200, revision=2))
    assert told(sky.wait(-3000)) == [("a", "rejected", "coordination_unavailable")]
    sky.send(cancel("a"), now_s=-30)
    standing = sky.send(report("a", "late", late_s=50), now_s=-25)[0].standing
    assert (standing.revision, standing.ends_at) == (1, at(90 + 50))


def test_a_held_amendment_is_the_next_leg_of_the_plan_that_it_follows(sky):
    sky.approve(flight("a"))
    sky.approve(flight("b", 2000))
    sky.send(flight("b", 1000, revision=2, after={"plan_id": "a"}))
    sky.restart()
    other = flight("c", 500, after={"plan_id": "a"})
    assert told(sky.send(other)) == [("c", "rejected", "previous_leg")]
    sky.send(cancel("b", revision=2))
    assert sky.approve(other.model_copy(update={"revision": 2})).kind == "approved"


def test_two_held_amendments_cannot_follow_each_other(sky):
    sky.approve(flight("a"))
    sky.approve(flight("b", 1000))
    sky.send(flight("b", 1100, revision=2, after={"plan_id": "a"}))
    ring = flight("a", 2000, revision=2, after={"plan_id": "b"})
    assert told(sky.send(ring)) == [("a", "rejected", "previous_leg")]
    assert told(sky.accept("b")) == [("b", "approved", 0)]


def test_a_held_amendment_is_rejected_as_soon_as_the_leg_before_it_is_cancelled(sky):
    sky.approve(flight("a"))
    sky.approve(flight("b", 2000))
    sky.send(flight("b", 1000, revision=2, after={"plan_id": "a"}))
    last = sky.send(cancel("a"))[-1]
    assert (told([last]), last.standing.revision) == ([("b", "rejected", "previous_leg")], 1)


@pytest.mark.parametrize(
    "ending",
    [
        cancel("a"),
        geofence(start_s=200, end_s=2000, polygon=rectangle(400, 400, 600, 600)),
        foreign(200, 2000),
    ],
    ids=["cancelled", "geofence", "foreign flight"],
)
def test_on_ground_gives_up_the_approval_at_once_however_the_amendment_ends(sky, ending):
    sky.approve(flight("a"), now_s=-10)
    sky.approve(flight("b", 600, x_m=800, after={"plan_id": "a"}))
    held = sky.send(flight("a", 300, revision=2, on_ground=True, max_delay_s=100), now_s=45)
    assert told(held) == [("a", "cancelled", "on_ground"), ("a", "held", 0)]
    assert held[-1].standing is None
    assert ("b", "revoked", "previous_leg") in told(sky.send(ending))


def test_the_next_leg_may_not_leave_while_an_amendment_that_says_on_ground_is_held(sky):
    sky.approve(flight("a"), now_s=-10)
    sky.approve(flight("b", 90, after={"plan_id": "a"}))
    leg = sky.send(flight("a", 100, revision=2, on_ground=True), now_s=60)[-1]
    assert (leg.plan_id, leg.standing, leg.estimate.takeoff) == ("b", None, at(190))


def test_an_aircraft_that_said_on_ground_and_then_reports_flying_is_held_on_its_route(sky):
    sky.approve(flight("a"), now_s=-10)
    sky.send(flight("a", 1000, x_m=800, revision=2, on_ground=True), now_s=5)
    refusal, answer = sky.send(report("a", "departed"), now_s=10)
    assert (refusal.reason.code, answer.standing.revision) == ("already_departed", 1)
    assert sky.ask(flight("p", 10, type="probe")).delay_s == 70


def test_a_refused_amendment_that_says_on_ground_gives_up_an_approval_that_is_moving(sky):
    sky.approve(flight("a"))
    sky.send(foreign(0, 100, priority=100))
    sky.send(foreign(1000, 2000, number=2))
    refusal = told(sky.send(flight("a", 1000, revision=2, on_ground=True, max_delay_s=200)))
    assert refusal == [("a", "cancelled", "on_ground"), ("a", "rejected", "max_delay")]


def test_two_slots_of_one_plan_and_one_take_off_give_way_in_a_fixed_order():
    skies = [SharingDriver() for _ in range(12)]
    for sky in skies:
        sky.approve(flight("a", 200))
        sky.send(flight("a", 100, revision=2))
        sky.send(foreign(100, 400, priority=100))
        moves = sky.send(flight("f", 410, operator_id="rescue", priority=100))
        assert [(each.plan_id, each.revision) for each in moves] == [("a", 2), ("a", 1), ("f", 1)]


def test_an_approval_that_is_moving_is_given_up_by_one_decision(sky):
    sky.approve(flight("a"))
    sky.send(foreign(0, 100, priority=100))
    held = told(sky.send(flight("a", 1000, revision=2, on_ground=True)))
    assert held == [("a", "cancelled", "on_ground"), ("a", "held", 0)]
