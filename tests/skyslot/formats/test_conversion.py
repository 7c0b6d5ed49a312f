import zipfile

import pytest

from tests.builders import T0, at, point
from tests.skyslot.formats.feature_files import FLIGHTS, feature, kml, zipped
from tests.skyslot.formats.missions import item, land, lng_lat, takeoff, waypoint, wpl


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE k [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "XML entities"),
        ('<!DOCTYPE k [<!ATTLIST a b CDATA "long">]><kml><a/></kml>', "or attributes"),
        (kml("<a>" * 20_000 + "</a>" * 20_000), "has no line"),
        (kml("<a/>" * 500_001), "over 500000 tags"),
        (kml("<NetworkLink/>"), "are not fetched"),
        (kml("<Placemark>"), "is not XML"),
        (zipped({"doc.kml": " " * 8_000_000}), "expands to over"),
        (zipped({"doc.kml": "<kml/>"}, zipfile.ZIP_BZIP2), "with deflate"),
        (zipped({"doc.kml": "<kml/>"})[:-30], "not a readable zip"),
        (zipped({"xl/workbook.xml": ""}), "save it as CSV"),
        ('{"a":' * 50_000, "nested too deeply"),
        ('{"type": "Feature", "Type": "Polygon"}', "given twice"),
        ('{"type": "Feature",\n}', "line 2, column 1"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("Dear pilot,", "is none of"),
        ("\r\n", "is empty"),
    ],
    ids=lambda each: each if len(each) < 25 and isinstance(each, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_takeoff_moves_all_of_a_files_flights_together(read, refusal):
    assert [each.takeoff for each in read(FLIGHTS).requests] == [T0, at(300)]
    assert "--plan-id names one plan" in refusal(FLIGHTS, plan_id="mine")


def test_the_operator_comes_from_the_environment_and_is_printed(read, monkeypatch):
    monkeypatch.setenv("SKYSLOT_OPERATOR", "aerial")
    circle = feature("Point", lng_lat(500, 500), radius=20, alt=30, duration=60)
    conversion = read(circle, operator=None)
    assert conversion.requests[0].operator_id == "aerial"
    assert conversion.requests[0].operation.circle.lat == point(500, 500)["lat"]
    assert "the operator is aerial (--operator)" in conversion.assumptions


def test_all_missing_options_are_asked_for_at_once(refusal):
    line = feature("LineString", [lng_lat(0, 0), lng_lat(500, 0)])
    assert ": needs --alt-m, --speed-mps and --takeoff: " in refusal(line, takeoff=None)
    area = feature("Point", lng_lat(0, 0), radius=9, start="2030-06-03 10:00")
    assert ": needs --alt-m, --timezone and --duration-s: " in refusal(area)
    mission = wpl(takeoff(), waypoint(500, 0), land())
    assert ": needs --speed-mps and --takeoff: " in refusal(mission, takeoff=None)
    assert refusal(line, alt_m=9).endswith("flight: feature 1: has no speed; give --speed-mps")


def test_a_level_holds_all_that_the_mission_would_at_that_height(one):
    def mission(height_m):
        return wpl(takeoff(height_m), waypoint(500, 0, height_m), land())

    offered = one(mission(40), speed_mps=9, levels_m=(110,)).alternatives[0].operation
    flown = one(mission(110), speed_mps=9).operation
    assert offered.waypoints == flown.waypoints
    assert offered.lag_s >= flown.lag_s


def test_no_level_is_offered_below_the_height_of_a_return(one, refusal):
    mission = wpl(takeoff(80), waypoint(500, 0, 80), item(20))
    options = {"speed_mps": 9, "autopilot": "ardupilot", "levels_m": (20, 100)}
    assert "from 20 m its return may first climb" in refusal(mission, **options)
    assert len(one(mission, return_alt_m=15, **options).alternatives) == 2
