"""The `hub` preset's flights: round trips from a few pads that stand side by side."""

import math
from statistics import fmean
from typing import Any, NamedTuple

from skyslot.traffic.flights import Flights
from skyslot.traffic.ground import CityMap, Place
from skyslot_schemas.operations import Linear, Waypoint
from skyslot_schemas.requests import Geofence, Plan

PADS = 3
PAD_SPACING_M = 15
TRIP_M = (1000, 5000)
SPEED_MPS = 15
DROP_S = 60
# Shares of the airspace's height. The way back is higher, so that it passes over the way out.
OUT_HEIGHT, DROP_HEIGHT, BACK_HEIGHT = 2 / 5, 1 / 15, 2 / 3


class Hub(NamedTuple):
    """An operator, and the middle of its row of pads."""

    operator_id: str
    place: Place


def place_hubs(ground: CityMap, operators: int) -> list[Hub]:
    """A hub in each of the airspace's sites, or else one in its middle; then others at random.

    Those others make the number up to `operators`, and have no site.
    """
    hubs = []
    for site in ground.airspace.sites:
        corners = ground.grid.project_all([site.circle] if site.circle else site.polygon or [])
        x_m, y_m = (fmean(axis) for axis in zip(*corners, strict=True))
        if ground.grid.contains(x_m, y_m, margin_m=_pad_spacing_m(ground) * PADS / 2):
            hubs.append(Hub(site.operator_id or "", (x_m, y_m)))
    width_m, depth_m, _ = ground.airspace.size_m
    hubs = hubs or [Hub("op-1", (width_m / 2, depth_m / 2))]
    numbers = range(len(hubs) + 1, operators + 1)
    return hubs + [Hub(f"op-{number}", ground.place(ground.side_m / 4)) for number in numbers]


class RoundTrips(Flights):
    """Flights from a pad to a door, down to drop a parcel, and back to the same pad."""

    always_routed = False

    def __init__(self, ground: CityMap, geofences: list[Geofence], hubs: list[Hub]) -> None:
        super().__init__(ground, geofences, len(hubs))
        self.hubs = hubs

    def _cleared(self, plan: Plan) -> Plan | None:
        return plan if self.is_clear(plan) else None

    def _linear(self) -> dict[str, Any]:
        ground, random = self.ground, self.random
        operator_id, (x_m, y_m) = self.hubs[ground.whole(0, len(self.hubs) - 1)]
        pad = x_m + (ground.whole(1, PADS) - (PADS + 1) / 2) * _pad_spacing_m(ground), y_m
        # A pad anywhere has room for half the shorter side in some directions.
        scale = min(1, ground.side_m / 2 / TRIP_M[1])
        while True:
            door = ground.away(pad, scale * random.uniform(*TRIP_M), random.uniform(0, math.tau))
            if ground.grid.contains(*door, margin_m=0.01):
                break
        waypoints = [
            self._waypoint(pad, OUT_HEIGHT),
            self._waypoint(door, OUT_HEIGHT),
            self._waypoint(door, DROP_HEIGHT, hold_s=DROP_S),
            self._waypoint(door, BACK_HEIGHT),
            self._waypoint(pad, BACK_HEIGHT),
        ]
        path = Linear(waypoints=waypoints, speed_mps=SPEED_MPS, climb_mps=3)
        return {"operator_id": operator_id, "operation": path}

    def _waypoint(self, place: Place, height: float, **fields: float) -> Waypoint:
        point, alt_m = self.ground.point(place), round(self.ground.airspace.size_m[2] * height, 3)
        return Waypoint(lat=point.lat, lng=point.lng, alt_m=alt_m, **fields)


def _pad_spacing_m(ground: CityMap) -> float:
    return min(PAD_SPACING_M, ground.side_m / 100)
