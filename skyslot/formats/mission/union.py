"""One track that holds several ways of flying the same mission."""

import copy
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from skyslot.formats.mission.track import Fix, Leg, Track


def union(tracks: Sequence[Track]) -> Track:
    """Everywhere that any of the tracks may be. It is still exact if they share one path."""
    joined = copy.copy(max(tracks, key=lambda each: each.now.times_s.high))
    joined.lands_away_m = max(each.lands_away_m for each in tracks)
    joined.leaves_terrain = any(each.leaves_terrain for each in tracks)
    joined.slowest_mps = min(each.slowest_mps for each in tracks)
    if len(tracks) == 1 or all(each.is_exact and _path(each) == _path(joined) for each in tracks):
        return joined
    legs: dict[Hashable, Leg] = {}
    for track in tracks:
        visits: Counter[Hashable] = Counter()
        for leg in track.legs:
            shape = _shape(leg)
            visits[shape] += 1
            known = legs.setdefault((shape, visits[shape]), leg)
            legs[shape, visits[shape]] = replace(
                leg, start=_either(leg.start, known.start), end=_either(leg.end, known.end)
            )
    joined.is_exact = False
    joined.legs = sorted(legs.values(), key=lambda leg: leg.start.times_s.low)
    for track in tracks:
        joined.now = _either(joined.now, track.now)
    return joined


def _shape(leg: Leg) -> Hashable:
    """All of a leg but when it starts and how late it may run."""
    least_s = round(leg.end.times_s.low - leg.start.times_s.low, 6)
    return leg.start[:3], leg.end[:3], leg.also, leg.speed_mps, least_s


def _path(track: Track) -> list[Hashable]:
    return [_shape(leg) for leg in track.legs if leg.end.times_s.low > leg.start.times_s.low]


def _either(fix: Fix, other: Fix) -> Fix:
    return fix._replace(times_s=fix.times_s.including(*other.times_s))
