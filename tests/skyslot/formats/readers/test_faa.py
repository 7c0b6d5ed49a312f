import pytest

import skyslot
from tests.builders import airspace, hover, plan
from tests.skyslot.formats.feature_files import feature, ring

SQUARE = [(0, 0), (900, 0), (900, 900), (0, 900)]


def grid(**properties):
    return {
        "type": "FeatureCollection",
        "features": [feature("Polygon", [ring(SQUARE)], **properties)],
    }


@pytest.mark.parametrize("as_geofence", [False, True])
@pytest.mark.parametrize("fields", [{"UNIT": "Feet"}, {"APT1_ICAO": "KLGA", "MAP_EFF": "6/1/2030"}])
def test_a_square_is_closed_above_its_ceiling(one, fields, as_geofence):
    fence = one(grid(OBJECTID=4, CEILING=100, **fields), as_geofence=as_geofence)
    assert (fence.geofence_id, fence.floor_m, fence.ceiling_m) == ("flight-4", 30.48, None)
    plans = [plan(str(z), 0, hover(z=z)) for z in (0, 4)]
    decisions = skyslot.resolve([fence, *plans], airspace(buffer=0)).decisions
    assert [each.status for each in decisions[1:]] == ["approved", "rejected"]


def test_a_ceiling_of_zero_closes_every_height(one):
    fence = one(grid(OBJECTID=4, CEILING="0", UNIT="Feet"))
    assert (fence.floor_m, fence.ceiling_m) == (0, None)


def test_a_file_that_only_resembles_one_is_not_guessed(refusal):
    content = grid(OBJECTID=4, CEILING=100, UNIT="Feet", owner="City")
    assert "CEILING may be the top of the zone" in refusal(content, as_geofence=True)
    assert "UNIT ('Meters'" in refusal(grid(CEILING=100, UNIT="Meters", APT1_ICAO="KLGA"))
