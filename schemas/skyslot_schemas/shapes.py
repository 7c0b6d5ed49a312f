"""Points and outlines on the ground, in WGS84 degrees."""

import re
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, ValidationInfo, model_validator

from skyslot_schemas.base import TRUSTED, Input, Number
from skyslot_schemas.crossings import Degrees, first_fault, is_intricate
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
    # Longitudes count from the first vertex, so that a ring may span the 180th meridian.
    zero = shell[0].lng
    rings = [[((p.lng - zero + 180) % 360 - 180, p.lat) for p in ring] for ring in (shell, *holes)]
    if any(len(set(ring)) < 3 for ring in rings):
        raise ValueError("a polygon's ring needs at least 3 different vertices")
    if fault := (_fault_by_sweep if is_intricate(rings) else _fault_by_geos)(rings):
        what, place = fault
        if place is not None:
            what += f" at lat {place[1]:.7f}, lng {(place[0] + zero + 180) % 360 - 180:.7f}"
        raise ValueError(what)


def _fault_by_geos(rings: list[list[Degrees]]) -> tuple[str, Degrees | None] | None:
    import shapely

    fault = shapely.is_valid_reason(shapely.Polygon(rings[0], rings[1:]))
    if fault == "Valid Geometry":
        return None
    found = re.fullmatch(r"(.*)\[(\S+) (\S+)\]", fault)
    if found is None:
        return f"the polygon is not valid: {fault}", None
    what = "edges cross" if "intersection" in found[1] else f"rings are wrong ({found[1].lower()})"
    return f"the polygon's {what}", (float(found[2]), float(found[3]))


def _fault_by_sweep(rings: list[list[Degrees]]) -> tuple[str, Degrees | None] | None:
    if (fault := first_fault(rings)) is None:
        return None
    what = {
        "edges cross": "the polygon's edges cross",
        "rings touch": "so intricate a polygon may not have rings that touch, as",
        "hole is misplaced": "the polygon's rings are wrong (a hole is outside it, or in another)",
    }
    return what[fault.kind], fault.place


class Outline(Input):
    """A polygon, with or without holes, or a circle."""

    polygon: Ring | None = None
    holes: Annotated[list[Ring], Field(fail_fast=True)] = []
    circle: Circle | None = None

    @model_validator(mode="after")
    def _check_outline(self, info: ValidationInfo) -> Self:
        if (self.polygon is None) == (self.circle is None):
            raise ValueError("give either polygon or circle")
        if self.polygon is not None:
            check_vertex_count(len(self.polygon) + sum(map(len, self.holes)))
            if info.context is not TRUSTED:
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
