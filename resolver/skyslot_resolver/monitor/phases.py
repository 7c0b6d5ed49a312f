"""Telling from noisy fixes that an aircraft has left the ground, or has come down."""

import math
from dataclasses import dataclass

from skyslot_resolver.monitor.heights import HeightConverter
from skyslot_resolver.monitor.route import Fix

LANDED_AFTER_S = 5
# On the ground, logged heights above home drifted by 7 m, and heights above the sea by 34 m.
_NOISE_M = {"AGL": 10, "HOME": 10, "AMSL": 40, "W84": 40}
# An aircraft that is slower than this may be at rest, with its fixes drifting.
_REST_MPS, _REST_CLIMB_MPS = 2.5, 0.4
_FLOWN_M = 30
# Fixes that are further apart in time than this do not show what happened between them.
_LONGEST_GAP_S = 10


def distance_m(one: Fix, other: Fix) -> float:
    return math.hypot(one.x_m - other.x_m, one.y_m - other.y_m)


def rise_m(earlier: Fix, later: Fix) -> float:
    return later.alt_m - earlier.alt_m if earlier.altitude_ref == later.altitude_ref else 0.0


def least_height_m(fix: Fix, heights: HeightConverter) -> float:
    """How far the fix surely is above the ground, beyond what noise can explain."""
    low_m = heights.convert(fix.alt_m, fix.altitude_ref, "AGL", fix.x_m, fix.y_m)[0]
    return low_m - _NOISE_M[fix.altitude_ref]


def is_low(fix: Fix, heights: HeightConverter) -> bool:
    """Whether the fix's height could be noise on the ground. Home counts as ground."""
    is_above_home = fix.altitude_ref == "HOME" and fix.alt_m > _NOISE_M["HOME"]
    return not is_above_home and least_height_m(fix, heights) <= 0


@dataclass(slots=True)
class LiftOff:
    """Watches an aircraft on the ground. `rest` is the last fix at which it stood still."""

    rest: Fix | None = None
    first_sign: Fix | None = None

    def time_s(self, fix: Fix, heights: HeightConverter, *, is_due: bool) -> float | None:
        """When the aircraft left the ground, once the fixes show that it has.

        Until its take-off `is_due`, it has to gain height: it may be armed, or be carried about.
        """
        rest = self.rest = self.rest or fix
        is_high = not is_low(fix, heights) or rise_m(rest, fix) > _NOISE_M[fix.altitude_ref]
        is_moving = distance_m(rest, fix) > _FLOWN_M
        says_flying = fix.on_ground is False
        if fix.on_ground or not (is_high or (is_due and (says_flying or is_moving))):
            self.first_sign = None
            if fix.on_ground or self._is_at_rest(rest, fix):
                self.rest = fix
            return None
        first = self.first_sign = self.first_sign or fix
        # One fix may be a glitch. It is enough only if its height bears out the autopilot's word.
        if fix.time_s - first.time_s < 1 and not (says_flying and is_high):
            return None
        is_exact = says_flying and rest.on_ground and first.time_s - rest.time_s <= 2
        return first.time_s if is_exact else rest.time_s

    @staticmethod
    def _is_at_rest(rest: Fix, fix: Fix) -> bool:
        seconds = fix.time_s - rest.time_s
        return (
            seconds >= 1
            and distance_m(rest, fix) < _REST_MPS * seconds
            and rise_m(rest, fix) < _REST_CLIMB_MPS * seconds
        )


@dataclass(slots=True)
class TouchDown:
    """Watches a flying aircraft. `since` is the fix from which it has said `on_ground`."""

    since: Fix | None = None

    def is_down(self, fix: Fix, last: Fix | None, heights: HeightConverter) -> bool:
        """Whether it has said `on_ground` for long enough, and its fixes do not contradict that."""
        if not fix.on_ground or least_height_m(fix, heights) > _NOISE_M["AGL"]:
            self.since = None
            return False
        since = self.since or fix
        seconds = max(fix.time_s - since.time_s, LANDED_AFTER_S)
        has_moved = distance_m(since, fix) > _REST_MPS * seconds
        has_moved |= abs(rise_m(since, fix)) > _NOISE_M[fix.altitude_ref]
        if has_moved or (last is not None and fix.time_s - last.time_s > _LONGEST_GAP_S):
            since = fix
        self.since = since
        return fix.time_s - since.time_s >= LANDED_AFTER_S
