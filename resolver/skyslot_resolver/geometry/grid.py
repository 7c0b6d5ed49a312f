"""An airspace's grid: metres east, north and above ground, and the cells that they fall in.

A cell includes its lower faces and not its upper ones, except at the airspace's own edge.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry import projection
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import AltitudeRef
from skyslot_schemas.settings import Airspace, OperatorSettings
from skyslot_schemas.shapes import Point

if TYPE_CHECKING:
    from skyslot_resolver.geometry.terrain import Ground, Range
    from skyslot_resolver.separation.rule import SeparationRule

# Coordinates are rounded when written, so a point meant for the edge may miss it by this much.
EDGE_M = 0.01


class Grid:
    """An airspace's cells, and the conversion of positions and heights to them."""

    def __init__(self, airspace: Airspace) -> None:
        self.airspace = airspace
        self.shape = airspace.shape
        self.cell_m = airspace.cell_m
        self.size_m = airspace.size_m
        self.rule: SeparationRule | None = None  # Kept here by `separation.rule_of`.
        self._origin = airspace.origin.lat, airspace.origin.lng

    def settings_of(self, operator_id: str) -> OperatorSettings:
        """As `Airspace.settings_of`, but worked out only once."""
        return self._settings.get(operator_id) or self._settings[""]

    @cached_property
    def _settings(self) -> dict[str, OperatorSettings]:
        """By operator. The airspace's own are under the empty id, which no operator has."""
        return {each: self.airspace.settings_of(each) for each in ("", *self.airspace.operators)}

    @property
    def widest_buffer_m(self) -> tuple[float, float]:
        """The most that any operator's flights reserve sideways and in height, unless they ask."""
        airspace = self.airspace
        if airspace.buffer_m is None:
            return max(self.cell_m[:2]), self.cell_m[2]
        own = filter(None, (each.buffer_m for each in airspace.operators.values()))
        sides_m, ups_m = zip(airspace.buffer_m, *own, strict=True)
        return max(sides_m), max(ups_m)

    @property
    def geofence_reach_m(self) -> tuple[float, float]:
        """From how far outside the airspace, sideways and in height, a geofence can matter."""
        return self.widest_buffer_m if self.airspace.geofence_buffer else (0, 0)

    @property
    def highest_flight_m(self) -> float:
        """How far above the ground a flight may be. On uneven ground that is above the top."""
        lowest_m, highest_m = self.airspace.ground_range_m or (0, 0)
        return self.size_m[2] + 2 * (highest_m - lowest_m)

    @cached_property
    def ground(self) -> Ground | None:
        """The terrain, if it has any. Raises SkyslotError if the heights are not at hand."""
        # Only here, so that whoever merely places points need not load the compiler.
        from skyslot_resolver.geometry.terrain import Ground

        return Ground(self.airspace) if self.airspace.terrain else None

    def project(self, lat: float, lng: float) -> tuple[float, float]:
        """Metres east and north: the azimuthal equidistant projection centred on the origin."""
        return projection.project(*self._origin, lat, lng)

    def project_all(self, points: Sequence[Point]) -> NDArray[np.float64]:
        return np.array([self.project(point.lat, point.lng) for point in points])

    def unproject(self, x_m: float, y_m: float) -> tuple[float, float]:
        """The latitude and longitude of a point in the grid's metres."""
        return projection.unproject(*self._origin, x_m, y_m)

    def contains(self, x_m: float, y_m: float, margin_m: float = 0) -> bool:
        """Whether a point lies inside the airspace, by `margin_m` at least."""
        least_m = margin_m - EDGE_M
        return min(x_m, y_m, self.size_m[0] - x_m, self.size_m[1] - y_m) >= least_m

    def place(self, point: Point, what: str, margin_m: float = 0) -> tuple[float, float]:
        """Projects a point that must lie inside, by `margin_m` at least."""
        x_m, y_m = self.project(point.lat, point.lng)
        if not self.contains(x_m, y_m, margin_m):
            raise Rejection(
                "outside_airspace",
                f"{what} at lat {point.lat}, lng {point.lng} is not within airspace "
                f"{self.airspace.name}{self.swap_hint(point)}",
            )
        return x_m, y_m

    def swap_hint(self, point: Point) -> str:
        """The end of an error message, for a point that is inside only with its axes swapped."""
        if (
            abs(point.lng) <= 90
            and self.contains(*self.project(point.lng, point.lat))
            and not self.contains(*self.project(point.lat, point.lng))
        ):
            return "; it would be with lat and lng swapped"
        return ""

    def above_ground(
        self, height_m: float, reference: AltitudeRef, home_amsl_m: float | None = None
    ) -> tuple[float, float]:
        """The least and the greatest height above ground that `height_m` can mean anywhere."""
        if reference == "AGL":
            return height_m, height_m
        ground = self.airspace.ground_range_m
        if ground is None:
            if reference == "HOME":
                return height_m, height_m
            raise self._missing("ground_amsl_m", reference)
        low_m, high_m = self.zero_amsl_m(reference, home_amsl_m)
        return height_m + low_m - ground[1], height_m + high_m - ground[0]

    def zero_amsl_m(
        self, reference: AltitudeRef, home_amsl_m: float | None, start_m: Range | None = None
    ) -> Range:
        """How far above sea level a height of 0 may be, in any reference but AGL.

        `start_m` is the ground that the flight takes off from; by default, any in the airspace.
        """
        if reference == "W84":
            if self.airspace.geoid_m is None:
                raise self._missing("geoid_m", reference)
            return -self.airspace.geoid_m, -self.airspace.geoid_m
        if reference != "HOME":
            return 0, 0
        ground = self.airspace.ground_range_m
        assert ground is not None
        lowest_m, highest_m = start_m or ground
        if home_amsl_m is None or home_amsl_m < ground[0]:
            return lowest_m, highest_m  # It may be a number that a planner left at its default.
        if lowest_m <= home_amsl_m <= highest_m:
            return home_amsl_m, home_amsl_m
        # A home off that ground is a roof, or elsewhere, or a mistake.
        return min(lowest_m, home_amsl_m), max(highest_m, home_amsl_m)

    def level(self, above_ground_m: float) -> int:
        """The level of a height, clipped to the airspace."""
        return max(0, min(self.shape[2] - 1, math.floor(snap(above_ground_m / self.cell_m[2]))))

    def _missing(self, setting: str, reference: str) -> Rejection:
        also = " and geoid_m" if reference == "W84" and self.airspace.geoid_m is None else ""
        needed = setting if setting == "geoid_m" else setting + also
        return Rejection(
            "missing_setting",
            f"{reference} heights need {needed} in the settings of airspace {self.airspace.name}",
        )


@lru_cache(maxsize=256)  # Rounding is slow, and few heights are in use.
def snap(cells: float) -> float:
    """A number of cells without rounding error, so that a height has one level in any reference."""
    return round(cells, 9)
