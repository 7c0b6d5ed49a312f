"""From a zone file and the geofences in force to the steps of a sync."""

import json
from datetime import timedelta

import pytest

from skyslot.formats import Options, convert
from skyslot.zones.comparison import listed_until
from skyslot.zones.difference import bridges, compare
from skyslot.zones.feed import place_feed
from skyslot_schemas.errors import SkyslotError
from tests.builders import T0, airspace, geofence, plan, point, rectangle
from tests.skyslot.formats.zone_files import ed269

AIRSPACES = {"test": airspace(), "east": airspace(name="east", origin=point(1200, 0))}
WEST, NORTH = rectangle(100, 100, 200, 200), rectangle(100, 700, 200, 800)


def feed(*geofences, now=T0, **options):
    return place_feed(geofences, "feed", AIRSPACES, now, **options)


def steps(difference):
    return [
        (each.action, each.geofence.geofence_id, *each.aspects)
        for each in (*difference.filings, *difference.lifts)
    ]


def test_a_zone_goes_to_each_airspace_that_it_touches_and_others_are_counted():
    placed = feed(
        geofence("border", polygon=rectangle(900, 100, 1300, 200)),
        geofence("far", circle={"lat": -40, "lng": -170, "radius_m": 500}),
        geofence("high", floor_m=3000),
        geofence("over", end_s=-1),
        id_prefix="at-",
    )
    assert [(each.airspace, each.geofence_id, each.source) for each in placed.geofences] == [
        ("test", "at-border", "feed"),
        ("east", "at-border", "feed"),
    ]
    assert (placed.elsewhere, placed.ended) == (2, 1)


@pytest.mark.parametrize(
    ("requests", "message"),
    [
        ([geofence(), geofence()], "2 zones have the id zone"),
        ([plan("a")], "this one has a plan"),
        ([geofence(airspace="nowhere")], "those served are: test, east"),
    ],
)
def test_what_cannot_be_a_feed_is_refused(requests, message):
    with pytest.raises(SkyslotError, match=message):
        feed(*requests)


def test_only_what_differs_is_filed_and_only_the_sources_own_is_lifted():
    own = feed(geofence("same", start_s=-99), geofence("taller", ceiling_m=50), geofence("gone"))
    others = [geofence("hand", airspace="test"), geofence("b", airspace="test", source="other")]
    new = feed(geofence("same", start_s=-5), geofence("taller", ceiling_m=90), geofence("new"))
    difference = compare(new, own.geofences + others, T0)
    assert steps(difference) == [("change", "taller", "heights"), ("add", "new"), ("lift", "gone")]
    assert (difference.unchanged, difference.unsourced, difference.lifts_most) == (1, 1, False)
    assert compare(feed(geofence("same")), own.geofences, T0).lifts_most

    clashing = feed(geofence("hand"), geofence("b"))
    assert compare(clashing, others, T0).taken == others
    adopted = compare(clashing, others, T0, adopt=True)
    assert (steps(adopted), adopted.taken) == ([("adopt", "hand")], others[1:])


def test_an_old_outline_is_bridged_only_if_another_zone_may_take_it_over():
    old = feed(geofence("a", polygon=WEST), geofence("b", polygon=NORTH)).geofences
    swapped = compare(feed(geofence("a", polygon=NORTH), geofence("b", polygon=WEST)), old, T0)
    copies = bridges(swapped.filings)
    assert [each.polygon for each in copies] == [each.polygon for each in old]
    taller = feed(*(each.model_copy(update={"ceiling_m": 90}) for each in old))
    assert bridges(compare(taller, old, T0).filings) == []
    left_behind = compare(feed(old[0]), [old[0], *copies], T0)
    assert (len(left_behind.lifts), left_behind.lifts_most) == (2, False)


@pytest.mark.parametrize("ends", [{}, {"endDateTime": "2032-01-01T00:00:00Z"}])
def test_a_schedule_differs_only_when_it_is_edited_or_about_to_run_out(tmp_path, ends):
    def listed(days_on, end_time="17:00Z"):
        hours = {"day": ["MON", "FRI"], "startTime": "09:00Z", "endTime": end_time}
        path, now = tmp_path / "zones.json", T0 + timedelta(days=days_on)
        path.write_text(json.dumps(ed269(applicability=[{"schedule": [hours], **ends}])))
        return feed(*convert(path, Options(takeoff=now)).requests, now=now), now

    old = listed(0)[0].geofences

    def steps_on(*when):
        new, now = listed(*when)
        return steps(compare(new, old, now))

    assert listed_until(old[0]).date() == (T0 + timedelta(days=399)).date()
    assert steps_on(0) == steps_on(1) == steps_on(270) == []
    assert steps_on(290) == steps_on(450) == [("renew", "Z1")]
    assert steps_on(1, "18:00Z") == [("change", "Z1", "times")]
