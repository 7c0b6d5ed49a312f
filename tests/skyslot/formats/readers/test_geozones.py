import json

import pytest

import skyslot
from tests.builders import T0, airspace, at, hover, plan, point
from tests.skyslot.formats.missions import lng_lat
from tests.skyslot.formats.zone_files import SQUARE, ed269, ed318, layer, polygon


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
    decisions = skyslot.resolve([fence, *plans], airspace(geofence_buffer=False)).decisions
    assert [each.status for each in decisions[1:]] == ["approved", "rejected"]


def test_a_zone_with_no_identifier_is_still_a_zone(one):
    circle = {"type": "Point", "coordinates": lng_lat(0, 0), "extent": {"radius": 70}}
    assert one(ed318(circle | layer(0, 120), identifier=None)).circle.radius_m == 70


def test_only_restrictions_that_close_airspace_become_geofences(read, refusal):
    for kind in ("CONDITIONAL", "NO_RESTRICTION", "USPACE"):
        conversion = read(ed318(polygon(SQUARE), kind), close_conditional=False)
        assert conversion.requests == []
        assert f"1 {kind}" in conversion.assumptions[0]
    assert "zone Z1: features[0].restriction: 'MAYBE'" in refusal(ed269(restriction="MAYBE"))


def test_empty_fields_mean_no_limit(one):
    empty = {"permanent": "YES", "dailyPeriod": [{"day": [], "startTime": None, "endTime": None}]}
    zones = ed269(applicability=[empty], lowerLimit="0", upperLimit=None)["features"]
    fence = one({"UASZoneList": zones})
    assert (fence.floor_m, fence.ceiling_m, fence.start, fence.periods) == (0, None, None, None)
    assert one(ed269(upperLimit=0)).ceiling_m is None


@pytest.mark.parametrize("keep", [dict, json.dumps, None])
def test_ed269_saved_as_geojson_keeps_its_restriction_floor_dates_and_ids(one, keep):
    dates = {"startDateTime": "2030-06-03T08:00Z", "endDateTime": "2030-06-03T09:00Z"}
    features = []
    for name, restriction in (("OPEN", "NO_RESTRICTION"), ("HIGH", "PROHIBITED")):
        (zone,) = ed269(None, restriction, [dates], lowerLimit=50)["features"]
        (limits,) = zone.pop("geometry")
        shape = limits.pop("horizontalProjection")
        facts = zone | {"identifier": name} | ({"geometry": keep(limits)} if keep else limits)
        features.append({"type": "Feature", "geometry": shape, "properties": facts})
    fence = one({"type": "FeatureCollection", "features": features}, as_geofence=True)
    assert (fence.geofence_id, fence.floor_m, fence.ceiling_m) == ("HIGH", 50, 120)
    assert (fence.start, fence.end) == (T0, at(3600))


def test_zones_are_found_under_any_key(read, refusal):
    zones = ed269()["features"]
    assert len(read({"data": {"geozones": zones}, "temporary": zones}).requests) == 2
    assert "zone 2: " in refusal({"geozones": [*zones, {"name": "faulty"}]})


def test_a_conditional_zone_is_closed_unless_the_authority_opens_it(read, one):
    for zone in ed269(None, "CONDITIONAL"), ed318(polygon(SQUARE), "CONDITIONAL"):
        assert one(zone, exempt=("rescue",)).exempt_operators == ["rescue"]
        assert read(zone, skip=("Z1",)).requests == []
    opened = read(ed269(None, "CONDITIONAL"), close_conditional=False)
    assert opened.requests == []
    assert "conditions of Z1 themselves" in opened.assumptions[1]
