"""`generate` and `route`, which make a study's input."""

import json

import pytest

from skyslot.files import load_airspaces
from skyslot.traffic import preset_airspace
from skyslot_schemas.requests import LiftGeofence
from tests.builders import geofence, point, rectangle

AIRSPACES = """
[airspace.far]
origin = { lat = 40.0, lng = 10.0 }
size_m = [1000, 1000, 150]
takeoff_window_s = 0
speed_tolerance = 0
[airspace.test]
origin = { lat = 48.0, lng = 16.0 }
size_m = [1000, 1000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "fcfs"
"""
WEST, EAST = ("{lat},{lng}".format(**point(x_m, 25)) for x_m in (25, 975))
ROUTE = (
    *("route", "--airspaces", "airspaces.toml", "--from", WEST, "--to", EAST),
    *("--takeoff", "2030-06-03 10:00+02:00", "--operator", "op"),
)


@pytest.fixture(autouse=True)
def airspaces(tmp_path):
    (tmp_path / "airspaces.toml").write_text(AIRSPACES)


@pytest.fixture
def zones(tmp_path):
    def write(*requests):
        (tmp_path / "zones.jsonl").write_text("".join(r.to_json() + "\n" for r in requests))
        return "--geofences", "zones.jsonl"

    return write


def test_a_routed_plan_is_approved_without_delay(skyslot, zones, tmp_path):
    wall = geofence("wall", -60, 600, polygon=rectangle(510, -10, 540, 690))
    routed = skyslot(*ROUTE, *zones(wall, geofence("elsewhere", airspace="far"))).out
    plan = json.loads(routed)
    assert (plan["airspace"], plan["takeoff"]) == ("test", "2030-06-03T08:00:00Z")
    assert max(each["lat"] for each in plan["operation"]["waypoints"]) > point(0, 700)["lat"]

    def delay_s(line):
        (tmp_path / "all.jsonl").write_text(wall.to_json() + "\n" + line)
        skyslot("replay", "all.jsonl", "--airspaces", "airspaces.toml", "--summary", "sum.json")
        summary = json.loads((tmp_path / "sum.json").read_text())
        assert summary["approved"] == 1
        return summary["total_delay_s"]

    assert delay_s(routed) == 0
    assert delay_s(skyslot(*ROUTE).out) > 500


def test_a_route_offers_alternatives_and_says_if_there_are_too_few(skyslot):
    assert len(json.loads(skyslot(*ROUTE, "--alternatives", 2).out)["alternatives"]) == 2
    near = "{lat},{lng}".format(**point(225, 25))
    assert "only 1 of the 8" in skyslot(*ROUTE, "--to", near, "--alternatives", 8).err


def test_no_route_is_one_message_until_the_geofence_is_lifted(skyslot, zones):
    wall = geofence("wall", polygon=rectangle(510, -10, 540, 1010))
    printed = skyslot(*ROUTE, *zones(wall), status=1)
    assert printed.out == ""
    assert "no route: geofences close every way" in printed.err
    assert skyslot(*ROUTE, *zones(wall, LiftGeofence(geofence_id="wall"))).out


@pytest.mark.parametrize("properties", [{}, {"ceiling_m": 150, "duration_s": 9000}])
def test_a_drawn_polygon_is_a_geofence_not_a_flight(skyslot, tmp_path, properties):
    ring = [[each["lng"], each["lat"]] for each in rectangle(510, -10, 540, 1010)]
    feature = {
        "type": "Feature",
        "properties": properties and properties | {"start": "2030-06-03T07:00:00Z"},
        "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
    }
    (tmp_path / "wall.geojson").write_text(json.dumps(feature))
    assert "close every way" in skyslot(*ROUTE, "--geofences", "wall.geojson", status=1).err


def test_one_file_never_replaces_the_geofences_of_another(skyslot, zones, tmp_path):
    zones(geofence("zone", polygon=rectangle(510, -10, 540, 1010)))
    (tmp_path / "zones.jsonl").rename(tmp_path / "first.jsonl")
    second = zones(
        geofence("zone", polygon=rectangle(0, 900, 50, 950)),
        geofence("far", polygon=rectangle(5000, 900, 5050, 950)),
    )
    printed = skyslot(*ROUTE, "--geofences", "first.jsonl", *second, status=1)
    assert "zones.jsonl: 1 geofence in airspace test, and 1 outside it." in printed.err
    assert "--as-geofence" not in printed.err


@pytest.mark.parametrize(("takeoff", "warned"), [("+10min", False), ("2020-01-01T00:00Z", True)])
def test_a_takeoff_that_a_service_would_refuse_is_pointed_out(skyslot, takeoff, warned):
    assert ("the next 30 days" in skyslot(*ROUTE, "--takeoff", takeoff).err) == warned


def test_a_geofence_that_cannot_be_read_is_never_passed_over(skyslot, zones):
    printed = skyslot(*ROUTE, *zones(geofence(ceiling_m=300, altitude_ref="AMSL")), status=2)
    assert "geofence zone: AMSL heights need ground_amsl_m" in printed.err


@pytest.mark.parametrize("text", ["48.001 16.001", " 48.001, 16.001", "48,001;16,001"])
def test_places_as_people_write_them(skyslot, text):
    first = json.loads(skyslot(*ROUTE, "--from", text).out)["operation"]["waypoints"][0]
    assert (first["lat"], first["lng"]) == (48.001, 16.001)


def test_generated_files_repeat_and_replay(skyslot, tmp_path):
    options = "generate", "--preset", "city", "--count", 30, "--airspaces-out", "city.toml"
    skyslot(*options, "--out", "one.jsonl.gz")
    skyslot(*options, "--out", "two.jsonl.gz")
    assert (tmp_path / "one.jsonl.gz").read_bytes() == (tmp_path / "two.jsonl.gz").read_bytes()
    assert load_airspaces(tmp_path / "city.toml") == {"city": preset_airspace("city")}
    skyslot("replay", "one.jsonl.gz", "--airspaces", "city.toml", "--summary", "sum.json")
    assert json.loads((tmp_path / "sum.json").read_text())["approved"] == 30


def test_traffic_for_an_airspace_of_ones_own(skyslot, tmp_path):
    chosen = "--airspaces", "airspaces.toml", "--airspace", "far"
    skyslot("generate", *chosen, "--count", 4, "--lead-s", 60, 60, "--out", "plans.jsonl")
    lines = (tmp_path / "plans.jsonl").read_text().splitlines()
    assert [json.loads(line)["airspace"] for line in lines] == ["far"] * 34


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*ROUTE, "--to", "Vienna"), "--to: 'Vienna' is not LAT,LNG"),
        ((*ROUTE, "--to", "16.001,48.001"), "with lat and lng swapped"),
        ((*ROUTE, "--speed-mps", 0), "speed_mps"),
        ((*ROUTE, "--takeoff", "2030-06-03 10:00"), "--timezone"),
        ((*ROUTE, "--priority", 100), "allows at most 99"),
        ((*ROUTE, "--min-alt-m", 200), "200 m, is not within"),
        ((*ROUTE, "--geofences", "missing.json"), "missing.json"),
        (("generate", "--airspaces", "airspaces.toml"), "--airspace: far, test"),
        (("generate", "--out", "no/such.jsonl"), "cannot write no/such.jsonl"),
        (("generate", "--airspaces-out", "airspaces.toml"), "holds another airspace"),
    ],
)
def test_bad_input_is_named(skyslot, tmp_path, arguments, message):
    assert message in skyslot(*arguments, status=2).err
    assert (tmp_path / "airspaces.toml").read_text() == AIRSPACES
