"""ASTM F3548-21's Volume4D, in the standard's own words."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from skyslot_schemas.base import (
    TRUSTED,
    AltitudeRef,
    Height,
    Input,
    Time,
    check_heights,
    check_order,
)
from skyslot_schemas.shapes import Circle, Outline, Point, Radius, Ring, check_polygon

MAX_GROUND_PLACES = 4
# A height, its reference, and its `ground_at`.
Altitude = tuple[float, AltitudeRef, Sequence[Circle]]


class AstmTime(Input):
    """A time with the name of its format."""

    value: Time
    format: Literal["RFC3339"] = "RFC3339"


class AstmAltitude(Input):
    """A height and its reference. The standard knows only W84; the others are read too."""

    value: Height
    reference: AltitudeRef
    units: Literal["M"] = "M"
    ground_at: Annotated[list[Circle], Field(max_length=MAX_GROUND_PLACES)] | None = Field(
        None,
        description="Not in the standard. A HOME height counts from the ground anywhere in these "
        "circles, or from home_amsl_m. An AGL height may be off by as much as those differ.",
    )

    @model_validator(mode="after")
    def _check_ground_at(self) -> Self:
        if self.ground_at and self.reference not in ("HOME", "AGL"):
            raise ValueError(f"ground_at: needs reference HOME or AGL, not {self.reference}")
        return self

    @property
    def parts(self) -> Altitude:
        return self.value, self.reference, self.ground_at or ()


class AstmRadius(Input):
    """A circle's radius."""

    value: Radius
    units: Literal["M"] = "M"


class AstmCircle(Input):
    """A circular outline."""

    center: Point
    radius: AstmRadius


class AstmPolygon(Input):
    """An outline of straight edges, without holes."""

    vertices: Ring


class Volume3D(Input):
    """A prism: a polygon or a circle between two heights."""

    outline_polygon: AstmPolygon | None = None
    outline_circle: AstmCircle | None = None
    altitude_lower: AstmAltitude
    altitude_upper: AstmAltitude

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        if (self.outline_polygon is None) == (self.outline_circle is None):
            raise ValueError("give either outline_polygon or outline_circle")
        if self.outline_polygon is not None and info.context is not TRUSTED:
            check_polygon(self.outline_polygon.vertices)
        lower, upper = self.altitude_lower, self.altitude_upper
        if lower.reference == upper.reference:
            check_heights("altitude_lower", lower.value, "altitude_upper", upper.value)
        return self

    @property
    def outline(self) -> Outline:
        if self.outline_polygon is not None:
            return Outline.model_construct(polygon=self.outline_polygon.vertices)
        assert self.outline_circle is not None
        centre, radius = self.outline_circle.center, self.outline_circle.radius
        return Outline(circle=Circle(lat=centre.lat, lng=centre.lng, radius_m=radius.value))


class Volume4D(Input):
    """A prism that is used for a span of time."""

    volume: Volume3D
    time_start: AstmTime
    time_end: AstmTime

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_order("time_start", self.time_start.value, "time_end", self.time_end.value)
        return self
