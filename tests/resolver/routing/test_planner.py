import heapq
import math
from itertools import pairwise, product
from random import Random

import pytest
import shapely

from skyslot_resolver.engine import Engine
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.routing import NoRoute, RoutePlanner, path, space
from skyslot_schemas.base import to_time
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Geofence, Plan
from skyslot_schemas.settings import Airspace

TAKEOFF = 1_906_704_000
FIELD = Airspace(
    name="field",
    origin={"lat": 48.1, "lng": 16.2},
    size_m=(1000, 600, 150),
    cell_m=(50, 40, 30),
    mode="fcfs",
    time_step_s=1,
    geofence_buffer=False,
    takeoff_window_s=0,
    speed_tolerance=0,
)
GRID = Grid(FIELD)


def point(x_m, y_m):
    return dict(zip(("lat", "lng"), GRID.unproject(x_m, y_m), strict=True))


def block(x0, y0, x1, y1, name="wall", active_s=None, **fields):
    if active_s:
        fields |= {"start": to_time(TAKEOFF + active_s[0]), "end": to_time(TAKEOFF + active_s[1])}
    corners = [point(x0, y0), point(x1, y0), point(x1, y1), point(x0, y1)]
    return Geofence(geofence_id=name, polygon=corners, **fields)


def wanted(origin=(25, 20), destination=(975, 20), speed_mps=10, after_s=0, **fields):
    waypoints = [point(*end) | {"alt_m": 0} for end in (origin, destination)]
    operation = {"kind": "linear", "waypoints": waypoints, "speed_mps": speed_mps}
    takeoff = to_time(TAKEOFF + after_s)
    return Plan(operator_id="op", plan_id="P", takeoff=takeoff, operation=operation, **fields)


def length_m(plan):
    corners = [(*GRID.project(w.lat, w.lng), w.alt_m) for w in plan.operation.waypoints]
    return sum(math.dist(a, b) for a, b in pairwise(corners))


def routed_m(geofences, plan=None, heights_m=(0, 150)):
    return length_m(RoutePlanner(FIELD, geofences).route(plan or wanted(), *heights_m))


def random_block(random, name, **fields):
    x, y = random.uniform(-100, 950), random.uniform(-300, 550)
    x1, y1 = max(x, 0) + random.uniform(5, 120), max(y, 0) + random.uniform(5, 500)
    floor_m = random.choice([0, 0, random.uniform(0, 140)])
    ceiling_m = random.choice([None, random.uniform(floor_m, 150)])
    return block(x, y, x1, y1, name, floor_m=floor_m, ceiling_m=ceiling_m, **fields)


def dijkstra_m(geofences, start, goal, levels):
    """Over every cell of every level, with no guide. None if there is no way."""
    closed = {
        (x, y, z)
        for fence in (grid_geofence(GRID, geofence) for geofence in geofences)
        for west, east, y, _, floor, ceiling, *_ in fence.place.boxes.tolist()
        for x, z in product(range(west, east + 1), range(floor, ceiling + 1))
    }
    if any((*end, z) in closed for end in (start, goal) for z in range(levels[0] + 1)):
        return None
    free = set(product(range(20), range(15), levels)) - closed
    steps = [(i, j, 0) for i, j in product((-1, 0, 1), repeat=2)] + [(0, 0, 1), (0, 0, -1)]
    heap = [(0, (*start, levels[0]))]
    seen = set()
    while heap:
        so_far_m, (x, y, z) = heapq.heappop(heap)
        if (x, y, z) == (*goal, levels[0]):
            return so_far_m
        if (x, y, z) not in seen:
            seen.add((x, y, z))
            for i, j, k in steps:
                if free >= {(x + i, y + j, z + k), (x + i, y, z), (x, y + j, z)}:
                    step_m = math.hypot(50 * i, 40 * j, 30 * k)
                    heapq.heappush(heap, (so_far_m + step_m, (x + i, y + j, z + k)))
    return None


def is_near(geofence, places):
    outline = shapely.Polygon(GRID.project_all(geofence.polygon))
    return outline.distance(shapely.MultiPoint(places)) < 100


@pytest.fixture(params=["quick", "guided"])
def either_search(request, monkeypatch):
    """A grid this small never needs the second, better guide, so it is forced."""
    if request.param == "guided":
        monkeypatch.setattr(path, "_QUICK_NODES", 0)


def test_length_equals_dijkstras(either_search):
    random, found = Random(1), []
    for _ in range(150):
        geofences = [random_block(random, f"G{n}") for n in range(random.randint(0, 9))]
        start, goal = ((random.randrange(20), random.randrange(15)) for _ in range(2))
        levels = range(random.randint(0, 2), random.randint(2, 4) + 1)
        expected_m = dijkstra_m(geofences, start, goal, levels)
        plan = wanted(*((50 * x + 25, 40 * y + 20) for x, y in (start, goal)))
        heights_m = 30 * levels[0], 30 * levels[-1] + 29
        found.append(expected_m is not None)
        if expected_m is None:
            with pytest.raises(NoRoute):
                routed_m(geofences, plan, heights_m)
        else:
            assert routed_m(geofences, plan, heights_m) == pytest.approx(expected_m, abs=0.05)
    assert 50 < sum(found) < 130


def test_the_engine_never_delays_a_routed_plan(either_search):
    random, detours = Random(2), 0
    for _ in range(200):
        airspace = FIELD.with_settings(
            size_m=(random.choice([1000, 960, 985]), 600, random.choice([150, 125])),
            takeoff_window_s=random.choice([0, 0, 20]),
            speed_tolerance=random.choice([0, 0, 0.1]),
        )
        geofences = []
        for number in range(8):
            start_s = random.uniform(-50, 120)
            active_s = random.choice([None, *[(start_s, start_s + random.uniform(1, 60))] * 5])
            geofences.append(random_block(random, f"G{number}", active_s=active_s))
        geofences = [each for each in geofences if each.floor_m < 125]
        # Whole multiples of a cell put an end exactly on the corner of four.
        ends = [
            random.choice([(random.uniform(0, 960), random.uniform(0, 600)), (500, 400), (0, 0)])
            for _ in range(2)
        ]
        plan = wanted(
            *ends,
            speed_mps=random.uniform(3, 25),
            after_s=random.random(),
            takeoff_window_s=random.choice([None, 7.5]),
            speed_tolerance=random.choice([None, 0.3]),
        )
        heights_m = random.choice([0, 30, 44.4]), random.choice([60, 125])
        router = RoutePlanner(airspace, geofences)
        try:
            routed = router.route(plan, *heights_m)
        except NoRoute as error:
            # The router's own last check may refuse for a geofence at an end, and for no other.
            if "take-off or landing" in str(error):
                named = [each for each in geofences if each.geofence_id in str(error)]
                assert all(is_near(geofence, ends) for geofence in named)
            continue
        unhindered = RoutePlanner(airspace).route(plan, *heights_m)
        detours += bool(router.in_the_way(unhindered))
        engine = Engine(airspace)
        for request in (*geofences, Plan.model_validate_json(routed.to_json())):
            decision = engine.handle(request, TAKEOFF - 100, TAKEOFF - 100)[0]
        assert (decision.status, decision.delay_s) == ("approved", 0)
        assert all(heights_m[0] <= w.alt_m <= heights_m[1] for w in routed.operation.waypoints)
    assert detours > 25


@pytest.mark.parametrize("margins", [{}, {"takeoff_window_s": 9, "speed_tolerance": 0.2}])
def test_a_wall_that_comes_and_goes_is_passed_at_every_moment(either_search, margins):
    """The search must agree with the engine, or its route fails the final check."""
    lengths_m = set()
    for start_s in range(0, 1000, 7):
        wall = block(505, -10, 545, 390, active_s=(start_s / 10, start_s / 10 + 3))
        lengths_m.add(round(routed_m([wall], wanted(after_s=0.4, **margins))))
    assert min(lengths_m) == 950 < max(lengths_m)


def test_a_timed_geofence_counts_only_while_the_flight_would_be_there(either_search):
    round_m = routed_m([block(505, -10, 545, 390)])
    assert round_m > 1200
    assert routed_m([block(505, -10, 545, 390, active_s=(30, 200))]) == pytest.approx(round_m)
    for active_s in (0, 30), (80, 200):
        wall = block(505, -10, 545, 390, active_s=active_s)
        assert routed_m([wall]) == pytest.approx(950, abs=0.01)
    assert routed_m([wall], wanted(takeoff_window_s=60)) > 1000
    assert routed_m([wall], wanted(speed_tolerance=0.5)) > 1000


def test_layers_make_a_wall_only_while_all_are_active(either_search):
    lower = block(505, -10, 545, 610, "lower", (0, 900), ceiling_m=80)
    with pytest.raises(NoRoute):
        routed_m([lower, block(505, -10, 545, 610, "upper", (20, 800), floor_m=80)])
    later = block(505, -10, 545, 610, "upper", (200, 800), floor_m=80)
    assert routed_m([lower, later]) == pytest.approx(950 + 2 * 90, abs=0.01)


def test_an_exempt_operator_flies_through():
    wall = block(505, -10, 545, 610, exempt_operators=["op"])
    assert routed_m([wall]) == pytest.approx(950, abs=0.01)


def test_a_diagonal_does_not_slip_between_two_closed_corners():
    geofences = [block(505, -10, 545, 275, "south"), block(555, 285, 595, 610, "north")]
    with pytest.raises(NoRoute, match="close every way to the destination between 0 and 150 m"):
        routed_m(geofences)


def test_it_climbs_over_a_low_wall_if_the_heights_allow():
    wall = block(505, -10, 545, 610, ceiling_m=80)
    assert routed_m([wall]) == pytest.approx(950 + 2 * 90, abs=0.01)
    with pytest.raises(NoRoute):
        routed_m([wall], heights_m=(0, 89))


def test_it_starts_and_ends_at_the_places_given():
    plan = wanted((3, 7), (941, 577))
    waypoints = RoutePlanner(FIELD).route(plan, 30, 150).operation.waypoints
    for routed, given in zip((waypoints[0], waypoints[-1]), plan.operation.waypoints, strict=True):
        assert (routed.lat, routed.lng, routed.alt_m) == (given.lat, given.lng, 45)
    assert len(waypoints) == 5


@pytest.mark.parametrize(
    ("geofence", "message"),
    [
        (block(1, 1, 40, 30, "zoo"), "the origin is in geofence zoo"),
        (block(960, 1, 990, 30, "zoo"), "the destination is in geofence zoo"),
        (block(960, 1, 990, 30, "zoo", (90, 900), ceiling_m=70), "destination is in geofence zoo"),
        (block(960, 1, 990, 30, "zoo", ceiling_m=10), "zoo is in the way of take-off or landing"),
    ],
)
def test_a_closed_end_is_named(either_search, geofence, message):
    with pytest.raises(NoRoute, match=message):
        routed_m([geofence], heights_m=(30, 150))


@pytest.mark.parametrize(
    ("plan", "heights_m", "message"),
    [
        (wanted(destination=(1200, 20)), (0, 150), "the destination at lat .* is not within"),
        (wanted(), (0, 151), "highest height, 151 m, is not within"),
        (wanted(), (math.nan, 100), "lowest height, nan m, is not within"),
        (wanted(), (90, 60), "90 m, is above the highest, 60 m"),
    ],
)
def test_bad_input_is_named(plan, heights_m, message):
    with pytest.raises(SkyslotError, match=message):
        routed_m([], plan, heights_m)


def test_a_vast_grid_is_searched_only_round_the_ends(monkeypatch):
    monkeypatch.setattr(space, "MAX_COLUMNS", 10_000)
    vast = FIELD.with_settings(size_m=(1_000_000, 1_000_000, 150))
    wall = block(505, -10, 545, 390)
    assert length_m(RoutePlanner(vast, [wall]).route(wanted(), 0, 150)) == pytest.approx(
        routed_m([wall])
    )
    with pytest.raises(NoRoute, match="cells searched"):
        RoutePlanner(vast, [block(505, -10, 545, 50_000)]).route(wanted(), 0, 150)
    with pytest.raises(SkyslotError, match="too many to search"):
        RoutePlanner(vast).route(wanted(destination=(9000, 9000)), 0, 150)
