"""From two places and a take-off time to a plan that no geofence delays."""

import math
from collections.abc import Collection, Iterable

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.paths import FlightMargins
from skyslot_resolver.occupancy.flight import make_flight, margins_of, terms_for
from skyslot_resolver.occupancy.geofences import GeofenceIndex, GriddedGeofence, grid_geofence
from skyslot_resolver.routing.path import shortest_path
from skyslot_resolver.routing.space import (
    Box,
    Closure,
    Column,
    FlightTiming,
    close_columns,
    make_box,
    make_space,
    usable_shape,
)
from skyslot_resolver.separation import rule_of
from skyslot_resolver.separation.rule import Layer
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_VERTICES
from skyslot_schemas.operations import Linear, Waypoint
from skyslot_schemas.requests import Geofence, Plan
from skyslot_schemas.settings import Airspace

# About a millimetre, where the smallest cell is a hundred.
_DECIMALS = 8
_SAME_PLACE_M = 0.01

Place = tuple[float, float]


class NoRoute(SkyslotError):
    """The error raised when geofences leave no way to the destination."""


class RoutePlanner:
    """A planner of routes in one airspace. It knows geofences, and nothing of other flights."""

    def __init__(self, airspace: Airspace, geofences: Iterable[Geofence] = ()) -> None:
        self.grid = Grid(airspace)
        self._geofences = GeofenceIndex()
        # By geofence, and then by the buffer that they keep clear of it.
        self._layers: dict[str, dict[tuple[float, float], list[Layer]]] = {}
        for geofence in geofences:
            self.add(geofence)

    def add(self, geofence: Geofence) -> None:
        """Adds a geofence, or replaces the one of its id. Raises Rejection as the engine would."""
        self._geofences.add(grid_geofence(self.grid, geofence))
        self._layers.pop(geofence.geofence_id, None)

    def lift(self, geofence_id: str) -> None:
        self._geofences.discard(geofence_id)
        self._layers.pop(geofence_id, None)

    def margins(self, plan: Plan) -> FlightMargins:
        return margins_of(self.grid, plan, terms_for(self.grid, plan))

    def in_the_way(self, plan: Plan) -> list[str]:
        """The geofences that would delay the plan, by the engine's own test."""
        conflicts = self._geofences.conflicts(make_flight(self.grid, plan), 0, 0)
        return sorted({geofence.geofence_id for _, _, geofence in conflicts})

    def route(
        self, plan: Plan, min_alt_m: float, max_alt_m: float, avoid: Collection[Column] = ()
    ) -> Plan:
        """`plan`, a linear one, with a shortest path from its first waypoint to its last.

        It cruises between the two heights above ground, through the centres of cells, and as low
        as the geofences allow. It never waits for a geofence to end, and stays out of the columns
        in `avoid`. Raises NoRoute.
        """
        path = plan.operation
        assert isinstance(path, Linear)
        self._check_heights(min_alt_m, max_alt_m)
        box, turns = self._search(plan, path, min_alt_m, max_alt_m, avoid)
        waypoints = self._waypoints(box, turns, path.waypoints[0], path.waypoints[-1])
        operation = Linear(waypoints=waypoints, speed_mps=path.speed_mps, climb_mps=path.climb_mps)
        routed = plan.model_copy(update={"operation": operation})
        # The search has seen to the cruise, so whatever this finds is at one of the ends.
        if names := self.in_the_way(routed):
            raise NoRoute(
                f"no route: geofence {', '.join(names)} is in the way of take-off or landing"
            )
        return routed

    def _search(
        self,
        plan: Plan,
        path: Linear,
        min_alt_m: float,
        max_alt_m: float,
        avoid: Collection[Column],
    ) -> tuple[Box, list[tuple[int, int, int]]]:
        """The box searched, and the cells in it at which the shortest path turns."""
        origin = self.grid.place(path.waypoints[0], "the origin")
        start = self._column(origin)
        goal = self._column(self.grid.place(path.waypoints[-1], "the destination"))
        box = make_box(self.grid, (start, goal), min_alt_m, max_alt_m)
        takeoff = plan.requested_takeoff.timestamp()
        margins = self.margins(plan)
        in_time = margins.takeoff_window_s, margins.speed_tolerance
        timing = FlightTiming(takeoff, path.speed_mps, path.climb_mps, *in_time)
        closures = [
            (fence, layer)
            for fence in self._geofences.all()
            if not fence.exempts((plan.operator_id, plan.plan_id))
            for layer in self._closed_layers(fence, margins)
        ]

        start_s = box.heights_m[0] / path.climb_mps
        start_s += math.dist(origin, self._centre(start)) / path.speed_mps
        space = make_space(self.grid, box, closures, timing)
        close_columns(space, box, avoid)
        turns = shortest_path(space, box.local(start), box.local(goal), start_s)
        if turns is None:
            arrival_s = start_s + math.dist(origin, self._centre(goal)) / path.speed_mps
            for what, column, at_s in ("origin", start, start_s), ("destination", goal, arrival_s):
                if name := _blocking_geofence(closures, timing, column, box.zs[0], at_s):
                    raise NoRoute(f"no route: the {what} is in geofence {name}")
            near = f" within the {len(box.xs)} × {len(box.ys)} cells searched" * box.cropped
            raise NoRoute(
                f"no route: geofences close every way to the destination{near} between "
                f"{min_alt_m:g} and {max_alt_m:g} m at that time"
            )
        return box, turns

    def _closed_layers(self, fence: GriddedGeofence, margins: FlightMargins) -> list[Layer]:
        known = self._layers.setdefault(fence.geofence_id, {})
        if margins.buffer_m not in known:
            known[margins.buffer_m] = rule_of(self.grid).closed_layers(fence.place, margins)
        return known[margins.buffer_m]

    def _check_heights(self, min_alt_m: float, max_alt_m: float) -> None:
        top_m = self.grid.size_m[2]
        for name, height_m in ("lowest", min_alt_m), ("highest", max_alt_m):
            if not 0 <= height_m <= top_m:
                raise SkyslotError(
                    f"the {name} height, {height_m:g} m, is not within airspace "
                    f"{self.grid.airspace.name}, which reaches from 0 to {top_m:g} m"
                )
        if min_alt_m > max_alt_m:
            raise SkyslotError(
                f"the lowest height, {min_alt_m:g} m, is above the highest, {max_alt_m:g} m"
            )

    def _column(self, place: Place) -> Column:
        x, y = (
            max(0, min(count - 1, math.floor(place[axis] / self.grid.cell_m[axis])))
            for axis, count in enumerate(usable_shape(self.grid))
        )
        return x, y

    def _centre(self, column: Column) -> Place:
        x_m, y_m = (
            min((column[i] + 0.5) * self.grid.cell_m[i], self.grid.size_m[i]) for i in (0, 1)
        )
        return x_m, y_m

    def _waypoints(
        self, box: Box, turns: list[tuple[int, int, int]], origin: Waypoint, destination: Waypoint
    ) -> list[Waypoint]:
        """A path's turns as waypoints, joined to the origin and the destination."""
        if len(turns) + 2 > MAX_VERTICES:
            raise NoRoute(f"no route: the shortest has more than {MAX_VERTICES} waypoints")
        middle = []
        for x, y, z in turns:
            lat, lng = self.grid.unproject(*self._centre((box.xs[x], box.ys[y])))
            lat, lng = round(lat, _DECIMALS), round(lng, _DECIMALS)
            middle.append(Waypoint(lat=lat, lng=lng, alt_m=box.heights_m[z]))
        # Each end is joined to its cell's centre, unless it is that centre.
        for end in origin, destination:
            joined = Waypoint(lat=end.lat, lng=end.lng, alt_m=box.heights_m[0])
            if math.dist(*self.grid.project_all([joined, middle[0]])) > _SAME_PLACE_M:
                middle.insert(0, joined)
            middle.reverse()
        return middle


def _blocking_geofence(
    closures: list[Closure], timing: FlightTiming, column: Column, level: int, at_s: float
) -> str | None:
    """A geofence that closes the column, from `level` down, at about that time after take-off."""
    for geofence, layer in closures:
        row, west, east = layer.runs.T
        over = ((row == column[1]) & (west <= column[0]) & (column[0] <= east)).any()
        starts_s, ends_s = timing.forbidden_intervals(geofence).T
        # Eight directions make a path up to 8% longer than the straight line.
        if over and layer.floor <= level and ((starts_s <= 1.1 * at_s) & (at_s <= ends_s)).any():
            return geofence.geofence_id
    return None
