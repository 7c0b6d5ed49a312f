"""The rule of metres beside a plain model: flights as samples, and distances by shapely."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
import shapely

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Reservation, make_flight
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.separation import Footprint, rule_of
from skyslot_schemas.operations import Waypoint
from tests.builders import airspace, cells, geofence, linear, plan, point, ring
from tests.resolver.occupancy.scenes import seconds
from tests.terrains import hill, over

STEP_M = 1.0
SHIFTS = 2000
NO_MARGINS = {"takeoff_window_s": 0, "speed_tolerance": 0}


def random_outline(rng):
    """As a request states it, as a shape, and its radius."""
    x, y = rng.uniform(450, 550), rng.uniform(450, 550)
    if rng.random() < 0.3:
        radius_m = rng.uniform(1, 60)
        return {"circle": point(x, y, radius_m=radius_m)}, shapely.Point(x, y), radius_m
    count = rng.randint(4, 12)
    turns = [(2 * math.pi * at / count, rng.uniform(40, 110)) for at in range(count)]
    shell = [(x + r * math.cos(angle), y + r * math.sin(angle)) for angle, r in turns]
    holes = [[(x - 18, y - 18), (x + 18, y - 18), (x, y + 25)]] * rng.randint(0, 1)
    stated = {"polygon": ring(*shell), "holes": [ring(*each) for each in holes]}
    return stated, shapely.Polygon(shell, holes), 0


def random_flight(rng, window_s=0, tolerance=0, kinds="pppac"):
    """An operation, its shapes, and rows of their radius, floor, ceiling, first and last time."""
    kind = rng.choice(kinds)
    if kind == "a":
        stated, shape, radius_m = random_outline(rng)
        floor_m, ceiling_m = sorted(rng.uniform(1, 100) for _ in range(2))
        area = {"kind": "area", "floor_m": floor_m, "ceiling_m": ceiling_m, "duration_s": 30.5}
        return (
            area | stated,
            [shape],
            np.array([[radius_m, floor_m, ceiling_m, 0, 30.5 + window_s]]),
        )
    if kind == "c":
        x, y, z = rng.randint(8, 11), rng.randint(8, 11), rng.randint(0, 3)
        row = [0, 30 * z, 30 * z + 30, 5 / (1 + tolerance), 20 / (1 - tolerance) + window_s]
        square = shapely.box(50 * x, 50 * y, 50 * x + 50, 50 * y + 50)
        return cells((x, y, z, 5, 20)), [square], np.array([row])
    # Round numbers make segments that are parallel, level or of no length.
    draw = rng.choice([rng.uniform, lambda low, high: rng.randrange(low, high + 1, 50)])
    stops = [(draw(400, 600), draw(400, 600), draw(0, 100)) for _ in range(rng.randint(1, 4))]
    speed_mps, clock_s, samples = rng.choice([5, 10, 17.3]), 0, []
    for start, end in pairwise([(*stops[0][:2], 0), *stops, (*stops[-1][:2], 0)]):
        takes_s = max(math.dist(start[:2], end[:2]) / speed_mps, abs(start[2] - end[2]) / 3)
        count = 2 + int(math.dist(start, end) / STEP_M)
        samples.append(np.linspace((*start, clock_s), (*end, clock_s + takes_s), count))
        clock_s += takes_s
    x, y, z, t = np.concatenate(samples).T
    rows = np.c_[0 * z, z, z, t / (1 + tolerance), t / (1 - tolerance) + window_s]
    return linear(*stops, speed_mps=speed_mps), shapely.points(x, y), rows


def shifts_in_conflict(one, other, side_m, up_m, gap_s):
    """Whole shifts of the first flight at which two samples are too close."""
    (_, shapes, a), (_, others, b) = one, other
    reach_m = side_m + a[0, 0] + b[0, 0]
    i, j = shapely.STRtree(others).query(shapes, "dwithin", reach_m)
    a, b = a[i], b[j]
    is_close = (a[:, 1] - b[:, 2] < up_m) & (b[:, 1] - a[:, 2] < up_m)
    first = np.floor(b[:, 3] - a[:, 4] - gap_s)[is_close].astype(int) + 1
    last = np.ceil(b[:, 4] - a[:, 3] + gap_s)[is_close].astype(int) - 1
    return seconds(np.unique(np.c_[first, last], axis=0).tolist())


def found_in_table(space, one, other):
    grid = Grid(space)
    flights = [make_flight(grid, plan(name, 0, e[0])) for name, e in (("a", one), ("b", other))]
    table = OccupancyTable(space, [Reservation(flights[1], 0)])
    return seconds(table.conflicts(flights[0], -SHIFTS, SHIFTS))


@pytest.mark.parametrize("seed", range(4))
def test_two_flights_conflict_at_the_shifts_at_which_their_samples_do(seed):
    rng, conflicts = random.Random(seed), 0
    for _ in range(40):
        side_m, up_m = rng.choice([(20, 10), (3, 2), (0, 0), (30, 0.5)])
        window_s, tolerance, gap_s = rng.choice([(0, 0, 1), (0, 0, 5), (12.5, 0.2, 3)])
        margins = {"takeoff_window_s": window_s, "speed_tolerance": tolerance}
        space = airspace(buffer_m=[side_m, up_m], separation_s=gap_s, **margins)
        one, other = (random_flight(rng, window_s, tolerance) for _ in range(2))
        found = found_in_table(space, one, other)
        least_m, most_m = (np.maximum(0, 2 * np.array([side_m, up_m]) + e) for e in (-0.01, STEP_M))
        assert shifts_in_conflict(one, other, *least_m, gap_s - 1e-4) <= found
        assert found <= shifts_in_conflict(one, other, *most_m, gap_s + 0.5)
        conflicts += bool(found)
    assert 10 < conflicts < 40


@pytest.mark.parametrize("with_buffer", [True, False])
def test_a_geofence_forbids_the_seconds_at_which_samples_touch_it(with_buffer):
    rng, touched = random.Random(7), 0
    grid = Grid(airspace(buffer_m=[20, 10], geofence_buffer=with_buffer, **NO_MARGINS))
    buffer_m = np.array([20, 10]) * with_buffer
    for _ in range(60):
        (stated, shape, radius_m), flight = random_outline(rng), random_flight(rng)
        zone = geofence(start_s=0, end_s=7, floor_m=30, ceiling_m=60, **stated)
        fence = zone, [shape], np.array([[radius_m, 30, 60, 0, 7]])
        own = make_flight(grid, plan("a", 0, flight[0]))
        found = seconds(grid_geofence(grid, zone).conflicts(own, -SHIFTS, SHIFTS))
        assert shifts_in_conflict(flight, fence, *np.maximum(0, buffer_m - 0.01), -1e-4) <= found
        assert found <= shifts_in_conflict(flight, fence, *buffer_m + STEP_M, 0.5)
        touched += bool(found)
    assert 15 < touched < 60


def test_over_a_hill_paths_conflict_by_their_heights_above_the_sea():
    rng, conflicts = random.Random(3), 0
    space = over(hill, cell_m=[5, 5, 10], buffer_m=[20, 10], separation_s=1, **NO_MARGINS)
    ground_m = space.ground_heights.lowest_m + space.terrain_error_m
    for _ in range(40):
        flights = [random_flight(rng, kinds="p") for _ in range(2)]
        for _, points, rows in flights:
            x, y = ((shapely.get_coordinates(points) + 1e-3) // 5).astype(int).T
            rows[:, 1:3] += ground_m[y, x][:, None]
        found = found_in_table(space, *flights)
        # A sample on the edge of a column may count in the next, whose ground is up to 6 m off.
        assert shifts_in_conflict(*flights, 39.99, 20 - 12, 1 - 1e-4) <= found
        assert found <= shifts_in_conflict(*flights, 40 + STEP_M, 20 + 18, 1.5)
        conflicts += bool(found)
    assert 5 < conflicts < 40


@pytest.mark.parametrize("buffer", [{"buffer_m": [20, 10]}, {"buffer": 26}])
def test_prisms_and_holds_cover_every_sample_also_when_changed_by_reports(buffer):
    rng, grid = random.Random(5), Grid(airspace(takeoff_window_s=10, speed_tolerance=0.2, **buffer))
    rule = rule_of(grid)
    for _ in range(12):
        operation, shapes, rows = random_flight(rng, 10, 0.2)
        planned = make_flight(grid, plan("a", 0, operation)).footprint
        footprint = Footprint.union([(planned.stretched(-3, 20), 100), (planned, 1000)]).until(140)
        prisms = rule.prisms(footprint, 0, longest_s=5)
        outlines = [shapely.Polygon([grid.project(*e) for e in p.outline]) for p in prisms]
        assert max(each.last_s for each in prisms) == footprint.end_s <= 140
        for at in rng.sample(range(len(rows)), min(10, len(rows))):
            _, floor_m, _, early_s, late_s = rows[at]
            x, y = shapes[at].representative_point().coords[0]
            if (second := rng.uniform(early_s + 97, late_s + 120)) > 140:
                continue
            beside = x + 14, y + 14
            assert rule.holds(
                footprint, Waypoint(**point(*beside, alt_m=floor_m + 9)), "AGL", second
            )
            assert not rule.holds(footprint, Waypoint(**point(x, y, alt_m=floor_m)), "AGL", 142)
            assert not rule.holds(
                footprint, Waypoint(**point(100, y, alt_m=floor_m)), "AGL", second
            )
            assert any(
                outline.covers(shapely.Point(beside))
                and each.floor_m <= floor_m + 9 <= each.ceiling_m
                and each.first_s <= second <= each.last_s
                for outline, each in zip(outlines, prisms, strict=True)
            )
