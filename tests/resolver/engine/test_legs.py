"""Legs and deadlines."""

import pytest

from skyslot import resolve
from tests.builders import airspace, at, cancel, geofence, hover, plan, point, report
from tests.resolver.engine.driver import Driver, outcome


def leg(plan_id, previous, takeoff_s=0, turnaround_s=20, operation=None, **fields):
    after = {"plan_id": previous, "turnaround_s": turnaround_s}
    return plan(plan_id, takeoff_s, operation, after=after, **fields)


def told(decisions):
    return [(each.plan_id, *outcome(each)) for each in decisions]


@pytest.fixture
def driver():
    """`out` flies from 0 to 40, and `back` from 60 to 100."""
    driver = Driver()
    driver.ask(plan("out"))
    back = driver.ask(leg("back", "out"))
    assert (back.delay_s, back.blocked_by[0].plan_id) == (60, "out")
    driver.restart()
    return driver


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (leg("b", "nobody"), "is not known"),
        (leg("b", "out", operator_id="other"), "is not known"),
        (leg("b", "out"), "has a next leg already"),
        (leg("b", "b"), "follow itself"),
        (leg("out", "back", revision=2), "follow itself"),
    ],
)
def test_a_leg_that_cannot_follow_is_rejected(driver, request_, words):
    decision = driver.ask(request_)
    assert outcome(decision) == ("rejected", "previous_leg")
    assert words in decision.reason.message


def test_a_leg_moves_only_when_its_turnaround_no_longer_fits_and_displaces_nobody(driver):
    assert len(driver.send(plan("out", -100, revision=2))) == 1
    driver.ask(plan("stranger", 200, operator_id="other"))
    _, moved = driver.send(plan("out", 90, revision=3))
    assert (moved.plan_id, *outcome(moved), moved.delay_s) == (
        "back",
        "approved",
        "previous_leg",
        300,
    )


def test_all_later_legs_go_when_the_first_will_not_fly(driver):
    for number in range(99):
        last = driver.ask(leg(f"{number}", f"{number - 1}" if number else "back", 100 * number))
        assert last.kind == ("approved" if number < 98 else "rejected")
    assert last.reason.message == "a chain has at most 100 live legs"
    decisions = driver.send(cancel("out"))
    assert len(decisions) == 100
    assert {outcome(each) for each in decisions[1:]} == {("revoked", "previous_leg")}
    assert outcome(driver.ask(leg("again", "out"))) == ("rejected", "previous_leg")


@pytest.mark.parametrize("ending", [cancel("out"), report("out", "landed")])
def test_landing_or_cancelling_after_take_off_leaves_it_standing(driver, ending):
    assert driver.ask(ending, now_s=10).status == "cancelled"
    assert driver.ask(leg("back", "out", 10, revision=2)).delay_s == 20


def test_a_late_leg_moves_the_next_or_alerts_it_once(driver):
    driver.ask(report("out", "departed"), now_s=0)
    late = driver.send(report("out", "late", late_s=30), now_s=35)
    assert told(late) == [("out", "approved", 0), ("back", "approved", "previous_leg")]
    assert late[1].approved_takeoff == at(90)
    driver.ask(report("out", "landed"), now_s=60)
    later = driver.send(report("out", "late", late_s=100), now_s=95)
    assert told(later) == [("out", "approved", 0), ("back", "alert", "previous_leg")]
    assert len(driver.send(report("out", "late", late_s=110))) == 1


def test_an_overdue_leg_keeps_the_whole_chain_waiting_until_it_lands(driver):
    driver.ask(leg("third", "back"))
    driver.ask(report("out", "departed"), now_s=0)
    moves = {
        each.plan_id: each.approved_takeoff for each in driver.wait(41) if each.kind == "moved"
    }
    assert moves == {"back": at(180), "third": at(240)}
    assert driver.ask(report("out", "landed"), now_s=50).kind == "landed"
    assert driver.wait(1000) == []


@pytest.mark.parametrize("ending", [None, cancel("back"), report("back", "landed")])
def test_no_later_leg_leaves_while_the_first_still_flies(driver, ending):
    driver.ask(leg("third", "back", 150, operation=hover(x=15)))
    if ending:
        driver.ask(ending, now_s=70)
    driver.now_s = 110
    driver.restart()
    decisions = driver.send(report("out", "late", late_s=300))
    (moved,) = (each for each in decisions if each.plan_id == "third")
    assert (moved.kind, moved.approved_takeoff) == ("moved", at(470))


def test_the_leg_after_one_that_was_told_to_stay_is_revoked_and_follows_its_amendment(driver):
    driver.ask(plan("x", -100, hover(300, x=15), "other"))
    area = {"kind": "area", "circle": point(275, 275, radius_m=9), "ceiling_m": 9, "duration_s": 5}
    decisions = driver.send(report("x", "contingent", "other", operation=area), now_s=-10)
    assert told(decisions)[-1] == ("back", "revoked", "previous_leg")
    assert outcome(driver.ask(leg("instead", "out"))) == ("rejected", "previous_leg")
    decisions = driver.send(plan("out", 400, revision=2))
    assert [(e.kind, e.approved_takeoff) for e in decisions if e.plan_id == "back"] == [
        ("restored", at(460))
    ]


def test_a_geofence_that_moves_a_leg_moves_the_next_before_it_is_answered():
    driver = Driver()
    driver.ask(plan("out"))
    driver.ask(leg("back", "out", operation=hover(x=15)))
    assert told(driver.send(geofence(end_s=500))) == [
        ("out", "approved", "geofence"),
        ("back", "approved", "previous_leg"),
        (None, "approved", None),
    ]


@pytest.mark.parametrize(
    ("mode", "urgent"), [("rolling", {"notice_s": 9999}), ("batch", {"priority": 100})]
)
def test_approving_a_leg_approves_those_before_it(mode, urgent):
    driver = Driver(mode=mode, max_priority=100)
    driver.ask(plan("one"))
    driver.ask(leg("two", "one"))
    assert told(driver.send(leg("three", "two", **urgent))) == [
        ("one", "approved", 0),
        ("two", "approved", 60),
        ("three", "approved", 120),
    ]


@pytest.mark.parametrize("mode", ["batch", "rolling"])
def test_a_waiting_leg_is_rejected_with_the_one_before(mode):
    driver = Driver(mode=mode)
    driver.ask(plan("out"))
    driver.ask(leg("back", "out", request_id="r"))
    _, rejected = driver.send(cancel("out"))
    assert (*outcome(rejected), rejected.request_id) == ("rejected", "previous_leg", "r")


def test_an_answer_of_the_solver_that_breaks_a_turnaround_is_not_taken():
    for mode, expected in (("rolling", []), ("batch", [0, 60])):
        driver = Driver(mode=mode)
        driver.ask(plan("out"))
        driver.ask(leg("back", "out"))
        driver.start(-3540)
        assert [each.delay_s for each in driver.finish([0, 50])] == expected


@pytest.mark.parametrize("mode", ["batch", "rolling"])
def test_the_optimiser_moves_legs_together(mode):
    sent = {"submitted_at": at(-3600)}
    plans = [
        plan("out", 0, hover(300), **sent),
        leg("back", "out", 320, operation=hover(x=15), **sent),
        plan("short", 0, hover(10), operator_id="other", **sent),
    ]
    resolution = resolve(plans, airspace(mode=mode, fairness=0))
    assert [resolution.final(name).delay_s for name in ("out", "back", "short")] == [70, 70, 0]


def test_arrive_by_bounds_the_end_of_a_new_plan_and_of_a_move():
    driver = Driver()
    assert outcome(driver.ask(plan("never", arrive_by=at(39)))) == ("rejected", "max_delay")
    driver.ask(plan("first"))
    assert outcome(driver.ask(plan("tight", arrive_by=at(139)))) == ("rejected", "max_delay")
    assert outcome(driver.ask(plan("fits", arrive_by=at(140)))) == ("approved", 100)
    assert told(driver.send(geofence(start_s=90, end_s=110)))[0] == ("fits", "revoked", "geofence")


@pytest.mark.parametrize(
    ("max_delay_s", "expected"),
    [
        (None, [("out", "approved", 100), ("back", "approved", "previous_leg")]),
        (0, [("out", "rejected", "max_delay"), ("back", "revoked", "previous_leg")]),
    ],
)
def test_an_approved_leg_never_follows_one_that_is_only_queued(driver, max_delay_s, expected):
    driver.ask(plan("other", 0, hover(x=15)))
    driver.restart(mode="batch")
    amendment = plan("out", 0, hover(x=15), revision=2, max_delay_s=max_delay_s)
    assert driver.ask(amendment).status == "queued"
    assert told(driver.send(cancel("out", revision=1))) == [("out", "cancelled", None), *expected]


def test_a_leg_stands_when_the_one_before_it_has_been_forgotten():
    day_s = 86400
    driver = Driver(mode="rolling")
    driver.ask(plan("out", notice_s=9999))
    driver.ask(plan("stranger", 10 * day_s, operator_id="other"))
    assert driver.ask(leg("back", "out", 10 * day_s)).delay_s == 100
    driver.save(8 * day_s)
    driver.restart()
    assert len(driver.start(8 * day_s + 60).members) == 2
    driver.finish(None)
    assert told(driver.engine.run_due(at(10 * day_s - 200).timestamp())) == [
        ("stranger", "approved", 0),
        ("back", "approved", 100),
    ]
    assert told(driver.send(report("back", "departed"), 10 * day_s + 100)) == [
        ("back", "approved", 100)
    ]


def test_a_departure_rejects_the_amendment_that_is_queued():
    driver = Driver(mode="batch")
    driver.ask(plan("b"))
    driver.start(-3540)
    driver.finish([0])
    driver.ask(plan("a", 500, hover(x=15)), -10)
    driver.ask(leg("b", "a", 900, revision=2))
    assert told(driver.send(report("b", "departed")))[0] == ("b", "rejected", "already_departed")
    driver.ask(report("b", "landed"), -5)
    assert told(driver.send(cancel("a"))) == [("a", "cancelled", None)]
    assert driver.start(0) is None


def test_a_ring_of_legs_that_a_report_has_closed_can_be_amended(driver):
    driver.ask(leg("out", "back", 300, revision=2, on_ground=True), 200)
    driver.send(report("back", "late", late_s=150))
    urgent = driver.airspace.preempt_priority
    driver.restart(max_priority=urgent)
    driver.ask(plan("other", 250, hover(x=15)))
    # It waits for `back`, which may have left as late as 200 and is 150 s late.
    assert driver.send(leg("out", "other", 300, revision=3))[0].delay_s == 150
    pre_empting = driver.ask(leg("third", "back", 900, priority=urgent))
    assert outcome(pre_empting) == ("approved", 0)


@pytest.mark.parametrize("name", ["another", "second"])
def test_a_leg_that_a_report_brings_back_leaves_a_newer_one_its_turnaround(driver, name):
    driver.ask(leg(name, "out", 600), 200)
    driver.send(report("back", "late", late_s=150))
    if name == "another":
        driver.restart()
    moved = driver.send(report("out", "late", late_s=900))[-1]
    assert (moved.plan_id, moved.approved_takeoff) == (name, at(200 + 40 + 900 + 20))


def test_a_leg_that_leaves_while_the_one_before_is_in_the_air_is_alerted(driver):
    early = driver.send(report("back", "departed"), now_s=20)
    assert told(early) == [
        ("out", "alert", "late_flight"),
        ("back", "approved", 60),
        ("back", "alert", "previous_leg"),
    ]
    assert [each.kind for each in driver.send(report("out", "landed"))] == ["landed", "cleared"]
    assert len(driver.send(report("back", "late", late_s=5))) == 1


def test_a_leg_with_no_turnaround_is_never_cleared_for_the_moment_that_the_last_is_overdue():
    driver = Driver()
    driver.ask(plan("out"))
    assert driver.ask(leg("back", "out", turnaround_s=0)).approved_takeoff == at(40)
    assert driver.send(report("out", "departed"), now_s=0)[-1].approved_takeoff == at(50)
    moved = driver.wait(41)[-1]
    assert (moved.kind, moved.decided_at, moved.approved_takeoff) == ("moved", at(40), at(170))
