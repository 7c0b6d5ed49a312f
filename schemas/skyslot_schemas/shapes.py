"""Points and outlines on the ground, in WGS84 degrees."""

import re
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from skyslot_schemas.base import Input, Number
from skyslot_schemas.limits import MAX_VERTICES

Radius = Annotated[Number, Field(gt=0, le=1e7)]


class Point(Input):
    """A place on the ground, in WGS84 degrees."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    lng: Annotated[Number, Field(ge=-180, le=180)]


class Circle(Point):
    """The ground within `radius_m` of a point."""

    radius_m: Radius


Ring = Annotated[list[Point], Field(min_length=3, max_length=MAX_VERTICES, fail_fast=True)]


def check_vertex_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise ValueError(f"{count} vertices in all; the limit is {MAX_VERTICES}")


def check_polygon(shell: Sequence[Point], holes: Sequence[Sequence[Point]] = ()) -> None:
    """Raises ValueError, with the place, unless the rings bound an area without crossing.

    A ring may run either way round, be closed or open, and repeat a vertex.
    """
    import shapely

    # Longitudes count from the first vertex, so that a ring may span the 180th meridian.
    zero = shell[0].lng
    rings = [[((p.lng - zero + 180) % 360 - 180, p.lat) for p in ring] for ring in (shell, *holes)]
    if any(len(set(ring)) < 3 for ring in rings):
        raise ValueError("a polygon's ring needs at least 3 different vertices")
    fault = shapely.is_valid_reason(shapely.Polygon(rings[0], rings[1:]))
    if fault == "Valid Geometry":
        return
    found = re.fullmatch(r"(.*)\[(\S+) (\S+)\]", fault)
    if found is None:
        raise ValueError(f"the polygon is not valid: {fault}")
    what = "edges cross" if "intersection" in found[1] else f"rings are wrong ({found[1].lower()})"
    lng = (float(found[2]) + zero + 180) % 360 - 180
    raise ValueError(f"the polygon's {what} at lat {float(found[3]):.7f}, lng {lng:.7f}")


class Outline(Input):
    """A polygon, with or without holes, or a circle."""

    polygon: Ring | None = None
    holes: Annotated[list[Ring], Field(fail_fast=True)] = []
    circle: Circle | None = None

    @model_validator(mode="after")
    def _check_outline(self) -> Self:
        if (self.polygon is None) == (self.circle is None):
            raise ValueError("give either polygon or circle")
        if self.polygon is not None:
            check_vertex_count(len(self.polygon) + sum(map(len, self.holes)))
            check_polygon(self.polygon, self.holes)
        elif self.holes:
            raise ValueError("holes need a polygon, not a circle")
        return self

    @property
    def anchor(self) -> Point:
        """One point of the outline."""
        point = self.polygon[0] if self.polygon else self.circle
        assert point is not None
        return point
