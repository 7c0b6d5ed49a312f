"""Slots that wait for the DSS. Each flight is a survey of 60 s, with a window of 30 s."""

import pytest

from skyslot_resolver.engine import turnarounds
from skyslot_resolver.engine.sharing import coordination
from tests.astm.driver import AuditedDriver, flight, foreign, told
from tests.builders import at, cancel, report
from tests.skyslot.audit.runs import changed, with_standing

RESCUE = {"operator_id": "rescue", "priority": 100}


@pytest.fixture
def sky():
    return AuditedDriver()


def test_an_amendment_may_be_approved_within_its_window_and_no_later(sky):
    sky.approve(flight("a", 1000))
    sky.send(flight("a", 0, revision=2), now_s=0)
    assert told(sky.answer("a", now_s=20)) == [("a", "approved", 0)]
    assert sky.faults() == ""
    sky.decisions[-1] = changed(sky.decisions[-1], decided_at=at(31))
    assert sky.faults() == "op/a is approved after its latest take-off"
    sky.decisions[-2] = changed(sky.decisions[-2], decided_at=at(1))
    assert "op/a takes off in the past" in sky.faults()


def test_a_held_amendment_takes_the_place_of_an_approval_that_is_revoked(sky):
    sky.approve(flight("a", max_delay_s=0))
    sky.approve(flight("b", 2000, after={"plan_id": "a"}))
    sky.send(flight("a", 1000, revision=2))
    assert told(sky.send(foreign(0, 100, priority=100))) == [("a", "revoked", "foreign_priority")]
    assert sky.faults() == ""
    sky.requests.insert(0, foreign(1000, 1100, number=2, submitted_at=at(-9000)))
    assert "and op/a conflict" in sky.faults()


@pytest.mark.parametrize(
    "ending",
    [
        [foreign(500, 600, priority=100)],
        [cancel("a")],
        [cancel("a", revision=2), cancel("a")],
        [cancel("a"), flight("a", 0, revision=3, on_ground=True)],
    ],
    ids=["revoked", "cancelled", "withdrawn first", "filed again"],
)
@pytest.mark.parametrize("on_ground", [False, True])
def test_lateness_counts_from_the_approval_and_not_from_a_slot_that_was_only_held(
    sky, ending, on_ground
):
    sky.approve(flight("a", 500, max_delay_s=0), now_s=-20)
    for each in (flight("a", 0, revision=2, on_ground=on_ground), *ending):
        sky.send(each)
    sky.send(report("a", "departed"))
    answer = sky.send(report("a", "late", late_s=50))[0]
    assert (answer.revision, answer.standing.ends_at) == (1, at(640))
    assert sky.faults() == ""
    sky.decisions[sky.decisions.index(answer)] = with_standing(answer, ends_at=at(140))
    assert "is not protected so long" in sky.faults()


def test_an_emergency_moves_both_an_approval_that_is_moving_and_its_held_amendment(sky):
    sky.approve(flight("a"))
    sky.send(flight("a", 200, revision=2))
    assert told(sky.send(foreign(0, 90, priority=100))) == [("a", "held", "foreign_priority")]
    moves = sky.send(flight("f", 150, **RESCUE))
    assert [(each.plan_id, each.revision) for each in moves] == [("a", 2), ("a", 1), ("f", 1)]
    sky.send(cancel("a", revision=2))
    assert [(each.kind, each.revision) for each in sky.accept("a")] == [("moved", 1)]
    assert sky.faults() == ""


@pytest.mark.parametrize(
    ("now_s", "theirs", "is_clean"),
    [
        (-31, {}, True),
        (-30, {}, False),
        (-31, {"state": "Activated"}, False),
        (-31, {"priority": 100}, False),
    ],
)
def test_an_emergency_goes_before_an_intent_only_while_that_can_be_moved(
    sky, now_s, theirs, is_clean
):
    assert sky.approve(flight("f", **RESCUE), now_s).delay_s == 0
    sky.requests.insert(0, foreign(0, 100, submitted_at=at(-9000), **theirs))
    assert ("conflict" not in sky.faults()) == is_clean


def test_an_emergency_that_runs_late_into_an_intent_must_be_alerted(sky):
    sky.send(foreign(200, 400))
    sky.approve(flight("f", **RESCUE))
    sky.send(report("f", "departed", "rescue"), now_s=0)
    sky.send(report("f", "late", "rescue", late_s=300))
    assert sky.faults() == ""
    sky.decisions = [each for each in sky.decisions if each.kind != "alerted"]
    assert "rescue/f is not alerted to it" in sky.faults()


def test_a_leg_may_not_be_approved_before_one_that_is_held_for_the_first_time(sky, monkeypatch):
    monkeypatch.setattr(coordination, "_follows", lambda *_: True)
    sky.send(flight("a"))
    sky.approve(flight("b", 500, after={"plan_id": "a"}))
    assert sky.faults() == "op/b follows op/a, which is approved later"


def test_a_leg_may_not_rest_on_an_approval_that_was_given_up_on_the_ground(sky, monkeypatch):
    monkeypatch.setattr(turnarounds, "broken_turnaround", lambda *_: None)
    sky.approve(flight("a"), now_s=-10)
    sky.approve(flight("b", 100, x_m=800, after={"plan_id": "a"}))
    sky.send(flight("a", 1000, revision=2, on_ground=True), now_s=45)
    assert sky.faults() == "op/b follows op/a, but leaves 990 s before its turnaround ends"
