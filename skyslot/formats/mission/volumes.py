"""A track as ASTM F3548 volumes, each in the height reference that its part is flown in."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from skyslot.formats.mission.baseline import Baseline, Disc, enclosing
from skyslot.formats.mission.segments import Range, Segment, between
from skyslot.formats.mission.track import MissionTrack
from skyslot.formats.parsing.reading import Fields
from skyslot.formats.parsing.values import Place
from skyslot_schemas.astm import MAX_GROUND_PLACES
from skyslot_schemas.base import rfc3339

_LEAST_RADIUS_M = 1.0
_PIECE_M = 150.0
# So many volumes fit in one request, whatever their shapes.
_MAX_VOLUMES = 500


@dataclass(frozen=True)
class Piece:
    """A part of a track: the hull of some discs, between two heights and two times."""

    discs: list[Disc]
    heights_m: Range
    times_s: Range
    baseline: Baseline


def ring(places: list[Place]) -> list[Fields]:
    """Places as a polygon's vertices."""
    return [{"lat": lat, "lng": lng} for lat, lng in places]


def volume(outline: Fields, lower: Fields, upper: Fields, start: datetime, end: datetime) -> Fields:
    """An ASTM F3548 Volume4D."""
    return {
        "volume": {**outline, "altitude_lower": lower, "altitude_upper": upper},
        "time_start": {"value": rfc3339(start)},
        "time_end": {"value": rfc3339(end)},
    }


def altitude(height_m: float, reference: str) -> Fields:
    """An ASTM F3548 Altitude."""
    return {"value": height_m, "reference": reference}


def pieces(track: MissionTrack) -> list[Piece]:
    """The track in few enough pieces for one request. Their times include the speed tolerance."""
    piece_m = max(_PIECE_M, sum(each.level_m for each in track.segments) / _MAX_VOLUMES)
    short = [piece for each in track.segments for piece in _cut(each, piece_m, track.ground_m)]
    size = math.ceil(sum(1 + each.baseline.may_follow_terrain for each in short) / _MAX_VOLUMES)
    runs = (list(run) for _, run in itertools.groupby(short, lambda each: each.baseline))
    return [
        _joined(run[first : first + size], track.vehicle.speed_tolerance)
        for run in runs
        for first in range(0, len(run), size)
    ]


def volumes_operation(
    track: MissionTrack, held: list[Piece], takeoff: datetime, simple_outlines: bool = True
) -> Fields:
    """The `volumes` operation that holds the pieces."""
    volumes = []
    for piece in held:
        vertices = ring(track.plane.hull(piece.discs, simple_outlines))
        start, end = (takeoff + timedelta(seconds=each) for each in piece.times_s)
        baselines = [piece.baseline, *[Baseline.of("AGL")] * piece.baseline.may_follow_terrain]
        for baseline in baselines:
            lower, upper = _limits(track, piece.heights_m, baseline)
            outline = {"outline_polygon": {"vertices": vertices}}
            volumes.append(volume(outline, lower, upper, start, end))
    uppers = [each["volume"]["altitude_upper"] for each in volumes]
    needs_home = any(each["reference"] == "HOME" or "ground_at" in each for each in uppers)
    home_amsl_m = track.datum.home_amsl_m if needs_home else None
    return {"kind": "volumes", "volumes": volumes, "home_amsl_m": home_amsl_m}


def _limits(track: MissionTrack, heights_m: Range, baseline: Baseline) -> tuple[Fields, Fields]:
    """A volume's lower and upper altitude. A floor at or below home's height is the ground."""
    extra: Fields = {}
    if baseline.is_single and baseline.references:
        (reference,) = baseline.references
    else:
        reference = "AGL" if baseline.follows_terrain else "HOME"
        extra = {"ground_at": _circles(track, baseline)}
    if reference == track.datum.reference:
        offset_m = 0.0
    else:
        offset_m = (track.datum.home_amsl_m or 0) * (reference == "AMSL") - track.ground_m
    low_m, high_m = (round((each + offset_m) * 100, 6) for each in heights_m)
    lower = altitude(math.floor(low_m) / 100, reference) | extra
    upper = altitude(math.ceil(high_m) / 100, reference) | extra
    return altitude(0, "AGL") if heights_m.low <= track.ground_m else lower, upper


def _circles(track: MissionTrack, baseline: Baseline) -> list[Fields]:
    """The places whose ground a baseline depends on. The service adds home's stated height."""
    discs = baseline.places | ({((0.0, 0.0), 0.0)} if "HOME" in baseline.references else set())
    return [
        {**track.plane.place(xy)._asdict(), "radius_m": math.ceil(max(_LEAST_RADIUS_M, radius_m))}
        for xy, radius_m in (
            sorted(discs) if len(discs) <= MAX_GROUND_PLACES else [enclosing(discs)]
        )
    ]


def _cut(segment: Segment, piece_m: float, ground_m: float) -> Iterator[Piece]:
    """A segment cut into pieces about `piece_m` long."""
    start, end = segment.start, segment.end
    count = max(1, math.ceil(segment.level_m / max(piece_m, end.radius_m)))
    for index in range(count):
        shares = index / count, (index + 1) / count
        discs = [
            (
                between(start.xy, end.xy, share),
                max(_LEAST_RADIUS_M, start.radius_m + share * (end.radius_m - start.radius_m)),
            )
            for share in shares
        ]
        discs += [(xy, max(_LEAST_RADIUS_M, end.radius_m)) for xy in segment.also]
        # It gets here no sooner than at full speed, and needs full speed for what is left.
        times_s = Range(
            start.times_s.low + shares[0] * segment.least_s,
            end.times_s.high - (1 - shares[1]) * segment.least_s,
        )
        if segment.on_ground:
            yield Piece(discs, Range(ground_m, ground_m), times_s, Baseline.of("AGL"))
            continue
        heights_m = [m for each in shares for m in between(start.heights_m, end.heights_m, each)]
        yield Piece(discs, Range(min(heights_m), max(heights_m)), times_s, start.baseline)


def _joined(run: list[Piece], tolerance: float) -> Piece:
    """One piece that holds a run of them, in whole seconds and with speeds off by `tolerance`."""
    early_s, late_s = run[0].times_s.including(*(s for piece in run for s in piece.times_s))
    return Piece(
        [disc for piece in run for disc in piece.discs],
        run[0].heights_m.including(*(m for piece in run for m in piece.heights_m)),
        Range(math.floor(early_s / (1 + tolerance)), math.floor(late_s / (1 - tolerance)) + 1),
        run[0].baseline,
    )
