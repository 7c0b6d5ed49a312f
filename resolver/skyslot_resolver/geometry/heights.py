"""Reading an operation's heights, in any reference, and turning them into levels of the grid.

Without terrain a height has the same levels everywhere. With it, each column has its own.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import EDGE_M, Grid
from skyslot_resolver.geometry.raster import Runs
from skyslot_resolver.geometry.terrain import Limit, Range, Relief
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import AltitudeRef
from skyslot_schemas.limits import MAX_CELLS
from skyslot_schemas.shapes import Circle

# One floor and ceiling level for all runs, or an array of each with an entry for every run.
Levels = tuple[int, int] | NDArray[np.int64]
GROUND = Limit(0, 0)


class Altimeter:
    """Reads the heights of one operation or geofence, and notes how high it may reach.

    `start_m` is the ground that it takes off from, where that is known.
    """

    def __init__(self, grid: Grid, home_amsl_m: float | None = None) -> None:
        self.grid = grid
        self.start_m: Range | None = None
        self.highest_m = 0.0
        self._home_amsl_m = home_amsl_m
        self._ground_in: dict[Circle, Range] = {}
        self._columns_read = 0

    def read(
        self, height_m: float, reference: AltitudeRef, ground_at: Sequence[Circle] = ()
    ) -> Limit:
        """A height as a limit: above sea level if the ground under it matters, else above ground.

        `ground_at` is that of an ASTM altitude.
        """
        grid = self.grid
        if ground_at:
            return self._read_from_ground_at(height_m, reference, ground_at)
        if reference == "AGL" or grid.ground is None:
            low_m, high_m = grid.above_ground(height_m, reference, self._home_amsl_m)
            return Limit(low_m, high_m, is_unknown=self.is_unknown(reference))
        return self.above_sea(height_m, reference)

    def above_sea(self, height_m: float, reference: AltitudeRef) -> Limit:
        low_m, high_m = self.grid.zero_amsl_m(reference, self._home_amsl_m, self.start_m)
        return Limit(height_m + low_m, height_m + high_m, is_above_sea=True)

    def is_unknown(self, reference: AltitudeRef) -> bool:
        """Whether heights in this reference say nothing, as neither home nor ground is known."""
        return reference == "HOME" and self.grid.airspace.ground_range_m is None

    def at(
        self, x_m: float, y_m: float, height_m: float, reference: AltitudeRef
    ) -> tuple[float, float, float, float]:
        """A point's least and greatest height above ground, and its lowest and highest ground."""
        grid = self.grid
        if grid.ground is None:
            low_m, high_m = grid.above_ground(height_m, reference, self._home_amsl_m)
            lowest_m, highest_m = grid.airspace.ground_range_m or (0, 0)
            return low_m, high_m, lowest_m, highest_m
        lowest_m, highest_m = grid.ground.at(x_m, y_m)
        limit = self.above_sea(height_m, reference)
        return limit.low_m - highest_m, limit.high_m - lowest_m, lowest_m, highest_m

    def relief(self, runs: Runs) -> Relief | None:
        """The ground under the runs, if anything is known of it."""
        if self.grid.ground is not None:
            return self.grid.ground.relief(runs)
        if (range_m := self.grid.airspace.ground_range_m) is None:
            return None
        return Relief((range_m[0], range_m[0]), (range_m[1], range_m[1]))

    def _read_from_ground_at(
        self, height_m: float, reference: AltitudeRef, circles: Sequence[Circle]
    ) -> Limit:
        """A height that depends on the ground in some circles."""
        grid, home_m = self.grid, self._home_amsl_m
        if grid.ground is None:
            # The ground there may be any in the airspace, like that of an unknown home.
            found = [*grid.above_ground(height_m, "HOME")]
            if home_m is not None and grid.airspace.ground_range_m is not None:
                found += grid.above_ground(height_m + home_m, "AMSL")
            return Limit(min(found), max(found), is_unknown=self.is_unknown("HOME"))
        found = [each for circle in circles for each in self._ground_within(circle)]
        found += [] if home_m is None else [home_m]
        low_m, high_m = min(found), max(found)
        if reference == "AGL":
            return Limit(height_m - (high_m - low_m), height_m + (high_m - low_m))
        return Limit(height_m + low_m, height_m + high_m, is_above_sea=True)

    def _ground_within(self, circle: Circle) -> Range:
        """The lowest and highest terrain in a circle. Past a bound on work, the airspace's."""
        ground, anywhere_m = self.grid.ground, self.grid.airspace.ground_range_m
        assert ground is not None
        assert anywhere_m is not None
        if circle not in self._ground_in:
            x_m, y_m = self.grid.place(circle, "ground_at")
            x, y = (
                slice(
                    max(0, int((centre_m - circle.radius_m - EDGE_M) // cell_m)),
                    int((centre_m + circle.radius_m + EDGE_M) // cell_m) + 1,
                )
                for centre_m, cell_m in zip((x_m, y_m), self.grid.cell_m, strict=False)
            )
            lowest_m, highest_m = ground.lowest_m[y, x], ground.highest_m[y, x]
            self._columns_read += lowest_m.size
            if self._columns_read > MAX_CELLS:
                return anywhere_m
            self._ground_in[circle] = float(lowest_m.min()), float(highest_m.max())
        return self._ground_in[circle]

    def check(
        self, low_m: float, high_m: float, what: str, height_m: float, reference: AltitudeRef
    ) -> None:
        """Raises Rejection if a range above ground lies wholly above the top or under the ground.

        A flight that only may be above the top holds the top level, which keeps it from any other
        up there.
        """
        if low_m > self.grid.size_m[2] + EDGE_M or high_m < -EDGE_M:
            raise self.refusal(low_m, high_m, f"{what} at {height_m:g} m {reference}")
        if high_m > self.highest_m:
            self.highest_m = high_m

    def refusal(self, low_m: float, high_m: float, what: str) -> Rejection:
        """Why something so far above the ground, or under it, cannot be flown."""
        name, top_m = self.grid.airspace.name, self.grid.size_m[2]
        if low_m > top_m:
            where = f"above the top of airspace {name}, {top_m:g} m above ground"
            return Rejection("outside_airspace", f"{what} is {where}")
        message = f"{what} is below the ground of airspace {name}"
        if self.grid.ground is None:
            return Rejection("outside_airspace", message)
        return Rejection("below_ground", f"{message}, by {-high_m:.3g} m or more")

    def at_highest(self, limit: Limit, runs: Runs) -> Range:
        """A limit's height above ground, where the ground under the runs is lowest."""
        if not limit.is_above_sea:
            return limit.low_m, limit.high_m
        if (relief := self.relief(runs)) is None:
            return 0, self.grid.size_m[2]
        return limit.low_m - relief.highest_m[0], limit.high_m - relief.lowest_m[0]

    def is_inverted(self, floor: Limit, ceiling: Limit, runs: Runs) -> bool:
        """Whether the floor is surely above the ceiling, over all of the runs."""
        floor_m, ceiling_m = floor.low_m, ceiling.high_m
        if floor.is_above_sea != ceiling.is_above_sea:
            if (relief := self.relief(runs)) is None:
                return False
            lowest_m, highest_m = relief.range_m
            floor_m -= highest_m if floor.is_above_sea else 0
            ceiling_m -= lowest_m if ceiling.is_above_sea else 0
        return floor_m > ceiling_m

    def levels(
        self, runs: Runs, floor: Limit, ceiling: Limit, reach_m: float | None = None
    ) -> tuple[Runs, Levels]:
        """The runs and their levels. Over terrain, see `Ground.levels`."""
        grid = self.grid
        if floor.is_unknown or ceiling.is_unknown:
            return runs, (0, grid.shape[2] - 1)
        if grid.ground is None:
            return runs, (grid.level(floor.low_m), grid.level(ceiling.high_m))
        runs, levels = grid.ground.levels(runs, floor, ceiling, reach_m)
        return runs, levels.T
