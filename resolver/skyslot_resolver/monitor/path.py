"""A `linear` operation as a route: straight segments, each with its earliest and latest times."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.monitor.heights import HeightConverter, Span
from skyslot_resolver.monitor.route import Fix, Match
from skyslot_schemas.operations import Linear

# A path with more segments than this is searched by bounding boxes first.
_FEW_SEGMENTS = 12
# A fix is compared with at most this many segments, so that a dense survey stays cheap.
_MOST_CANDIDATES = 48
# The heights of a path that was made from a flown track wander by less than this.
_LEVEL_M = 2


class Corner(NamedTuple):
    """A point of a path, and the seconds of moving and of holding that come before it.

    The seconds of moving have a least and a most, as the first climb depends on the ground.
    """

    x_m: float
    y_m: float
    z_m: float
    least_s: float
    most_s: float
    held_s: float


def corners_of(grid: Grid, path: Linear, *, in_air: bool = False) -> list[Corner]:
    """The path from the ground to the ground, timed as the resolver times it."""
    places = [grid.project(each.lat, each.lng) for each in path.waypoints]
    heights = HeightConverter(grid, path.home_amsl_m, places[0])

    def ground(place: tuple[float, float], alt_m: float) -> Span:
        low_m, high_m = heights.convert(0, "AGL", path.altitude_ref, *place)
        if math.isinf(low_m):
            low_m, high_m = (0, 0) if path.altitude_ref == "HOME" else (alt_m - top_m, alt_m)
        return min(low_m, alt_m), min(high_m, alt_m)

    top_m, first, climb_mps = grid.size_m[2], path.waypoints[0], path.climb_mps
    corners, least_s, most_s, held_s = [], 0.0, 0.0, 0.0
    if not in_air:
        low_m, high_m = ground(places[0], first.alt_m)
        corners.append(Corner(*places[0], low_m, 0, 0, 0))
        if high_m > low_m:
            corners.append(Corner(*places[0], high_m, 0, (high_m - low_m) / climb_mps, 0))
        least_s, most_s = (first.alt_m - high_m) / climb_mps, (first.alt_m - low_m) / climb_mps
    speed_mps, last_place, last_m = path.speed_mps, places[0], first.alt_m
    for waypoint, place in zip(path.waypoints, places, strict=True):
        level_s = math.dist(place, last_place) / speed_mps
        segment_s = max(level_s, abs(waypoint.alt_m - last_m) / climb_mps)
        least_s, most_s = least_s + segment_s, most_s + segment_s
        corners.append(Corner(*place, waypoint.alt_m, least_s, most_s, held_s))
        if waypoint.hold_s:
            held_s += waypoint.hold_s
            corners.append(Corner(*place, waypoint.alt_m, least_s, most_s, held_s))
        speed_mps, last_place, last_m = waypoint.speed_mps or speed_mps, place, waypoint.alt_m
    low_m, high_m = ground(last_place, last_m)
    least_s += (last_m - high_m) / climb_mps
    for z_m in (high_m, low_m) if high_m > low_m else (low_m,):
        corners.append(
            Corner(*last_place, z_m, least_s, most_s + (last_m - z_m) / climb_mps, held_s)
        )
    return corners


class PathRoute:
    """A path with its buffer and its speed tolerance. See `Route` for the methods."""

    def __init__(
        self, grid: Grid, path: Linear, buffer_m: Span, tolerance: float, *, in_air: bool = False
    ) -> None:
        self._corners = corners = corners_of(grid, path, in_air=in_air)
        self._reference = path.altitude_ref
        self._side_m, self._up_m = buffer_m
        self._early_s = [c.held_s + c.least_s / (1 + tolerance) for c in corners]
        self._late_s = [c.held_s + c.most_s / (1 - tolerance) + path.lag_s for c in corners]
        # A slanted climb may be anywhere under its first level segment, and may start at once.
        self._slanted = -1
        if path.slanted_climb and not in_air:
            self._slant(path, tolerance)
        self._lowest_m = min(each.z_m for each in corners)
        self._boxes = self._bounding_boxes() if len(corners) > _FEW_SEGMENTS else None
        self.heights = HeightConverter(grid, path.home_amsl_m, corners[0][:2])
        self.top_speed_mps = max(each.speed_mps or path.speed_mps for each in path.waypoints)
        self.climb_mps = path.climb_mps
        self.end_s = self._late_s[-1]

    def match(self, fix: Fix, progress_s: float, reached_s: float) -> Match | None:
        """Where a path passes one place twice, the first pass that is not over yet counts."""
        low_m, high_m = fix.height(self.heights, self._reference)
        high_m = max(high_m, self._lowest_m)
        early_s, late_s = self._early_s, self._late_s
        first_s, latest_s, behind = math.inf, -math.inf, None
        nearest: tuple[float, int | None, float] = math.inf, None, 0.0
        for index in self._candidates(fix, progress_s, reached_s):
            if (found := self._within_buffer(index, fix, low_m, high_m)) is None:
                continue
            enter, leave, along, distance_m = found
            quick_s, slow_s = early_s[index + 1] - early_s[index], late_s[index + 1] - late_s[index]
            enter_s = early_s[index] + enter * quick_s
            if enter_s > reached_s:
                continue
            leave_by_s = late_s[index] + leave * slow_s
            if early_s[index] + leave * quick_s < progress_s - 1e-6:
                behind = Match(enter_s, leave_by_s)
                continue
            first_s, latest_s = min(first_s, enter_s), max(latest_s, leave_by_s)
            if self._corners[index + 1].held_s > self._corners[index].held_s:
                nearest = -1, None, 0.0  # The aircraft may be holding, so its pace says nothing.
            elif distance_m < nearest[0]:
                nearest = distance_m, index, late_s[index] + along * slow_s
        if first_s == math.inf:
            return behind
        return Match(max(progress_s, first_s), latest_s, nearest[1], nearest[2])

    def is_flown(self, fix: Fix, progress_s: float, reached_s: float) -> bool:
        if reached_s < self._early_s[-1]:
            return False
        rest = self._corners[bisect_right(self._early_s, progress_s) :] or self._corners[-1:]
        climbs = any(later.z_m > corner.z_m + self._up_m for corner, later in pairwise(rest))
        return not climbs and all(self._is_near(each, fix, 2) for each in rest)

    def is_stop(self, fix: Fix, progress_s: float) -> bool:
        corners = self._corners
        for index in range(max(1, bisect_left(self._early_s, progress_s)), len(corners) - 1):
            before, corner, after = corners[index - 1 : index + 2]
            is_dip = before.z_m > corner.z_m < after.z_m
            if (is_dip or corner.held_s > before.held_s) and self._is_near(corner, fix, 1):
                rest = corners[index:]
                aloft_m = corner.z_m + _LEVEL_M
                if any(e.z_m > aloft_m or not self._is_near(e, fix, 2) for e in rest):
                    return True
        return False

    def _slant(self, path: Linear, tolerance: float) -> None:
        corners = self._corners
        moves = (i for i, (a, b) in enumerate(pairwise(corners)) if a[:2] != b[:2])
        if (index := next(moves, None)) is None:
            return
        self._slanted, (start, end) = index, corners[index : index + 2]
        level_s = math.dist(start[:2], end[:2]) / (path.waypoints[0].speed_mps or path.speed_mps)
        saved_s = (end.least_s - level_s) / (1 + tolerance)
        self._early_s = [
            corner.held_s if at <= index else self._early_s[at] - saved_s
            for at, corner in enumerate(corners)
        ]

    def _is_near(self, corner: Corner, fix: Fix, buffers: float) -> bool:
        return math.hypot(corner.x_m - fix.x_m, corner.y_m - fix.y_m) <= buffers * self._side_m

    def _candidates(self, fix: Fix, progress_s: float, reached_s: float) -> Iterable[int]:
        count = min(len(self._corners) - 1, bisect_right(self._early_s, reached_s))
        if self._boxes is None:
            return range(count)
        west, south, east, north = self._boxes[:, :count]
        x_m, y_m = fix.x_m, fix.y_m
        near = np.flatnonzero((west <= x_m) & (x_m <= east) & (south <= y_m) & (y_m <= north))
        if len(near) > _MOST_CANDIDATES:
            gaps_m = self._distances(near, x_m, y_m)
            near = near[gaps_m <= self._side_m]
            at = int(np.searchsorted(near, bisect_left(self._early_s, progress_s)))
            near = near[max(0, at - 4) :][:_MOST_CANDIDATES]
        indices: list[int] = near.tolist()
        return indices

    def _distances(self, segments: NDArray[Any], x_m: float, y_m: float) -> NDArray[Any]:
        start = self._places[segments]
        step, offset = self._places[segments + 1] - start, (x_m, y_m) - start
        along = (offset * step).sum(axis=1) / np.maximum((step * step).sum(axis=1), 1e-12)
        distances: NDArray[Any] = np.hypot(*(offset - along.clip(0, 1)[:, None] * step).T)
        return distances

    def _bounding_boxes(self) -> NDArray[Any]:
        self._places = places = np.array([each[:2] for each in self._corners])
        low, high = np.minimum(places[:-1], places[1:]), np.maximum(places[:-1], places[1:])
        return np.ascontiguousarray(np.hstack([low - self._side_m, high + self._side_m]).T)

    def _within_buffer(
        self, index: int, fix: Fix, low_m: float, high_m: float
    ) -> tuple[float, float, float, float] | None:
        """The part of a segment whose buffer holds the fix, as two fractions of its length.

        They are followed by the fraction that is nearest to the fix, and its distance from there.
        """
        start, end = self._corners[index], self._corners[index + 1]
        east_m, north_m, up_m = end.x_m - start.x_m, end.y_m - start.y_m, end.z_m - start.z_m
        x_m, y_m = fix.x_m - start.x_m, fix.y_m - start.y_m
        length_m2 = east_m * east_m + north_m * north_m
        is_upright = length_m2 < 1e-6
        along = 0.0 if is_upright else (x_m * east_m + y_m * north_m) / length_m2
        distance_m = math.hypot(x_m - along * east_m, y_m - along * north_m)
        if distance_m > self._side_m:
            return None
        enter, leave = 0.0, 1.0
        if not is_upright:
            half = math.sqrt((self._side_m**2 - distance_m**2) / length_m2)
            enter, leave = max(enter, along - half), min(leave, along + half)
        if index == self._slanted:
            high_m += (start.z_m - self._lowest_m) * (1 - enter)
        below_m, above_m = low_m - self._up_m - start.z_m, high_m + self._up_m - start.z_m
        if up_m:
            one, other = below_m / up_m, above_m / up_m
            enter, leave = max(enter, min(one, other)), min(leave, max(one, other))
        elif below_m > 0 or above_m < 0:
            return None
        if enter > leave:
            return None
        if is_upright:
            along = (low_m - start.z_m) / up_m if up_m and low_m > -math.inf else leave
        along = min(max(along, enter), leave)
        z_m = start.z_m + along * up_m
        gap_m = max(0.0, low_m - z_m, z_m - high_m)
        return enter, leave, along, math.hypot(x_m - along * east_m, y_m - along * north_m, gap_m)
