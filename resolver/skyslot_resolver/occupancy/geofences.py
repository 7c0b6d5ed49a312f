"""Geofences: the cells that each touches, when it is active, and the delays that it forbids."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.footprint import Boxes
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.intervals import merged
from skyslot_resolver.geometry.raster import Runs, rasterise
from skyslot_resolver.jit import jit
from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.requests import Geofence

FOREVER_S = 2**40
# Past this many pairs of a visit and a period, a flight's visits count as one long visit.
_MAX_PAIRS = 250_000


@dataclass(frozen=True, eq=False)
class GriddedGeofence:
    """`runs` of cells on the levels `floor` to `ceiling`, closed in the seconds of `periods`.

    A period is a row of its first and its last closed second since the epoch.
    """

    geofence_id: str
    runs: Runs
    floor: int
    ceiling: int
    periods: NDArray[np.int64]
    exempt_operators: frozenset[str]
    exempt_plans: frozenset[PlanKey] = frozenset()

    @property
    def end_s(self) -> int:
        return int(self.periods[-1, 1]) + 1

    @property
    def bounds(self) -> tuple[int, int, int, int]:
        """Least and greatest x, then y."""
        y, west, east = self.runs.T
        return int(west.min()), int(east.max()), int(y[0]), int(y[-1])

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
        enter, leave = _visits(footprint.boxes, self.runs, self.floor, self.ceiling)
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
    floor_m, ceiling_m = 0.0, grid.size_m[2]
    if geofence.floor_m:
        floor_m = grid.above_ground(geofence.floor_m, geofence.floor_ref or geofence.altitude_ref)[
            0
        ]
    if geofence.ceiling_m is not None:
        ceiling_m = grid.above_ground(geofence.ceiling_m, geofence.altitude_ref)[1]
    name = grid.airspace.name
    # Where the ground is uneven a flight may be above the top, and is then on the top level.
    lowest_m, highest_m = grid.airspace.ground_amsl_m or (0, 0)
    if floor_m > grid.size_m[2] + 2 * (highest_m - lowest_m) or ceiling_m < 0:
        raise Rejection(
            "outside_airspace", f"the geofence is wholly above or below airspace {name}"
        )
    if geofence.ceiling_m is not None and floor_m > ceiling_m:
        raise Rejection(
            "invalid_heights",
            f"floor_m {geofence.floor_m:g} {geofence.floor_ref} is above "
            f"ceiling_m {geofence.ceiling_m:g} {geofence.altitude_ref}",
        )
    runs = rasterise(grid, geofence)
    if not len(runs):
        hint = grid.swap_hint(geofence.anchor)
        raise Rejection("outside_airspace", f"the geofence is not in airspace {name}{hint}")
    spans = np.clip(geofence.active_spans(), -FOREVER_S, FOREVER_S)
    return GriddedGeofence(
        geofence_id=geofence.geofence_id,
        runs=runs,
        floor=grid.level(floor_m),
        ceiling=grid.level(ceiling_m),
        periods=merged(
            np.floor(spans[:, 0]).astype(np.int64), np.ceil(spans[:, 1]).astype(np.int64) - 1
        ),
        exempt_operators=frozenset(geofence.exempt_operators),
        exempt_plans=frozenset((each.operator_id, each.plan_id) for each in geofence.exempt_plans),
    )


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
    boxes: Boxes, runs: Runs, floor: int, ceiling: int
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
        if low < len(runs) and runs[low, 0] == box["y0"] and runs[low, 1] <= box["x1"]:
            enter[count], leave[count] = box["t0"], max(box["t0"], box["t1"] - 1)
            count += 1
    return enter[:count], leave[:count]
