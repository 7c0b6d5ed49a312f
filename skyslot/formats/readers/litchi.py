"""Litchi's waypoint CSV. It holds neither home, nor the cruising speed, nor how a flight ends."""

from dataclasses import replace

from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.mission.finish import Return, finish
from skyslot.formats.mission.reserve import reserve
from skyslot.formats.mission.segments import Range
from skyslot.formats.mission.track import Datum, MissionTrack
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.parsing import values
from skyslot.formats.parsing.properties import Properties
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.parsing.table import CsvTable
from skyslot.formats.plane import XY
from skyslot_schemas.errors import SkyslotError

_RETURN_M = 100.0
_CLIMB_MPS = 5.0
_NO_ACTION, _STAY, _ROTATE = -1, 0, 4
# Photos, recording and tilting the camera, then turning the aircraft.
_ACTION_S = {1: 5.0, 2: 5.0, 3: 5.0, 5: 5.0, _ROTATE: 10.0}


def is_litchi(table: CsvTable) -> bool:
    return table.has("curvesize", "curvesizem", "curvesizeft", "actiontype1", "gimbalmode")


def read(table: CsvTable, reading: Reading) -> list[Draft]:
    """The plan for a Litchi mission."""
    line, first = table.rows[0]
    with at(f"line {line}"):
        start = first.place()
    home, home_amsl_m = reading.home() or (start, None)
    if reading.options.home is None:
        reading.assume("it takes off below the first waypoint; the file has no home (--home)")
    climbs_mps = () if reading.options.climb_mps else (_CLIMB_MPS,)
    above_ground = [_is_above_ground(row, line, reading) for line, row in table.rows]
    datum = Datum("HOME", None if all(above_ground) else home_amsl_m)
    aircraft = vehicle(reading, "multirotor", climbs_mps)
    track = MissionTrack(home, datum, aircraft, reading.options.landing_below_m)
    # With curved turns Litchi skips every action, and the file does not say which mode is set.
    may_skip = any(_curve_m(row, line) > 1 for line, row in table.rows)
    if may_skip:
        reading.assume("it may fly curves or straight lines, with or without its actions")
    reading.assume("it is flown with straight segments or rounded corners, not as Smooth Curves")
    speed_mps = None
    for (line, row), is_above_ground in zip(table.rows, above_ground, strict=True):
        with at(f"line {line}"):
            xy, height_m = track.plane.xy(row.place()), _height_m(row, reading)
            # Only the waypoints can be above ground. Between them it flies straight.
            baseline = Baseline.ground_at(xy) if is_above_ground else Baseline.of("HOME")
            track.count_from(track.now.baseline | baseline)
            if not track.airborne:
                track.lift_off(height_m)
            if xy == track.now.xy:
                track.climb(height_m)
            else:
                track.fly(xy, height_m, speed_mps or _cruise_mps(reading))
            track.count_from(baseline)
            track.may_cut_corner(_curve_m(row, line))
            least_s, most_s = _actions_s(row)
            track.wait(0 if may_skip else least_s, most_s)
            # A waypoint's speed holds until the next waypoint. 0 is the cruising speed.
            speed_mps = abs(row.measure("speed_mps") or 0)
    with at("after the last line"):
        back_mps = reading.option("speed_mps") or speed_mps or _cruise_mps(reading)
        reading.assume(f"it flies home at {back_mps:g} m/s (--speed-mps)")
        finish(track, reading, "return", Return(Range(back_mps, back_mps), _RETURN_M))
    if any(above_ground) and reading.options.home is not None:
        _allow_for_other_ground_at_home(track, track.plane.xy(start), reading)
    return [Draft(reserve(track, reading, reading.takeoff()))]


def _allow_for_other_ground_at_home(track: MissionTrack, first: XY, reading: Reading) -> None:
    """Litchi works out heights above ground as if home were level with the first waypoint's.

    If it is not, they are all off by the difference. That is held too, along the terrain.
    """
    reading.assume(
        "home is level with the ground below the first waypoint; if not, the difference is held "
        "only as far as the ground slopes evenly between waypoints"
    )
    offset = Baseline(frozenset(("AGL", "HOME")), frozenset([(first, 0)]))
    track.segments += [
        replace(each, start=each.start._replace(baseline=offset))
        for each in track.segments
        if each.start.baseline.places and not each.on_ground
    ]


def _cruise_mps(reading: Reading) -> float:
    return reading.needed("speed_mps", "flies at the cruising speed, which Litchi's CSV omits")


def _height_m(row: Properties, reading: Reading) -> float:
    height_m = row.measure("alt_m")
    return reading.needed("alt_m", "has no altitude") if height_m is None else height_m


def _curve_m(row: Properties, line: int) -> float:
    with at(f"line {line}"):
        return row.measure("curve_m") or 0


def _actions_s(row: Properties) -> tuple[float, float]:
    """The least and the most time that a waypoint's actions take."""
    least_s = most_s = 0.0
    for heading, value in row.other.items():
        if not heading.startswith("actiontype"):
            continue
        with at(heading):
            action = values.whole(value)
            if action not in (_NO_ACTION, _STAY, *_ACTION_S):
                raise SkyslotError(f"{action} is not one of Litchi's actions")
        most_s += _ACTION_S.get(action, 0)
        if action == _STAY:
            with at(parameter := heading.replace("type", "param")):
                stay_s = max(0, values.number(row.other.get(parameter), row.decimal)) / 1000
            least_s, most_s = least_s + stay_s, most_s + stay_s
    return least_s, most_s


def _is_above_ground(row: Properties, line: int, reading: Reading) -> bool:
    """Whether a waypoint's height is above the ground under it, and not above home."""
    if reference := reading.altitude_ref():
        if reference not in ("AGL", "HOME"):
            raise SkyslotError(f"Litchi's heights are HOME or AGL, never {reference}")
        return reference == "AGL"
    with at(f"line {line}"), at("altitudemode"):
        if (mode := values.whole(row.other.get("altitudemode", 0))) not in (0, 1):
            raise SkyslotError(f"{mode} is neither 0 (above home) nor 1 (above ground)")
    return mode == 1
