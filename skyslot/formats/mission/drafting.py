"""A MAVLink mission as a plan: its home, its aircraft and its heights."""

from dataclasses import replace

from skyslot.formats.mission import commands, firmware
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.mavlink import (
    FRAMES,
    LANDINGS,
    POSITIONED,
    TAKEOFFS,
    Command,
    Item,
    Mission,
)
from skyslot.formats.mission.reserve import Datum, reserve
from skyslot.formats.mission.track import Track
from skyslot.formats.mission.union import union
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.reading import Draft, Reading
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
        flown = replace(mission, items=[_in_datum(each, datum, mission, reading) for each in items])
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
    return Draft(reserve(track, datum, reading, reading.takeoff(), is_timed))


def _empty_track(mission: Mission, kind: str, datum: Datum, reading: Reading) -> Track:
    """The track of the mission's aircraft, on the ground at home."""
    assert mission.home is not None
    climbs_mps = tuple(
        each.params[1]
        for each in mission.items
        if each.command == Command.CHANGE_SPEED
        and each.params[0] in _CLIMB_SPEEDS
        and each.params[1] > 0
    )
    ground_m = (datum.home_amsl_m or 0) if datum.reference == "AMSL" else 0
    aircraft = vehicle(reading, kind, climbs_mps)
    return Track(mission.home, aircraft, reading.options.landing_below_m, ground_m)


def _with_home(mission: Mission, reading: Reading) -> Mission:
    """The mission with a home: from `--home`, the file, or else its first waypoint."""
    first = next((each.place for each in mission.items if each.place), None)
    if not any(each.command in POSITIONED for each in mission.items):
        raise SkyslotError("the mission has no waypoints")
    if given := reading.home():
        home_amsl_m = mission.home_amsl_m if given[1] is None else given[1]
        return replace(mission, home=given[0], home_amsl_m=home_amsl_m)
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
    if commands & {Command.VTOL_TAKEOFF, Command.VTOL_LAND, Command.VTOL_TRANSITION}:
        reading.assume("the aircraft is a VTOL, going by its commands (--vehicle)")
        return "vtol"
    for each in mission.items:
        pitched = each.command == Command.TAKEOFF and each.params[0] > 0
        if pitched or each.command == Command.LAND_START:
            raise SkyslotError(
                f"{each}: suggests a fixed wing, but the file does not name its aircraft; "
                "give --vehicle fixed-wing or --vehicle multirotor"
            )
    reading.assume("the aircraft is a multirotor; the file does not say (--vehicle)")
    return "multirotor"


def _datum(items: list[Item], mission: Mission, reading: Reading) -> Datum:
    """The one reference in which all the items' heights are held."""
    home_m = mission.home_amsl_m
    flown = [each for each in items if each.height_m is not None]
    forced = reading.altitude_ref()
    if forced == "W84":
        raise SkyslotError("a mission's heights are AGL, AMSL or HOME, never W84")
    references = {forced or FRAMES[each.frame] for each in flown} or {"HOME"}
    if above_sea := [each for each in flown if (forced or FRAMES[each.frame]) == "AMSL"]:
        # Later items may lie in a valley below home. The first cannot.
        _check_above_home(above_sea[0], home_m)
    if len(references) == 1:
        (reference,) = references
        if reference == "HOME":
            reading.assume(
                "heights are above home; an airspace with no ground_amsl_m takes the ground as flat"
            )
        return Datum(reference, home_m)
    # Heights above home are held over the whole range of the ground, so they cover terrain's too.
    reading.assume(f"heights mix {' and '.join(sorted(references))}; all are held as above home")
    # A level leg may start above any ground, not only home's.
    return Datum("HOME", None if "AGL" in references else home_m)


def _in_datum(item: Item, datum: Datum, mission: Mission, reading: Reading) -> Item:
    """The item with its heights in the datum's reference."""
    if reading.altitude_ref() or datum.reference == "AMSL" or FRAMES.get(item.frame) != "AMSL":
        return item
    home_m = mission.home_amsl_m or 0
    height_m = None if item.height_m is None else item.height_m - home_m
    return replace(item, height_m=height_m, landing_m=item.landing_m and item.landing_m - home_m)


def _as_flown(item: Item, autopilot: str, kind: str, reading: Reading) -> Item:
    """The item without a height that the autopilot does not fly to."""
    item = replace(item, written_m=item.height_m)
    is_ardupilot = autopilot == firmware.ARDUPILOT
    if item.command in LANDINGS:
        spirals = item.has_spiral_approach and is_ardupilot and kind == "vtol" and item.height_m
        return item if spirals else replace(item, height_m=None, landing_m=item.height_m)
    if item.height_m != 0 or not is_ardupilot or item.scan:
        return item
    if item.command not in TAKEOFFS:
        # ArduPlane does fly to a waypoint's height of 0, and to a circle's at sea level.
        is_meant = item.command == Command.WAYPOINT or FRAMES[item.frame] == "AMSL"
        if kind != "multirotor" and item.place and is_meant:
            return item
        reading.assume("a height of 0 keeps the present height, as ArduPilot reads it")
    return replace(item, height_m=None)


def _check_above_home(item: Item, home_m: float | None) -> None:
    assert item.height_m is not None
    if home_m is None:
        raise SkyslotError(
            f"{item}: its height is above sea level, and home's is not in the file; "
            "give --home LAT,LNG,AMSL_M"
        )
    if item.height_m < home_m:
        raise SkyslotError(
            f"{item}: {item.height_m:g} m above sea level is below home at {home_m:g} m; "
            "if the heights are above home, give --altitude-ref HOME"
        )
