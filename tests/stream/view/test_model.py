"""The live view comes from stored records and a report from decisions. They must agree."""

from dataclasses import replace

import pytest

from skyslot.replay.in_process import Received
from skyslot.replay.report import HtmlReport
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_stream.view import live_view
from skyslot_stream.view.live_view import HISTORY_S, LiveView
from tests.stream.view.traffic import (
    AIRSPACE,
    CRANE,
    NOON,
    OPERATOR,
    PARCEL,
    SURVEY,
    TOWN,
    crane,
    in_metres,
    parcel,
    request,
    survey,
)


class Both:
    def __init__(self, *requests, **settings):
        airspace = AIRSPACE.with_settings(**settings)
        self.timeline = Timeline(Engine(airspace), lambda _: None)
        self.report, self.view, self.end = HtmlReport({TOWN: airspace}), LiveView(airspace), 0
        self.feed(*requests)

    def feed(self, *requests):
        for each in requests:
            self.report.add(Received(each, TOWN, each.submitted_at.timestamp()))
            for event in self.timeline.feed(each, each.submitted_at.timestamp()):
                self.report.add(event)
            for key, value in self.timeline.engine.drain_changes().items():
                self.view.apply(key, value, self.end, self.timeline.engine.now)
                self.end += 1

    def live(self, cursor=None):
        return self.view.update(cursor, self.end, self.end, [TOWN], self.timeline.engine.now)

    def flights(self):
        live, (report,) = self.live(), self.report.updates()
        flights = {each.plan_id: each for each in live.flights}
        assert flights == {each.plan_id: each for each in report.flights}
        return flights


def cancel(**fields):
    return request(type="cancel", **{"operator_id": OPERATOR, "plan_id": PARCEL} | fields)


def test_a_delayed_flight_names_what_was_in_its_way():
    flight = Both(survey(), parcel()).flights()[PARCEL]
    assert flight.takeoff == NOON + flight.delay_s > NOON + 500
    assert [each.plan_id for each in flight.blocked_by] == [SURVEY]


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
    assert (flight.revision, in_metres(*flight.shape.track[0][1:])) == (2, (200, 1500))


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
    assert (flight.status, flight.takeoff, flight.delay_s) == ("cancelled", None, None)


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
    assert (flight.status, flight.takeoff is not None) == (status, flies)
    assert CRANE in (flight.alert.message if status == "alert" else flight.notes[0])


def test_a_flown_flight_keeps_its_route_and_then_leaves_the_live_page():
    both = Both(parcel())
    flown = both.flights()[PARCEL]
    both.feed(parcel(revision=2, at=NOON + 900, takeoff=NOON + 999))
    assert replace(both.flights()[PARCEL], notes=[]) == flown
    both.view.forget(flown.ends + HISTORY_S)
    assert len(both.live().flights) == 1
    both.view.forget(flown.ends + HISTORY_S + 1)
    assert both.live().flights == []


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
