"""A local map in metres round one place, for the geometry of a file."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from skyslot.formats.parsing.values import Place

XY = tuple[float, float]

_SIDES = 8
# Past this many corners a hull gives way to a rectangle, to keep a request small.
_MAX_CORNERS = 16


@dataclass(frozen=True)
class Plane:
    """The resolver's projection, centred on a place: x runs east and y north."""

    centre: Place

    def xy(self, place: Place) -> XY:
        # Imported late, as pyproj would slow the start of every command.
        from skyslot_resolver.geometry.projection import project

        return project(*self.centre, *place)

    def place(self, xy: XY) -> Place:
        """The latitude and longitude of a point, to about a millimetre."""
        from skyslot_resolver.geometry.projection import unproject

        lat, lng = unproject(*self.centre, *xy)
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
