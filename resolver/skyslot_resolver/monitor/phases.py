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
# On the ground, heights drift slowly. More than this in `LANDED_AFTER_S` is a climb or a descent.
_SETTLING_M = 4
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


def is_clearly_high(fix: Fix, heights: HeightConverter, ground: Fix | None = None) -> bool:
    """Whether the fix is too high for `on_ground` to be believed.

    `ground` is a fix that was taken on the ground. Near it, no knowledge of the terrain is needed.
    """
    if least_height_m(fix, heights) > _NOISE_M["AGL"]:
        return True
    return ground is not None and distance_m(ground, fix) <= _FLOWN_M and _is_far_above(ground, fix)


def _is_far_above(ground: Fix, fix: Fix) -> bool:
    return rise_m(ground, fix) > _NOISE_M[fix.altitude_ref] + _NOISE_M["AGL"]


@dataclass(slots=True)
class LiftOff:
    """Watches an aircraft on the ground. `rest` is the last fix at which it stood still."""

    rest: Fix | None = None
    first_sign: Fix | None = None
    has_landed: bool = False

    def time_s(self, fix: Fix, heights: HeightConverter, *, is_due: bool) -> float | None:
        """When the aircraft left the ground, once the fixes show that it has.

        Until its take-off `is_due`, it has to gain height: it may be armed, or be carried about.
        """
        rest = self.rest = self.rest or fix
        is_moving = distance_m(rest, fix) > _FLOWN_M
        # An aircraft may have landed on ground that is higher than its home.
        is_parked = self.has_landed and not is_moving and least_height_m(fix, heights) <= 0
        is_high = not (is_parked or is_low(fix, heights))
        is_high |= rise_m(rest, fix) > _NOISE_M[fix.altitude_ref]
        says_flying = fix.on_ground is False
        # `on_ground` may be stuck. Height alone does not show that, as it may be that of a roof.
        is_aloft = is_clearly_high(fix, heights) or (is_due and _is_far_above(rest, fix))
        is_down = fix.on_ground and not (is_moving and is_aloft)
        if is_down or not (is_high or (is_due and (says_flying or is_moving))):
            self.first_sign = None
            if (fix.on_ground and is_low(fix, heights)) or self._is_at_rest(rest, fix):
                self.rest = fix
            return None
        first = self.first_sign = self.first_sign or fix
        # One fix may be a glitch. It is enough only if its height bears out the autopilot's word.
        needed_s = (0 if is_high else 1) if says_flying else 2
        if fix.time_s - first.time_s < needed_s:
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

    def is_down(self, fix: Fix, last: Fix | None) -> bool:
        """Whether it has said `on_ground` for long enough, and its fixes do not contradict that."""
        if not fix.on_ground:
            self.since = None
            return False
        since = self.since or fix
        seconds = max(fix.time_s - since.time_s, LANDED_AFTER_S)
        has_moved = distance_m(since, fix) > _REST_MPS * seconds
        has_moved |= abs(rise_m(since, fix)) > _SETTLING_M
        if has_moved or (last is not None and fix.time_s - last.time_s > _LONGEST_GAP_S):
            since = fix
        self.since = since
        return fix.time_s - since.time_s >= LANDED_AFTER_S
