"""Compiles the engine's kernels, or loads them from the cache, before the first real plan."""

from functools import cache

from skyslot_resolver.engine import Engine
from skyslot_schemas.base import to_time
from skyslot_schemas.operations import Linear, Waypoint
from skyslot_schemas.requests import Cancel, Geofence, Plan
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Circle, Point


@cache
def warm_up() -> None:
    airspace = Airspace(name="a", origin=Point(lat=0, lng=0), size_m=(500, 500, 90), mode="fcfs")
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
