"""A MAVLink mission as a plan: its home, its aircraft and its heights."""

import math
from dataclasses import replace

from skyslot.formats.mission import commands, firmware
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.mavlink import (
    FRAMES,
    LANDINGS,
    POSITIONED,
    TAKEOFFS,
    Item,
    MavCommand,
    Mission,
)
from skyslot.formats.mission.reserve import reserve
from skyslot.formats.mission.track import AT_HOME_M, Datum, MissionTrack
from skyslot.formats.mission.union import union
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.options import MissingOption
from skyslot.formats.parsing.reading import Draft, Reading
from skyslot.formats.plane import Plane
from skyslot_schemas.errors import SkyslotError

_CLIMB_SPEEDS = (2, 3)


def plan(mission: Mission, reading: Reading) -> Draft:
    """The draft of a plan that reserves all that the mission may fly."""
    mission = _with_home(mission, reading)
    kind, candidates = _kind(mission, reading), firmware.candidates(mission, reading)
    read_as = {
        name: [_as_flown(each, name, kind, reading) for each in mission.items]
        for name in candidates
    }
    datum = _datum([each for items in read_as.values() for each in items], mission, reading)
    autopilots, refusals = [], {}
    for name, items in read_as.items():
        flown = replace(mission, items=[_in_datum(each, datum) for each in items])
        try:
            track = _empty_track(flown, kind, datum, reading)
            autopilots.append(Autopilot(flown, track, reading, name, candidates))
            commands.fly(autopilots[-1])
        except SkyslotError as error:
            refusals[name] = error
    for name, refusal in refusals.items():
        if len(refusals) == len(candidates):
            raise refusal
        raise SkyslotError(
            f"{refusal}. That is under {firmware.NAMES[name]}, and the file does not name its "
            "autopilot (--autopilot)"
        )
    track = union([each.track for each in autopilots])
    is_timed = all(each.is_timed for each in autopilots)
    return Draft(reserve(track, reading, reading.takeoff(), is_timed))


def _empty_track(mission: Mission, kind: str, datum: Datum, reading: Reading) -> MissionTrack:
    """The track of the mission's aircraft, on the ground at home."""
    assert mission.home is not None
    climbs_mps = tuple(
        each.params[1]
        for each in mission.items
        if each.command == MavCommand.CHANGE_SPEED
        and each.params[0] in _CLIMB_SPEEDS
        and each.params[1] > 0
    )
    ground_m = (datum.home_amsl_m or 0) if datum.reference == "AMSL" else 0
    aircraft = vehicle(reading, kind, climbs_mps)
    return MissionTrack(mission.home, datum, aircraft, reading.options.landing_below_m, ground_m)


def _with_home(mission: Mission, reading: Reading) -> Mission:
    """The mission with a home: from `--home`, the file, or else its first waypoint."""
    first = next((each.place for each in mission.items if each.place), None)
    if not any(each.command in POSITIONED for each in mission.items):
        raise SkyslotError("the mission has no waypoints")
    if given := reading.home():
        place, home_amsl_m = given
        # The file's height is that of the planned home, and says nothing of any other place.
        is_as_planned = mission.home and math.hypot(*Plane(place).xy(mission.home)) <= AT_HOME_M
        if home_amsl_m is None and is_as_planned:
            home_amsl_m = mission.home_amsl_m
        return replace(mission, home=place, home_amsl_m=home_amsl_m)
    home = mission.home or first
    if home is None:
        raise SkyslotError("the mission has no position; give --home LAT,LNG")
    source = "the planned home" if mission.home else "the first waypoint, as the file has no home"
    reading.assume(f"it takes off at {source}, {home.lat:.6f},{home.lng:.6f} (--home)")
    return replace(mission, home=home)


def _kind(mission: Mission, reading: Reading) -> str:
    """The kind of vehicle: from `--vehicle`, the file, or else its commands."""
    if kind := reading.option("vehicle") or mission.vehicle:
        return str(kind)
    commands = {each.command for each in mission.items}
    if commands & {MavCommand.VTOL_TAKEOFF, MavCommand.VTOL_LAND, MavCommand.VTOL_TRANSITION}:
        reading.assume("the aircraft is a VTOL, going by its commands (--vehicle)")
        return "vtol"
    if MavCommand.SPLINE_WAYPOINT in commands:
        reading.assume("the aircraft is a multirotor, as no other flies splines (--vehicle)")
        return "multirotor"
    raise MissingOption(
        "vehicle",
        "the file does not say whether its aircraft is a multirotor, a fixed-wing or a vtol",
        "--vehicle multirotor",
    )


def _datum(items: list[Item], mission: Mission, reading: Reading) -> Datum:
    """The reference of the mission's heights. A mixture is computed in metres above home."""
    if reading.altitude_ref() == "W84":
        raise SkyslotError("a mission's heights are AGL, AMSL or HOME, never W84")
    flown = [each for each in items if each.height_m is not None]
    if above_sea := [each for each in flown if each.reference == "AMSL"]:
        # Later items may lie in a valley below home. The first cannot.
        _check_above_home(above_sea[0], mission.home_amsl_m)
    references = {each.reference for each in flown}
    references |= {"AGL" for each in items if each.place and each.reference == "AGL"}
    return Datum(references.pop() if len(references) == 1 else "HOME", mission.home_amsl_m)


def _in_datum(item: Item, datum: Datum) -> Item:
    """The item with a height above sea level as metres above home, if the mission mixes them."""
    if datum.reference == "AMSL" or item.reference != "AMSL":
        return item
    home_m = datum.home_amsl_m or 0
    height_m = None if item.height_m is None else item.height_m - home_m
    return replace(item, height_m=height_m, landing_m=item.landing_m and item.landing_m - home_m)


def _as_flown(item: Item, autopilot: str, kind: str, reading: Reading) -> Item:
    """The item with its reference, and without a height that the autopilot does not fly to."""
    reference = reading.altitude_ref() or FRAMES.get(item.frame, "HOME")
    if reference == "AGL" and item.command in LANDINGS:
        # The option says what the heights mean. It does not make an approach follow the terrain.
        reference = "AGL" if FRAMES.get(item.frame) == "AGL" else "HOME"
    item = replace(item, written_m=item.height_m, reference=reference)
    is_ardupilot = autopilot == firmware.ARDUPILOT
    if item.command in LANDINGS:
        spirals = item.has_spiral_approach and is_ardupilot and kind == "vtol" and item.height_m
        return item if spirals else replace(item, height_m=None, landing_m=item.height_m)
    if item.height_m != 0 or not is_ardupilot or item.scan:
        return item
    if item.command not in TAKEOFFS:
        # ArduPlane does fly to a waypoint's height of 0, and to a circle's at sea level.
        is_meant = item.command == MavCommand.WAYPOINT or FRAMES[item.frame] == "AMSL"
        if kind != "multirotor" and item.place and is_meant:
            return item
        reading.assume("a height of 0 keeps the present height, as ArduPilot reads it")
    return replace(item, height_m=None)


def _check_above_home(item: Item, home_m: float | None) -> None:
    assert item.height_m is not None
    if home_m is None:
        raise SkyslotError(
            f"{item}: its height is above sea level, and home's is not known; "
            "give --home LAT,LNG,AMSL_M"
        )
    if item.height_m < home_m:
        raise SkyslotError(
            f"{item}: {item.height_m:g} m above sea level is below home at {home_m:g} m; "
            "if the heights are above home, give --altitude-ref HOME"
        )
