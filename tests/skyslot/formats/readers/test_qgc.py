import pytest

from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    COARSE,
    HOME,
    A,
    B,
    Held,
    item,
    land,
    lat_lng,
    qgc,
    route,
    takeoff,
    waypoint,
)


def test_surveys_and_corridor_scans_are_flown_waypoint_by_waypoint(one):
    for kind in ("survey", "CorridorScan"):
        inner = [waypoint(*A), item(206, params=[25], frame=2), waypoint(*B)]
        scan = {"complexItemType": kind, "TransectStyleComplexItem": {"Items": inner}}
        assert route(one(qgc(scan))) == [ABOVE_HOME, A, B, ABOVE_HOME]


@pytest.mark.parametrize("way", [1, -1])
def test_a_structure_scan_holds_every_layer_at_its_distance(one, way):
    corners = [(2300, 2300), (2300, 2340), (2340, 2340), (2340, 2300)][::way]
    scan = {
        "complexItemType": "StructureScan",
        "polygon": [lat_lng(*each) for each in corners],
        "CameraCalc": {"DistanceToSurface": 30, "AdjustedFootprintFrontal": 20},
        "EntranceAltitude": 50,
        "Layers": 4,
        "ScanBottomAlt": 20,
        "StructureHeight": 100,
    }
    held = Held(one(qgc(scan)))
    assert all(held.has(x, y, z) for x in (2270, 2370) for y in (2270, 2370) for z in (30, 90))
    assert held.has(2135, 2185, 50)
    assert not held.has(2370, 2370, 110)
    assert held.end_s > 4 * 400 / 5 + 2 * 450 / 5


def test_the_old_layout_reads_the_same(one):
    def old(each):
        return each | {"params": each["params"][:4], "coordinate": each["params"][4:]}

    items = [takeoff(), waypoint(*A), item(205, frame=2, alt_m=2), waypoint(*B), land()]
    assert one(qgc(*map(old, items))) == one(qgc(*items))


def test_a_vtol_holds_its_turns_its_landing_circle_and_both_columns(one):
    pattern = {
        "complexItemType": "vtolLandingPattern",
        "landingApproachCoordinate": lat_lng(2000, 3000, 40),
        "landCoordinate": lat_lng(*HOME, 0),
        "loiterRadius": 300,
    }
    mission = qgc(item(84, HOME, 40), waypoint(3000, 2000, 40), pattern, vehicleType=20)
    held = Held(one(mission), COARSE)
    assert all(held.has(*each) for each in ((3120, 2000, 40), (1700, 3000, 40), (*HOME, 0)))
    assert not held.has(2600, 2000, 0)
