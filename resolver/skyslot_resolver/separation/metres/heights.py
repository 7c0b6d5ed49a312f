"""Heights as they are in the world: above sea level, with what is known of the ground."""

from collections.abc import Sequence

import numpy as np

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import Altimeter
from skyslot_resolver.geometry.terrain import LEVEL_GROUND_M, Heights, Limit
from skyslot_resolver.separation.pieces import SKY_M, Floats
from skyslot_schemas.base import AltitudeRef
from skyslot_schemas.shapes import Circle

# Over terrain, a shape is cut until the ground under each part is followed this closely.
TERRAIN_TOLERANCE_M = 2.0


class WorldAltimeter(Altimeter):
    """Keeps a height above sea level as it is, with or without terrain."""

    def read(
        self, height_m: float, reference: AltitudeRef, ground_at: Sequence[Circle] = ()
    ) -> Limit:
        if reference == "AGL" or ground_at or self.is_unknown(reference):
            return super().read(height_m, reference, ground_at)
        return self.above_sea(height_m, reference)

    def at(
        self, x_m: float, y_m: float, height_m: float, reference: AltitudeRef
    ) -> tuple[float, float, float, float]:
        """Where nothing is known of the ground, the point may be at any height in the airspace."""
        if self.grid.airspace.ground_range_m is not None or reference == "HOME":
            return super().at(x_m, y_m, height_m, reference)
        above_sea_m, top_m = self.above_sea(height_m, reference).low_m, self.grid.size_m[2]
        return 0, top_m, above_sea_m - top_m, above_sea_m


def level_ground_m(grid: Grid) -> tuple[float, float]:
    """What is added to a height above ground before any terrain, and that ground's error."""
    if grid.ground is not None:
        return 0.0, grid.ground.error_m
    if (range_m := grid.airspace.ground_amsl_m) is None:
        return 0.0, SKY_M
    return (range_m[0] + range_m[1]) / 2, (range_m[1] - range_m[0]) / 2


def as_given(lowest_m: Heights, highest_m: Heights, error_m: float) -> tuple[Floats, Floats]:
    """The lowest and highest ground of some columns as the terrain gives it, without its error."""
    low_m, high_m = lowest_m.astype(np.float64) + error_m, highest_m.astype(np.float64) - error_m
    is_level, middle_m = high_m - low_m <= LEVEL_GROUND_M, (low_m + high_m) / 2
    return np.where(is_level, middle_m, low_m), np.where(is_level, middle_m, high_m)
