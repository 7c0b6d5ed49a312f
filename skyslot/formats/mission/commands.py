"""The interpreter of a MAVLink mission: which function models each command."""

from collections.abc import Callable

from skyslot.formats.mission import landing, loiters, navigation, takeoff
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.mission.firmware import PX4
from skyslot.formats.mission.mavlink import (
    LANDINGS,
    PASSIVE,
    POSITIONED,
    TAKEOFFS,
    Item,
    MavCommand,
)
from skyslot.formats.mission.slant import allow_slanted_climb
from skyslot.formats.parsing.reading import at
from skyslot_schemas.errors import SkyslotError

_CONDITIONS = (
    MavCommand.CONDITION_DELAY,
    MavCommand.CONDITION_DISTANCE,
    MavCommand.CONDITION_YAW,
    MavCommand.CONDITION_GATE,
)
# Which parameter is the radius.
_CIRCLES: dict[int, int] = {
    MavCommand.LOITER_UNLIMITED: 2,
    MavCommand.LOITER_TURNS: 2,
    MavCommand.LOITER_TIME: 2,
    MavCommand.LOITER_TO_ALT: 1,
}


def _uncounted_jump(autopilot: Autopilot, jump: Item) -> None:
    autopilot.require_area(jump.why_uncounted)


_ACTIONS: dict[int, Callable[[Autopilot, Item], None]] = {
    MavCommand.WAYPOINT: navigation.waypoint,
    MavCommand.SPLINE_WAYPOINT: navigation.spline_waypoint,
    MavCommand.TAKEOFF: takeoff.take_off,
    MavCommand.VTOL_TAKEOFF: takeoff.take_off,
    MavCommand.LAND: landing.land,
    MavCommand.VTOL_LAND: landing.land,
    MavCommand.RETURN_TO_LAUNCH: landing.return_to_launch,
    MavCommand.CHANGE_SPEED: navigation.change_speed,
    MavCommand.VTOL_TRANSITION: takeoff.transition,
    MavCommand.SCAN: navigation.scan,
    MavCommand.LOITER_UNLIMITED: loiters.loiter,
    MavCommand.LOITER_TIME: loiters.loiter,
    MavCommand.LOITER_TURNS: loiters.loiter_turns,
    MavCommand.LOITER_TO_ALT: loiters.loiter_to_alt,
    MavCommand.DELAY: loiters.delay,
    MavCommand.PAYLOAD_PLACE: landing.place_payload,
    **dict.fromkeys((*_CONDITIONS, MavCommand.GRIPPER, MavCommand.WINCH), loiters.may_wait),
    MavCommand.CONDITION_GATE: navigation.gate,
    MavCommand.JUMP: _uncounted_jump,
    MavCommand.JUMP_TO_TAG: _uncounted_jump,
}


def fly(autopilot: Autopilot) -> None:
    """Works through the mission, adding every move to the autopilot's track."""
    landed = False
    for item in autopilot.steps():
        if landed and item.command in POSITIONED and item.command not in TAKEOFFS:
            if not autopilot.is_px4:
                autopilot.reading.assume(f"it has landed before {item}, and flies no further")
                break
            autopilot.reading.assume(f"it takes off again for {item}")
        elif landed and item.command in TAKEOFFS and not autopilot.is_px4:
            autopilot.reading.assume(
                f"it goes on to {item} as soon as it has landed, which ArduPilot does only if "
                "MIS_OPTIONS says so"
            )
        with at(str(item)):
            _take(autopilot, item)
        # Only ArduCopter returns without leaving the mission.
        leaves_mission = autopilot.is_px4 or autopilot.is_arduplane
        if (
            item.command == MavCommand.RETURN_TO_LAUNCH
            and autopilot.track.has_landed
            and leaves_mission
        ):
            break
        landed = not autopilot.track.airborne and (landed or item.command in LANDINGS)
    if autopilot.track.airborne:
        with at("after the last item"):
            landing.end_in_the_air(autopilot)
    if not autopilot.is_timed:
        _include_everything(autopilot)


def _take(autopilot: Autopilot, item: Item) -> None:
    """Carries out one item."""
    if item.is_at_zero and autopilot.candidates == (PX4,):
        raise SkyslotError("is at 0,0, and PX4 would head for 0° N, 0° E; give it a position")
    if item.is_at_zero and autopilot.is_px4:
        autopilot.reading.assume(
            f"{item}, at 0,0, is where the aircraft is by then, as ArduPilot reads it; do not fly "
            "this file with PX4, which would head for 0° N, 0° E (--autopilot)"
        )
    # ArduPilot ignores this flag, so only a ground station's own file counts against it.
    if not item.continues and (autopilot.is_px4 or autopilot.mission.firmware):
        autopilot.require_area("waits for the pilot before it goes on")
    if item.command in POSITIONED or item.command in _CONDITIONS:
        autopilot.awaits_condition = item.command in _CONDITIONS
    if action := _ACTIONS.get(item.command):
        is_move = item.command in POSITIONED and item.command not in LANDINGS
        (_move if is_move else action)(autopilot, item)
    elif item.command not in PASSIVE:
        autopilot.require_area(f"command {item.command} is not known, and may move the aircraft")
        autopilot.reading.assume(f"{item}, command {item.command}, stays within the mission's area")


def _move(autopilot: Autopilot, item: Item) -> None:
    """Carries out an item with a position or a height, in that item's height reference."""
    track = autopilot.track
    is_takeoff = item.command in TAKEOFFS
    # These may end at the height that the aircraft had, or at one that a launch gave it.
    may_keep_height = item.command == MavCommand.PAYLOAD_PLACE or (
        is_takeoff and (track.airborne or track.vehicle.kind == "fixed-wing")
    )
    autopilot.use_reference_of(item)
    _ACTIONS[item.command](autopilot, item)
    if item.height_m is not None and not may_keep_height:
        track.count_from(Baseline.of(item.reference))
    if autopilot.may_climb_on_slant and not is_takeoff:
        autopilot.may_climb_on_slant = False
        if item.height_m is not None and not track.has_landed:
            allow_slanted_climb(track)


def _include_everything(autopilot: Autopilot) -> None:
    """Adds the items not reached to the area, as a pilot who ends a loop may skip to any."""
    track, items = autopilot.track, autopilot.mission.items
    track.wingborne = track.vehicle.kind != "multirotor"
    speeds_mps = [segment.speed_mps or 0 for segment in track.segments]
    speeds_mps += [each.params[1] for each in items if each.command == MavCommand.CHANGE_SPEED]
    turn_diameter_m = track.turn_diameter_m(max(speeds_mps, default=0))
    for item in items:
        xy = (0, 0) if item.place is None else track.plane.xy(item.place)
        top_m = max(item.height_m or track.ground_m, item.scan.high_m if item.scan else -1e9)
        reference = track.datum.reference if item.height_m is None else item.reference
        track.include(xy, _reach_m(item) + turn_diameter_m if item.place else 0, top_m, reference)
    reference = track.datum.reference.replace("AGL", "HOME")
    for place, above_m in autopilot.mission.rally_points:
        track.include(track.plane.xy(place), turn_diameter_m, track.ground_m + above_m, reference)


def _reach_m(item: Item) -> float:
    """How far from its position an item may take the aircraft."""
    if item.scan:
        return item.scan.radius_m
    if item.command in _CIRCLES:
        return abs(item.params[_CIRCLES[item.command]])
    # Any parameter of an unknown command may be a radius, as an orbit's first is.
    return 0 if item.command in _ACTIONS else max(map(abs, item.params[:3]))
