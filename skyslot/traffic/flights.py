"""The flights of each preset."""

import math
from bisect import bisect
from datetime import datetime
from itertools import accumulate
from typing import Any

from skyslot.traffic.ground import PAPER_SIDE_M, CityMap, Place
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.operations import Area, Linear, Waypoint
from skyslot_schemas.requests import Geofence, Plan

# From the paper's Section IV-A.
SPEED_MPS = (10, 15)
AREA_MINUTES = (5, 30)
# The paper gives none of these. Heights are shares of the airspace's.
AREA_RADIUS_M = (50, 200)
AREA_CEILING = (0.2, 0.8)
CRUISE_HEIGHT = (0.2, 1.0)
LONGEST_TRIP_M = 10_000

HUB_EVERY_KM2 = 1.5
DELIVERY_M = (1500, 8000)
# One for each quarter of the compass, so that opposite headings never share a level.
DELIVERY_HEIGHTS = (0.3, 0.5, 0.7, 0.9)

_ATTEMPTS = 200


class Flights:
    """The paper's traffic: linear flights between random cells, and random polygons."""

    always_routed = True

    def __init__(self, ground: CityMap, geofences: list[Geofence], operators: int) -> None:
        self.ground = ground
        self.random = ground.random
        self.operators = operators
        self.router = None
        if geofences or self.always_routed:
            # Imported here, as numba is slow to load and straight deliveries need none of it.
            from skyslot_resolver.routing import RoutePlanner

            self.router = RoutePlanner(ground.airspace, geofences)

    def plan(self, number: int, is_area: bool, submitted_at: datetime, takeoff: datetime) -> Plan:
        """Draws flights until one is clear of the geofences."""
        for _ in range(_ATTEMPTS):
            plan = Plan(
                plan_id=f"{'A' if is_area else 'L'}{number}",
                airspace=self.ground.airspace.name,
                submitted_at=submitted_at,
                takeoff=takeoff,
                **(self._area() if is_area else self._linear()),
            )
            if cleared := self._cleared(plan):
                return cleared
        raise SkyslotError(
            f"geofences left no room for flight {number} in {_ATTEMPTS} attempts; ask for fewer"
        )

    def is_clear(self, plan: Plan) -> bool:
        """Whether no geofence is in its way at its requested time."""
        return self.router is None or not self.router.in_the_way(plan)

    def _cleared(self, plan: Plan) -> Plan | None:
        if self.router is None:
            return plan
        from skyslot_resolver.routing import NoRoute

        if not isinstance(plan.operation, Linear):
            return plan if self.is_clear(plan) else None
        if not self.always_routed and self.is_clear(plan):
            return plan
        cruise_m = plan.operation.waypoints[0].alt_m
        try:
            return self.router.route(plan, cruise_m, self.ground.airspace.size_m[2])
        except NoRoute:
            return None

    def _operator(self) -> str:
        return f"op-{self.ground.whole(1, self.operators)}"

    def _area(self) -> dict[str, Any]:
        ground = self.ground
        # Smaller where the airspace is, or where it would have millions of very fine cells.
        scale = min(1, ground.side_m / PAPER_SIDE_M, min(ground.airspace.cell_m) / 5)
        area = Area(
            polygon=ground.polygon(scale * self.random.uniform(*AREA_RADIUS_M)),
            ceiling_m=ground.height_m(AREA_CEILING),
            duration_s=60 * ground.whole(*AREA_MINUTES),
        )
        return {"operator_id": self._operator(), "operation": area}

    def _linear(self) -> dict[str, Any]:
        ground = self.ground
        origin, (x_m, y_m) = ground.place(), ground.place()
        longest_m = min(LONGEST_TRIP_M, 1000 * min(ground.airspace.cell_m[:2]))
        share = longest_m / max(longest_m, math.dist(origin, (x_m, y_m)))
        destination = origin[0] + share * (x_m - origin[0]), origin[1] + share * (y_m - origin[1])
        _, _, top_m = ground.airspace.size_m
        level_m = ground.airspace.cell_m[2]
        alt_m = min(top_m, (ground.height_m(CRUISE_HEIGHT) // level_m + 0.5) * level_m)
        path = self._path(ground.centred(origin), ground.centred(destination), alt_m, climb_mps=3)
        return {"operator_id": self._operator(), "operation": path}

    def _path(self, origin: Place, destination: Place, alt_m: float, climb_mps: float) -> Linear:
        ends = map(self.ground.point, (origin, destination))
        return Linear(
            waypoints=[Waypoint(lat=end.lat, lng=end.lng, alt_m=alt_m) for end in ends],
            speed_mps=round(self.random.uniform(*SPEED_MPS), 2),
            climb_mps=climb_mps,
        )


class Deliveries(Flights):
    """Flights from hubs, a few of them busy, to doors all round: straight, or round a geofence."""

    always_routed = False

    def __init__(self, ground: CityMap, geofences: list[Geofence], operators: int) -> None:
        super().__init__(ground, geofences, operators)
        width_m, depth_m, _ = ground.airspace.size_m
        count = max(operators, min(100_000, round(width_m * depth_m / 1e6 / HUB_EVERY_KM2)))
        self.hubs = [ground.place() for _ in range(count)]
        self.busyness = list(accumulate(rank**-0.5 for rank in range(1, count + 1)))

    def _linear(self) -> dict[str, Any]:
        ground, random = self.ground, self.random
        hub = bisect(self.busyness, random.random() * self.busyness[-1])
        # A hub anywhere has room for half the shorter side in some directions.
        scale = min(1, ground.side_m / 2 / DELIVERY_M[1])
        while True:
            heading = random.random()
            door = ground.away(
                self.hubs[hub], scale * random.uniform(*DELIVERY_M), heading * math.tau
            )
            if ground.grid.contains(*door, margin_m=0.01):
                break
        alt_m = round(ground.airspace.size_m[2] * DELIVERY_HEIGHTS[int(heading * 4)], 3)
        operator_id = f"op-{hub % self.operators + 1}"
        return {
            "operator_id": operator_id,
            "priority": min(
                ground.whole(1, 3), ground.airspace.settings_of(operator_id).max_priority
            ),
            "operation": self._path(self.hubs[hub], door, alt_m, climb_mps=5),
        }
