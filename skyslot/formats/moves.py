"""The items that take an aircraft somewhere, allowing for what PX4 and ArduPilot each do."""

import math

from skyslot.formats import spline
from skyslot.formats import vehicle as craft
from skyslot.formats.autopilot import Autopilot
from skyslot.formats.finish import finish, land_here, return_home
from skyslot.formats.mavlink import LANDINGS, POSITIONED, Command, Item
from skyslot.formats.track import Span

# The autopilots' default heights for a multirotor's return, above home.
_RETURN_M = {"ardupilot": 15.0, "px4": 30.0, None: 30.0}
_WINGED_RETURN_M = 100.0
_FLOWN_THROUGH = (
    Command.WAYPOINT,
    Command.SPLINE_WAYPOINT,
    Command.LOITER_UNLIMITED,
    Command.LOITER_TIME,
    Command.PAYLOAD_PLACE,
)
_TO_WING = 4
_NEAR_M = 3.0


def take_off(pilot: Autopilot, item: Item) -> None:
    track, firmware = pilot.track, pilot.mission.firmware
    pilot.leave_ground(item)
    xy, height_m = pilot.target(item)
    if not track.winged:
        track.climb(height_m)
    if item.command == Command.VTOL_TAKEOFF and track.vehicle.kind == "vtol":
        _change_mode(pilot, to_wing=True)
    away_m = math.dist(xy, track.now.xy)
    # PX4 goes on to a take-off item's position. ArduPilot ignores it.
    if firmware == "px4" and not track.winged:
        pilot.go(item)
    elif firmware != "ardupilot" and away_m > _NEAR_M:
        speed_mps = pilot.speed_mps()
        lasts_s = Span(0, away_m / speed_mps + craft.stop_s(speed_mps))
        track.roam(away_m + track.swing_m(speed_mps), track.now.heights_m, lasts_s)
    pilot.tangent = spline.STILL


def waypoint(pilot: Autopilot, item: Item) -> None:
    track, (hold_s, acceptance_m) = pilot.track, item.params[:2]
    pilot.go(item)
    if hold_s > 0:
        pilot.stay(Span(0 if track.winged else hold_s, hold_s))
    elif track.winged and acceptance_m > track.now.radius_m:
        track.roam(acceptance_m, track.now.heights_m, Span(0, 0))
    else:
        track.may_cut_corner(acceptance_m)


def spline_waypoint(pilot: Autopilot, item: Item) -> None:
    pilot.leave_ground(item)
    if pilot.track.winged:
        waypoint(pilot, item)
        return
    xy, height_m = pilot.target(item)
    start, end, hold_s = pilot.position, (*xy, height_m), item.params[0]
    navigating = (*POSITIONED, *LANDINGS, Command.DELAY)
    following = next((each for each in pilot.ahead() if each.command in navigating), None)
    arriving = spline.STILL
    if following is not None and following.command in _FLOWN_THROUGH and hold_s <= 0:
        next_xy, next_m = pilot.target(following, end)
        behind = start if following.command == Command.SPLINE_WAYPOINT else end
        arriving = spline.difference((*next_xy, next_m), behind)
    pilot.reading.assume("splines curve as ArduCopter flies them")
    lowest_m = min(pilot.track.ground_m, start[2], height_m)
    points = spline.curve(start, end, pilot.tangent, arriving)
    for number, (x, y, z) in enumerate(points, 1):
        stop = number == len(points) and arriving == spline.STILL
        pilot.track.fly((x, y), max(z, lowest_m), pilot.speed_mps(), stop)
    pilot.tangent = arriving
    if hold_s > 0:
        pilot.stay(Span(hold_s, hold_s))


def scan(pilot: Autopilot, item: Item) -> None:
    laps, track = item.scan, pilot.track
    assert laps is not None
    pilot.leave_ground(item)
    xy, height_m = pilot.target(item)
    speed_mps = pilot.speed_mps()
    track.fly_towards(xy, laps.radius_m, height_m, speed_mps)
    if laps.lengths_m is None:
        pilot.unbounded("this old survey does not list its waypoints")
    least_m, most_m = laps.lengths_m or (0, 0)
    heights_m = track.now.heights_m.including(laps.low_m, laps.high_m)
    swing_m = track.swing_m(speed_mps)
    corners_s = laps.corners * (craft.stop_s(speed_mps) + math.pi * swing_m / speed_mps)
    climbs_s = 2 * (heights_m.high - heights_m.low) / track.vehicle.slow_climb_mps
    least_s = 0 if track.winged else least_m / speed_mps
    lasts_s = Span(least_s, most_m / speed_mps + corners_s + climbs_s)
    track.roam(laps.radius_m + swing_m, heights_m, lasts_s)
    track.settle_at(height_m)
    pilot.tangent = spline.STILL


def land(pilot: Autopilot, item: Item) -> None:
    track = pilot.track
    if track.winged:
        xy, height_m = pilot.target(item)
        vertically = item.command == Command.VTOL_LAND
        track.fly(xy, height_m if vertically else track.ground_m, pilot.speed_mps())
        land_here(track, pilot.speed_mps())
    elif track.airborne:
        pilot.go(item)
        track.touch_down()


def return_to_launch(pilot: Autopilot, _: Item) -> None:
    track = pilot.track
    if not track.airborne:
        return
    if pilot.mission.rally_points:
        pilot.unbounded("may return to a rally point in place of home")
    patterned = any(each.command == Command.LAND_START for each in pilot.mission.items)
    if track.vehicle.kind == "fixed-wing" or (track.winged and patterned):
        pilot.unbounded("a wing circles at home, or picks a landing pattern, as it is set up")
    return_home(track, pilot.reading, _return_mps(pilot), _return_m(pilot))


def end_in_the_air(pilot: Autopilot) -> None:
    if pilot.track.vehicle.kind == "fixed-wing":
        pilot.unbounded("the mission has no landing")
    finish(pilot.track, pilot.reading, "return", _return_mps(pilot), _return_m(pilot))


def _return_mps(pilot: Autopilot) -> Span:
    """A return may keep the speed that the mission set, or go back to the aircraft's own."""
    speed_mps, own_mps = pilot.speed_mps(), pilot.own_mps()
    if not own_mps:
        pilot.reading.assume("it returns at the speed that the mission last set (--speed-mps)")
    return Span(speed_mps, speed_mps).including(own_mps or speed_mps)


def _return_m(pilot: Autopilot) -> float:
    multirotor = pilot.track.vehicle.kind == "multirotor"
    return _RETURN_M[pilot.mission.firmware] if multirotor else _WINGED_RETURN_M


def change_speed(pilot: Autopilot, item: Item) -> None:
    """Airspeed is kind 0 and ground speed kind 1. -1 leaves a speed, and -2 restores it."""
    kind, speed_mps = item.params[:2]
    if kind not in (0, 1) or not (speed_mps > 0 or speed_mps == -2):
        return
    if pilot.awaits_condition:
        pilot.unbounded("changes speed at a moment that a condition decides")
    for_the_wing = pilot.on_the_wing or (kind == 0 and pilot.track.vehicle.kind == "vtol")
    pilot.set_mps[for_the_wing] = max(speed_mps, 0.001) if speed_mps > 0 else None


def transition(pilot: Autopilot, item: Item) -> None:
    if pilot.track.vehicle.kind == "vtol" and pilot.track.airborne:
        _change_mode(pilot, item.params[0] == _TO_WING)


def _change_mode(pilot: Autopilot, to_wing: bool) -> None:
    track = pilot.track
    if to_wing != track.winged:
        track.winged = True
        reach_m = track.swing_m(pilot.speed_mps())
        track.roam(reach_m, track.now.heights_m, Span(0, craft.TRANSITION_S))
        track.winged = to_wing
