"""The exact shapes that make up a footprint under the rule of metres.

A piece with two corners is a segment. The aircraft is somewhere along it, and its floor, ceiling,
earliest time and latest time each run linearly from the first corner to the second. A climb, a
hover and a circle are segments of no length. A piece with three or four corners is a convex part
of an area, with the same heights and times throughout.

Heights are metres above sea level. One that was stated above the ground is added to the ground as
it is given, which may be wrong by `doubt_m`. That error is the same for two such heights, so it
counts only between a height above the ground and one that `is_absolute`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

PIECE = np.dtype(
    [
        ("x_m", np.float64, 4),
        ("y_m", np.float64, 4),
        ("floor_m", np.float64, 2),
        ("ceiling_m", np.float64, 2),
        ("early_s", np.float64, 2),
        ("late_s", np.float64, 2),
        ("radius_m", np.float64),  # A circle's own, without the buffer.
        ("side_m", np.float64),  # The buffer sideways.
        ("up_m", np.float64),  # The buffer in height.
        ("doubt_m", np.float64),
        ("ground_m2", np.float32),  # Its share of an area's ground, with the buffer.
        ("site", np.int16),
        ("corners", np.int8),
        ("is_absolute", np.uint8, 2),  # 1 or 0, for the floor and for the ceiling.
    ],
    align=True,
)
Pieces = NDArray[Any]
NO_PIECES = np.empty(0, PIECE)
Floats = NDArray[np.float64]

# A ceiling above every height, and negated a floor below every height.
SKY_M = 1e5
# Flights exactly their buffers apart are clear, so a buffer counts as this much smaller. Shapes
# with no buffer conflict if they touch, so they count as a tenth of this larger.
NOISE_M = 1e-6


def parts(segments: Pieces, first: Floats, last: Floats) -> Pieces:
    """Each segment from the fraction `first` of its way to the fraction `last`."""
    cut, fractions = segments.copy(), np.column_stack([first, last])
    for name in "x_m", "y_m", "floor_m", "ceiling_m", "early_s", "late_s":
        start, end = segments[name][:, :1], segments[name][:, 1:2]
        cut[name][:, :2] = np.where(fractions == 1, end, start + fractions * (end - start))
    return cut


def fraction_at(ends: Floats, value: float) -> Floats:
    """How far along each segment a quantity that never falls stays at or below `value`."""
    start, rise = ends[:, 0], ends[:, 1] - ends[:, 0]
    whole = (start <= value).astype(np.float64)
    return np.clip(np.divide(value - start, rise, out=whole, where=rise > 0), 0, 1)


def pieces_until(pieces: Pieces, second: int) -> tuple[Pieces, NDArray[np.int64]]:
    """What has been used by `second`, and the index of the piece that each part comes from.

    A segment gives two parts: the way that is surely behind it, and the way that it may be on.
    """
    kept = np.flatnonzero((pieces["early_s"][:, 0] <= second) | (pieces["site"] < 0))
    own = pieces[kept]
    reached = fraction_at(own["early_s"], second)
    passed = np.minimum(fraction_at(own["late_s"], second), reached)
    passed[own["site"] < 0] = reached[own["site"] < 0] = 1
    is_used = np.column_stack([passed > 0, (reached > passed) | (passed == 0)]).ravel()
    first = np.column_stack([np.zeros_like(passed), passed]).ravel()[is_used]
    last = np.column_stack([passed, reached]).ravel()[is_used]
    sources = np.repeat(kept, 2)[is_used]
    cut = parts(pieces[sources], first, last)
    cut["late_s"][cut["site"] >= 0] = np.minimum(cut["late_s"][cut["site"] >= 0], second)
    return cut, sources
