from datetime import UTC, datetime, timedelta

import skyslot
from tests.builders import T0, airspace, hover, plan
from tests.skyslot.formats.zone_files import SQUARE, ed318, polygon

JUNE = {"startDateTime": "2030-06-03T00:00:00Z", "endDateTime": "2030-06-10T00:00:00Z"}


def utc(day, hour, minute=0):
    return datetime(2030, 6, day, hour, minute, tzinfo=UTC)


def scheduled(*rules, dates=JUNE):
    return ed318(polygon(SQUARE), limitedApplicability=[{**dates, "schedule": list(rules)}])


def periods(fence):
    return [(each.start, each.end) for each in fence.periods]


def test_a_whole_day_is_closed_in_every_time_zone_unless_one_is_given(one):
    anywhere, vienna = (one(scheduled({"day": ["WED"]}), timezone=z) for z in (None, "+02:00"))
    assert (anywhere.start, anywhere.end) == (utc(4, 10), utc(6, 12))
    assert (vienna.start, vienna.end) == (utc(4, 22), utc(5, 22))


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
