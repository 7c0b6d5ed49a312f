"""Compiles the engine's kernels, or loads them from the cache, before the first real plan."""

from functools import cache

import numpy as np

from skyslot_resolver.engine import Engine
from skyslot_schemas.base import to_time
from skyslot_schemas.operations import Area, Cells, Linear, Waypoint
from skyslot_schemas.requests import Cancel, Geofence, Plan
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Circle, Point
from skyslot_schemas.terrain import GroundHeights, Terrain

_CELLS = Airspace(name="a", origin=Point(lat=0, lng=0), size_m=(500, 500, 90), mode="fcfs")
_BOTH_RULES = _CELLS, _CELLS.with_settings(buffer_m=(20, 10))


@cache
def warm_up() -> None:
    for airspace in _BOTH_RULES:
        _serve_flat(airspace)


@cache
def warm_up_terrain() -> None:
    """The kernels that only an airspace with terrain needs."""
    for airspace in _BOTH_RULES:
        _serve_over_terrain(airspace)


def _serve_flat(airspace: Airspace) -> None:
    path = Linear(waypoints=[Waypoint(lat=0.002, lng=0.002, alt_m=40)], speed_mps=10)
    zone = Circle(lat=0.002, lng=0.002, radius_m=10)
    engine = Engine(airspace)
    for request in (
        Plan(operator_id="a", plan_id="a", takeoff=to_time(10), operation=path),
        Geofence(geofence_id="a", circle=zone, end=to_time(60)),
        Plan(operator_id="a", plan_id="b", takeoff=to_time(10), operation=path),
        Cancel(operator_id="a", plan_id="a"),
    ):
        engine.handle(request, 0, 0)


def _serve_over_terrain(flat: Airspace) -> None:
    sea_m = np.zeros(flat.shape[:2], np.float32)
    terrain = Terrain.of("sea", GroundHeights(sea_m, sea_m, flat.terrain_layout))
    engine = Engine(flat.with_settings(terrain=terrain))
    zone = Circle(lat=0.002, lng=0.002, radius_m=10)
    for name, operation in enumerate(
        (
            Linear(
                waypoints=[Waypoint(lat=0.002, lng=0.002, alt_m=40)],
                speed_mps=10,
                altitude_ref="AMSL",
            ),
            Area(circle=zone, ceiling_m=40, duration_s=10, altitude_ref="AMSL"),
            Linear(waypoints=[Waypoint(lat=0.002, lng=0.002, alt_m=40)], speed_mps=10),
            Cells(cells=[(0, 0, 0, 0, 1)]),
        )
    ):
        plan = Plan(operator_id="a", plan_id=str(name), takeoff=to_time(10), operation=operation)
        engine.handle(plan, 0, 0)
