"""The curve that ArduCopter flies to a spline waypoint: a cubic Hermite segment."""

import math

Vector = tuple[float, ...]

STILL: Vector = (0.0, 0.0, 0.0)
# The end tangents are shortened until together they are at most this many chords long.
_MAX_TANGENTS = 4.0
_ERROR_M = 0.25


def difference(end: Vector, start: Vector) -> Vector:
    return tuple(b - a for a, b in zip(start, end, strict=True))


def curve(start: Vector, end: Vector, leaving: Vector, arriving: Vector) -> list[Vector]:
    """Points after `start`, so close that straight lines between them stay on the curve."""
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
