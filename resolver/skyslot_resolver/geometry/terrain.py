"""The ground under an airspace's columns, and the levels that a height has over each of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import inner_jit, jit
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace

Heights = NDArray[np.float32]
Ints = NDArray[np.int64]
# The least and the greatest that something may be, in metres.
Range = tuple[float, float]

# Level ground rises by this much at most, as a terrain's heights are rounded outwards.
LEVEL_GROUND_M = 0.125


class Limit(NamedTuple):
    """A floor or a ceiling, from the least to the greatest height that it can mean.

    One that `is_unknown` is above a home that could be anywhere, so it bounds nothing.
    """

    low_m: float
    high_m: float
    is_above_sea: bool = False
    is_unknown: bool = False


class Relief(NamedTuple):
    """The extremes, over some columns, of their lowest ground and of their highest."""

    lowest_m: Range
    highest_m: Range

    @property
    def range_m(self) -> Range:
        return self.lowest_m[0], self.highest_m[1]


class Ground:
    """An airspace's terrain. Raises SkyslotError if its heights are not at hand."""

    def __init__(self, airspace: Airspace) -> None:
        if (heights := airspace.ground_heights) is None:
            raise SkyslotError(
                f"the terrain {airspace.terrain} of airspace {airspace.name} is not at hand "
                "for this grid"
            )
        self.lowest_m, self.highest_m = heights.lowest_m, heights.highest_m
        self.error_m = float(airspace.terrain_error_m)
        self._cell_m = airspace.cell_m
        self._shape = airspace.shape

    def at(self, x_m: float, y_m: float) -> Range:
        """The ground of the column that a point lies in."""
        x = max(0, min(self._shape[0] - 1, math.floor(x_m / self._cell_m[0])))
        y = max(0, min(self._shape[1] - 1, math.floor(y_m / self._cell_m[1])))
        return self.lowest_m.item(y, x), self.highest_m.item(y, x)

    def relief(self, runs: Ints) -> Relief:
        """That of one run of columns or more."""
        return Relief(_extremes(runs, self.lowest_m), _extremes(runs, self.highest_m))

    def steps_m(self, runs: Ints) -> NDArray[np.float64]:
        """The greatest `step_m` in each run of columns."""
        return _steps(runs, self.lowest_m, self.highest_m, self.error_m)

    def levels(
        self, runs: Ints, floor: Limit, ceiling: Limit, reach_m: float | None = None
    ) -> tuple[Ints, Ints]:
        """The runs, split wherever their levels change, and each one's floor and ceiling level.

        A limit above the ground widens by the column's `step_m`, so that it is also right above
        the ground of each neighbour. With `reach_m`, a column is left out if nothing from its
        ground to that height can lie between the limits.
        """
        arguments = (
            runs,
            self.lowest_m,
            self.highest_m,
            self.error_m,
            (float(floor.low_m), floor.is_above_sea),
            (float(ceiling.high_m), ceiling.is_above_sea),
            (float(self._cell_m[2]), self._shape[2]),
            -1.0 if reach_m is None else float(reach_m),
        )
        rows = np.empty((_split(*arguments, np.empty((0, 5), np.int64)), 5), np.int64)
        _split(*arguments, rows)
        return rows[:, :3].copy(), rows[:, 3:].copy()


@inner_jit
def step_m(lowest_m: float, highest_m: float, error_m: float) -> float:
    """How far the ground rises within a column and its neighbours, without the terrain's error."""
    rise_m = highest_m - lowest_m - 2 * error_m
    return rise_m if rise_m > LEVEL_GROUND_M else 0.0


@jit
def _steps(
    runs: Ints, lowest_m: Heights, highest_m: Heights, error_m: float
) -> NDArray[np.float64]:
    steps_m = np.zeros(len(runs))
    for run in range(len(runs)):
        for x in range(runs[run, 1], runs[run, 2] + 1):
            column = runs[run, 0], x
            steps_m[run] = max(steps_m[run], step_m(lowest_m[column], highest_m[column], error_m))
    return steps_m


@jit
def _extremes(runs: Ints, heights_m: Heights) -> Range:
    least_m, most_m = np.inf, -np.inf
    for run in range(len(runs)):
        for height_m in heights_m[runs[run, 0], runs[run, 1] : runs[run, 2] + 1]:
            least_m, most_m = min(least_m, height_m), max(most_m, height_m)
    return least_m, most_m


@jit
def _split(
    runs: Ints,
    lowest_m: Heights,
    highest_m: Heights,
    error_m: float,
    floor: tuple[float, bool],
    ceiling: tuple[float, bool],
    levels: tuple[float, int],
    reach_m: float,
    rows: Ints,
) -> int:
    """Counts the rows of (y, first x, last x, floor, ceiling), and fills `rows` if it has any."""
    count = 0
    for run in range(len(runs)):
        y, last = runs[run, 0], (-1, -1)
        for x in range(runs[run, 1], runs[run, 2] + 1):
            rise_m = step_m(lowest_m[y, x], highest_m[y, x], error_m)
            floor_m = floor[0] - (highest_m[y, x] if floor[1] else rise_m)
            ceiling_m = ceiling[0] - (lowest_m[y, x] if ceiling[1] else -rise_m)
            if reach_m >= 0 and max(floor_m, 0.0) > min(ceiling_m, reach_m):
                last = -1, -1
                continue
            top = _level(ceiling_m, levels)
            own = min(_level(floor_m, levels), top), top
            if own != last:
                if len(rows):
                    rows[count, 0], rows[count, 1] = y, x
                    rows[count, 3], rows[count, 4] = own
                count, last = count + 1, own
            if len(rows):
                rows[count - 1, 2] = x
    return count


@jit
def _level(above_ground_m: float, levels: tuple[float, int]) -> int:
    """As `Grid.level`."""
    level = np.rint(above_ground_m / levels[0] * 1e9) / 1e9
    return int(max(0.0, min(levels[1] - 1.0, level)))
