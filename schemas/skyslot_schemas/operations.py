"""What a flight does: the four kinds of operation."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skyslot_schemas.astm import Volume4D
from skyslot_schemas.base import (
    AltitudeRef,
    Height,
    Input,
    Length,
    Seconds,
    Speed,
    Tagged,
    TakeoffWindow,
    Whole,
    check_heights,
)
from skyslot_schemas.limits import MAX_VERTICES
from skyslot_schemas.shapes import Outline, Point, check_vertex_count


class Heights(Tagged):
    """What an operation's heights are measured from."""

    altitude_ref: AltitudeRef = "AGL"
    home_amsl_m: Height | None = None

    @model_validator(mode="after")
    def _check_home(self) -> Self:
        if self.home_amsl_m is not None and self.altitude_ref != "HOME":
            raise ValueError(f"home_amsl_m needs altitude_ref HOME, not {self.altitude_ref}")
        return self


class Waypoint(Point):
    """A point of a path. The flight hovers there for `hold_s`."""

    alt_m: Height
    hold_s: Seconds = 0
    speed_mps: Speed | None = Field(None, description="The speed from this waypoint onward.")


class Linear(Heights):
    """A path. It climbs vertically at the first waypoint and lands vertically at the last."""

    kind: Literal["linear"] = "linear"
    waypoints: Annotated[
        list[Waypoint], Field(min_length=1, max_length=MAX_VERTICES, fail_fast=True)
    ]
    speed_mps: Speed
    climb_mps: Speed = 3
    lag_s: TakeoffWindow = Field(
        0, description="How far it may fall behind the path's times, in leaving each cell."
    )
    slanted_climb: Annotated[bool, Field(strict=True)] | None = Field(
        None, description="It may leave the first waypoint at any height, from the ground up."
    )


class Area(Outline, Heights):
    """A prism that is used whole, for the whole duration."""

    kind: Literal["area"] = "area"
    ceiling_m: Height
    floor_m: Height = Field(0, description="0 is the ground, in every reference.")
    duration_s: Annotated[Seconds, Field(gt=0)]

    @model_validator(mode="after")
    def _check_heights(self) -> Self:
        if self.floor_m or self.altitude_ref == "AGL":
            check_heights("floor_m", self.floor_m, "ceiling_m", self.ceiling_m)
        return self


class Volumes(Tagged):
    """ASTM F3548-21 volumes, each with its own time span. A delay shifts them together."""

    kind: Literal["volumes"] = "volumes"
    volumes: Annotated[list[Volume4D], Field(min_length=1, max_length=MAX_VERTICES, fail_fast=True)]
    home_amsl_m: Height | None = Field(None, description="For heights with reference HOME.")

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_vertex_count(count_vertices(self))
        return self

    @property
    def start(self) -> datetime:
        return min(each.time_start.value for each in self.volumes)


class CellGrid(Input):
    """A grid by which cells are numbered."""

    origin: Point
    cell_m: tuple[Length, Length, Length]


class Cells(Tagged):
    """Grid cells as [x, y, z, enter_s, leave_s], in seconds after take-off."""

    kind: Literal["cells"] = "cells"
    cells: Annotated[
        list[tuple[Whole, Whole, Whole, Seconds, Seconds]], Field(min_length=1, fail_fast=True)
    ]
    grid: CellGrid | None = Field(None, description="Left out, the airspace's at submission.")

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        for index, (_, _, _, enter_s, leave_s) in enumerate(self.cells):
            if leave_s < enter_s:
                raise ValueError(
                    f"cells[{index}] has leave_s {leave_s:g} before enter_s {enter_s:g}"
                )
        return self


Operation = Annotated[Linear | Area | Volumes | Cells, Field(discriminator="kind")]


def count_vertices(operation: Operation) -> int:
    """Its waypoints or polygon vertices, which share one limit."""
    if isinstance(operation, Linear):
        return len(operation.waypoints)
    if isinstance(operation, Area):
        return len(operation.polygon or ()) + sum(map(len, operation.holes))
    if isinstance(operation, Volumes):
        polygons = (each.volume.outline_polygon for each in operation.volumes)
        return sum(len(polygon.vertices) for polygon in polygons if polygon)
    return 0
