from datetime import UTC, datetime, timedelta

import pytest

import skyslot
from skyslot.formats import parse_time
from skyslot_schemas.errors import SkyslotError
from tests.builders import T0, airspace, hover, plan, point
from tests.skyslot.formats.missions import lng_lat
from tests.skyslot.formats.zone_files import SQUARE, ed269, ed318, layer, polygon

JUNE = {"startDateTime": "2030-06-03T00:00:00Z", "endDateTime": "2030-06-10T00:00:00Z"}


def utc(day, hour, minute=0):
    return datetime(2030, 6, day, hour, minute, tzinfo=UTC)


def scheduled(*rules, dates=JUNE):
    return ed318(polygon(SQUARE), limitedApplicability=[{**dates, "schedule": list(rules)}])


def periods(fence):
    return [(each.start, each.end) for each in fence.periods]


def test_layers_holes_feet_and_mixed_references(read):
    hole = [(250, 250), (300, 250), (300, 300)]
    parts = [
        polygon(SQUARE, hole) | layer(0, 100, "ft"),
        {"type": "Point", "coordinates": lng_lat(0, 0), "extent": {"radius": 70}}
        | layer(30, 1000, "ft", "AGL", "WGS84"),
    ]
    low, high = read(ed318({"type": "GeometryCollection", "geometries": parts})).requests
    assert (low.geofence_id, low.floor_m, low.ceiling_m, len(low.holes)) == ("Z1", 0, 30.48, 1)
    assert (high.geofence_id, high.circle.radius_m) == ("Z1-2", 70)
    limits = high.floor_m, high.floor_ref, high.ceiling_m, high.altitude_ref
    assert limits == (9.144, "AGL", 304.8, "W84")


def test_an_ed269_circle_is_in_the_zones_unit(one):
    circle = {"type": "Circle", "center": lng_lat(0, 0), "radius": 1000}
    assert one(ed269(circle)).circle.radius_m == 1000
    assert one(ed269(circle, uomDimensions="FT")).circle.radius_m == 304.8


def test_a_long_edge_follows_its_parallel(one):
    # A straight line between this edge's ends passes 200 m north of its middle.
    south = point(0, 110)["lat"]
    corners = [[15.35, south], [16.65, south], [16.65, 49], [15.35, 49]]
    fence = one(ed269({"type": "Polygon", "coordinates": [corners]}))
    plans = [plan(str(y), 0, hover(x=5, y=y)) for y in (1, 2)]
    decisions = skyslot.resolve([fence, *plans], airspace()).decisions
    assert [each.status for each in decisions[1:]] == ["approved", "rejected"]


def test_a_zone_with_no_identifier_is_still_a_zone(one):
    circle = {"type": "Point", "coordinates": lng_lat(0, 0), "extent": {"radius": 70}}
    assert one(ed318(circle | layer(0, 120), identifier=None)).circle.radius_m == 70


def test_a_whole_day_is_closed_in_every_time_zone_unless_one_is_given(one):
    anywhere, vienna = (one(scheduled({"day": ["WED"]}), timezone=z) for z in (None, "+02:00"))
    assert (anywhere.start, anywhere.end) == (utc(4, 10), utc(6, 12))
    assert (vienna.start, vienna.end) == (utc(4, 22), utc(5, 22))


def test_only_restrictions_that_close_airspace_become_geofences(read, refusal):
    for kind in ("CONDITIONAL", "NO_RESTRICTION", "USPACE"):
        conversion = read(ed318(polygon(SQUARE), kind))
        assert conversion.requests == []
        assert f"1 {kind}" in conversion.assumptions[0]
    assert len(read(ed269(restriction="CONDITIONAL"), close_conditional=True).requests) == 1
    assert "zone Z1: features[0].restriction: 'MAYBE'" in refusal(ed269(restriction="MAYBE"))


def test_empty_fields_mean_no_limit(one):
    empty = {"permanent": "YES", "dailyPeriod": [{"day": [], "startTime": None, "endTime": None}]}
    zones = ed269(applicability=[empty], lowerLimit="0", upperLimit=None)["features"]
    fence = one({"UASZoneList": zones})
    assert (fence.floor_m, fence.ceiling_m, fence.start, fence.periods) == (0, None, None, None)
    assert one(ed269(upperLimit=0)).ceiling_m is None


def test_a_schedule_has_weekdays_offsets_and_nights(one, refusal):
    fence = one(
        scheduled(
            {"day": ["MON", "wed"], "startTime": "08:00:00+02:00", "endTime": "12:00:00+02:00"},
            {"day": ["SUN"], "startTime": "22:00Z", "endTime": "01:30Z"},
        )
    )
    assert periods(fence) == [
        (utc(3, 0), utc(3, 1, 30)),
        (utc(3, 6), utc(3, 10)),
        (utc(5, 6), utc(5, 10)),
        (utc(9, 22), utc(10, 0)),
    ]
    local = scheduled({"day": ["TUE"], "startTime": "08:00", "endTime": "23:59"})
    assert "give --timezone" in refusal(local)
    fence = one(local, timezone="Europe/Vienna")
    assert (fence.start, fence.end) == (utc(4, 6), utc(4, 22))


def test_a_night_follows_the_sun_with_a_margin(one):
    fence = one(scheduled({"day": ["TUE"], "startEvent": "SS", "endEvent": "SR"}))
    # At 48 N 16 E in early June the sun sets at about 18:50 UTC and rises at about 03:00.
    assert abs(fence.start - utc(4, 18, 20)) < timedelta(minutes=6)
    assert abs(fence.end - utc(5, 3, 30)) < timedelta(minutes=6)


def test_a_schedule_with_no_end_stays_closed_after_its_last_listed_day(one):
    fence = one(scheduled({"day": ["ANY"], "startTime": "08:00Z", "endTime": "09:00Z"}, dates={}))
    later = timedelta(days=500).total_seconds()
    space = airspace()
    soon = skyslot.resolve([fence, plan("A", 60, hover())], space).final("A")
    assert soon.approved_takeoff == T0 + timedelta(hours=1)
    assert skyslot.resolve([fence, plan("A", later + 7200)], space).final("A").status == "rejected"


@pytest.mark.parametrize(
    "text",
    [
        "2030-06-03 10:00+02:00",
        "2030-06-03t08:00:00z",
        "20300603T080000Z",
        "3.6.2030 10:00",
        "2030/06/03 10:00 UTC+2",
        "Mon, 3 Jun 2030 03:00:00 -0500",
        "June 3, 2030 10 am",
        "2030-06-02 24:00 -08:00",
    ],
)
def test_spellings_of_one_time(text):
    assert parse_time(text, "Europe/Vienna") == T0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2030-06-03", "no time of day"),
        ("10:00", "not a date and time"),
        ("03/06/30 10:00", "not a date and time"),
        ("2030-06-03 10:00 CST", "write the zone as an offset"),
        ("2030-10-27 02:30", "clocks change"),
        ("2030-03-31 02:30", "clocks change"),
    ],
)
def test_doubtful_times_are_not_guessed(text, cause):
    with pytest.raises(SkyslotError, match=cause):
        parse_time(text, "Europe/Vienna")


@pytest.mark.parametrize("text", ["15min", "+15", "now", "10:00", "tomorrow"])
def test_an_unreadable_time_is_shown_both_ways_to_write_one(text):
    with pytest.raises(SkyslotError, match=r"2030-06-03 10:00\+02:00, nor .* such as \+15min$"):
        parse_time(text)


def test_a_time_may_count_from_now():
    before = datetime.now(UTC) - timedelta(seconds=1)
    assert before <= parse_time("+15min") - timedelta(minutes=15) <= datetime.now(UTC)
