import math
import random

import numpy as np
import pytest

from skyslot_resolver.engine import Engine
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import make_flight
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.routing.planner import RoutePlanner
from skyslot_schemas.errors import SkyslotError
from tests.builders import EPOCH, airspace, at, cells, geofence, linear, plan, rectangle, report
from tests.terrains import cliff, hill, level, over, slope

STRIP = rectangle(410, 260, 590, 290)


def boxes_of(space, operation):
    return make_flight(Grid(space), plan("a", operation=operation)).footprint.boxes


def levels_by_x(boxes):
    found = {}
    for box in boxes:
        for x in range(box["x0"], box["x1"] + 1):
            low, high = found.get(x, (math.inf, -math.inf))
            found[x] = min(low, box["z0"]), max(high, box["z1"])
    return found


def area(ceiling_m, reference="AMSL", polygon=STRIP, **fields):
    known = {"kind": "area", "polygon": polygon, "duration_s": 60, "altitude_ref": reference}
    return known | {"ceiling_m": ceiling_m} | fields


def volume(lower, upper):
    limits = [{"value": value, "reference": ref, "units": "M"} for value, ref in (lower, upper)]
    times = [{"value": at(each), "format": "RFC3339"} for each in (0, 60)]
    shape = {"outline_polygon": {"vertices": STRIP}}
    shape |= {"altitude_lower": limits[0], "altitude_upper": limits[1]}
    whole = {"volume": shape, "time_start": times[0], "time_end": times[1]}
    return {"kind": "volumes", "volumes": [whole]}


def decide(space, *requests):
    engine = Engine(space)
    return [engine.handle(each, EPOCH - 100, EPOCH - 100)[-1] for each in requests]


@pytest.mark.parametrize(
    ("alt_m", "fields", "before", "after"),
    [
        (522, {"altitude_ref": "AMSL"}, (11, 12), (2, 3)),
        (569, {"altitude_ref": "W84"}, (11, 12), (2, 3)),
        (120, {"altitude_ref": "HOME", "home_amsl_m": 402}, (11, 12), (2, 3)),
        (122, {"altitude_ref": "HOME"}, (11, 13), (2, 4)),
        (122, {"altitude_ref": "HOME", "home_amsl_m": 0}, (11, 13), (2, 4)),
        (122, {"altitude_ref": "HOME", "home_amsl_m": 420}, (11, 14), (2, 5)),
        (122, {"altitude_ref": "AGL"}, (12, 12), (12, 12)),
    ],
)
def test_each_column_of_a_leg_has_its_own_levels(alt_m, fields, before, after):
    path = linear((125, 275, alt_m), (875, 275, alt_m), **fields)
    levels = levels_by_x(boxes_of(over(cliff, geoid_m=47), path))
    assert [levels[x] for x in range(3, 17)] == [before] * 7 + [after] * 7


def test_the_climb_and_the_descent_take_the_time_of_their_own_ground():
    path = linear((125, 275, 520), (875, 275, 520), altitude_ref="AMSL", climb_mps=5)
    boxes = boxes_of(over(cliff), path)
    second = boxes[boxes["x0"] == 3]
    assert (second["t0"].min(), second["t1"].max()) == (115 // 5 + 2, 125 // 5 + 8)
    assert boxes["t1"].max() == 125 / 5 + 75 + 35 / 5
    assert (levels_by_x(boxes)[2], levels_by_x(boxes)[17]) == ((0, 12), (0, 3))


def test_level_terrain_gives_the_cells_of_a_ground_range():
    rng = random.Random(1)
    flat = airspace(cell_m=[50, 50, 10], ground_amsl_m=[396, 404])
    for _ in range(50):
        corners = [(*(rng.uniform(0, 1000) for _ in "xy"), rng.uniform(397, 550)) for _ in range(3)]
        path = linear(*corners, altitude_ref="AMSL")
        assert boxes_of(over(level, 4), path).tolist() == boxes_of(flat, path).tolist()


def test_whatever_the_ground_really_is_the_flight_stays_in_its_cells():
    rng, space = random.Random(2), over(hill, size_m=[1000, 1000, 400], speed_tolerance=0.1)
    heights = space.ground_heights
    for _ in range(30):
        ground_m = heights.lowest_m + rng.choice([0, 3, 10])
        corners = np.array(
            [[*(rng.uniform(0, 999) for _ in "xy"), rng.uniform(610, 780)] for _ in "abc"]
        )
        boxes = boxes_of(space, linear(*corners.tolist(), altitude_ref="AMSL"))
        ends = [[x, y, ground_m[int(y // 50), int(x // 50)]] for x, y, _ in corners[[0, -1]]]
        track = np.array([ends[0], *corners, ends[1]])
        steps = np.diff(track, axis=0)
        times_s = np.cumsum([0, *np.maximum(np.hypot(*steps.T[:2]) / 10, abs(steps[:, 2]) / 3)])
        pace = rng.choice([0.9, 1, 1.1])
        for time_s in np.linspace(0.01, times_s[-1] - 0.01, 150):
            x_m, y_m, amsl_m = (np.interp(time_s, times_s, each) for each in track.T)
            x, y = int(x_m // 50), int(y_m // 50)
            z = (amsl_m - ground_m[y, x]) // 10
            own = boxes[(boxes["x0"] == x) & (boxes["y0"] == y)]
            own = own[(own["z0"] <= z) & (z <= own["z1"])]
            assert ((own["t0"] <= time_s / pace) & (time_s / pace <= own["t1"])).any()


@pytest.mark.parametrize(
    ("ground", "operation", "code", "words"),
    [
        (
            hill,
            linear((100, 500, 450), (900, 500, 450)),
            "below_ground",
            "the path near lat 48.004",
        ),
        (hill, linear((100, 500, 450), (500, 500, 450)), "below_ground", r"waypoints\[1\] at 450"),
        (level, linear((100, 500, 556)), "outside_airspace", "above the top"),
        (
            lambda *xy: 1000 - hill(*xy),
            linear((100, 500, 650), (900, 500, 650)),
            "outside_airspace",
            "the path near .* above the top",
        ),
        (cliff, area(394), "below_ground", "ceiling_m at 394 m AMSL"),
        (cliff, area(556), "outside_airspace", "above the top"),
        (cliff, volume((120, "AGL"), (500, "AMSL")), "invalid_heights", "is below altitude_lower"),
        (cliff, area(500, "W84"), "missing_setting", "need geoid_m in"),
    ],
)
def test_what_cannot_be_flown(ground, operation, code, words):
    if operation["kind"] == "linear":
        operation = operation | {"altitude_ref": "AMSL"}
    with pytest.raises(Rejection, match=words) as raised:
        boxes_of(over(ground), operation)
    assert raised.value.reason.code == code


@pytest.mark.parametrize(
    ("operation", "foot", "top"),
    [
        (area(532, floor_m=512), (10, 13), (1, 4)),
        (area(452), (0, 5), (0, 0)),
        (volume((30, "AGL"), (532, "AMSL")), (3, 13), (3, 4)),
        (volume((512, "AMSL"), (140, "AGL")), (10, 14), (1, 14)),
        # It may take off from the foot or from the top.
        (area(32, "HOME"), (0, 13), (0, 4)),
        (area(32, "HOME", home_amsl_m=400), (0, 3), (0, 0)),
    ],
)
def test_each_column_of_an_area_has_its_own_levels(operation, foot, top):
    assert levels_by_x(boxes_of(over(cliff), operation)) == {8: foot, 9: foot, 10: top, 11: top}


def test_crossing_flights_at_different_heights_wait_only_without_terrain():
    low = plan(
        "low", 20, linear((100, 500, 465), (900, 500, 505), altitude_ref="AMSL", speed_mps=15)
    )
    high = plan(
        "high", 0, linear((500, 100, 545), (500, 900, 560), altitude_ref="AMSL", speed_mps=15)
    )
    ranged = airspace(cell_m=[50, 50, 10], ground_amsl_m=[400, 470])
    assert decide(ranged, low, high)[1].delay_s > 0
    assert decide(over(slope), low, high)[1].delay_s == 0


@pytest.mark.parametrize(
    ("limits", "closed"),
    [
        ({"ceiling_m": 452}, {(8, z) for z in range(6)}),
        (
            {"floor_m": 512, "ceiling_m": 522},
            {(8, 10), (8, 11), (8, 12), (11, 1), (11, 2), (11, 3)},
        ),
        ({"floor_m": 30, "floor_ref": "AGL", "ceiling_m": 442}, {(8, 3), (8, 4)}),
        ({"floor_m": 632}, {(8, 14), (11, 13), (11, 14)}),
    ],
)
def test_a_geofence_closes_each_column_on_its_own_levels(limits, closed):
    grid = Grid(over(cliff, geofence_buffer=False))
    fence = grid_geofence(grid, geofence(polygon=STRIP, altitude_ref="AMSL", **limits))
    hovers = {(x, z): plan("a", 0, cells((x, 5, z, 0, 9))) for x in (8, 11) for z in range(15)}
    found = {key for key, each in hovers.items() if fence.conflicts(make_flight(grid, each), 0, 0)}
    assert found == closed


def test_an_area_meets_a_geofence_in_any_of_its_columns():
    fence = geofence(polygon=STRIP, altitude_ref="AMSL", floor_m=512, ceiling_m=522)
    low, between = (plan(str(m), 0, area(m + 5, "AGL", floor_m=m)) for m in (20, 70))
    statuses = [each.status for each in decide(over(cliff), fence, low, between)]
    assert statuses == ["approved", "rejected", "approved"]


def test_a_geofence_under_the_ground_is_refused():
    (decision,) = decide(over(cliff), geofence(polygon=STRIP, altitude_ref="AMSL", ceiling_m=390))
    assert decision.reason.code == "outside_airspace"


def test_a_route_crosses_a_geofence_where_the_ground_lifts_it_clear():
    wall = geofence(polygon=rectangle(0, 460, 1000, 540), altitude_ref="AMSL", ceiling_m=500)
    planner = RoutePlanner(over(cliff, geofence_buffer=False), [wall])
    wanted = plan("a", 0, linear((125, 125, 50), (125, 875, 50)))
    assert planner.in_the_way(wanted) == ["zone"]
    waypoints = planner.route(wanted, 30, 60).operation.waypoints
    assert 500 < planner.grid.project_all(waypoints)[:, 0].max() < 550


def test_a_contingency_counts_home_from_where_the_flight_took_off():
    engine = Engine(over(cliff))
    engine.handle(plan("a", 0, linear((875, 275, 20), (125, 275, 20))), EPOCH - 9, EPOCH - 9)
    drift = area(22, "HOME", rectangle(260, 610, 290, 640), floor_m=12, duration_s=600)
    engine.handle(report("a", "contingent", operation=drift), EPOCH + 30, EPOCH + 30)
    probes = (plan("b", 100, cells((5, 12, z, 0, 9)), type="probe") for z in range(15))
    waits = [engine.handle(each, EPOCH + 31, EPOCH + 31)[0].delay_s > 0 for each in probes]
    # Levels 9 to 12, and the two flights' buffers.
    assert np.flatnonzero(waits).tolist() == list(range(7, 15))


@pytest.mark.parametrize(
    ("space", "alt_m", "reach_m"),
    [
        (airspace(ground_amsl_m=[392, 871]), 840, 448),
        (airspace(ground_amsl_m=[392, 871]), 542, None),
        (over(level), 548, 153),
        (over(level), 545, None),
    ],
)
def test_a_decision_says_when_the_flight_may_be_above_the_top(space, alt_m, reach_m):
    path = linear((100, 100, alt_m), (900, 100, alt_m), altitude_ref="AMSL")
    for decision in decide(space, plan("a", 0, path, type="probe"), plan("a", 0, path)):
        said = [(each.code, f"up to {reach_m} m" in each.message) for each in decision.warnings]
        assert said == [("may_be_above_top", True)] * (reach_m is not None)


def test_no_engine_serves_without_its_terrain():
    for space in airspace(terrain="dem.tif"), over(cliff).with_settings(cell_m=[25, 25, 10]):
        with pytest.raises(SkyslotError, match="of airspace test is not at hand"):
            Engine(space)
