import math
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Proj

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import make_flight
from skyslot_resolver.rejection import Rejection
from skyslot_resolver.separation.conflicts import FootprintStore, Spacing
from skyslot_resolver.separation.footprint import BOX, Footprint
from tests.builders import ORIGIN, airspace, cells, linear, plan, point, rectangle, ring
from tests.strategies import airspaces, outlines, paths, volume

PROJECT = Proj(proj="aeqd", lat_0=ORIGIN["lat"], lon_0=ORIGIN["lng"], ellps="WGS84")
HILLY = {"ground_amsl_m": [200, 240], "geoid_m": 48}


def used(operation, space=None, takeoff_s=0, **fields):
    """Each cell with its spans of seconds."""
    flight = make_flight(Grid(space or airspace()), plan("a", takeoff_s, operation, **fields))
    spans = {}
    for x0, x1, y0, y1, z0, z1, t0, t1, _ in flight.footprint.boxes.tolist():
        for x, y, z in np.ndindex(x1 - x0 + 1, y1 - y0 + 1, z1 - z0 + 1):
            spans.setdefault((x0 + x, y0 + y, z0 + z), []).append((t0, t1))
    return spans


def area(**fields):
    return {"kind": "area", "ceiling_m": 10, "duration_s": 60, **fields}


def columns(operation, space=None):
    return {cell[:2] for cell in used(operation, space)}


def levels(operation, space=None):
    return {cell[2] for cell in used(operation, space)}


def test_a_path_climbs_cruises_and_lands():
    assert used(linear((25, 25, 45), (125, 25, 45), speed_mps=8)) == {
        (0, 0, 0): [(0, 10)],
        (0, 0, 1): [(10, 19)],
        (1, 0, 1): [(18, 25)],
        (2, 0, 1): [(24, 33)],
        (2, 0, 0): [(32, 43)],
    }


def test_margins_stretch_flying_time_but_not_a_hold():
    path = linear((25, 25, 0), (125, 25, 0), lag_s=2)
    path["waypoints"][0]["hold_s"] = 100
    spans = used(path, takeoff_s=0.5, speed_tolerance=0.25, takeoff_window_s=30)
    assert spans[2, 0, 0] == [(106, 146)]  # 0.5 + 100 + 7.5 / 1.25, and 0.5 + 100 + 10 / 0.75 + 32


def test_a_steep_leg_takes_its_vertical_time():
    assert used(linear((25, 25, 0), (35, 25, 90)))[0, 0, 0] == [(0, 10), (50, 60)]


@given(
    airspaces(ground_amsl_m=st.just([0, 20]), cell_m=st.sampled_from([[50, 50, 30], [7, 11, 4]])),
    paths(references=("AGL", "AMSL", "HOME")),
    st.randoms(use_true_random=False),
)
def test_every_point_of_a_path_is_in_a_cell_held_at_that_time(space, path, random):
    """Flies it late, off its speed and over uneven ground, within what the airspace allows."""
    spans = used(path, space, takeoff_s=0.75)
    home_m = random.uniform(0, 20)
    stops = []
    for waypoint in path["waypoints"]:
        ground_m = random.uniform(0, 20)
        offset_m = {"AGL": 0, "AMSL": -ground_m, "HOME": home_m - ground_m}[path["altitude_ref"]]
        stops.append((*PROJECT(waypoint["lng"], waypoint["lat"]), waypoint["alt_m"] + offset_m))

    def pace():
        return 1 / (1 + random.uniform(-1, 1) * space.speed_tolerance)

    def vertical(stop):
        return max(0, stop[2]) / path["climb_mps"] * pace()

    clock = 0.75 + random.uniform(0, space.takeoff_window_s)
    track = [(*stops[0][:2], 0, clock)]
    clock += vertical(stops[0])
    speed_mps = path["speed_mps"]
    for index, (stop, waypoint) in enumerate(zip(stops, path["waypoints"], strict=True)):
        if index:
            rise_m = abs(waypoint["alt_m"] - path["waypoints"][index - 1]["alt_m"])
            level_s = math.dist(stops[index - 1][:2], stop[:2]) / speed_mps
            clock += max(level_s, rise_m / path["climb_mps"]) * pace()
        track += [(*stop, clock), (*stop, clock + waypoint.get("hold_s", 0))]
        clock, speed_mps = track[-1][3], waypoint.get("speed_mps", speed_mps)
    track.append((*stops[-1][:2], 0, clock + vertical(stops[-1])))

    for start, end in pairwise(np.array(track)):
        for *place, second in start + np.linspace(0, 1, 60)[:, None] * (end - start):
            # The two projections differ by nanometres, so a point on a face may be on either side.
            nudged = np.array(place) + 1e-6 * (np.array(list(np.ndindex(2, 2, 2))) * 2 - 1)
            near = np.clip(nudged // space.cell_m, 0, np.array(space.shape) - 1).astype(int)
            held = [span for cell in set(map(tuple, near.tolist())) for span in spans.get(cell, [])]
            assert any(t0 - 1e-6 <= second <= t1 + 1e-6 for t0, t1 in held), (place, second)


@given(outlines(), st.sampled_from([[50, 50, 30], [9, 13, 30]]))
def test_an_area_uses_the_cells_that_it_touches_and_no_others(outline, cell_m):
    space = airspace(size_m=[400, 400, 30], cell_m=cell_m)
    if "circle" in outline:
        circle = outline["circle"]
        shape, reach_m = shapely.Point(PROJECT(circle["lng"], circle["lat"])), circle["radius_m"]
    else:
        shape, reach_m = (
            shapely.Polygon([PROJECT(p["lng"], p["lat"]) for p in outline["polygon"]]),
            0,
        )
    x, y = np.indices(space.shape[:2]).reshape(2, -1)
    boxes = shapely.box(x * cell_m[0], y * cell_m[1], (x + 1) * cell_m[0], (y + 1) * cell_m[1])

    def within(margin_m):
        near = (
            shapely.distance(shape, shapely.buffer(boxes, margin_m, join_style="mitre")) <= reach_m
        )
        return set(zip(x[near].tolist(), y[near].tolist(), strict=True))

    assert within(-1e-5) <= columns(area(**outline), space) <= within(1e-5)


def test_a_ring_gives_the_same_cells_however_it_is_written():
    corners = [(10, 10), (240, 10), (240, 240), (190, 240), (190, 40), (10, 40)]
    expected = {(x, 0) for x in range(5)} | {(x, y) for x in (3, 4) for y in range(5)}
    for written in (corners, corners[::-1], [*corners, corners[0]], [corners[0], *corners]):
        assert columns(area(polygon=ring(*written))) == expected


def test_a_sliver_holds_every_cell_on_its_way_and_a_hole_holds_none():
    sliver = ring((10, 20), (190, 70), (190, 70.001))
    assert columns(area(polygon=sliver)) == {(0, 0), (1, 0), (2, 0), (2, 1), (3, 1)}
    framed = area(polygon=rectangle(10, 10, 140, 140), holes=[rectangle(45, 45, 105, 105)])
    assert columns(framed) == set(np.ndindex(3, 3)) - {(1, 1)}


def test_each_volume_has_its_own_time():
    here, there = ({"circle": point(x_m, 25, radius_m=5)} for x_m in (25, 125))
    volumes = [volume(there, 31, 59, 50, 80.5), volume(here, 0, 10, 0, 60)]
    assert used({"kind": "volumes", "volumes": volumes}) == {
        (0, 0, 0): [(0, 60)],
        (2, 0, 1): [(50, 81)],
    }


@pytest.mark.parametrize(
    ("heights", "expected"),
    [
        ({"altitude_ref": "AMSL", "floor_m": 300, "ceiling_m": 310}, {2, 3}),
        ({"altitude_ref": "W84", "floor_m": 348, "ceiling_m": 358}, {2, 3}),
        ({"altitude_ref": "HOME", "floor_m": 95, "ceiling_m": 105, "home_amsl_m": 205}, {2, 3}),
        ({"altitude_ref": "HOME", "floor_m": 70, "ceiling_m": 75}, {1, 2, 3}),
        ({"altitude_ref": "HOME", "floor_m": 70, "ceiling_m": 75, "home_amsl_m": 0}, {1, 2, 3}),
        ({"altitude_ref": "AMSL", "ceiling_m": 380}, {0, 1, 2, 3, 4}),
        ({"floor_m": 60, "ceiling_m": 90}, {2, 3}),
        ({"floor_m": 150, "ceiling_m": 150}, {4}),
    ],
)
def test_a_height_holds_every_level_at_which_it_could_be(heights, expected):
    assert levels(area(circle=point(25, 25, radius_m=5), **heights), airspace(**HILLY)) == expected


SWAPPED = {"lat": 16.001, "lng": 48.001, "alt_m": 10}
DOT = {"circle": point(25, 25, radius_m=5)}


@pytest.mark.parametrize(
    ("operation", "settings", "code", "says"),
    [
        (linear((25, 25, 10), (1001, 25, 10)), {}, "outside_airspace", "waypoints[1]"),
        (linear((25, 25, 151)), {}, "outside_airspace", "above the top"),
        (linear((25, 25, -1)), {}, "outside_airspace", "below the ground"),
        (linear((25, 25, 50), altitude_ref="AMSL"), HILLY, "outside_airspace", "below the ground"),
        (linear() | {"waypoints": [SWAPPED]}, {}, "outside_airspace", "swapped"),
        (area(circle=point(25, 500, radius_m=26)), {}, "outside_airspace", "circle"),
        (cells((0, 0, 0, 0, 1), (0, -1, 0, 0, 1)), {}, "outside_airspace", "cells[1]"),
        (cells((65536, 0, 0, 0, 1)), {}, "outside_airspace", "cells[0]"),
        (area(**DOT, altitude_ref="AMSL"), {}, "missing_setting", "ground_amsl_m"),
        (area(**DOT, altitude_ref="W84"), {"ground_amsl_m": [0, 1]}, "missing_setting", "geoid_m"),
        (area(**DOT, duration_s=86_401), {}, "too_large", "24 hours"),
        (cells((0, 0, 0, 0, 86_401)), {}, "too_large", "24 hours"),
        (linear((1, 1, 1), (900, 1, 1), speed_mps=0.01), {}, "too_large", "24 hours"),
        (cells((0, 0, 0, 0, 100)), {"speed_tolerance": 0.9999}, "too_large", "48 hours"),
        (
            linear((25, 25, 1.5), altitude_ref="HOME", home_amsl_m=4e7, climb_mps=1000),
            {"cell_m": [50, 50, 1], "ground_amsl_m": [0, 1]},
            "too_large",
            "2 million",
        ),
    ],
)
def test_refusals_name_their_cause(operation, settings, code, says):
    with pytest.raises(Rejection) as raised:
        used(operation, airspace(**settings))
    assert raised.value.reason.code == code
    assert says in raised.value.reason.message


@given(st.integers(0, 2**32), st.sampled_from([0, 6, 26]), st.integers(1, 4))
def test_the_tree_finds_what_comparing_every_two_boxes_finds(seed, buffer, separation_s):
    random = np.random.default_rng(seed)

    def footprint():
        boxes = np.zeros(random.integers(1, 300), BOX)
        for low, high, most in (
            ("x0", "x1", 40),
            ("y0", "y1", 40),
            ("z0", "z1", 9),
            ("t0", "t1", 900),
        ):
            boxes[low] = random.integers(0, most, len(boxes))
            boxes[high] = boxes[low] + random.integers(0, 2, len(boxes))
        return Footprint.of(boxes)

    a, b = footprint(), footprint()
    p, q = a.boxes[:, None], b.boxes[None, :]
    gaps = np.array(
        [np.maximum(p[f"{n}0"] - q[f"{n}1"], q[f"{n}0"] - p[f"{n}1"]) for n in "xyz"]
    ).clip(0)
    i, j = np.nonzero((gaps.max(0) if buffer == 26 else gaps.sum(0)) <= min(buffer, 2))
    shift = np.arange(-500, 601)[:, None]
    p, q = a.boxes[i], b.boxes[j]
    too_close = (p["t0"] + shift < q["t1"] + separation_s) & (
        q["t0"] < p["t1"] + shift + separation_s
    )
    store = FootprintStore()
    store.put(0, b, 7000)
    rows = store.conflicts(
        a,
        [0],
        Spacing.between_flights(airspace(buffer=buffer, separation_s=separation_s)),
        6500,
        7600,
    )
    found = [(first - 7000, last - 7000) for _, first, last in rows]
    assert [s for lo, hi in found for s in range(lo, hi + 1)] == shift[too_close.any(1), 0].tolist()
    assert all(after[0] > before[1] + 1 for before, after in pairwise(found))
