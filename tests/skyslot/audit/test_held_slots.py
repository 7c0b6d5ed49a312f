"""Slots that wait for the DSS. Each flight is a survey of 60 s, with a window of 30 s."""

import pytest

from skyslot.audit import audit
from tests.astm.driver import SharingDriver, flight, foreign, told
from tests.builders import at, cancel, report
from tests.skyslot.audit.runs import changed

RESCUE = {"operator_id": "rescue", "priority": 100}


class Recorded(SharingDriver):
    def __init__(self):
        super().__init__()
        self.requests, self.decisions = [], []

    def send(self, request, now_s=None):
        decisions = super().send(request, now_s)
        self.requests.append(changed(request, submitted_at=at(self.now_s)))
        self.decisions += decisions
        return decisions

    def faults(self):
        findings = audit([self.airspace], self.requests, self.decisions).findings
        return "\n".join(each.message for each in findings)


@pytest.fixture
def sky():
    return Recorded()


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


def test_a_report_after_a_revocation_is_about_the_amendment_that_still_waits(sky):
    sky.approve(flight("a", max_delay_s=0))
    sky.send(flight("a", 1000, revision=2))
    sky.send(foreign(0, 100, priority=100))
    assert sky.send(report("a", "late", late_s=50))[0].revision == 2
    assert sky.faults() == ""


def test_a_report_is_about_the_approval_and_not_an_amendment_that_was_withdrawn(sky):
    sky.approve(flight("a", 500))
    sky.send(flight("a", 0, revision=2))
    sky.send(cancel("a", revision=2))
    sky.send(cancel("a"))
    assert sky.send(report("a", "late", late_s=50), now_s=-10)[0].standing.ends_at == at(640)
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
