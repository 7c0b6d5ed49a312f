"""One flight's errors: its fixes, fitted to the path that was approved."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from skyslot_resolver.monitor.path import Corner

Floats = NDArray[np.float64]

# A fix is compared with so many segments on each side of the one that it should be on.
_NEARBY_SEGMENTS = 6
# Between two segments that are about as near, a second off the schedule counts as this distance.
_METRES_A_SECOND = 0.3
# An error counts once it lasts this long, as it does for the monitor.
_SMOOTH_S = 3


@dataclass(frozen=True, slots=True)
class FlightErrors:
    """How far one flight was from its plan.

    `takeoff_s` is when it left after its approved take-off, and `speed` the share by which it was
    faster than planned. `along_s` is the most that it was off the schedule that those two give.
    `across_m` and `height_m` are its greatest errors, and the last two their root mean squares.
    """

    takeoff_s: float
    speed: float
    along_s: float
    across_m: float
    height_m: float
    across_rms_m: float = 0
    height_rms_m: float = 0


def measure(corners: list[Corner], fixes: Floats, lag_s: float = 0) -> FlightErrors:
    """`fixes` has the rows (time, x, y, z, progress), in seconds after the approved take-off.

    z is NaN where it cannot be compared with the path. `progress` is the planned time of the place
    that the monitor took the fix for. `lag_s` is the delay that the plan itself allows.
    """
    path = np.array(corners)
    moving_s, held_s = (path[:, 3] + path[:, 4]) / 2, path[:, 5]
    time_s, places_m, planned_s = fixes[:, 0], fixes[:, 1:4], fixes[:, 4]
    moved_s = np.interp(planned_s, moving_s + held_s, moving_s)
    waited_s, weights = planned_s - moved_s, np.ones(len(fixes))
    for _ in range(2):
        left_s, stretch = _line(moved_s, time_s - waited_s, weights)
        schedule_s = left_s + held_s + stretch * moving_s
        segment, along, error_m, length_m = _nearest(path[:, :3], schedule_s, time_s, places_m)
        moved_s = moving_s[segment] + along * np.diff(moving_s)[segment]
        waited_s = held_s[segment] + along * np.diff(held_s)[segment]
        # The faster a segment is flown, the better a place on it tells the time.
        weights = (length_m / np.maximum(np.diff(moving_s)[segment], 1e-9)) ** 2
        weights = weights * (along > 0) * (along < 1) + 1e-9
    left_s, stretch = _line(moved_s, time_s - waited_s, weights)

    size = 1 + 2 * int(_SMOOTH_S / 2 / max(float(np.median(np.diff(time_s))), 0.05))
    across_m = median_filter(np.hypot(error_m[:, 0], error_m[:, 1]), size, mode="mirror")
    height_m = median_filter(np.abs(error_m[:, 2]), size, mode="mirror")
    behind_s = median_filter(time_s - left_s - waited_s - stretch * moved_s, size, mode="mirror")
    # The buffer covers the errors in place, so the time that it takes to fly them is no error.
    step_m = np.diff(path[:, :3], axis=0)[segment]
    level_m, climb_m = np.hypot(step_m[:, 0], step_m[:, 1]), np.abs(step_m[:, 2])
    share = np.minimum(across_m.max() / (level_m + 1e-9), height_m.max() / (climb_m + 1e-9))
    covered_s = np.minimum(share, 1) * np.diff(moving_s)[segment]
    slower_s = min(lag_s, max(0.0, stretch - 1) * moving_s[-1])
    off_s = np.maximum(behind_s - (lag_s - slower_s), -behind_s) - covered_s
    is_level = level_m > climb_m if (level_m > climb_m).any() else np.ones(len(fixes), bool)
    return FlightErrors(
        takeoff_s=left_s,
        speed=1 / (stretch - slower_s / max(moving_s[-1], 1e-9)) - 1,
        along_s=max(0.0, float(off_s.max())),
        across_m=float(across_m.max()),
        height_m=float(height_m.max()),
        across_rms_m=float(np.sqrt(np.mean((error_m[:, :2] ** 2).sum(axis=1)))),
        height_rms_m=float(np.sqrt(np.mean(error_m[is_level, 2] ** 2))),
    )


def _line(planned_s: Floats, flown_s: Floats, weights: Floats) -> tuple[float, float]:
    """The least-squares line through flown against planned times, as its start and its slope."""
    middle_s, flown_middle_s = np.average([planned_s, flown_s], axis=1, weights=weights)
    spread_s = planned_s - middle_s
    variance = np.average(spread_s**2, weights=weights)
    slope = np.average(spread_s * flown_s, weights=weights) / variance if variance > 0.1 else 1
    slope = float(np.clip(slope, 0.1, 100))
    return float(flown_middle_s - slope * middle_s), slope


def _nearest(
    corners_m: Floats, schedule_s: Floats, time_s: Floats, places_m: Floats
) -> tuple[NDArray[np.int64], Floats, Floats, Floats]:
    """For each fix: its segment, how far along that it is, its error, and the segment's length.

    Where the place cannot tell how far along it is, as in a hold, the length is 0.
    """
    nearby = np.arange(-_NEARBY_SEGMENTS, _NEARBY_SEGMENTS + 1)
    due = np.searchsorted(schedule_s, time_s) - 1
    segments = np.clip(due[:, None] + nearby, 0, len(corners_m) - 2)
    if len(corners_m) <= len(nearby):
        segments = np.tile(np.arange(len(corners_m) - 1), (len(time_s), 1))
    is_known = ~np.isnan(places_m)[:, None]
    step_m = np.diff(corners_m, axis=0)[segments] * is_known
    offset_m = np.nan_to_num(places_m[:, None] - corners_m[segments])
    squares_m2, span_s = (step_m**2).sum(axis=2), np.diff(schedule_s)[segments]
    since_s = time_s[:, None] - schedule_s[segments]
    by_place = (offset_m * step_m).sum(axis=2) / np.maximum(squares_m2, 1e-9)
    along = np.where(squares_m2 > 1e-6, by_place, since_s / np.maximum(span_s, 1e-9)).clip(0, 1)
    error_m = offset_m - along[..., None] * step_m
    cost_m = np.linalg.norm(error_m, axis=2) + _METRES_A_SECOND * np.abs(since_s - along * span_s)
    best = np.arange(len(time_s)), cost_m.argmin(axis=1)
    length_m = np.where(squares_m2[best] > 1e-6, np.sqrt(squares_m2[best]), 0)
    return segments[best], along[best], error_m[best], length_m
