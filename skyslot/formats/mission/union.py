"""One track that holds several ways of flying the same mission."""

import copy
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from skyslot.formats.mission.segments import Segment, Whereabouts
from skyslot.formats.mission.slant import with_slanted_climb
from skyslot.formats.mission.track import MissionTrack


def union(tracks: Sequence[MissionTrack]) -> MissionTrack:
    """Everywhere that any of the tracks may be. It is still exact if they share one path."""
    joined = copy.copy(max(tracks, key=lambda each: each.now.times_s.high))
    joined.lands_away_m = max(each.lands_away_m for each in tracks)
    joined.allows_for_relief = any(each.allows_for_relief for each in tracks)
    joined.slowest_mps = min(each.slowest_mps for each in tracks)
    if len(tracks) == 1 or all(each.is_exact and _path(each) == _path(joined) for each in tracks):
        if len(tracks) > 1:
            # One path slants along its first segment, whichever autopilot's track this is.
            joined.slanted_segments = _first_move(joined) * any(e.slanted_segments for e in tracks)
        return joined
    tracks = [with_slanted_climb(each) for each in tracks]
    segments: dict[Hashable, Segment] = {}
    for track in tracks:
        visits: Counter[Hashable] = Counter()
        for segment in track.segments:
            shape = _shape(segment)
            visits[shape] += 1
            known = segments.setdefault((shape, visits[shape]), segment)
            segments[shape, visits[shape]] = replace(
                segment,
                start=_either(segment.start, known.start),
                end=_either(segment.end, known.end),
            )
    joined.is_exact, joined.slanted_segments = False, 0
    joined.segments = sorted(segments.values(), key=lambda segment: segment.start.times_s.low)
    for track in tracks:
        joined.now = _either(joined.now, track.now)
    return joined


def _shape(segment: Segment) -> Hashable:
    """All of a segment but when it starts and how late it may run."""
    places = segment.start[:3], segment.end[:3], segment.also, segment.start.baseline
    return places, segment.on_ground, segment.speed_mps, round(segment.least_s, 6)


def _path(track: MissionTrack) -> list[Hashable]:
    return [_shape(segment) for segment in track.segments if segment.least_s > 0]


def _first_move(track: MissionTrack) -> int:
    """The number of segments up to and including the first that moves over the ground."""
    return next((count for count, each in enumerate(track.segments, 1) if each.level_m), 0)


def _either(fix: Whereabouts, other: Whereabouts) -> Whereabouts:
    return fix._replace(times_s=fix.times_s.including(*other.times_s))
