"""The exact test of two pieces: by how much one may start after the other and still meet it.

Let s and u be how far along each segment its aircraft is. The pairs (s, u) that are too close in
height form a convex polygon, and those too close sideways an ellipse. Times are linear in s and u,
so they are extreme where an edge of the polygon ends or crosses the ellipse, or else where the
ellipse itself is extreme. An area is tested by its edges, and by whether it contains the other.
"""

import math
from typing import Any

import numpy as np

from skyslot_resolver.jit import inner_jit
from skyslot_resolver.separation.pieces import NOISE_M, Floats

# The least and the greatest shift in seconds. If the least is greater, there is none.
Shifts = tuple[float, float]
# A quantity as a constant, plus a factor of s, plus a factor of u.
_Linear = tuple[float, float, float]
# Rows of (s, u): two polygons of up to 8 corners, as one is clipped into the other.
SCRATCH_SHAPE = 16, 2


@inner_jit
def encounter(a: Any, b: Any, with_buffers: bool, scratch: Floats) -> Shifts:
    """The range of a's start minus b's start at which both may be too close at one moment."""
    side_m = _clearance(a["side_m"] + b["side_m"], with_buffers) + a["radius_m"] + b["radius_m"]
    shifts = np.inf, -np.inf
    if _is_beside(a, b, side_m) or _is_beside(b, a, side_m):
        return shifts
    count = _close_in_height(a, b, _clearance(a["up_m"] + b["up_m"], with_buffers), scratch)
    if count == 0:
        return shifts
    for i in range(a["corners"] if a["corners"] > 2 else 1):
        for j in range(b["corners"] if b["corners"] > 2 else 1):
            after_i, after_j = (i + 1) % a["corners"], (j + 1) % b["corners"]
            east = _offset(a["x_m"][i], a["x_m"][after_i], b["x_m"][j], b["x_m"][after_j])
            north = _offset(a["y_m"][i], a["y_m"][after_i], b["y_m"][j], b["y_m"][after_j])
            shifts = _within_reach(a, b, east, north, side_m, scratch, count, shifts)
    for corner in range(count):
        s, u = scratch[corner, 0], scratch[corner, 1]
        if _contains(b, a, s) or _contains(a, b, u):
            shifts = _widened(shifts, a, b, s, u)
    return shifts


@inner_jit
def _clearance(buffers_m: float, with_buffers: bool) -> float:
    return max(buffers_m * with_buffers - NOISE_M, NOISE_M / 10)


@inner_jit
def _is_beside(segment: Any, other: Any, reach_m: float) -> bool:
    """A quick test: whether the other piece lies wholly out of reach on one side of a segment."""
    x, y = segment["x_m"][0], segment["y_m"][0]
    dx, dy = segment["x_m"][1] - x, segment["y_m"][1] - y
    least, most = np.inf, -np.inf
    for corner in range(other["corners"]):
        left = dx * (other["y_m"][corner] - y) - dy * (other["x_m"][corner] - x)
        least, most = min(least, left), max(most, left)
    return bool(segment["corners"] == 2 and max(least, -most) > reach_m * _length(dx, dy))


@inner_jit
def _length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)  # Several times quicker than math.hypot.


@inner_jit
def _offset(a_start: float, a_end: float, b_start: float, b_end: float) -> _Linear:
    """A quantity of a at s, less one of b at u."""
    return a_start - b_start, a_end - a_start, b_start - b_end


@inner_jit
def _at(linear: _Linear, s: float, u: float) -> float:
    return linear[0] + linear[1] * s + linear[2] * u


@inner_jit
def _widened(shifts: Shifts, a: Any, b: Any, s: float, u: float) -> Shifts:
    """The range with the shifts at which a is at s while b is at u."""
    most, least = _lags(a, b)
    return min(shifts[0], -_at(most, s, u)), max(shifts[1], -_at(least, s, u))


@inner_jit
def _lags(a: Any, b: Any) -> tuple[_Linear, _Linear]:
    """How much later a reaches its place than b does: at most, and at least."""
    return (
        _offset(a["late_s"][0], a["late_s"][1], b["early_s"][0], b["early_s"][1]),
        _offset(a["early_s"][0], a["early_s"][1], b["late_s"][0], b["late_s"][1]),
    )


@inner_jit
def _close_in_height(a: Any, b: Any, up_m: float, polygon: Floats) -> int:
    """Writes the corners of the (s, u) that are too close in height, and counts them."""
    for corner in range(4):
        polygon[corner, 0], polygon[corner, 1] = corner in (1, 2), corner >= 2
    above = _offset(a["floor_m"][0], a["floor_m"][1], b["ceiling_m"][0], b["ceiling_m"][1])
    doubt_m = a["doubt_m"] * (a["is_absolute"][0] != b["is_absolute"][1])
    count = _clip(polygon, 0, 4, 8, (above[0] - up_m - doubt_m, above[1], above[2]))
    under = _offset(a["ceiling_m"][0], a["ceiling_m"][1], b["floor_m"][0], b["floor_m"][1])
    doubt_m = a["doubt_m"] * (a["is_absolute"][1] != b["is_absolute"][0])
    return _clip(polygon, 8, count, 0, (-under[0] - up_m - doubt_m, -under[1], -under[2]))


@inner_jit
def _clip(rows: Floats, source: int, count: int, target: int, excess: _Linear) -> int:
    """Copies the part of a convex polygon where `excess` is at most 0 (Sutherland-Hodgman)."""
    kept = 0
    for corner in range(count):
        s, u = rows[source + corner, 0], rows[source + corner, 1]
        after = source + (corner + 1) % count
        next_s, next_u = rows[after, 0], rows[after, 1]
        here, there = _at(excess, s, u), _at(excess, next_s, next_u)
        if here <= 0:
            rows[target + kept, 0], rows[target + kept, 1] = s, u
            kept += 1
        if (here <= 0) != (there <= 0):
            along = here / (here - there)
            rows[target + kept, 0] = s + along * (next_s - s)
            rows[target + kept, 1] = u + along * (next_u - u)
            kept += 1
    return kept


@inner_jit
def _within_reach(
    a: Any,
    b: Any,
    east: _Linear,
    north: _Linear,
    reach_m: float,
    polygon: Floats,
    count: int,
    shifts: Shifts,
) -> Shifts:
    """Widens `shifts` by the part of the polygon in which (east, north) is within reach."""
    for corner in range(count):
        s, u = polygon[corner, 0], polygon[corner, 1]
        after = (corner + 1) % count
        ds, du = polygon[after, 0] - s, polygon[after, 1] - u
        dx, dy = east[1] * ds + east[2] * du, north[1] * ds + north[2] * du
        first, last = _chord(_at(east, s, u), _at(north, s, u), dx, dy, reach_m)
        if first <= last:
            shifts = _widened(shifts, a, b, s + first * ds, u + first * du)
            shifts = _widened(shifts, a, b, s + last * ds, u + last * du)
    determinant = east[1] * north[2] - east[2] * north[1]
    if abs(determinant) < 1e-9:  # Parallel: the ellipse is a strip, and has no extreme of its own.
        return shifts
    most, least = _lags(a, b)
    for lag, sign in (most, 1.0), (least, -1.0):
        # The direction on the ground in which the lag grows fastest. Any serves if it is constant.
        x = sign * (north[2] * lag[1] - north[1] * lag[2]) / determinant
        y = sign * (east[1] * lag[2] - east[2] * lag[1]) / determinant
        scale = reach_m / max(_length(x, y), 1e-100)
        x, y = x * scale - east[0], y * scale - north[0]
        s = (north[2] * x - east[2] * y) / determinant
        u = (east[1] * y - north[1] * x) / determinant
        if 0 <= s <= 1 and 0 <= u <= 1 and _is_inside(polygon, count, s, u):
            shifts = _widened(shifts, a, b, s, u)
    return shifts


@inner_jit
def _chord(x: float, y: float, dx: float, dy: float, radius: float) -> tuple[float, float]:
    """The fractions of the way from (x, y) by (dx, dy) that lie within `radius` of zero."""
    length = _length(dx, dy)
    if length < 1e-12:
        return 0.0, (1.0 if _length(x, y) <= radius else -1.0)
    along, across = -(x * dx + y * dy) / length, (x * dy - y * dx) / length
    if abs(across) > radius:
        return 0.0, -1.0
    half = math.sqrt((radius - across) * (radius + across))
    return max(0.0, (along - half) / length), min(1.0, (along + half) / length)


@inner_jit
def _is_inside(polygon: Floats, count: int, s: float, u: float) -> bool:
    """Whether (s, u) is in a convex polygon whose corners run anticlockwise."""
    for corner in range(count):
        after = (corner + 1) % count
        ds, du = polygon[after, 0] - polygon[corner, 0], polygon[after, 1] - polygon[corner, 1]
        turn = ds * (u - polygon[corner, 1]) - du * (s - polygon[corner, 0])
        if turn < -1e-15:
            return False
    return True


@inner_jit
def _contains(area: Any, other: Any, along: float) -> bool:
    """Whether a piece is an area that contains the point so far along the other's first edge."""
    if area["corners"] < 3:
        return False
    x = other["x_m"][0] + along * (other["x_m"][1] - other["x_m"][0])
    y = other["y_m"][0] + along * (other["y_m"][1] - other["y_m"][0])
    is_inside = False
    for corner in range(area["corners"]):
        after = (corner + 1) % area["corners"]
        x0, y0 = area["x_m"][corner], area["y_m"][corner]
        x1, y1 = area["x_m"][after], area["y_m"][after]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            is_inside = not is_inside
    return is_inside
