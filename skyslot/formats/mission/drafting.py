"""A MAVLink mission as a plan: its home, its aircraft and its heights."""

from dataclasses import replace

from skyslot.formats.mission import commands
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
from skyslot.formats.mission.vehicle import vehicle
from skyslot.formats.reading import Draft, Reading
from skyslot_schemas.errors import SkyslotError

_CLIMB_SPEEDS = (2, 3)


def plan(mission: Mission, reading: Reading) -> Draft:
    """The draft of a plan that reserves all that the mission may fly."""
    mission = _with_home(mission, reading)
    assert mission.home is not None
    items, datum = _in_one_reference(mission, reading)
    climbs_mps = tuple(
        each.params[1]
        for each in items
        if each.command == Command.CHANGE_SPEED
        and each.params[0] in _CLIMB_SPEEDS
        and each.params[1] > 0
    )
    ground_m = (datum.home_amsl_m or 0) if datum.reference == "AMSL" else 0
    aircraft = vehicle(reading, _kind(mission, reading), climbs_mps)
    track = Track(mission.home, aircraft, reading.options.landing_below_m, ground_m)
    autopilot = Autopilot(replace(mission, items=items), track, reading)
    commands.fly(autopilot)
    return Draft(reserve(track, datum, reading, reading.takeoff(), autopilot.is_timed))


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


def _in_one_reference(mission: Mission, reading: Reading) -> tuple[list[Item], Datum]:
    """The items with all their heights in one reference, and that reference."""
    items = [_without_unset_height(each, mission, reading) for each in mission.items]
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
        return items, Datum(reference, home_m)
    # Heights above home are held over the whole range of the ground, so they cover terrain's too.
    reading.assume(f"heights mix {' and '.join(sorted(references))}; all are held as above home")
    # A level leg may start above any ground, not only home's.
    datum = Datum("HOME", None if "AGL" in references else home_m)
    return [_above_home(each, home_m or 0) for each in items], datum


def _above_home(item: Item, home_m: float) -> Item:
    if FRAMES.get(item.frame) != "AMSL":
        return item
    height_m = None if item.height_m is None else item.height_m - home_m
    return replace(item, height_m=height_m, landing_m=item.landing_m and item.landing_m - home_m)


def _without_unset_height(item: Item, mission: Mission, reading: Reading) -> Item:
    """The item without a height that the autopilot does not fly to."""
    if item.command in LANDINGS:
        return replace(item, height_m=None, landing_m=item.height_m)
    if item.height_m == 0 and mission.firmware != "px4" and item.scan is None:
        if item.command not in TAKEOFFS:
            reading.assume("a height of 0 keeps the present height, as ArduPilot reads it")
        return replace(item, height_m=None)
    return item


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
