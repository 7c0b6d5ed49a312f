"""Every cell that a plan uses, one row each."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from skyslot.audit.cells.regridding import regridded
from skyslot.audit.cells.terrain import Heights
from skyslot.audit.ground import EDGE_M, Ground, GroundShape, Height, Unflyable
from skyslot.audit.space import prisms_of
from skyslot_schemas.limits import MAX_CELLS
from skyslot_schemas.operations import Area, Cells, Linear, Volumes
from skyslot_schemas.requests import Plan
from skyslot_schemas.shapes import Outline

# Rows of x, y, z, and the earliest entry and the latest exit in seconds after take-off.
Used = NDArray[np.float64]


def used_cells(ground: Ground, plan: Plan, alternative: int, tolerance: float) -> Used:
    """The cells that a plan uses and when, without its take-off window."""
    operation = plan.operations[alternative]
    if isinstance(operation, Linear):
        return _path(ground, operation, tolerance, plan.in_flight)
    if isinstance(operation, Cells):
        used = np.array(operation.cells, float)
        if operation.grid is not None and operation.grid != ground.airspace.cell_grid:
            used = regridded(ground, operation.grid, used)
        if (used[:, :3] < 0).any() or (used[:, :3] >= ground.airspace.shape).any():
            raise Unflyable("it leaves the airspace")
        used[:, 3:] /= 1 + tolerance, 1 - tolerance
        return used
    home_m = operation.home_amsl_m
    if ground.relief is not None:
        return _prisms_over_terrain(ground, operation)
    if isinstance(operation, Area):
        floor_m = ground.heights(operation.floor_m, operation.altitude_ref, home_m)[0]
        ceiling_m = _inside(ground, operation.ceiling_m, operation.altitude_ref, home_m)[1]
        floor_m = floor_m if operation.floor_m else 0
        return _prism(ground, operation, floor_m, ceiling_m, 0, operation.duration_s)
    prisms: list[Used] = []
    takeoff = operation.start
    for each in operation.volumes:
        lower, upper = each.volume.altitude_lower, each.volume.altitude_upper
        prism = _prism(
            ground,
            each.volume.outline,
            ground.heights(*_without_terrain(lower.parts, home_m))[0],
            _inside(ground, *_without_terrain(upper.parts, home_m))[1],
            (each.time_start.value - takeoff).total_seconds(),
            (each.time_end.value - takeoff).total_seconds(),
        )
        prisms.append(prism)
        _check_size(sum(map(len, prisms)))
    return np.concatenate(prisms)


def contingency_cells(
    ground: Ground, area: Area | Volumes, since: int, route: Used, reach_m: float
) -> Used:
    """The cells of an area reported at `since`, within `reach_m` of the route, in epoch seconds."""
    reach = [GroundShape.round_cells(ground, route[:, :2], reach_m)] if reach_m < math.inf else []
    found = [np.empty((0, 5))]
    for outline, low, high, start, end in prisms_of(area, since):
        if end < since:
            continue
        shapes, times = (GroundShape.of(ground, outline), *reach), (max(start, since), end)
        try:
            if ground.relief is not None:
                heights = Heights(ground, route[route[:, 3] == route[:, 3].min()], area.home_amsl_m)
                columns = _touched(ground, shapes, 0, 0, *times)
                found.append(heights.fill(columns, low, high, is_plan=False))
                continue
            floor_m = ground.heights(*_without_terrain(low, area.home_amsl_m))[0] if low else 0
            ceiling_m = ground.heights(*_without_terrain(high, area.home_amsl_m))[1]
        except Unflyable:
            floor_m, ceiling_m = 0, ground.airspace.size_m[2]
        found.append(_touched(ground, shapes, floor_m, ceiling_m, *times))
    return np.concatenate(found)


def _without_terrain(height: Height, home_m: float | None) -> tuple[float, str, float | None]:
    """A height and its home. With no terrain, `ground_at` is as unknown as a home can be."""
    return (height[0], "HOME", None) if any(height[2:]) else (height[0], height[1], home_m)


def _prisms_over_terrain(ground: Ground, area: Area | Volumes) -> Used:
    """Home may be anywhere within the outlines that are in use at take-off, or the first."""
    prisms: list[tuple[Used, Height | None, Height]] = []
    count, takeoff = 0, area.start.timestamp() if isinstance(area, Volumes) else 0
    for outline, floor, ceiling, start, end in prisms_of(area, takeoff):
        columns = _prism(ground, outline, 0, 0, start - takeoff, end - takeoff)
        prisms.append((columns, floor, ceiling))
        _check_size(count := count + len(columns))
    first = [prisms[0][0], *(columns[columns[:, 3] == 0] for columns, _, _ in prisms)]
    heights = Heights(ground, np.concatenate(first), area.home_amsl_m)
    found, count = [], 0
    for each in prisms:
        found.append(heights.fill(*each, is_plan=True))
        _check_size(count := count + len(found[-1]))
    return np.concatenate(found)


def _path(ground: Ground, path: Linear, tolerance: float, in_air: bool) -> Used:
    places = ground.metres(path.waypoints)
    _check_within(ground, places)
    reference, cell_m, heights = path.altitude_ref, ground.airspace.cell_m, None
    if ground.relief is None or reference == "AGL":
        ranges = np.array(
            [_inside(ground, w.alt_m, reference, path.home_amsl_m) for w in path.waypoints]
        )
    else:
        heights = Heights(ground, places[:1] / cell_m[:2], path.home_amsl_m)
        values_m = np.array([each.alt_m for each in path.waypoints])
        ranges = heights.waypoints(places / cell_m[:2], values_m, reference)
    is_anywhere = reference == "HOME" and not ground.is_known
    if is_anywhere:  # It climbs as far as it says, from a ground that may be at any height.
        ranges[:] = [[each.alt_m] for each in path.waypoints]
    is_slanted = bool(path.slanted_climb) and not in_air
    if is_slanted:
        ranges[0, 0] = min(0, ranges[0, 0])
    pace = np.array([1 / (1 + tolerance), 1 / (1 - tolerance)])
    # A stop is x, y, the lowest and the highest z, and the earliest and the latest time.
    clock = np.array([0.0, path.lag_s])
    stops = []
    if not in_air:
        stops.append((*places[0], 0, 0, *clock))
        clock += np.maximum(ranges[0], 0) / path.climb_mps * pace
    stops.append((*places[0], *np.maximum(ranges[0], 0), *clock))
    speed_mps = path.speed_mps
    for index, waypoint in enumerate(path.waypoints):
        if index:
            climb_s = abs(waypoint.alt_m - path.waypoints[index - 1].alt_m) / path.climb_mps
            level_s = math.dist(places[index - 1], places[index]) / speed_mps
            least_climb_s = 0 if index == 1 and is_slanted else climb_s
            clock += np.maximum(level_s, (least_climb_s, climb_s)) * pace
        stops.append((*places[index], *ranges[index], *clock))
        clock += waypoint.hold_s
        stops.append((*places[index], *ranges[index], *clock))
        speed_mps = waypoint.speed_mps or speed_mps
    stops.append((*places[-1], *np.maximum(ranges[-1], 0), *clock))
    clock += np.maximum(ranges[-1], 0) / path.climb_mps * pace
    stops.append((*places[-1], 0, 0, *clock))
    in_cells = np.array(stops) / (*cell_m, cell_m[2], 1, 1)
    if is_anywhere:
        in_cells[:, 2:4] = 0, ground.airspace.shape[2] - 1
    in_cells[:, 2:4] = in_cells[:, 2:4].round(9)
    _check_size(np.abs(np.diff(in_cells[:, :3], axis=0)).sum() / 2)
    segments = []
    is_slanted = is_slanted and (places[0] != places[:2]).any()
    for start, end in pairwise(in_cells):
        if heights is None or (start[:2] == end[:2]).all():
            segments.append(_segment(ground, start, end))
        else:
            segments.append(
                (heights.wedge if is_slanted else heights.segment)(start, end, reference)
            )
            is_slanted = False
    return np.concatenate(segments)


def _segment(ground: Ground, start: NDArray[np.float64], end: NDArray[np.float64]) -> Used:
    """The cells along a segment, found by cutting it wherever it crosses a cell's face."""
    cuts = [np.array([0.0, 1.0])]
    for a, b in zip(start[:4], end[:4], strict=True):
        if a != b:
            cuts.append((np.arange(math.ceil(min(a, b)), math.floor(max(a, b)) + 1) - a) / (b - a))
    at = np.unique(np.concatenate(cuts))
    long_enough = np.diff(at) > 1e-9
    enter, leave = at[:-1][long_enough], at[1:][long_enough]
    middles = start[:4] + np.outer((enter + leave) / 2, (end - start)[:4])
    nx, ny, nz = ground.airspace.shape
    x, y, low, high = np.clip(np.floor(middles), 0, (nx - 1, ny - 1, nz - 1, nz - 1)).T
    times = start[4] + enter * (end[4] - start[4]), start[5] + leave * (end[5] - start[5])
    return np.concatenate(
        [
            np.column_stack([x, y, low + up, *times])[low + up <= high]
            for up in range(int((high - low).max()) + 1)
        ]
    )


def _prism(
    ground: Ground, outline: Outline, floor_m: float, ceiling_m: float, start_s: float, end_s: float
) -> Used:
    shape = GroundShape.of(ground, outline)
    _check_within(ground, shape.bounds_m.reshape(2, 2))
    return _touched(ground, [shape], floor_m, ceiling_m, start_s, end_s)


def _touched(
    ground: Ground,
    shapes: Sequence[GroundShape],
    floor_m: float,
    ceiling_m: float,
    start_s: float,
    end_s: float,
) -> Used:
    """The cells between two heights that all the shapes touch, found by quartering squares."""
    nx, ny, _ = ground.airspace.shape
    levels = np.arange(ground.level(floor_m), ground.level(ceiling_m) + 1)
    x = y = np.zeros(1, np.int64)
    side = 1 << max(nx, ny).bit_length()
    while side > 1:
        side //= 2
        x, y = np.r_[x, x + side, x, x + side], np.r_[y, y, y + side, y + side]
        touched = (x < nx) & (y < ny)
        for shape in shapes:
            touched[touched] = shape.touches(x[touched], y[touched], side)
        x, y = x[touched], y[touched]
        _check_size(len(x) * len(levels))
    used = np.empty((len(levels), len(x), 5))
    used[..., 0], used[..., 1], used[..., 2], used[..., 3:] = (
        x,
        y,
        levels[:, None],
        (start_s, end_s),
    )
    return used.reshape(-1, 5)


def _inside(
    ground: Ground, value_m: float, reference: str, home_m: float | None
) -> tuple[float, float]:
    low_m, high_m = ground.heights(value_m, reference, home_m)
    if low_m > ground.airspace.size_m[2] + EDGE_M or high_m < -EDGE_M:
        raise Unflyable("it leaves the airspace")
    return low_m, high_m


def _check_within(ground: Ground, places_m: NDArray[np.float64]) -> None:
    size_m = np.array(ground.airspace.size_m[:2])
    if not ((places_m >= -EDGE_M) & (places_m <= size_m + EDGE_M)).all():
        raise Unflyable("it leaves the airspace")


def _check_size(cells: float) -> None:
    if cells > MAX_CELLS:
        raise Unflyable("it uses over 2 million cells")
