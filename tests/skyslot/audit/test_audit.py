"""The audit must be able to fail: each test spoils a clean run in one way."""

import pytest

from skyslot import resolve
from skyslot.audit import audit
from tests.builders import airspace, at, cancel, geofence, hover, linear, plan, rectangle

SPACE = airspace(time_step_s=1)


def kinds(requests, decisions=None, space=SPACE):
    return [finding.kind for finding in audit([space], requests, decisions).findings]


def moved(decision, takeoff_s):
    times = {"approved_takeoff": at(takeoff_s)}
    standing = decision.standing.model_copy(update=times | {"latest_takeoff": at(takeoff_s)})
    return decision.model_copy(update=times | {"standing": standing})


@pytest.mark.parametrize(
    "operation",
    [
        hover(x=7, y=3, z=2),
        linear((25, 375, 40), (900, 375, 40)),
        {"kind": "area", "polygon": rectangle(399, 399, 500, 500), "ceiling_m": 5, "duration_s": 9},
    ],
)
def test_one_second_less_than_fcfs_gave_is_a_conflict(operation):
    plans = [plan("a"), plan("b", 0, operation)]
    first, second = resolve(plans, SPACE).decisions
    assert kinds(plans, [first, second]) == []
    (finding,) = audit([SPACE], plans, [first, moved(second, second.delay_s - 1)]).findings
    assert (finding.kind, finding.flights) == ("conflict", (("op", "a"), ("op", "b")))


@pytest.mark.parametrize(("buffer", "expected"), [(0, []), (6, []), (26, ["conflict"])])
def test_buffers(buffer, expected):
    plans = [plan("a"), plan("b", 0, hover(x=6, y=6, z=1))]
    assert kinds(plans, space=airspace(buffer=buffer)) == expected


def test_as_requested_reads_amendments_and_cancellations():
    assert kinds([plan("a"), plan("b"), plan("c")]) == ["conflict"] * 3
    assert kinds([plan("a"), plan("b"), plan("c"), cancel("a"), plan("b", 100, revision=2)]) == []


def test_two_approvals_that_stood_together_conflict_even_if_one_was_cancelled_later():
    requests = [plan("a"), plan("b"), cancel("a")]
    first, second, cancelled = resolve(requests, SPACE).decisions
    assert kinds(requests, [first, moved(second, 0), cancelled]) == ["conflict"]


def test_a_flight_cancelled_in_the_air_holds_until_then():
    requests = [plan("a", 0, hover(900)), cancel("a", submitted_at=at(50)), plan("b", 60)]
    *earlier, last = resolve(requests, SPACE).decisions
    assert (last.approved_takeoff, kinds(requests, [*earlier, last])) == (at(110), [])
    assert kinds(requests, [*earlier, moved(last, 109)]) == ["conflict"]


def test_a_flight_in_a_geofence():
    requests = [geofence(start_s=0, end_s=100), plan("a")]
    zone, approved = resolve(requests, SPACE).decisions
    assert kinds(requests, [zone, approved]) == []
    assert kinds(requests, [zone, moved(approved, 99)]) == ["geofence"]
    assert kinds(requests, [moved(approved, 99)]) == ["geofence"]
    assert kinds([geofence(exempt_operators=["op"]), plan("a")]) == []


def test_a_departed_flight_in_a_new_geofence_needs_its_alert():
    requests = [plan("a"), geofence(submitted_at=at(10))]
    approved, alert, zone = resolve(requests, SPACE).decisions
    assert kinds(requests, [approved, alert, zone]) == []
    assert kinds(requests, [approved, zone]) == ["geofence"]


def test_approvals_that_are_wrong_by_themselves():
    requests = [plan("a")]
    (approved,) = resolve(requests, SPACE).decisions
    assert kinds(requests, [moved(approved, -1)]) == ["invalid"]
    assert kinds(requests, [approved.model_copy(update={"decided_at": at(1)})]) == ["invalid"]
    assert kinds([plan("other")], [approved]) == ["invalid"]
    assert kinds([plan("a", 0, hover(x=20))], [approved]) == ["invalid"]
