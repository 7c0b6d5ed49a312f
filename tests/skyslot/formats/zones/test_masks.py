import pytest

import skyslot
from tests.builders import airspace, hover, plan
from tests.skyslot.formats.feature_files import feature
from tests.skyslot.formats.zone_files import ed269


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def is_open(fence, lat, lng):
    space = airspace(origin={"lat": lat, "lng": lng})
    return skyslot.resolve([fence, plan("A", 0, hover())], space).decisions[-1].status == "approved"


WORLD, HOLE = box(-180, -90, 180, 90), box(10, 46, 13, 49)
KEYHOLE = [*WORLD, *HOLE[::-1], WORLD[0]]


@pytest.mark.parametrize("rings", [[WORLD, HOLE], [box(-179.9, -85, 179.9, 85), HOLE], [KEYHOLE]])
def test_all_but_the_hole_is_closed(one, rings):
    fence = one(ed269({"type": "Polygon", "coordinates": rings}))
    assert all(is_open(fence, *each) for each in [(47.5, 11.5), (46.001, 11.5), (48.9, 12.9)])
    outside = [(45.99, 11.5), (49.001, 11.5), (47, 13.001), (60, 25), (-34, 18), (40, -50)]
    assert not any(is_open(fence, *each) for each in outside)


def test_a_hole_may_lie_near_the_180th_meridian(one):
    fence = one(feature("Polygon", [WORLD, box(166, -47, 179, -34)]), as_geofence=True)
    places = [(-41, 174), (-41, -176), (-34, 151)]
    assert [is_open(fence, *each) for each in places] == [True, False, False]


def test_a_small_ring_across_the_180th_meridian_is_no_mask(one):
    fence = one(feature("Polygon", [box(179, -17, -179, -16)]), as_geofence=True)
    assert [is_open(fence, -16.5, lng) for lng in (179.5, 170)] == [False, True]


@pytest.mark.parametrize("holes", [[], [HOLE, box(-150, -18, -149, -17)]])
def test_a_mask_that_cannot_be_held_is_refused_by_name(refusal, read, holes):
    content = ed269({"type": "Polygon", "coordinates": [WORLD, *holes]})
    assert "zone Z1: " in refusal(content)
    assert "--skip" in refusal(content)
    assert read(content, skip=("Z1",)).requests == []
