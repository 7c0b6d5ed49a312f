"""A route from corner to corner of a city's grid, with the obstacles that make A* work hardest."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.frame import Line, Options, timed
from skyslot.traffic import generate, preset_airspace
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.paths import NO_MARGINS
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.routing import NoRoute, RoutePlanner
from skyslot_resolver.routing.heuristics import octile_distances
from skyslot_resolver.routing.search import ALL_NODES, search
from skyslot_resolver.routing.space import FlightTiming, make_box, make_space
from skyslot_resolver.separation import rule_of
from skyslot_schemas.operations import Linear, Waypoint
from skyslot_schemas.requests import Geofence, Plan
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Point

# About a second.
TARGET_S = 1.5
TAKEOFF = datetime(2030, 6, 3, 8, tzinfo=UTC)
SPEED_MPS = 12
# Places are shares of the airspace's width and depth.
ENDS = (0.005, 0.35), (0.995, 0.995)


def run(options: Options) -> Iterator[Line]:
    for airspace in [each.airspace for each in options.given] or [preset_airspace("city")]:
        yield from _lines(airspace, options.seed)


def _lines(airspace: Airspace, seed: int) -> Iterator[Line]:
    grid, top_m = Grid(airspace), airspace.size_m[2]
    made = generate("city", airspace, seed=seed, count=0, static_geofences=15, timed_geofences=15)
    scattered = [each for each in made if isinstance(each, Geofence)]
    ends = [Waypoint(**_point(grid, *end).model_dump(), alt_m=0) for end in ENDS]
    operation = Linear(waypoints=ends, speed_mps=SPEED_MPS)
    plan = Plan(operator_id="op", plan_id="P", takeoff=TAKEOFF, operation=operation)
    _route(airspace, [], plan)  # Loads the kernels.

    meanwhile = {"start": TAKEOFF - timedelta(minutes=5), "end": TAKEOFF + timedelta(minutes=40)}
    cases = {
        "30 geofences": [],
        "those and a long wall": [_wall(grid, 0.47, 0.06)],
        "those and a long timed wall": [_wall(grid, 0.47, 0.06, **meanwhile)],
        "those and a wall to climb": [_wall(grid, 0.47, -0.01, ceiling_m=0.8 * top_m)],
        "those and a timed wall with no gap": [_wall(grid, 0.9, -0.01, **meanwhile)],
        "those and a closed destination": [
            _wall(grid, 0.99, 0.9, ceiling_m=top_m / 2, **meanwhile)
        ],
    }
    shape = " × ".join(map(str, grid.shape))
    for what, walls in cases.items():
        outcome, took_s = timed(partial(_route, airspace, scattered + walls, plan), repeats=3)
        beside = ""
        if what == "those and a long wall":
            _, plain_s = timed(partial(_plain_search, grid, scattered + walls))
            beside = f"Plain A*: {plain_s:.1f} s, {plain_s / took_s:.0f} times as long"
        ours, holds = f"{took_s:.2f} s ({outcome})", took_s <= TARGET_S
        yield Line(f"Across {shape} cells, {what}", ours, beside, f"≤ {TARGET_S} s", holds)


def _point(grid: Grid, east: float, north: float) -> Point:
    lat, lng = grid.unproject(east * grid.size_m[0], north * grid.size_m[1])
    return Point(lat=lat, lng=lng)


def _wall(grid: Grid, east: float, south: float, **fields: Any) -> Geofence:
    corners = (east, south), (east + 0.012, south), (east + 0.012, 1.01), (east, 1.01)
    return Geofence(geofence_id="wall", polygon=[_point(grid, *c) for c in corners], **fields)


def _route(airspace: Airspace, geofences: list[Geofence], plan: Plan) -> str:
    """All that the command does after start-up, laying the geofences on the grid included."""
    router = RoutePlanner(airspace, geofences)
    try:
        path = router.route(plan, 0, airspace.size_m[2]).operation
    except NoRoute:
        return "no route"
    assert isinstance(path, Linear)
    length_m = sum(math.dist(*leg) for leg in pairwise(router.grid.project_all(path.waypoints)))
    return f"{length_m / 1000:.1f} km"


def _plain_search(grid: Grid, geofences: list[Geofence]) -> None:
    """The same compiled search over every level, guided only by the distance in the open."""
    start, goal = ((int(x * grid.shape[0]), int(y * grid.shape[1])) for x, y in ENDS)
    box = make_box(grid, (start, goal), 0, grid.size_m[2])
    fences = [grid_geofence(grid, geofence) for geofence in geofences]
    layers = rule_of(grid).closed_layers
    closures = [(each, layer) for each in fences for layer in layers(each.place, NO_MARGINS)]
    space = make_space(grid, box, closures, FlightTiming(TAKEOFF.timestamp(), SPEED_MPS, 3, 0, 0))
    space = space._replace(levels=np.arange(len(box.zs)))
    start, goal = box.local(start), box.local(goal)
    search(space, octile_distances(space, goal), start, goal, 0.0, ALL_NODES)
