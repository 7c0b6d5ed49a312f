"""Heights over terrain, where each column of cells has its own ground."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from skyslot.audit.ground import EDGE_M, Ground, Height, Unflyable
from skyslot_schemas.limits import MAX_CELLS
from skyslot_schemas.shapes import Circle

Floats = NDArray[np.float64]


class Heights:
    """The heights of one flight or geofence, whose home is in one of the columns `start`.

    Columns are rows that begin with x and y. Rows of cells are as in used.py.
    """

    def __init__(self, ground: Ground, start: Floats, home_m: float | None) -> None:
        assert ground.relief is not None
        self._airspace, self._relief = ground.airspace, ground.relief
        self._metres = ground.metres
        self._start, self._home_m = self._columns(start), home_m

    def over(
        self,
        columns: Floats,
        value_m: float | Floats,
        reference: str,
        ground_at: Sequence[Circle] = (),
    ) -> Floats:
        """The least and the greatest height above the ground of each column, as two rows."""
        low_m, high_m = self._ground_at_m(ground_at) if ground_at else self._zero_m(reference)
        if reference == "AGL":
            doubt_m = np.array([[low_m - high_m], [high_m - low_m]])
            heights_m: Floats = np.full((2, len(columns)), value_m) + doubt_m
            return heights_m
        lowest_m, highest_m = self._relief.under(*self._columns(columns))
        return np.stack([value_m + low_m - highest_m, value_m + high_m - lowest_m])

    def waypoints(self, columns: Floats, values_m: Floats, reference: str) -> Floats:
        """As `over`, with a row for each column. Raises Unflyable if one is surely outside."""
        heights_m = self.over(columns, values_m, reference)
        self._check(columns, heights_m, reference)
        return heights_m.T

    def wedge(self, start: Floats, end: Floats, reference: str) -> Floats:
        """The cells of a slanted climb: those of lines from each level at `start` up to `end`."""
        line, doubt = start.copy(), self.over(start[None], 0, reference)[:, 0]
        span = (doubt[1] - doubt[0]) / self._airspace.cell_m[2]
        line[2] = line[3] - span
        found = [self.segment(line, end, reference)]
        for low in np.arange(start[2], line[2]):
            line[2:4] = low, low + span
            with suppress(Unflyable):  # Only the top line has to clear the ground.
                found.append(self.segment(line, end, reference))
        return np.concatenate(found)

    def segment(self, start: Floats, end: Floats, reference: str) -> Floats:
        """The cells between two stops, on a line that is straight above sea level.

        For each column and each level, it solves for the part of the segment that may lie there.
        """
        level_m, nz = self._airspace.cell_m[2], self._airspace.shape[2]
        cuts = [np.array([0.0, 1.0])]
        for a, b in zip(start[:2], end[:2], strict=True):
            if a != b:
                cuts.append((np.arange(np.ceil(min(a, b)), np.floor(max(a, b)) + 1) - a) / (b - a))
        at = np.unique(np.concatenate(cuts))
        parts = np.stack([at[:-1], at[1:]])[:, np.diff(at) > 1e-9]
        places = np.vstack([start[:2], start[:2] + np.outer(parts.mean(0), (end - start)[:2])])
        places = np.vstack([places, end[:2]])
        # The lowest and the highest z at which the segment would start, over each column's ground.
        zs = self.over(places, 0, reference) / level_m
        zs += (start[2:4] - zs[:, 0])[:, None]
        rise = round(end[2] - zs[0, -1], 9)
        places, zs = places[1:-1], zs[:, 1:-1].round(9)
        for along in parts:
            self._check(places, (zs + along * rise) * level_m, reference)
        reach = np.sort(parts * rise, axis=0) + zs
        column, z = _each_level(*np.floor(reach.round(9)).clip(0, nz - 1))
        enter, leave = parts[:, column]
        if rise:
            below, above = np.where(z > 0, z, -np.inf), np.where(z < nz - 1, z + 1, np.inf)
            within = np.sort((np.stack([below, above]) - zs[::-1, column]) / rise, axis=0)
            enter, leave = np.maximum(enter, within[0]), np.minimum(leave, within[1])
        times = start[4] + enter * (end[4] - start[4]), start[5] + leave * (end[5] - start[5])
        cells = np.column_stack([*self._columns(places[column]), z, *times])
        return cells.compress(leave - enter > 1e-9, axis=0)

    def fill(
        self, columns: Floats, floor: Height | None, ceiling: Height, *, is_plan: bool
    ) -> Floats:
        """Rows of cells, each repeated for its levels. Only a plan has to stay inside."""
        ceiling_m = self.over(columns, *ceiling)
        # The service reads all the ground of `ground_at`, and so may find more heights possible.
        if is_plan and len(columns) and not any(ceiling[2:]):
            highest = [ceiling_m[0].argmax()]
            self._check(columns[highest], ceiling_m[:, highest], ceiling[1], within=columns)
        floor_m = self.over(columns, *floor)[0] if floor else np.zeros(len(columns))
        column, z = _each_level(self._levels(floor_m), self._levels(ceiling_m[1]))
        cells: Floats = columns[column]
        cells[:, 2] = z
        return cells

    def are_between(
        self, cells: Floats, floor: Height | None, ceiling: Height | None
    ) -> NDArray[np.bool_]:
        """Whether each cell has a part between a geofence's floor and its ceiling."""
        floor_m = np.maximum(0, self.over(cells, *floor or (0, "AGL"))[0])
        top_m = self._airspace.size_m[2]
        ceiling_m = np.minimum(top_m, self.over(cells, *ceiling or (top_m, "AGL"))[1])
        is_between: NDArray[np.bool_] = floor_m <= ceiling_m
        is_between &= self._levels(floor_m) <= cells[:, 2]
        is_between &= cells[:, 2] <= self._levels(ceiling_m)
        return is_between

    def _check(
        self, columns: Floats, heights_m: Floats, reference: str, within: Floats | None = None
    ) -> None:
        """Raises Unflyable if a height is outside even by the widest reading of the ground.

        A ceiling is under the ground only if it is so in every column that it is `within`.
        """
        top_m = self._airspace.size_m[2] + EDGE_M
        for row in {heights_m[0].argmax(), heights_m[1].argmin()}:
            low_m, high_m = heights_m[:, row]
            if (low_m > top_m or high_m < -EDGE_M) and reference != "AGL":
                own = self._columns(columns[[row]])
                lowest_m, highest_m = self._relief.under(*own)
                doubt_m = self._doubt_m if reference == "HOME" else 0
                low_m += highest_m[0] - self._relief.at_most(*own)[1] - doubt_m
                around = own if within is None else self._columns(within)
                high_m += lowest_m[0] - self._relief.at_most(*around)[0] + doubt_m
            if low_m > top_m or high_m < -EDGE_M:
                raise Unflyable(
                    "it leaves the airspace" if high_m > 0 else "it is under the ground"
                )

    def _ground_at_m(self, circles: Sequence[Circle]) -> tuple[float, float]:
        """The range of home's stated height and of the ground at the circles' centres."""
        centres = self._columns(self._metres(circles) / self._airspace.cell_m[:2])
        found_m = np.concatenate(self._relief.under(*centres)).tolist()
        found_m += [] if self._home_m is None else [self._home_m]
        return min(found_m), max(found_m)

    def _zero_m(self, reference: str) -> tuple[float, float]:
        """How far above sea level a height of 0 may be."""
        if reference == "HOME":
            return self._home_range_m
        if reference in ("AMSL", "AGL"):
            return 0, 0
        if self._airspace.geoid_m is None:
            raise Unflyable("its W84 heights cannot be read here")
        return -self._airspace.geoid_m, -self._airspace.geoid_m

    @cached_property
    def _home_range_m(self) -> tuple[float, float]:
        lowest_m, highest_m = self._relief.under(*self._start)
        low_m, high_m, home_m = lowest_m.min(), highest_m.max(), self._home_m
        if home_m is None:
            return low_m, high_m
        if low_m <= home_m <= high_m or self._widest_m[0] <= home_m <= self._widest_m[1]:
            return home_m, home_m
        return low_m, max(high_m, home_m)

    @cached_property
    def _widest_m(self) -> tuple[float, float]:
        return self._relief.at_most(*self._start)

    @property
    def _doubt_m(self) -> float:
        """How much lower or higher than the audit the service may take home to be."""
        possible_m = np.array([*self._widest_m, *([] if self._home_m is None else [self._home_m])])
        low_m, high_m = self._home_range_m
        return float(max(low_m - possible_m.min(), possible_m.max() - high_m))

    def _columns(self, rows: Floats) -> NDArray[np.int64]:
        last = np.array(self._airspace.shape[:2]) - 1
        return np.floor(rows[:, :2]).clip(0, last).astype(np.int64).T

    def _levels(self, heights_m: Floats) -> Floats:
        levels: Floats = np.floor((heights_m / self._airspace.cell_m[2]).round(9))
        return levels.clip(0, self._airspace.shape[2] - 1)


def _each_level(low: Floats, high: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Every pair of a column's number and one of its levels."""
    counts = np.maximum(0, high - low + 1).astype(np.int64)
    if counts.sum() > 2 * MAX_CELLS:
        raise Unflyable("it uses over 2 million cells")
    column = np.repeat(np.arange(len(counts)), counts)
    return column, low[column] + np.arange(len(column)) - (counts.cumsum() - counts)[column]
