"""The box of cells that a search may use, and when geofences close each of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_resolver.routing.search import BLOCKED, SearchSpace
from skyslot_resolver.separation.rule import Layer
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_FLIGHT_S

# With these a search stays under a gigabyte.
MAX_COLUMNS = 8_000_000
MAX_CELLS = 40_000_000
UM = 1_000_000

Column = tuple[int, int]
# Cells that a route must avoid while a geofence is active.
Closure = tuple[GriddedGeofence, Layer]


@dataclass(frozen=True)
class Box:
    """The grid's cells that the search may use, and the height to fly at on each of its levels."""

    xs: range
    ys: range
    zs: range
    heights_m: list[float]
    cropped: bool

    def local(self, column: Column) -> Column:
        """A column of the grid, counted from the box's corner."""
        return column[0] - self.xs.start, column[1] - self.ys.start


@dataclass(frozen=True)
class FlightTiming:
    """A flight's take-off in seconds since the epoch, its speeds, and its margins in time."""

    takeoff: float
    speed_mps: float
    climb_mps: float
    takeoff_window_s: float
    speed_tolerance: float

    def forbidden_intervals(self, geofence: GriddedGeofence) -> NDArray[np.float64]:
        """The nominal seconds after take-off at which being in the geofence could break it."""
        starts, ends = (geofence.periods + np.array([0, 1]) - self.takeoff).T
        # Rounding the waypoints moves each by a millimetre, and every later time with them.
        slack_s = 0.01 + 0.1 / self.speed_mps
        earliest_s = (starts - self.takeoff_window_s) * (1 - self.speed_tolerance) - slack_s
        latest_s = ends * (1 + self.speed_tolerance) + slack_s
        relevant = (ends > 0) & (earliest_s <= MAX_FLIGHT_S)
        return np.column_stack([earliest_s[relevant], latest_s[relevant]])


def usable_shape(grid: Grid) -> Column:
    """The columns whose centres lie inside: the last on an axis may be cut short."""
    x, y = (max(1, math.floor(grid.size_m[i] / grid.cell_m[i] + 0.5)) for i in (0, 1))
    return x, y


def make_box(grid: Grid, ends: Sequence[Column], min_alt_m: float, max_alt_m: float) -> Box:
    """The whole grid between the heights, or as much round both ends as memory allows."""
    zs = range(grid.level(min_alt_m), grid.level(max_alt_m) + 1)
    centres_m = (round((z + 0.5) * grid.cell_m[2], 3) for z in zs)
    heights_m = [min(max(centre_m, min_alt_m), max_alt_m) for centre_m in centres_m]
    shape = usable_shape(grid)
    margin = max(shape)
    while True:
        xs, ys = (
            range(max(0, min(along) - margin), min(count, max(along) + margin + 1))
            for along, count in zip(zip(*ends, strict=True), shape, strict=True)
        )
        if len(xs) * len(ys) <= min(MAX_COLUMNS, MAX_CELLS // len(zs)):
            return Box(xs, ys, zs, heights_m, cropped=(len(xs), len(ys)) != shape)
        if margin == 0:
            raise SkyslotError(
                f"the route spans {len(xs)} × {len(ys)} × {len(zs)} cells, which is too many to "
                "search; narrow its heights, or plan it in parts"
            )
        margin = margin * 3 // 4


def make_space(
    grid: Grid, box: Box, closures: Sequence[Closure], timing: FlightTiming
) -> SearchSpace:
    """The search space of a box, for one flight among these geofences."""
    width_m, depth_m, _ = grid.cell_m
    # A geofence that outlasts a flight round the box's whole perimeter is treated as static.
    perimeter_s = 2 * (len(box.xs) * width_m + len(box.ys) * depth_m) / timing.speed_mps
    lasting_s = perimeter_s + 2 * box.heights_m[-1] / timing.climb_mps
    zones = np.zeros((len(box.zs), len(box.xs), len(box.ys)), np.int32)
    zone_intervals = [np.empty((0, 2)), np.empty((0, 2))]
    levels = {0}
    for geofence, layer in closures:
        intervals = timing.forbidden_intervals(geofence)
        floor, ceiling = layer.floor - box.zs.start, layer.ceiling - box.zs.start
        if not len(intervals) or ceiling < 0 or floor >= len(box.zs):
            continue
        # A shortest path changes level only to pass just under or just over a geofence.
        levels.update((floor - 1, ceiling + 1))
        west, south, touched = _touched(layer, box)
        block = zones[max(0, floor) : ceiling + 1, west:, south:]
        block = block[:, : touched.shape[0], : touched.shape[1]]
        if ((intervals[:, 0] <= 0) & (intervals[:, 1] >= lasting_s)).any():
            np.copyto(block, BLOCKED, where=touched)
        else:
            _split_zones(block, touched, intervals, zone_intervals)
    steps_m = np.array([width_m, depth_m, math.hypot(width_m, depth_m)])
    return SearchSpace(
        zones=zones,
        first_interval=np.cumsum([0, *map(len, zone_intervals)]),
        intervals=np.concatenate(zone_intervals),
        levels=np.array(sorted(level for level in levels if 0 <= level < len(box.zs))),
        heights_um=np.rint(np.array(box.heights_m) * UM).astype(np.int64),
        steps_um=np.rint(steps_m * UM).astype(np.int64),
        speed_um_s=float(timing.speed_mps * UM),
        climb_um_s=float(timing.climb_mps * UM),
    )


def close_columns(space: SearchSpace, box: Box, columns: Iterable[Column]) -> None:
    """Closes these columns of the grid on every level, for all time."""
    inside = [box.local((x, y)) for x, y in columns if x in box.xs and y in box.ys]
    xs, ys = np.array(inside, np.int64).reshape(-1, 2).T
    space.zones[:, xs, ys] = BLOCKED


def _touched(layer: Layer, box: Box) -> tuple[int, int, NDArray[np.bool_]]:
    """The layer's columns within the box: their south-west corner, and a mask from there."""
    (y0, x0, _), (y1, _, x1) = layer.runs.min(axis=0).tolist(), layer.runs.max(axis=0).tolist()
    x0, y0 = max(x0, box.xs.start), max(y0, box.ys.start)
    x1, y1 = min(x1 + 1, box.xs.stop), min(y1 + 1, box.ys.stop)
    mask = np.zeros((max(0, x1 - x0), max(0, y1 - y0)), np.bool_)
    for y, west, east in layer.runs.tolist():
        if y0 <= y < y1:
            mask[max(0, west - x0) : max(0, east + 1 - x0), y - y0] = True
    return *box.local((x0, y0)), mask


def _split_zones(
    block: NDArray[np.int32],
    touched: NDArray[np.bool_],
    intervals: NDArray[np.float64],
    zone_intervals: list[NDArray[np.float64]],
) -> None:
    """Moves the touched cells of each zone to a new one, which is closed in `intervals` as well."""
    before = block[:, touched]
    renamed = np.full(len(zone_intervals), BLOCKED, np.int32)
    for zone in np.flatnonzero(np.bincount(before.ravel())):
        if zone != BLOCKED:
            renamed[zone] = len(zone_intervals)
            zone_intervals.append(np.concatenate([zone_intervals[zone], intervals]))
    block[:, touched] = renamed[before]
