"""A track as an operation: a path where it is known, volumes where it is not, or one area."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from skyslot.formats.mission.track import Leg, Range, Track, between
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import XY
from skyslot.formats.reading import Fields, Reading
from skyslot_schemas.base import rfc3339
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_FLIGHT_S

AS_AREA = "give --as-area --duration-s S to reserve the whole area for S seconds"

_LEAST_RADIUS_M = 1.0
_AREA_MARGIN_M = 10.0
_PIECE_M = 150.0
# So many volumes fit in one request, whatever their shapes.
_MAX_VOLUMES = 500


@dataclass(frozen=True)
class Datum:
    """What heights are measured from."""

    reference: str
    home_amsl_m: float | None = None

    def fields(self) -> Fields:
        home_amsl_m = self.home_amsl_m if self.reference == "HOME" else None
        return {"altitude_ref": self.reference, "home_amsl_m": home_amsl_m}


@dataclass(frozen=True)
class _Piece:
    """One volume's worth of a track: the hull of some discs, between heights and times."""

    discs: list[tuple[XY, float]]
    heights_m: Range
    times_s: Range


def reserve(
    track: Track, datum: Datum, reading: Reading, takeoff: datetime, is_timed: bool = True
) -> Fields:
    """A plan's `takeoff` and `operation`. Without `is_timed` the track's length is not known."""
    if datum.reference == "AGL" and track.leaves_terrain:
        # Heights above an unknown home span the whole relief, as a level leg from any ground does.
        reading.assume(
            "it does not follow the terrain all the way, so its heights are held over the whole "
            "range of the airspace's ground_amsl_m"
        )
        datum = Datum("HOME")
    if track.lands_away_m:
        reading.option("landing_below_m")  # The track applied it; this marks it as used.
        if track.knows_ground and datum.reference != "AGL":
            reading.assume(
                f"it lands away from home, up to {track.lands_away_m:.0f} m off, on ground at most "
                f"{track.drop_m:g} m lower than home's; a longer descent would outlast the "
                "approval (--landing-below-m)"
            )
    if reading.option("as_area"):
        operation = _area(track, datum, reading, is_timed)
    elif (longest_s := _longest_s(track, track.is_exact)) > MAX_FLIGHT_S:
        raise SkyslotError(f"the flight may last {longest_s} s{_pace(track)}, over 24 hours")
    elif track.is_exact:
        operation = _linear(track, datum, reading)
    else:
        operation = _volumes(track, datum, reading, takeoff)
    return {"takeoff": rfc3339(takeoff), "operation": operation}


def _longest_s(track: Track, as_path: bool = False) -> int:
    """The most that the flight may take. A path gets its speed tolerance from the airspace."""
    tolerance = 0 if as_path else track.vehicle.speed_tolerance
    return math.ceil(track.now.times_s.high / (1 - tolerance))


def _pace(track: Track) -> str:
    """The words that name the speed behind a flight's length."""
    if math.isinf(track.slowest_mps):
        return ""
    return f" at an assumed speed of as little as {track.slowest_mps:g} m/s (--speed-mps)"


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


def _linear(track: Track, datum: Datum, reading: Reading) -> Fields:
    """The path at its earliest times, and how far behind them the flight may fall."""
    waypoints: list[Fields] = []
    speed_mps = first_mps = next((leg.speed_mps for leg in track.legs if leg.speed_mps), 1.0)
    for leg in _without_ends(track.legs):
        if not waypoints:
            waypoints.append(_waypoint(track, leg.start.xy, leg.start.heights_m.low))
        if leg.start[:3] == leg.end[:3]:
            if hold_s := leg.end.times_s.low - leg.start.times_s.low:
                waypoints[-1]["hold_s"] = round(waypoints[-1].get("hold_s", 0) + hold_s, 3)
            continue
        if leg.speed_mps not in (None, speed_mps):
            waypoints[-1]["speed_mps"] = speed_mps = leg.speed_mps
        waypoints.append(_waypoint(track, leg.end.xy, leg.end.heights_m.low))
    early_s, late_s = track.now.times_s
    lag_s = math.ceil(late_s - early_s)
    reading.assume(
        f"the flight takes {early_s:.0f} s at best; every cell is held {lag_s} s longer, "
        "for speeding up, stopping at waypoints and landing"
    )
    return {
        "kind": "linear",
        "waypoints": waypoints,
        "speed_mps": first_mps,
        "climb_mps": track.vehicle.fast_climb_mps,
        "lag_s": lag_s,
        **datum.fields(),
    }


def _without_ends(legs: list[Leg]) -> list[Leg]:
    """Drops the first climb and the last descent, which a path includes by itself."""
    kept = [leg for leg in legs if leg.start[:3] != leg.end[:3] or _lasts(leg)]
    if len(kept) > 1 and _is_vertical(kept[-1]) and kept[-1].end[2] < kept[-1].start[2]:
        kept.pop()
    if not kept:
        raise SkyslotError("the flight never leaves the ground")
    if _is_vertical(kept[0]) and kept[0].end[2] > kept[0].start[2]:
        kept[0] = Leg(kept[0].end, kept[0].end)
    return kept


def _lasts(leg: Leg) -> bool:
    return leg.end.times_s.low > leg.start.times_s.low


def _is_vertical(leg: Leg) -> bool:
    return leg.start.xy == leg.end.xy


def _waypoint(track: Track, xy: XY, height_m: float) -> Fields:
    return {**track.plane.place(xy)._asdict(), "alt_m": round(height_m, 3)}


def _volumes(track: Track, datum: Datum, reading: Reading, takeoff: datetime) -> Fields:
    """A `volumes` operation that holds every leg, with the speed tolerance in its times."""
    length_m = sum(math.dist(leg.start.xy, leg.end.xy) for leg in track.legs)
    piece_m = max(_PIECE_M, length_m / _MAX_VOLUMES)
    pieces = [piece for leg in track.legs for piece in _pieces(leg, piece_m)]
    group = math.ceil(len(pieces) / _MAX_VOLUMES)
    tolerance = track.vehicle.speed_tolerance
    volumes = []
    for first in range(0, len(pieces), group):
        piece = _joined(pieces[first : first + group])
        start_s = math.floor(piece.times_s.low / (1 + tolerance))
        end_s = math.floor(piece.times_s.high / (1 - tolerance)) + 1
        volumes.append(
            volume(
                {"outline_polygon": {"vertices": ring(track.plane.hull(piece.discs))}},
                _floor(piece.heights_m.low, track, datum),
                altitude(math.ceil(piece.heights_m.high * 100) / 100, datum.reference),
                takeoff + timedelta(seconds=start_s),
                takeoff + timedelta(seconds=end_s),
            )
        )
    early_s, late_s = track.now.times_s
    reading.assume(
        f"the exact path is not known, so {len(volumes)} volumes hold all that it may be; the "
        f"flight takes {early_s / (1 + tolerance):.0f} to {late_s / (1 - tolerance):.0f} s, with "
        f"speeds off by up to {tolerance:.0%} (--speed-tolerance)"
    )
    return {"kind": "volumes", "volumes": volumes, "home_amsl_m": datum.fields()["home_amsl_m"]}


def _floor(height_m: float, track: Track, datum: Datum) -> Fields:
    """A volume's lower altitude. At or below home's height, that is the ground."""
    if height_m <= track.ground_m:
        return altitude(0, "AGL")
    return altitude(math.floor(height_m * 100) / 100, datum.reference)


def _pieces(leg: Leg, piece_m: float) -> Iterator[_Piece]:
    """A leg cut into pieces about `piece_m` long."""
    start, end = leg.start, leg.end
    count = max(1, math.ceil(math.dist(start.xy, end.xy) / max(piece_m, end.radius_m)))
    least_s = end.times_s.low - start.times_s.low
    for index in range(count):
        shares = index / count, (index + 1) / count
        discs = [
            (
                between(start.xy, end.xy, share),
                max(_LEAST_RADIUS_M, start.radius_m + share * (end.radius_m - start.radius_m)),
            )
            for share in shares
        ]
        discs += [(xy, max(_LEAST_RADIUS_M, end.radius_m)) for xy in leg.also]
        heights_m = [each for share in shares for each in between(start[2], end[2], share)]
        # It gets here no sooner than at full speed, and needs full speed for what is left.
        first_s = start.times_s.low + shares[0] * least_s
        last_s = end.times_s.high - (1 - shares[1]) * least_s
        yield _Piece(discs, Range(min(heights_m), max(heights_m)), Range(first_s, last_s))


def _joined(pieces: list[_Piece]) -> _Piece:
    return _Piece(
        [disc for piece in pieces for disc in piece.discs],
        pieces[0].heights_m.including(*(each for piece in pieces for each in piece.heights_m)),
        pieces[0].times_s.including(*(each for piece in pieces for each in piece.times_s)),
    )


def _area(track: Track, datum: Datum, reading: Reading, is_timed: bool) -> Fields:
    """An `area` operation round the whole track, for the whole flight."""
    fixes = [fix for leg in track.legs for fix in (leg.start, leg.end)]
    discs = {(fix.xy, fix.radius_m + _AREA_MARGIN_M) for fix in fixes}
    early_s, longest_s = track.now.times_s.low, _longest_s(track)
    duration_s = reading.option("duration_s")
    if not is_timed:
        duration_s = reading.needed("duration_s", "the file does not say how long the flight lasts")
    elif duration_s is None:
        duration_s = longest_s
    elif duration_s < early_s:
        raise SkyslotError(
            f"the flight takes {early_s:.0f} to {longest_s} s{_pace(track)}, so "
            f"--duration-s {duration_s:g} is too short"
        )
    elif duration_s < longest_s:
        reading.assume(f"the flight may take {longest_s} s, which replaces --duration-s")
        duration_s = longest_s
    if is_timed and longest_s > MAX_FLIGHT_S:
        raise SkyslotError(f"the flight may last {longest_s} s{_pace(track)}, over 24 hours")
    ceiling_m = math.ceil(max(fix.heights_m.high for fix in fixes))
    reading.assume(
        f"the flight stays in the area round its whole route, up to {ceiling_m} m "
        f"{datum.reference}, and has landed within {duration_s:g} s"
    )
    return {
        "kind": "area",
        "polygon": ring(track.plane.hull(sorted(discs), simple=False)),
        "ceiling_m": ceiling_m,
        "duration_s": duration_s,
        **datum.fields(),
    }
