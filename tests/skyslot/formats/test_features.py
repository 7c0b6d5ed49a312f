import pytest

from tests.builders import T0, at
from tests.skyslot.formats.feature_files import HOLE, SQUARE, feature, ring
from tests.skyslot.formats.missions import Held, route


def test_a_flat_line_needs_a_height_a_speed_and_a_time(one, refusal):
    line = feature("LineString", ring(SQUARE, 0))
    assert "has no height; give --alt-m" in refusal(line)
    assert "has no speed; give --speed-mps" in refusal(line, alt_m=40)
    assert "give --takeoff" in refusal(line, alt_m=40, speed_mps=9, takeoff=None)
    flight = one(line, alt_m=40, speed_mps=9)
    assert route(flight) == [(*each, 40) for each in SQUARE]
    assert (flight.operation.speed_mps, flight.operation.altitude_ref) == (9, "AGL")


def test_a_line_with_an_end_time_is_held_until_then(one):
    times = {"start": "2030-06-03T08:00:00Z", "end": "2030-06-03T09:00:00Z"}
    held = Held(one(feature("LineString", ring(SQUARE), alt=40, speed=9, **times)))
    assert held.end_s == pytest.approx(3600, abs=2)


def test_polygons_keep_their_holes_and_can_be_geofences(one):
    polygon = feature("Polygon", [ring(SQUARE), ring(HOLE)], name="pit", **{"Ceiling (ft)": 100})
    held = Held(one(polygon, duration_s=60))
    assert held.has(120, 120, 30, 60)
    assert not held.has(200, 200, 10)
    fence = one(polygon, as_geofence=True, duration_s=60, exempt=("police",))
    assert (fence.geofence_id, fence.ceiling_m, len(fence.holes)) == ("flight-pit", 30.48, 1)
    assert (fence.start, fence.end, fence.exempt_operators) == (T0, at(60), ["police"])


def test_drawn_geofences_from_two_files_do_not_replace_each_other(one):
    drawn = feature("Polygon", [ring(SQUARE)], name="Untitled Polygon")
    ids = [one(drawn, name=each, as_geofence=True).geofence_id for each in ("fire.json", "fair")]
    assert ids == ["fire-Untitled Polygon", "fair-Untitled Polygon"]
    named = feature("Polygon", [ring(SQUARE)], geofence_id="G1")
    assert one(named, as_geofence=True).geofence_id == "G1"


def test_a_geofence_drawn_on_the_terrain_reaches_the_top(one):
    for drawn in (
        feature("Polygon", [ring(SQUARE, 245)]),
        feature("Polygon", [ring(SQUARE)], alt=0),
    ):
        assert one(drawn, as_geofence=True).ceiling_m is None


def test_a_multipolygon_is_one_flight(one):
    far = [(x + 1000, y) for x, y in SQUARE]
    held = Held(one(feature("MultiPolygon", [[ring(SQUARE)], [ring(far)]]), alt_m=30, duration_s=9))
    assert [held.has(x_m, 200, 10) for x_m in (200, 700, 1200)] == [True, False, True]
