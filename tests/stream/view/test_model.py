"""The live view comes from stored records and a report from decisions. They must agree."""

from dataclasses import replace

import pytest

from skyslot_stream.view import live_view
from skyslot_stream.view.live_view import HISTORY_S
from tests.stream.view.both import Both
from tests.stream.view.traffic import (
    CRANE,
    NOON,
    OPERATOR,
    PARCEL,
    SURVEY,
    crane,
    detour,
    in_metres,
    lost_link,
    parcel,
    report,
    request,
    survey,
)


def cancel(**fields):
    return request(type="cancel", **{"operator_id": OPERATOR, "plan_id": PARCEL} | fields)


def test_a_delayed_flight_names_what_was_in_its_way():
    flight = Both(survey(), parcel()).flights()[PARCEL]
    assert flight.takeoff == NOON + flight.delay_s > NOON + 500
    assert [each.plan_id for each in flight.scheduling.blocked_by] == [SURVEY]


@pytest.mark.parametrize(
    "harmless",
    [
        parcel(),
        parcel(takeoff=NOON + 60),
        parcel(type="probe", y_m=1500),
        parcel(type="probe", y_m=9000),
        cancel(revision=7),
        cancel(plan_id="unknown"),
    ],
    ids=["resend", "other content", "probe", "refused probe", "stale cancel", "unknown cancel"],
)
def test_requests_that_change_nothing_change_nothing(harmless):
    assert Both(parcel(), harmless).flights() == Both(parcel()).flights()


def test_an_amendment_replaces_the_route():
    flight = Both(parcel(), parcel(revision=2, y_m=1500)).flights()[PARCEL]
    assert (flight.revision, in_metres(*flight.content.shape.track[0][1:])) == (2, (200, 1500))


def test_a_refused_amendment_leaves_the_approval_in_sight():
    flight = Both(parcel(), parcel(revision=2, y_m=9000)).flights()[PARCEL]
    assert (flight.revision, flight.takeoff) == (1, NOON)
    assert flight.notes[0].startswith("Revision 2 is rejected: waypoints[0]")


def test_a_queued_amendment_counts_in_the_open_window():
    both = Both(parcel(), parcel(revision=2, y_m=1500, at=NOON - 3000), mode="batch")
    flight = both.flights()[PARCEL]
    assert (flight.revision, flight.takeoff, flight.decide_at) == (1, NOON, NOON - 2940)


def test_a_cancelled_flight_has_no_takeoff():
    flight = Both(parcel(), cancel()).flights()[PARCEL]
    assert (flight.state, flight.takeoff, flight.delay_s) == ("cancelled", None, None)


@pytest.mark.parametrize(
    ("geofence", "status", "flies"),
    [
        (crane(end=NOON + 900), "approved", True),
        (crane(), "revoked", False),
        (crane(at=NOON + 10), "alert", True),
    ],
)
def test_a_later_geofence_shows_as_the_cause(geofence, status, flies):
    flight = Both(parcel(y_m=300), geofence).flights()[PARCEL]
    assert ("alert" if flight.alert else flight.state, flight.takeoff is not None) == (
        status,
        flies,
    )
    assert CRANE in (flight.alert.message if status == "alert" else flight.notes[0])


def test_a_flown_flight_keeps_its_route_and_then_leaves_the_live_page():
    both = Both(parcel())
    flown = both.flights()[PARCEL]
    both.feed(parcel(revision=2, at=NOON + 900, takeoff=NOON + 999))
    assert replace(both.flights()[PARCEL], notes=[]) == replace(flown, state="ended")
    both.view.forget(flown.ends + HISTORY_S)
    assert len(both.live().flights) == 1
    both.view.forget(flown.ends + HISTORY_S + 1)
    assert both.live().flights == []


def north_m(flight):
    return in_metres(*flight.content.shape.track[0][1:])[1]


def test_a_provisional_plan_has_an_estimate_and_no_takeoff_until_it_is_approved():
    both = Both(survey(), parcel(), parcel(revision=2, y_m=9000), mode="rolling", max_slip_s=100)
    waiting = both.flights()[PARCEL]
    assert (waiting.state, waiting.takeoff, waiting.delay_s) == ("provisional", None, None)
    assert waiting.not_after == waiting.estimate + 100 == waiting.decide_at + 400
    both.take(both.timeline.finish())
    firm = both.flights()[PARCEL]
    assert (firm.state, firm.estimate, firm.takeoff) == ("approved", None, waiting.estimate)
    assert firm.scheduling.first_estimate == waiting.estimate


@pytest.mark.parametrize("mode", ["fcfs", "rolling"])
def test_the_chosen_alternative_is_the_one_drawn_to_the_end(mode):
    both = Both(survey(), parcel(alternatives=[detour(9000), detour(1700, 5)]), mode=mode)
    assert "Alternative 1 was passed over" in both.flights()[PARCEL].notes[0]
    steps = report("departed", NOON), crane(at=NOON + 5), report("landed", NOON + 150)
    for step in (
        crane(end=NOON - 60),
        *steps,
        survey(at=NOON + 9000, takeoff=NOON + 9999, plan_id="x"),
    ):
        both.feed(step)
        flight = both.flights()[PARCEL]
        assert (flight.content.alternative, flight.content.cost_s, north_m(flight)) == (2, 5, 1700)
    late_comer = both.compacted()[PARCEL].content
    assert (late_comer.alternative, late_comer.shape.track) == (2, None)


def test_reports_change_the_state_and_the_times_and_keep_the_cause_of_the_wait():
    both = Both(survey(), parcel(takeoff_window_s=30))
    approved = both.flights()[PARCEL]
    left = approved.takeoff + 10
    both.feed(report("departed", left))
    assert (both.flights()[PARCEL].state, both.flights()[PARCEL].departed) == ("airborne", left)
    both.feed(report("late", left + 20, late_s=100))
    assert (both.flights()[PARCEL].state, both.flights()[PARCEL].ends) == (
        "late",
        approved.ends + 100,
    )
    both.feed(report("landed", left + 50), parcel(revision=2, at=left + 60, takeoff=left + 99))
    landed = both.flights()[PARCEL]
    assert (landed.state, landed.takeoff, landed.ends) == ("landed", approved.takeoff, left + 50)
    assert landed.scheduling == approved.scheduling


def test_a_contingency_is_drawn_with_all_that_it_holds():
    both = Both(parcel(), lost_link(NOON + 60, radius_m=700), contingency_m=300)
    flight = both.flights()[PARCEL]
    lasting = [each for each in flight.holds if each.end_s >= NOON + 660]
    assert (flight.state, min(each.start_s for each in lasting)) == ("contingent", NOON + 60)
    norths_m = [in_metres(*each)[1] for area in lasting for each in area.rings[0]]
    assert (min(norths_m), max(norths_m)) == pytest.approx((300, 1700), abs=110)


def test_a_report_shows_each_version_of_a_geofence_while_it_was_in_force():
    lift = request(type="lift_geofence", geofence_id=CRANE, at=NOON + 200)
    both = Both(crane(at=NOON), crane(at=NOON + 50, altitude_ref="AMSL", ceiling_m=300))
    both.feed(crane(at=NOON + 100, start=NOON + 150))
    cursor = both.live().cursor
    both.feed(lift)
    spans = [each.spans for each in both.report.updates()[0].geofences]
    assert spans == [[(NOON, NOON + 100)], [(NOON + 150, NOON + 200)]]
    assert both.live(cursor).gone == [[CRANE]]


def test_updates_come_in_pages_and_miss_no_change_made_between_them(monkeypatch):
    monkeypatch.setattr(live_view, "PAGE_SIZE", 2)
    both = Both(*(parcel(plan_id=name) for name in "abc"))
    first = both.live()
    both.feed(cancel(plan_id="a"))
    second = both.live(first.cursor)
    last = both.live(second.cursor)
    assert [(each.reset, each.more) for each in (first, second)] == [(True, True), (False, False)]
    assert [each.plan_id for each in first.flights + second.flights] == ["a", "b", "c", "a"]
    assert (last.flights, last.cursor) == ([], second.cursor)


def test_a_cursor_past_the_end_of_the_topic_starts_over():
    update = Both(parcel()).live(cursor=10_000)
    assert (update.reset, len(update.flights)) == (True, 1)
