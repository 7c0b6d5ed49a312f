"""A flat map in metres round one place."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from skyslot.formats.parsing.values import Place

if TYPE_CHECKING:
    from pyproj import Geod

XY = tuple[float, float]

_SIDES = 8
# Past this many corners a hull gives way to a rectangle, to keep a request small.
_MAX_CORNERS = 16


@functools.cache
def _earth() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")


@dataclass(frozen=True)
class Plane:
    """The azimuthal equidistant projection: x runs east and y north."""

    centre: Place

    def xy(self, place: Place) -> XY:
        bearing, _, distance = _earth().inv(self.centre.lng, self.centre.lat, place.lng, place.lat)
        angle = math.radians(bearing)
        return distance * math.sin(angle), distance * math.cos(angle)

    def place(self, xy: XY) -> Place:
        bearing = math.degrees(math.atan2(*xy))
        lng, lat, _ = _earth().fwd(self.centre.lng, self.centre.lat, bearing, math.hypot(*xy))
        return Place(round(lat, 8), round(lng, 8))

    def hull(self, discs: Iterable[tuple[XY, float]], simple: bool = True) -> list[Place]:
        """A convex ring that contains the discs, each a centre and a radius above zero."""
        import shapely

        reach = 1 / math.cos(math.pi / _SIDES)
        angles = [(2 * side + 1) * math.pi / _SIDES for side in range(_SIDES)]
        corners = [
            (x + radius_m * reach * math.cos(angle), y + radius_m * reach * math.sin(angle))
            for (x, y), radius_m in discs
            for angle in angles
        ]
        hull = shapely.MultiPoint(corners).convex_hull
        if simple and shapely.get_num_coordinates(hull) > _MAX_CORNERS + 1:
            hull = hull.minimum_rotated_rectangle
        return [self.place((x, y)) for x, y in shapely.get_coordinates(hull).tolist()[:-1]]
