"""Cubic curves through waypoints: ArduCopter's Hermite spline, and a bound on DJI's curves."""

import math

Vector = tuple[float, ...]

STILL: Vector = (0.0, 0.0, 0.0)
# The end tangents are shortened until together they are at most this many chords long.
_MAX_TANGENTS = 4.0
_ERROR_M = 0.25


def difference(end: Vector, start: Vector) -> Vector:
    return tuple(b - a for a, b in zip(start, end, strict=True))


def curve(start: Vector, end: Vector, leaving: Vector, arriving: Vector) -> list[Vector]:
    """ArduCopter's spline, as points after `start` so close that lines between them stay on it."""
    chord = math.dist(start, end)
    tangents = math.hypot(*leaving) + math.hypot(*arriving)
    scale = min(1.0, _MAX_TANGENTS * chord / tangents) if tangents else 0.0
    cubics = [
        (a, scale * u, 3 * (b - a) - scale * (2 * u + v), 2 * (a - b) + scale * (u + v))
        for a, b, u, v in zip(start, end, leaving, arriving, strict=True)
    ]
    # A chord over 1/n of the parameter strays by at most the second derivative / (8 n²).
    bend = max(math.hypot(*(2 * c + 6 * d * t for _, _, c, d in cubics)) for t in (0, 1))
    count = max(1, math.ceil(math.sqrt(bend / (8 * _ERROR_M))))
    shares = [step / count for step in range(1, count)]
    return [*(tuple(a + t * (b + t * (c + t * d)) for a, b, c, d in cubics) for t in shares), end]


def catmull_rom_controls(before: Vector, start: Vector, end: Vector, after: Vector) -> list[Vector]:
    """The Bézier control points of a centripetal Catmull-Rom segment, whose hull contains it."""
    return [start, _control(before, start, end), _control(after, end, start), end]


def _control(outer: Vector, near: Vector, far: Vector) -> Vector:
    """The control point next to `near`. With no point beyond it, the curve starts straight."""
    outer_step, step = math.sqrt(math.dist(outer, near)), math.sqrt(math.dist(near, far))
    if not outer_step or not step:
        return near
    # The tangent at `near`, per unit of the parameter, is a weighted mean of the two chords'.
    weight = step / (outer_step + step)
    return tuple(
        b + step / 3 * (weight * (b - a) / outer_step + (1 - weight) * (c - b) / step)
        for a, b, c in zip(outer, near, far, strict=True)
    )


def bulge_m(controls: list[Vector]) -> tuple[float, float]:
    """How far control points lie from the line between the first and the last: aside, and above."""
    start, chord = controls[0], difference(controls[-1], controls[0])
    aside_m = above_m = 0.0
    for control in controls[1:-1]:
        offset = difference(control, start)
        along = sum(a * b for a, b in zip(offset, chord, strict=True))
        share = min(1, max(0, along / (math.hypot(*chord) ** 2 or 1)))
        x, y, z = (a - share * b for a, b in zip(offset, chord, strict=True))
        aside_m, above_m = max(aside_m, math.hypot(x, y)), max(above_m, abs(z))
    return aside_m, above_m
