"""Random places and outlines in an airspace, and geofences made of them.

The paper gives no sizes. Those here are for its square of 2.5 km and its height of 150 m, and are
scaled to other airspaces.
"""

import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

from skyslot.traffic.presets import Demand
from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.base import to_time
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Circle, Point

PAPER_SIDE_M = 2500
STATIC_RADIUS_M = (50, 150)
TIMED_SIDE_M = (100, 400)
# Shares of the traffic's duration: one to four hours of a day.
TIMED_DURATION = (1 / 24, 4 / 24)
# Shares of the airspace's height.
GEOFENCE_CEILING = (0.3, 1.0)

_ATTEMPTS = 200

Place = tuple[float, float]


class CityMap:
    """A source of random places in an airspace, in metres east and north of its origin."""

    def __init__(self, airspace: Airspace, random: Random) -> None:
        self.airspace = airspace
        self.grid = Grid(airspace)
        self.random = random
        self.side_m = min(airspace.size_m[:2])

    def place(self, margin_m: float = 0) -> Place:
        """A random place at least `margin_m` from the edge."""
        width_m, depth_m, _ = self.airspace.size_m
        return (
            self.random.uniform(margin_m, width_m - margin_m),
            self.random.uniform(margin_m, depth_m - margin_m),
        )

    def centred(self, place: Place) -> Place:
        """The centre of the place's cell, unless the airspace's edge cuts that off."""
        x_m, y_m = ((place[i] // cell + 0.5) * cell for i, cell in enumerate(self.grid.cell_m[:2]))
        return (x_m, y_m) if self.grid.contains(x_m, y_m) else place

    def away(self, place: Place, distance_m: float, angle: float) -> Place:
        """The place at a distance and a bearing, in radians, from another."""
        return place[0] + distance_m * math.sin(angle), place[1] + distance_m * math.cos(angle)

    def point(self, place: Place) -> Point:
        lat, lng = self.grid.unproject(*place)
        return Point(lat=round(lat, 8), lng=round(lng, 8))

    def height_m(self, shares: tuple[float, float]) -> float:
        """A random height between two shares of the airspace's."""
        return math.floor(self.airspace.size_m[2] * self.random.uniform(*shares) * 100) / 100

    def whole(self, least: int, most: int) -> int:
        """A random integer from `least` to `most`."""
        # Of Random's methods, only `random` promises the same numbers in every Python.
        return least + int(self.random.random() * (most - least + 1))

    def polygon(self, radius_m: float) -> list[Point]:
        """Four to seven vertices, each in its own sector round a centre, so that no edges cross."""
        centre, count = self.place(radius_m), self.whole(4, 7)
        turn = self.random.uniform(0, math.tau)
        angles = [turn + (i + self.random.uniform(0, 0.8)) / count * math.tau for i in range(count)]
        reaches_m = [radius_m * self.random.uniform(0.6, 1) for _ in angles]
        return [
            self.point(self.away(centre, *each)) for each in zip(reaches_m, angles, strict=True)
        ]


def geofences(ground: CityMap, demand: Demand, hubs: Sequence[Place] = ()) -> Iterator[Geofence]:
    """Static cylinders and timed cuboids, as in the paper's Figure 2, away from `hubs`."""
    random, scale = ground.random, min(4, ground.side_m / PAPER_SIDE_M)

    def centre_for(reach_m: float) -> Place:
        room_m = 2 * (reach_m + max(ground.grid.cell_m[:2]))
        for _ in range(_ATTEMPTS):
            place = ground.place(reach_m)
            if all(math.dist(place, hub) > room_m for hub in hubs):
                break
        return place

    def geofence(geofence_id: str, **fields: Any) -> Geofence:
        return Geofence(
            geofence_id=geofence_id,
            airspace=ground.airspace.name,
            submitted_at=to_time(demand.first_submission_s),
            ceiling_m=ground.height_m(GEOFENCE_CEILING),
            **fields,
        )

    for number in range(1, demand.static_geofences + 1):
        radius_m = round(scale * random.uniform(*STATIC_RADIUS_M), 3)
        centre = ground.point(centre_for(radius_m))
        circle = Circle(lat=centre.lat, lng=centre.lng, radius_m=radius_m)
        yield geofence(f"static-{number}", circle=circle)
    for number in range(1, demand.timed_geofences + 1):
        east_m, north_m = (scale * random.uniform(*TIMED_SIDE_M) / 2 for _ in range(2))
        x_m, y_m = centre_for(max(east_m, north_m))
        corners = (-1, -1), (1, -1), (1, 1), (-1, 1)
        lasts_s = math.ceil(demand.duration_s * random.uniform(*TIMED_DURATION))
        start_s = demand.start.timestamp() + int(random.uniform(0, demand.duration_s - lasts_s))
        yield geofence(
            f"timed-{number}",
            polygon=[ground.point((x_m + i * east_m, y_m + j * north_m)) for i, j in corners],
            start=to_time(start_s),
            end=to_time(start_s + lasts_s),
        )
