"""Operations and geofences as pieces. A plan's times are seconds after take-off."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import Proj

from skyslot.audit.ground import EDGE_M, Height, Unflyable
from skyslot.audit.metres.pieces import (
    EARLY,
    FAR_M,
    HIGH,
    HIGH_IS_AMSL,
    IS_PRISM,
    LATE,
    LOW,
    LOW_IS_AMSL,
    RADIUS,
    Floats,
    Pieces,
    X,
    Y,
)
from skyslot.audit.metres.world import World, as_polygon
from skyslot.audit.space import Prism, prisms_of
from skyslot_schemas.operations import Area, Cells, Linear, Operation

# Paths are cut into segments of at most this length, so that their bounds stay tight.
_LONGEST_M = 400


def operation_pieces(world: World, operation: Operation, tolerance: float, in_air: bool) -> Pieces:
    """Where and when a flight may be, without its buffer and its take-off window."""
    if isinstance(operation, Linear):
        pieces = _path(world, operation, tolerance, in_air)
    elif isinstance(operation, Cells):
        pieces = _cells(world, operation, tolerance)
    else:
        takeoff = 0 if isinstance(operation, Area) else operation.start.timestamp()
        prisms = list(prisms_of(operation, 0))
        first = [world.shape(each.outline)[0] for each in prisms if each.start == takeoff]
        start_m = shapely.get_coordinates(first)
        pieces = prism_pieces(world, prisms, operation.home_amsl_m, start_m)
        pieces.ends[:, :, EARLY:] -= takeoff
    return pieces


def check_inside(world: World, pieces: Pieces) -> None:
    radius_m = pieces.traits[:, RADIUS]
    for axis in (X, Y):
        least_m, most_m = pieces.least(axis) - radius_m, pieces.most(axis) + radius_m
        if least_m.min() < -EDGE_M or most_m.max() > world.airspace.size_m[axis] + EDGE_M:
            raise Unflyable("it leaves the airspace")


def prism_pieces(
    world: World, prisms: Iterable[Prism], home_m: float | None, start_m: Floats
) -> Pieces:
    """A piece for each prism. Home is somewhere among the places `start_m`."""
    ends, traits, shapes = [], [], []
    for outline, floor, ceiling, start, end in prisms:
        shape, radius_m = world.shape(outline)
        if world.relief is not None:  # Only polygons can be cut to follow the ground.
            shape, radius_m = as_polygon(shape, radius_m), 0
        low_m, _, low_is_amsl = _height(world, floor or (0, "AGL"), home_m, start_m)
        _, high_m, high_is_amsl = _height(world, ceiling, home_m, start_m)
        ends.append([(0, 0, low_m, high_m, start, end)] * 2)
        traits.append((low_is_amsl, high_is_amsl, radius_m, 0, 0, 0, 0, 1))
        shapes.append(shape)
    if not shapes:
        return Pieces.joined([])
    outlines = np.array(shapes)
    return Pieces(np.array(ends, float), np.array(traits, float), outlines).with_shapes(outlines)


def _height(
    world: World, height: Height, home_m: float | None, start_m: Floats
) -> tuple[float, float, bool]:
    """The least and the greatest that a height may be, and whether those count from sea level."""
    value_m, reference = height[:2]
    if (reference == "HOME" or any(height[2:])) and not world.ground.is_known:
        return value_m - FAR_M, value_m + FAR_M, False
    if len(height) > 2 and height[2]:
        ground_m = world.ground_at(world.ground.metres(height[2]))
        zeros_m = [ground_m.min() - world.error_m, ground_m.max() + world.error_m]
        if home_m is not None and world.relief is not None:
            zeros_m.append(home_m)
        low_m, high_m = min(zeros_m), max(zeros_m)
    elif reference == "AGL":
        low_m = high_m = 0
    else:
        low_m, high_m = world.zero_m(reference, home_m, start_m)
    if reference == "AGL":
        return value_m + low_m - high_m, value_m + high_m - low_m, False
    return value_m + low_m, value_m + high_m, True


def _path(world: World, path: Linear, tolerance: float, in_air: bool) -> Pieces:
    places = world.ground.metres(path.waypoints)
    low_m, high_m, is_amsl = _height(world, (0, path.altitude_ref), path.home_amsl_m, places[:1])
    pace = np.array([1 / (1 + tolerance), 1 / (1 - tolerance)])
    clock = np.array([0.0, path.lag_s])
    stops = [
        (*place, each.alt_m + low_m, each.alt_m + high_m)
        for place, each in zip(places, path.waypoints, strict=True)
    ]
    ends: list[ArrayLike] = []

    def climb(index: int, is_up: bool) -> None:
        """A climb or a descent, once from the lowest ground and once from the highest."""
        x, y, low, high = stops[index]
        rises_m = sorted(set(_rises_m(world, path, index, stops[index], is_amsl)))
        for rise_m in rises_m:
            bottom, top = (x, y, low - rise_m, high - rise_m), stops[index]
            if high > low and is_amsl:  # The least rise is from the lowest of its heights.
                level = low if rise_m == rises_m[0] else high
                bottom, top = (x, y, level - rise_m, level - rise_m), (x, y, level, level)
            first, last = (bottom, top) if is_up else (top, bottom)
            ends.append([(*first, *clock), (*last, *clock + rise_m / path.climb_mps * pace)])
        clock[:] += np.array([rises_m[0], rises_m[-1]]) / path.climb_mps * pace

    is_slanted = path.slanted_climb and not in_air
    if not in_air:
        climb(0, is_up=True)
    if is_slanted:  # It may set off at once, from the ground.
        x, y, low, high = stops[0]
        stops[0] = x, y, low - _rises_m(world, path, 0, stops[0], is_amsl)[0], high
        clock[0] = 0
    speed_mps = path.speed_mps
    for index, waypoint in enumerate(path.waypoints):
        if index:
            climb_s = abs(waypoint.alt_m - path.waypoints[index - 1].alt_m) / path.climb_mps
            length_m = math.dist(places[index - 1], places[index])
            start = np.array([*stops[index - 1], *clock])
            least_climb_s = 0 if index == 1 and is_slanted else climb_s
            clock += np.maximum(length_m / speed_mps, (least_climb_s, climb_s)) * pace
            ends += _cut(start, np.array([*stops[index], *clock]), length_m)
        if waypoint.hold_s or len(stops) == 1:
            ends.append([(*stops[index], clock[0], clock[1] + waypoint.hold_s)] * 2)
        clock += waypoint.hold_s
        speed_mps = waypoint.speed_mps or speed_mps
    climb(-1, is_up=False)
    traits = np.zeros((len(ends), 8))
    traits[:, [LOW_IS_AMSL, HIGH_IS_AMSL]] = is_amsl
    return Pieces.segments(np.array(ends, float), traits)


def _rises_m(
    world: World, path: Linear, index: int, stop: tuple[float, ...], is_amsl: bool
) -> tuple[float, float]:
    """How far above the ground a waypoint may be, at least and at most."""
    x, y, low_m, high_m = stop
    if not is_amsl:
        return (max(0, path.waypoints[index].alt_m),) * 2
    if not world.ground.is_known:
        return 0, world.airspace.size_m[2]
    lowest_m, highest_m = world.ground_at(np.array([[x, y]]))[:, 0]
    return max(0, low_m - highest_m - world.error_m), max(0, high_m - lowest_m + world.error_m)


def _cut(start: Floats, end: Floats, length_m: float) -> Iterator[Floats]:
    count = min(1000, math.ceil(length_m / _LONGEST_M)) or 1
    stops = np.linspace(start, end, count + 1)
    return (stops[at : at + 2] for at in range(count))


def _cells(world: World, operation: Cells, tolerance: float) -> Pieces:
    airspace, rows = world.airspace, np.array(operation.cells, float)
    grid = operation.grid or airspace.cell_grid
    corners = (rows[:, None, :2] + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])) * grid.cell_m[:2]
    if grid.origin != airspace.origin:
        theirs = Proj(proj="aeqd", lat_0=grid.origin.lat, lon_0=grid.origin.lng, ellps="WGS84")
        lngs, lats = theirs(corners[..., 0], corners[..., 1], inverse=True)
        corners = np.stack(world.ground.projection(lngs, lats), axis=-1)
    shapes = np.asarray(shapely.polygons(corners))
    ends, traits = np.zeros((len(rows), 2, 6)), np.zeros((len(rows), 8))
    ends[:, :, LOW] = rows[:, 2:3] * grid.cell_m[2]
    ends[:, :, HIGH] = ends[:, :, LOW] + grid.cell_m[2]
    ends[:, :, EARLY] = rows[:, 3:4] / (1 + tolerance)
    ends[:, :, LATE] = rows[:, 4:5] / (1 - tolerance)
    traits[:, IS_PRISM] = 1
    return Pieces(ends, traits, shapes).with_shapes(shapes)
