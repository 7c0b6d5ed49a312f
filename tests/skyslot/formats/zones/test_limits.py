import re

import pytest

from tests.skyslot.formats.feature_files import SQUARE, feature, ring
from tests.skyslot.formats.zone_files import ed269, ed318, layer, polygon

FL100_HIGHEST = pytest.approx(3048 * 1.15 + 600)
FL65_LOWEST = pytest.approx(1981.2 * 0.85 - 600)


def zone(**properties):
    return feature("Polygon", [ring(SQUARE)], **properties)


def limits(side, altitude, unit, ref):
    parts = {"altitude": altitude, "unit": unit, "alt_ref": ref}
    return {f"{side}_limit_{part}": value for part, value in parts.items()}


def heights(fence):
    return fence.floor_m, fence.floor_ref or fence.altitude_ref, fence.ceiling_m, fence.altitude_ref


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        ({"floor": "GND", "ceiling": "UNL"}, (0, "AGL", None, "AGL")),
        ({"LOWER": "SFC", "UPPER": "2000\xa0ft MSL"}, (0, "AMSL", 609.6, "AMSL")),
        ({"lower": "500ft AGL", "upper": "FL 100"}, (152.4, "AGL", FL100_HIGHEST, "AMSL")),
        ({"floor": "FL065", "ceiling": "unlimited"}, (FL65_LOWEST, "AMSL", None, "AMSL")),
        ({"floor": "FL10", "ceiling": "FL100"}, (0, "AMSL", FL100_HIGHEST, "AMSL")),
        ({"floor_m_agl": 100, "ceiling_ft_amsl": 2500}, (100, "AGL", 762, "AMSL")),
        (
            {"floor": 100, "floor_unit": "m", "floor_ref": "AGL", "ceiling": "2500 ft AMSL"},
            (100, "AGL", 762, "AMSL"),
        ),
        (
            limits("lower", 100, "m", "AGL") | limits("upper", 2500, "ft", "MSL"),
            (100, "AGL", 762, "AMSL"),
        ),
        (
            limits("lower", 0, "m", "AGL") | limits("upper", 100, "FL", "PA"),
            (0, "AMSL", FL100_HIGHEST, "AMSL"),
        ),
        ({"min_altitude": 50, "max_altitude": 120}, (50, "AGL", 120, "AGL")),
    ],
    ids=str,
)
def test_each_limit_has_its_own_unit_and_reference(one, properties, expected):
    assert heights(one(zone(**properties), as_geofence=True)) == expected


def test_a_table_of_circles_has_them_too(one):
    table = "name,lat,lng,radius_m,floor,ceiling\nMast,48.1,16.1,50,GND,FL100\n"
    assert heights(one(table, as_geofence=True)) == (0, "AMSL", FL100_HIGHEST, "AMSL")


def test_the_standards_have_them_too(one):
    assert heights(one(ed269(lowerLimit="SFC", upperLimit="UNL"))) == (0, "AGL", None, "AGL")
    high = ed318(polygon(SQUARE) | layer(65, 100, "FL", "STD", "STD"))
    assert heights(one(high)) == (FL65_LOWEST, "AMSL", FL100_HIGHEST, "AMSL")


def test_a_limit_whose_unit_or_reference_is_open_is_refused(refusal, one):
    bare = zone(LOWER="GND", UPPER="2000")
    assert "applies: UPPER ('2000' in feature 1). Give" in refusal(bare, as_geofence=True)
    fence = one(bare, as_geofence=True, property=("UPPER=ceiling_ft_amsl",))
    assert heights(fence) == (0, "AMSL", 609.6, "AMSL")
    assert "UPPER ('2000 ft'" in refusal(zone(UPPER="2000 ft"), as_geofence=True)
    assert "floor has no unit" in refusal(zone(floor=500, ceiling_ft=2000), as_geofence=True)
    assert "would close nothing" in refusal(zone(floor="UNL"), as_geofence=True)


@pytest.mark.parametrize("name", ["min_altitude_ft", "maxAltFt"])
def test_a_lone_minimum_or_maximum_is_refused_with_both_readings(refusal, one, name):
    reserve = zone(**{name: 1500})
    below, above = re.findall(r"--property (\S+)", refusal(reserve, as_geofence=True))
    assert heights(one(reserve, as_geofence=True, property=(below,))) == (0, "AGL", 457.2, "AGL")
    assert heights(one(reserve, as_geofence=True, property=(above,))) == (457.2, "AGL", None, "AGL")


def test_a_flights_area_is_refused_if_its_limits_have_different_references(refusal):
    area = zone(floor=50, floor_ref="AGL", ceiling=600, ceiling_ref="AMSL", duration_s=60)
    assert "different references" in refusal(area, takeoff="2030-06-03T08:00Z")


def test_a_no_break_space_does_not_change_an_id(one, read):
    assert one(zone(geofence_id="LO\xa0R1\u200b"), as_geofence=True).geofence_id == "LO R1"
    standard = ed318(polygon(SQUARE), identifier="LO\u202fR1")
    assert one(standard).geofence_id == "LO R1"
    assert read(standard, skip=("LO R1",)).requests == []


@pytest.mark.parametrize(
    "beside", [{"ceiling_ref": "FL"}, {"ceiling_ref": "STD"}, {"ceiling_ref": "FL", "unit": "ft"}]
)
def test_a_reference_may_say_that_a_number_is_a_flight_level(one, beside):
    assert one(zone(ceiling=100, floor=0, **beside), as_geofence=True).ceiling_m == FL100_HIGHEST


def test_a_pressure_height_in_feet_or_metres_is_no_flight_level(one):
    for upper in limits("upper", 10_000, "ft", "STD"), limits("upper", 3048, "m", "STD"):
        assert one(zone(**upper), as_geofence=True).ceiling_m == FL100_HIGHEST
    low = one(zone(**limits("upper", 900, "m", "STD")), as_geofence=True)
    assert low.ceiling_m == pytest.approx(900 * 1.15 + 600)


def test_a_floor_under_a_flight_level_is_above_sea_level(one):
    fence = one(zone(floor_ft=2500, ceiling="FL100"), as_geofence=True)
    assert heights(fence) == (762, "AMSL", FL100_HIGHEST, "AMSL")


def test_a_point_that_may_mark_thousands_is_refused(one, refusal):
    assert "may be 2500 or 2.5" in refusal(zone(ceiling="2.500 ft MSL"), as_geofence=True)
    assert "may be 1500 or 1.5" in refusal(ed269(upperLimit="1.500"))
    assert one(zone(ceiling="30.480 m"), as_geofence=True).ceiling_m == 30.48


def test_an_option_does_not_overrule_one_zones_own_unit(one, refusal):
    level = zone(UPPER_VAL=100, UPPER_UOM="FL")
    said = refusal(level, as_geofence=True, property=("UPPER_VAL=ceiling_ft_amsl",))
    assert "UPPER_UOM is 'FL'" in said
    assert one(level, as_geofence=True, property=("UPPER_VAL=ceiling",)).ceiling_m == FL100_HIGHEST
    feet = zone(UPPER_VAL=2500, UPPER_UOM="FT")
    assert one(feet, as_geofence=True, property=("UPPER_VAL=ceiling_ft_amsl",)).ceiling_m == 762
    assert "'AGL'" in refusal(zone(ceiling_ft_amsl=400, ceiling_ref="AGL"), as_geofence=True)


def test_a_minimum_altitude_under_99999_is_as_ambiguous_as_one_alone(refusal):
    both = zone(min_altitude_ft=1500, max_altitude_ft=99_999)
    assert "the lowest that a flight may go" in refusal(both, as_geofence=True)
