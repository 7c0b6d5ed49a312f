"""What the engine's own decisions add up to."""

import pytest

from skyslot import resolve
from skyslot_stream.projection.plans import Decided, Life, plan_logs, state_at
from tests.astm.driver import AuditedDriver, flight, foreign
from tests.builders import airspace, at, cancel, geofence, plan, rectangle, report


def decisions(*timed, **settings):
    requests = [each.model_copy(update={"submitted_at": at(s)}) for s, each in timed]
    return resolve(requests, airspace(**settings)).decisions


def story(*timed, has_state=True, **settings):
    """After each decision that changed the plan: its kind, the state, and the live revisions.

    Unless `has_state`, the decisions are as the first release wrote them, with no `state`.
    """
    life, steps = Life(), []
    for decision in decisions(*timed, **settings):
        read = decision if has_state else decision.model_copy(update={"state": None})
        before, life = life, life.after(read)
        if life is not before:
            steps.append((decision.kind, life.state, life.approved, life.waiting))
    return steps


def test_an_approval_stands_while_an_amendment_waits_and_is_withdrawn():
    assert story(
        (0, plan("a", 900)),
        (70, plan("a", 950, revision=2)),
        (80, cancel("a", revision=2)),
        (90, cancel("a")),
        mode="batch",
    ) == [
        ("queued", "queued", None, 1),
        ("approved", "approved", 1, None),
        ("queued", "approved", 1, 2),
        ("cancelled", "approved", 1, None),
        ("cancelled", "cancelled", None, None),
    ]


def test_a_provisional_plan_waits_through_its_estimates_and_a_refused_amendment():
    assert story(
        (0, plan("a", 900)),
        (1, geofence(end_s=1000)),
        (20, plan("a", 0, revision=2)),
        mode="rolling",
    ) == [
        ("estimated", "provisional", None, 1),
        ("estimated", "provisional", None, 1),
        ("rejected", "provisional", None, 1),
        ("approved", "approved", 1, None),
    ]


def test_reports_take_a_flight_from_departure_to_landing():
    area = {"kind": "area", "polygon": rectangle(200, 200, 400, 400), "duration_s": 60}
    assert story(
        (0, plan("a", 100)),
        (100, report("a", "departed")),
        (110, report("a", "late", late_s=60)),
        (120, report("a", "contingent", operation=area | {"floor_m": 0, "ceiling_m": 60})),
        (130, report("a", "landed")),
        (140, plan("a", 900, revision=2)),
    )[1:] == [
        ("reported", "airborne", 1, None),
        ("reported", "late", 1, None),
        ("reported", "contingent", 1, None),
        ("landed", "landed", None, None),
        ("rejected", "landed", None, None),
    ]


def test_a_flight_that_has_reported_does_not_end_by_time_alone():
    *_, left = decisions((0, plan("a", 100)), (100, report("a", "departed")))
    assert state_at(left.state, left, at(9000)) == "airborne"


def test_an_amendment_on_the_ground_gives_up_the_approval_even_if_refused():
    def amended(takeoff_s):
        amendment = plan("a", takeoff_s, revision=2, on_ground=True)
        return story((0, plan("a", 100)), (110, amendment))[1:]

    assert amended(200) == [("approved", "approved", 2, None)]
    assert amended(0) == [
        ("cancelled", "cancelled", None, None),
        ("rejected", "rejected", None, None),
    ]


def test_a_revoked_flight_that_has_left_after_all_is_approved_again():
    left = report("a", "departed", approved_takeoff=at(100))
    assert story((0, plan("a", 100)), (99, geofence()), (101, left))[1:] == [
        ("revoked", "revoked", None, None),
        ("reported", "airborne", 1, None),
        ("alerted", "airborne", 1, None),
    ]


@pytest.mark.parametrize("request_at", [cancel("a"), geofence(), plan("a", 0, revision=2)])
@pytest.mark.parametrize("mode", ["fcfs", "batch"])
def test_decisions_from_before_states_were_given_have_the_same_life(request_at, mode):
    stated = inferred = Life()
    for decision in decisions((0, plan("a", 900)), (20, request_at), mode=mode):
        stated = stated.after(decision)
        inferred = inferred.after(decision.model_copy(update={"state": None}))
        assert inferred == stated


def test_time_alone_makes_an_approved_flight_airborne_and_then_ended():
    [approval] = decisions((0, plan("a", 100, takeoff_window_s=30)))
    states = [state_at(approval.state, approval, at(s)) for s in (130, 131, 170, 171)]
    assert states == ["approved", "airborne", "airborne", "ended"]


def test_probes_resends_and_refused_cancellations_change_nothing():
    assert story(
        (0, cancel("a")),
        (1, plan("a", 900)),
        (2, plan("a", 900)),
        (3, plan("a", 901)),
        (4, plan("a", 0, type="probe")),
        (5, cancel("a", revision=7)),
    ) == [("approved", "approved", 1, None)]


def test_geofences_move_alert_and_revoke():
    assert story((0, plan("a", 100)), (1, geofence(end_s=200)), (2, geofence())) == [
        ("approved", "approved", 1, None),
        ("moved", "approved", 1, None),
        ("revoked", "revoked", None, None),
    ]
    assert story((0, plan("a", 100)), (110, geofence()))[1] == ("alerted", "airborne", 1, None)


def test_a_refused_amendment_leaves_a_flight_flown_and_a_queued_plan_queued():
    late = story((0, plan("a", 100)), (500, plan("a", 600, revision=2)))
    assert late[1] == ("rejected", "ended", 1, None)
    early = story((0, plan("a", 900)), (20, plan("a", 0, revision=2)), mode="batch")
    assert early[1] == ("rejected", "queued", None, 1)


def test_a_cancellation_just_after_the_flights_end_still_cancels_it():
    assert story((0, plan("a", 100)), (150, cancel("a")))[1][1:] == ("cancelled", None, None)


@pytest.mark.parametrize(("cancelled", "left"), [(1, 2), (2, 1)])
def test_of_a_move_and_an_amendment_that_wait_for_the_dss_one_outlasts_the_other(cancelled, left):
    sky = AuditedDriver()
    sky.approve(flight("a"))
    sky.send(flight("a", 1000, revision=2))
    sky.send(foreign(0, 100, priority=100))
    sky.send(cancel("a", revision=cancelled))
    (log,) = plan_logs(map(Decided, sky.decisions))
    assert (log.current.revision, log.current.coordinating) == (left, True)
