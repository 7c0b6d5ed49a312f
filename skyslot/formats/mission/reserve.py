"""A track as an operation: a path where it is known, volumes where it is not, or one area."""

import math
from dataclasses import replace
from datetime import datetime

from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.mission.segments import Range, Segment
from skyslot.formats.mission.slant import with_slanted_climb
from skyslot.formats.mission.track import MissionTrack
from skyslot.formats.mission.volumes import Piece, pieces, ring, volumes_operation
from skyslot.formats.parsing.reading import Fields, Reading
from skyslot.formats.plane import XY
from skyslot_schemas.base import rfc3339
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_FLIGHT_S

AS_AREA = "give --as-area --duration-s S to reserve the whole area for S seconds"

_AREA_MARGIN_M = 10.0


def reserve(
    track: MissionTrack, reading: Reading, takeoff: datetime, is_timed: bool = True
) -> Fields:
    """A plan's `takeoff` and `operation`. Without `is_timed` the track's length is not known."""
    if not track.has_one_reference:
        reading.assume("its heights have several references, and each part is held in its own")
    elif track.datum.reference == "HOME":
        reading.assume("heights are above home")
    if track.allows_for_relief:
        reading.assume(
            "where it changes between terrain following and level flight, it has time to climb or "
            "descend 1 m for every 5 m from home or to its landing, up to 300 m"
        )
    if track.lands_away_m:
        reading.option("landing_below_m")  # The track applied it; this marks it as used.
        if track.knows_ground and track.datum.reference != "AGL":
            reading.assume(
                f"it lands away from home, up to {track.lands_away_m:.0f} m off, on ground at most "
                f"{track.drop_m:g} m lower than home's; a longer descent would outlast the "
                "approval (--landing-below-m)"
            )
    is_path = track.is_exact and track.has_one_reference
    if reading.option("as_area"):
        operation = _area(track, reading, takeoff, is_timed)
    elif (longest_s := _longest_s(track, is_path)) > MAX_FLIGHT_S:
        raise SkyslotError(f"the flight may last {longest_s} s{_pace(track)}, over 24 hours")
    elif is_path:
        operation = _linear(track, reading)
    else:
        operation = _volumes(with_slanted_climb(track), reading, takeoff)
    return {"takeoff": rfc3339(takeoff), "operation": operation}


def _longest_s(track: MissionTrack, as_path: bool = False) -> int:
    """The most that the flight may take. A path gets its speed tolerance from the airspace."""
    tolerance = 0 if as_path else track.vehicle.speed_tolerance
    return math.ceil(track.now.times_s.high / (1 - tolerance))


def _pace(track: MissionTrack) -> str:
    """The words that name the speed behind a flight's length."""
    if math.isinf(track.slowest_mps):
        return ""
    return f" at an assumed speed of as little as {track.slowest_mps:g} m/s (--speed-mps)"


def _linear(track: MissionTrack, reading: Reading) -> Fields:
    """The path at its earliest times, and how far behind them the flight may fall."""
    waypoints: list[Fields] = []
    speed_mps = first_mps = next((each.speed_mps for each in track.segments if each.speed_mps), 1.0)
    for segment in _without_ends(track.segments):
        if not waypoints:
            waypoints.append(_waypoint(track, segment.start.xy, segment.start.heights_m.low))
        if segment.is_stay:
            if segment.least_s:
                waypoints[-1]["hold_s"] = round(waypoints[-1].get("hold_s", 0) + segment.least_s, 3)
            continue
        if segment.speed_mps not in (None, speed_mps):
            waypoints[-1]["speed_mps"] = speed_mps = segment.speed_mps
        waypoints.append(_waypoint(track, segment.end.xy, segment.end.heights_m.low))
    early_s, late_s = track.now.times_s
    lag_s = math.ceil(late_s - early_s)
    reading.assume(
        f"the flight takes {early_s:.0f} s at best; each place is held {lag_s} s longer, "
        "for speeding up, stopping at waypoints and landing"
    )
    return {
        "kind": "linear",
        "waypoints": waypoints,
        "speed_mps": first_mps,
        "climb_mps": track.vehicle.fast_climb_mps,
        "lag_s": lag_s,
        "slanted_climb": bool(track.slanted_segments) or None,
        **track.datum.fields(),
    }


def _without_ends(segments: list[Segment]) -> list[Segment]:
    """Drops the first climb and the last descent, which a path includes by itself."""
    kept = [each for each in segments if not each.is_stay or each.least_s > 0]
    if len(kept) > 1 and not kept[-1].level_m and kept[-1].end.heights_m < kept[-1].start.heights_m:
        kept.pop()
    if not kept:
        raise SkyslotError("the flight never leaves the ground")
    if not kept[0].level_m and kept[0].end.heights_m > kept[0].start.heights_m:
        kept[0] = Segment(kept[0].end, kept[0].end)
    return kept


def _waypoint(track: MissionTrack, xy: XY, height_m: float) -> Fields:
    return {**track.plane.place(xy)._asdict(), "alt_m": round(height_m, 3)}


def _volumes(track: MissionTrack, reading: Reading, takeoff: datetime) -> Fields:
    """A `volumes` operation that holds every segment, with the speed tolerance in its times."""
    operation = volumes_operation(track, pieces(track), takeoff)
    (early_s, late_s), tolerance = track.now.times_s, track.vehicle.speed_tolerance
    reading.assume(
        f"the exact path is not known, so {len(operation['volumes'])} volumes hold all that it may "
        f"be; the flight takes {early_s / (1 + tolerance):.0f} to {late_s / (1 - tolerance):.0f} "
        f"s, with speeds off by up to {tolerance:.0%} (--speed-tolerance)"
    )
    return operation


def _area(track: MissionTrack, reading: Reading, takeoff: datetime, is_timed: bool) -> Fields:
    """The area round the whole track, for the whole flight.

    An `area` has one ceiling, so a track with several height references gets a volume for each.
    """
    fixes = [fix for each in track.segments for fix in (each.start, each.end)]
    discs = sorted({(fix.xy, fix.radius_m + _AREA_MARGIN_M) for fix in fixes})
    duration_s = _area_duration_s(track, reading, is_timed)
    ceiling_m = math.ceil(max(fix.heights_m.high for fix in fixes))
    top = f"{ceiling_m} m {track.datum.reference}" if track.has_one_reference else "its top"
    reading.assume(
        f"the flight stays in the area round its whole route, up to {top}, and has landed within "
        f"{duration_s:g} s"
    )
    if not track.has_one_reference:
        held = [
            Piece(discs, Range(track.ground_m, top_m), Range(0, duration_s), baseline)
            for baseline, top_m in _ceilings(track)
        ]
        return volumes_operation(track, held, takeoff, simple_outlines=False)
    return {
        "kind": "area",
        "polygon": ring(track.plane.hull(discs, simple=False)),
        "ceiling_m": ceiling_m,
        "duration_s": duration_s,
        **track.datum.fields(),
    }


def _ceilings(track: MissionTrack) -> list[tuple[Baseline, float]]:
    """The greatest height in each set of references, with all the places that it depends on."""
    found: dict[Baseline, tuple[Baseline, float]] = {}
    for segment in (each for each in track.segments if not each.on_ground):
        baseline = segment.start.baseline
        key = replace(baseline, places=frozenset())
        known, top_m = found.get(key, (baseline, -math.inf))
        top_m = max(top_m, segment.start.heights_m.high, segment.end.heights_m.high)
        found[key] = known | baseline, top_m
    return list(found.values())


def _area_duration_s(track: MissionTrack, reading: Reading, is_timed: bool) -> float:
    """How long an area is held: for `--duration-s`, and no less than the flight may take."""
    if not is_timed:
        return reading.needed("duration_s", "the file does not say how long the flight lasts")
    early_s, longest_s = track.now.times_s.low, _longest_s(track)
    duration_s: float = reading.option("duration_s") or longest_s
    if duration_s < early_s:
        raise SkyslotError(
            f"the flight takes {early_s:.0f} to {longest_s} s{_pace(track)}, so "
            f"--duration-s {duration_s:g} is too short"
        )
    if longest_s > MAX_FLIGHT_S:
        raise SkyslotError(f"the flight may last {longest_s} s{_pace(track)}, over 24 hours")
    if duration_s < longest_s:
        reading.assume(f"the flight may take {longest_s} s, which replaces --duration-s")
    return max(duration_s, longest_s)
