"""A multirotor's braking, after a waypoint that it flies through and at which its speed drops."""

import math

from skyslot.formats.mission.segments import between
from skyslot.formats.mission.track import MissionTrack
from skyslot.formats.mission.vehicle import ACCELERATION_MPS2
from skyslot.formats.plane import XY

# A sharper turn has slowed it already, and a smaller gain is lost in the rounding to seconds.
_SHARP_TURN = math.pi / 2
_LEAST_GAIN_S = 1.0


class Momentum:
    """The speed that an aircraft carries from one segment into the next, and for how far."""

    def __init__(self, track: MissionTrack) -> None:
        self._track = track
        self._set_mps = self._carried_mps = self._left_m = 0.0
        self._arrived_s = -1.0

    def fly(self, xy: XY, height_m: float, speed_mps: float, stop: bool = True) -> None:
        """As `MissionTrack.fly`, but it may start at any speed up to the last segment's."""
        track, start = self._track, self._track.now
        self._enter(xy, speed_mps)
        distance_m = math.dist(start.xy, xy)
        if fast_m := min(self._left_m, distance_m):
            self._left_m -= fast_m
            if fast_m < distance_m and start.radius_m == 0 and len(set(start.heights_m)) == 1:
                share = fast_m / distance_m
                track.wait(0, fast_m / speed_mps - fast_m / self._carried_mps)
                part_m = track.height_m + share * (height_m - track.height_m)
                track.fly(between(start.xy, xy, share), part_m, self._carried_mps, stop=False)
            else:
                track.wait(0, distance_m / speed_mps - distance_m / self._carried_mps)
                speed_mps = self._carried_mps
        track.fly(xy, height_m, speed_mps, stop)
        self._arrived_s = track.now.times_s.low

    def _enter(self, xy: XY, speed_mps: float) -> None:
        """Works out how far along the new segment the old speed bounds the aircraft's progress."""
        track = self._track
        entry_mps = self._carried_mps if self._left_m else self._set_mps
        has_waited = track.now.times_s.low > self._arrived_s
        if has_waited or track.wingborne or track.turn(xy) >= _SHARP_TURN or entry_mps <= speed_mps:
            self._left_m = 0
        elif speed_mps != self._set_mps:
            braking_s = (entry_mps - speed_mps) / ACCELERATION_MPS2
            gain_s = braking_s * (entry_mps - speed_mps) / 2 / speed_mps
            self._carried_mps = entry_mps
            self._left_m = entry_mps * braking_s / 2 if gain_s > _LEAST_GAIN_S else 0
        self._set_mps = speed_mps
