"""Flies a MAVLink mission on paper, item by item."""

from collections.abc import Callable

from skyslot.formats.mission import moves, waits
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.mavlink import HARMLESS, LANDINGS, POSITIONED, TAKEOFFS, Command, Item
from skyslot.formats.reading import at

_CONDITIONS = (
    Command.CONDITION_DELAY,
    Command.CONDITION_DISTANCE,
    Command.CONDITION_YAW,
    Command.CONDITION_GATE,
)
# Which parameter is the radius.
_CIRCLES: dict[int, int] = {
    Command.LOITER_UNLIMITED: 2,
    Command.LOITER_TURNS: 2,
    Command.LOITER_TIME: 2,
    Command.LOITER_TO_ALT: 1,
}


def _uncounted_jump(pilot: Autopilot, jump: Item) -> None:
    pilot.unbounded(jump.doubt)


_ACTIONS: dict[int, Callable[[Autopilot, Item], None]] = {
    Command.WAYPOINT: moves.waypoint,
    Command.SPLINE_WAYPOINT: moves.spline_waypoint,
    Command.TAKEOFF: moves.take_off,
    Command.VTOL_TAKEOFF: moves.take_off,
    Command.LAND: moves.land,
    Command.VTOL_LAND: moves.land,
    Command.RETURN_TO_LAUNCH: moves.return_to_launch,
    Command.CHANGE_SPEED: moves.change_speed,
    Command.VTOL_TRANSITION: moves.transition,
    Command.SCAN: moves.scan,
    Command.LOITER_UNLIMITED: waits.loiter,
    Command.LOITER_TIME: waits.loiter,
    Command.LOITER_TURNS: waits.loiter_turns,
    Command.LOITER_TO_ALT: waits.loiter_to_alt,
    Command.DELAY: waits.delay,
    Command.PAYLOAD_PLACE: waits.place_payload,
    Command.JUMP: _uncounted_jump,
    Command.JUMP_TO_TAG: _uncounted_jump,
    **dict.fromkeys((*_CONDITIONS, Command.GRIPPER, Command.WINCH), waits.may_wait),
}


def fly(pilot: Autopilot) -> None:
    landed = False
    for item in pilot.steps():
        if landed and item.command in POSITIONED and item.command not in TAKEOFFS:
            if pilot.mission.firmware != "px4":
                pilot.reading.assume(f"it has landed before {item}, and flies no further")
                break
            pilot.reading.assume(f"it takes off again for {item}")
        with at(str(item)):
            _take(pilot, item)
        landed = not pilot.track.airborne and (landed or item.command in LANDINGS)
    if pilot.track.airborne:
        with at("after the last item"):
            moves.end_in_the_air(pilot)
    if not pilot.is_timed:
        _include_everything(pilot)


def _take(pilot: Autopilot, item: Item) -> None:
    if not item.continues:
        pilot.unbounded("waits for the pilot before it goes on")
    if item.command in POSITIONED or item.command in _CONDITIONS:
        pilot.awaits_condition = item.command in _CONDITIONS
    if action := _ACTIONS.get(item.command):
        action(pilot, item)
    elif item.command not in HARMLESS:
        pilot.unbounded(f"command {item.command} is not known, and may move the aircraft")
        pilot.reading.assume(f"{item}, command {item.command}, stays within the mission's area")


def _include_everything(pilot: Autopilot) -> None:
    """A pilot who ends a loop may skip to any item, so the area takes in those not reached."""
    track, items = pilot.track, pilot.mission.items
    track.winged = track.vehicle.kind != "multirotor"
    speeds_mps = [leg.speed_mps or 0 for leg in track.legs]
    speeds_mps += [each.params[1] for each in items if each.command == Command.CHANGE_SPEED]
    swing_m = track.swing_m(max(speeds_mps, default=0))
    for item in items:
        xy = (0, 0) if item.place is None else track.plane.xy(item.place)
        top_m = max(item.height_m or track.ground_m, item.scan.high_m if item.scan else -1e9)
        track.include(xy, _reach_m(item) + swing_m if item.place else 0, top_m)
    for place, above_m in pilot.mission.rally_points:
        track.include(track.plane.xy(place), swing_m, track.ground_m + above_m)


def _reach_m(item: Item) -> float:
    if item.scan:
        return item.scan.radius_m
    if item.command in _CIRCLES:
        return abs(item.params[_CIRCLES[item.command]])
    # Any parameter of an unknown command may be a radius, as an orbit's first is.
    return 0 if item.command in _ACTIONS else max(map(abs, item.params[:3]))
