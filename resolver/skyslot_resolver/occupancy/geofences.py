"""Geofences: the cells that each touches, when it is active, and the delays that it forbids."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.footprint import Boxes
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import GROUND, Altimeter, Levels
from skyslot_resolver.geometry.intervals import merged
from skyslot_resolver.geometry.raster import Runs, rasterise
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.jit import jit
from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.requests import Geofence

FOREVER_S = 2**40
# Past this many pairs of a visit and a period, a flight's visits count as one long visit.
_MAX_PAIRS = 250_000
_UNIFORM = np.empty((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class GriddedGeofence:
    """A geofence as cells of the grid.

    `runs` of cells on the levels `floor` to `ceiling`, closed in the seconds of `periods`.

    A period is a row of its first and its last closed second since the epoch. Over terrain,
    `levels` may give each run a floor and a ceiling of its own, within those two.
    """

    geofence_id: str
    runs: Runs
    floor: int
    ceiling: int
    periods: NDArray[np.int64]
    exempt_operators: frozenset[str]
    exempt_plans: frozenset[PlanKey] = frozenset()
    levels: NDArray[np.int64] = field(default_factory=lambda: _UNIFORM)

    @property
    def end_s(self) -> int:
        return int(self.periods[-1, 1]) + 1

    @property
    def bounds(self) -> tuple[int, int, int, int]:
        """Least and greatest x, then y."""
        y, west, east = self.runs.T
        return int(west.min()), int(east.max()), int(y[0]), int(y[-1])

    def layers(self) -> Iterator["GriddedGeofence"]:
        """Its parts, each with one floor and one ceiling throughout."""
        if not len(self.levels):
            yield self
        for floor, ceiling in np.unique(self.levels, axis=0).tolist():
            runs = self.runs[(self.levels == (floor, ceiling)).all(axis=1)]
            yield replace(self, runs=runs, floor=floor, ceiling=ceiling, levels=_UNIFORM)

    def exempts(self, key: PlanKey) -> bool:
        return key[0] in self.exempt_operators or key in self.exempt_plans

    def conflicts(
        self, flight: Flight, least_s: int, most_s: int, since_s: int = -FOREVER_S
    ) -> list[list[int]]:
        """Intervals of delay at which the flight is inside it while active, from `since_s` on."""
        footprint, base_s = flight.footprint, flight.base_s
        if self.exempts(flight.key):
            return []
        since_s = max(since_s, base_s + least_s + footprint.start_s)
        first = self.periods[:, 1].searchsorted(since_s)
        last = self.periods[:, 0].searchsorted(base_s + most_s + footprint.end_s, side="right")
        if first >= last:
            return []
        enter, leave = _visits(footprint.boxes, self.runs, self.floor, self.ceiling, self.levels)
        if not len(enter):
            return []
        visits, periods = (
            merged(enter, leave),
            np.maximum(self.periods[first:last], since_s) - base_s,
        )
        if len(visits) * len(periods) > _MAX_PAIRS:
            visits = np.array([[visits[0, 0], visits[-1, 1]]])
        starts = np.maximum(least_s, periods[:, :1] - visits[:, 1]).ravel()
        ends = np.minimum(most_s, periods[:, 1:] - visits[:, 0]).ravel()
        forbidden: list[list[int]] = merged(starts[starts <= ends], ends[starts <= ends]).tolist()
        return forbidden


def grid_geofence(grid: Grid, geofence: Geofence) -> GriddedGeofence:
    """Raises Rejection if its heights cannot be read here, or it touches no cell."""
    runs, levels = _cells(grid, geofence)
    spans = np.clip(geofence.active_spans(), -FOREVER_S, FOREVER_S)
    return GriddedGeofence(
        geofence_id=geofence.geofence_id,
        runs=runs,
        floor=int(np.min(levels[0])),
        ceiling=int(np.max(levels[1])),
        levels=_UNIFORM if isinstance(levels, tuple) else np.ascontiguousarray(levels.T),
        periods=merged(
            np.floor(spans[:, 0]).astype(np.int64), np.ceil(spans[:, 1]).astype(np.int64) - 1
        ),
        exempt_operators=frozenset(geofence.exempt_operators),
        exempt_plans=frozenset((each.operator_id, each.plan_id) for each in geofence.exempt_plans),
    )


def _cells(grid: Grid, geofence: Geofence) -> tuple[Runs, Levels]:
    """Over terrain, it closes no column in which it is surely under the ground."""
    altimeter, name = Altimeter(grid), grid.airspace.name
    # Where the ground is uneven a flight may be above the top, and is then on the top level.
    lowest_m, highest_m = grid.airspace.ground_range_m or (0, 0)
    reach_m = grid.size_m[2] + 2 * (highest_m - lowest_m)
    floor, ceiling = GROUND, Limit(reach_m, reach_m)
    if geofence.floor_m:
        floor = altimeter.read(geofence.floor_m, geofence.floor_ref or geofence.altitude_ref)
    if geofence.ceiling_m is not None:
        ceiling = altimeter.read(geofence.ceiling_m, geofence.altitude_ref)
    outside = Rejection(
        "outside_airspace", f"the geofence is wholly above or below airspace {name}"
    )
    if (floor.low_m > reach_m and not floor.is_above_sea) or (
        ceiling.high_m < 0 and not ceiling.is_above_sea
    ):
        raise outside
    runs = rasterise(grid, geofence)
    if not len(runs):
        hint = grid.swap_hint(geofence.anchor)
        raise Rejection("outside_airspace", f"the geofence is not in airspace {name}{hint}")
    has_both = geofence.floor_m and geofence.ceiling_m is not None
    if has_both and altimeter.is_inverted(floor, ceiling, runs):
        raise Rejection(
            "invalid_heights",
            f"floor_m {geofence.floor_m:g} {geofence.floor_ref} is above "
            f"ceiling_m {geofence.ceiling_m:g} {geofence.altitude_ref}",
        )
    runs, levels = altimeter.levels(runs, floor, ceiling, reach_m)
    if not len(runs):
        raise outside
    return runs, levels


class GeofenceIndex:
    """An airspace's geofences, with their bounds side by side to pick the few near a flight."""

    def __init__(self) -> None:
        self._by_id: dict[str, tuple[GriddedGeofence, tuple[int, ...]]] = {}
        self._sorted: tuple[list[GriddedGeofence], NDArray[np.int64]] | None = None

    def __contains__(self, geofence_id: str) -> bool:
        return geofence_id in self._by_id

    def __len__(self) -> int:
        return len(self._by_id)

    def all(self) -> list[GriddedGeofence]:
        return [self._by_id[name][0] for name in sorted(self._by_id)]

    def add(self, fence: GriddedGeofence) -> None:
        self._by_id[fence.geofence_id] = fence, fence.bounds
        self._sorted = None

    def discard(self, geofence_id: str) -> None:
        self._by_id.pop(geofence_id, None)
        self._sorted = None

    def conflicts(
        self, flight: Flight, least_s: int, most_s: int
    ) -> list[tuple[int, int, GriddedGeofence]]:
        if not self._by_id:
            return []
        if self._sorted is None:
            geofences = self.all()
            self._sorted = geofences, np.array([self._by_id[f.geofence_id][1] for f in geofences])
        geofences, bounds = self._sorted
        return [
            (first_s, last_s, geofences[index])
            for index in _overlapping(bounds, flight.footprint.chunks).tolist()
            for first_s, last_s in geofences[index].conflicts(flight, least_s, most_s)
        ]


@jit
def _overlapping(bounds: NDArray[np.int64], chunks: Boxes) -> NDArray[np.int64]:
    near = np.zeros(len(bounds), np.bool_)
    for index in range(len(bounds)):
        x0, x1, y0, y1 = bounds[index, 0], bounds[index, 1], bounds[index, 2], bounds[index, 3]
        for box in chunks:
            near[index] |= (
                box["x0"] <= x1 and x0 <= box["x1"] and box["y0"] <= y1 and y0 <= box["y1"]
            )
    return np.nonzero(near)[0]


@jit
def _visits(
    boxes: Boxes, runs: Runs, floor: int, ceiling: int, levels: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first and last second of each box that is inside the geofence. A box lies in one row."""
    enter, leave = np.empty(len(boxes), np.int64), np.empty(len(boxes), np.int64)
    count = 0
    for box in boxes:
        if box["site"] < 0 or box["z1"] < floor or box["z0"] > ceiling:
            continue
        low, high = 0, len(runs)
        while low < high:
            middle = (low + high) // 2
            y = runs[middle, 0]
            if y < box["y0"] or (y == box["y0"] and runs[middle, 2] < box["x0"]):
                low = middle + 1
            else:
                high = middle
        while low < len(runs) and runs[low, 0] == box["y0"] and runs[low, 1] <= box["x1"]:
            if not len(levels) or (levels[low, 0] <= box["z1"] and box["z0"] <= levels[low, 1]):
                enter[count], leave[count] = box["t0"], max(box["t0"], box["t1"] - 1)
                count += 1
                break
            low += 1
    return enter[:count], leave[:count]
