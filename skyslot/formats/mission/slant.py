"""ArduCopter's slanted first climb.

If a mission is started before the autopilot knows its position, the take-off item can end while
the aircraft is still on the ground. It then climbs in a straight line to its first waypoint.
"""

import copy
from dataclasses import replace

from skyslot.formats.mission.segments import Range, Whereabouts
from skyslot.formats.mission.track import MissionTrack

# It is still over its pad for this long. The service finds home among the volumes that start first.
_OVER_PAD_S = 1.2


def allow_slanted_climb(track: MissionTrack) -> None:
    """Notes that the track so far, from the ground to its first waypoint, may be a slant."""
    moves = [each for each in track.segments if not each.is_stay]
    if any(each.level_m for each in moves):
        track.slanted_segments = len(track.segments)
        # A path can state the slant only for one climb and one straight segment.
        track.is_exact &= len(moves) == 2


def with_slanted_climb(track: MissionTrack) -> MissionTrack:
    """The track with the air under its slant added, and earlier by the climb that a slant saves."""
    if not track.slanted_segments:
        return track
    slanted = track.segments[: track.slanted_segments]
    first = next(index for index, each in enumerate(slanted) if each.level_m)
    depth_m = max(0, slanted[first].start.heights_m.low - track.ground_m)
    left_m = length_m = sum(each.level_m for each in slanted)
    saved_s = sum(each.least_s for each in slanted[:first] if not each.is_stay)

    def changed(fix: Whereabouts) -> Whereabouts:
        (low_m, high_m), (early_s, late_s) = fix.heights_m, fix.times_s
        return fix._replace(
            heights_m=Range(low_m - depth_m * max(0, left_m) / length_m, high_m),
            times_s=Range(max(min(early_s, _OVER_PAD_S), early_s - saved_s), late_s),
        )

    result = copy.copy(track)
    result.segments, result.slanted_segments = track.segments[:first], 0
    for index, segment in enumerate(track.segments[first:], first):
        start = changed(segment.start)
        if index < len(slanted) and segment.speed_mps:
            saved_s += max(0, segment.least_s - segment.level_m / segment.speed_mps)
        left_m = left_m - segment.level_m if index < len(slanted) - 1 else 0
        result.segments.append(replace(segment, start=start, end=changed(segment.end)))
    result.now = changed(track.now)
    return result
