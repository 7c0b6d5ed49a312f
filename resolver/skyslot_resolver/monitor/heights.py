"""Comparing heights that are measured from different references."""

import math

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.base import AltitudeRef

# The least and the greatest that a height may be, in metres.
Span = tuple[float, float]
UNKNOWN: Span = (-math.inf, math.inf)


class HeightConverter:
    """Converts the heights of one flight. Where the ground is uncertain, a height becomes a span.

    `start` is the flight's take-off point, in the grid's metres.
    """

    def __init__(self, grid: Grid, home_amsl_m: float | None, start: tuple[float, float]) -> None:
        self._grid = grid
        self._terrain = grid.ground if grid.airspace.ground_heights else None
        geoid_m = grid.airspace.geoid_m
        home: Span = UNKNOWN if home_amsl_m is None else (home_amsl_m, home_amsl_m)
        if grid.airspace.ground_range_m is not None:
            home = grid.zero_amsl_m("HOME", home_amsl_m, self._ground(*start))
        self._zeros: dict[AltitudeRef, Span] = {
            "AMSL": (0, 0),
            "W84": UNKNOWN if geoid_m is None else (-geoid_m, -geoid_m),
            "HOME": home,
        }

    def convert(
        self, height_m: float, source: AltitudeRef, target: AltitudeRef, x_m: float, y_m: float
    ) -> Span:
        """What a height from `source` may be from `target`, at one place."""
        if source == target:
            return height_m, height_m
        low_m, high_m = self._zeros.get(source) or self._ground(x_m, y_m)
        target_low_m, target_high_m = self._zeros.get(target) or self._ground(x_m, y_m)
        return height_m + low_m - target_high_m, height_m + high_m - target_low_m

    def _ground(self, x_m: float, y_m: float) -> Span:
        if self._terrain is not None:
            return self._terrain.at(x_m, y_m)
        return self._grid.airspace.ground_range_m or UNKNOWN
