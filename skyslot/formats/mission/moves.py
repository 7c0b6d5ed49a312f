"""The items that take an aircraft somewhere, allowing for what PX4 and ArduPilot each do."""

import math

from skyslot.formats.mission import spline
from skyslot.formats.mission import vehicle as craft
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.finish import finish, land_here, return_home
from skyslot.formats.mission.mavlink import FRAMES, LANDINGS, POSITIONED, Command, Item
from skyslot.formats.mission.track import Range

# The autopilots' default heights for a multirotor's return, above home.
_RETURN_M = {"ardupilot": 15.0, "px4": 30.0, None: 30.0}
_WINGED_RETURN_M = 100.0
_FLOWN_THROUGH = (Command.WAYPOINT, Command.SPLINE_WAYPOINT)
_TO_WING = 4
_NEAR_M = 3.0


def take_off(pilot: Autopilot, item: Item) -> None:
    track, firmware = pilot.track, pilot.mission.firmware
    pilot.leave_ground(item)
    xy, height_m = pilot.target(item)
    if not track.winged:
        track.climb(height_m)
    if track.vehicle.kind == "vtol" and _leaves_on_the_wing(pilot, item):
        _change_mode(pilot, to_wing=True)
    away_m = math.dist(xy, track.now.xy)
    # PX4 goes on to a take-off item's position. ArduPilot ignores it.
    if firmware == "px4" and not track.winged:
        pilot.go(item)
    elif firmware != "ardupilot" and away_m > _NEAR_M:
        low_mps, high_mps = pilot.speeds_mps()
        lasts_s = Range(0, away_m / low_mps + craft.stop_s(high_mps))
        track.roam(away_m + track.swing_m(high_mps), track.now.heights_m, lasts_s)
    pilot.tangent = spline.STILL


def _leaves_on_the_wing(pilot: Autopilot, takeoff: Item) -> bool:
    """After a plain take-off PX4 hovers until it is told otherwise, and ArduPilot does not."""
    firmware = pilot.mission.firmware
    if takeoff.command == Command.VTOL_TAKEOFF or firmware == "ardupilot":
        return True
    deciding = (*POSITIONED, Command.VTOL_TRANSITION)
    following = next((each.command for each in pilot.ahead() if each.command in deciding), None)
    if firmware is None and following != Command.VTOL_TRANSITION:
        pilot.unbounded("a VTOL goes on hovering or on the wing, depending on its autopilot")
    return False


def waypoint(pilot: Autopilot, item: Item) -> None:
    track, (hold_s, acceptance_m, pass_m) = pilot.track, item.params[:3]
    pilot.go(item)
    # A wing may turn as soon as it is accepted, or fly on past the place by `pass_m` first.
    if track.winged and item.command == Command.WAYPOINT:
        low_mps, reach_m = pilot.speeds_mps().low, track.now.radius_m + abs(pass_m)
        if pass_m or acceptance_m > reach_m:
            track.arrived_up_to_s(max(0, acceptance_m) / low_mps)
            lasts_s = Range(0, abs(pass_m) / low_mps)
            track.roam(max(reach_m, acceptance_m), track.now.heights_m, lasts_s)
    if hold_s > 0:
        pilot.stay(Range(0 if track.winged else hold_s, hold_s))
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
    arriving, goes_on = spline.STILL, False
    # Whatever comes next bends the curve, even a landing, and hold times are whole seconds.
    if following is not None and hold_s < 1:
        next_xy, next_m = pilot.target(following, end)
        if following.landing_m and FRAMES[following.frame] == FRAMES[item.frame]:
            next_m = following.landing_m
        behind = start if following.command == Command.SPLINE_WAYPOINT else end
        arriving = spline.difference((*next_xy, next_m), behind)
        goes_on = arriving != spline.STILL and following.command in _FLOWN_THROUGH
    pilot.reading.assume("splines curve as ArduCopter flies them")
    lowest_m = min(pilot.track.ground_m, start[2], height_m)
    points = spline.curve(start, end, pilot.tangent, arriving)
    for number, (x, y, z) in enumerate(points, 1):
        stop = number == len(points) and not goes_on
        pilot.track.fly((x, y), max(z, lowest_m), pilot.pace_mps((x, y)), stop)
    if hold_s > 0:
        pilot.stay(Range(math.floor(hold_s), hold_s))
    pilot.tangent = arriving


def scan(pilot: Autopilot, item: Item) -> None:
    laps, track = item.scan, pilot.track
    assert laps is not None
    pilot.leave_ground(item)
    xy, height_m = pilot.target(item)
    if laps.lengths_m is None:
        pilot.unbounded("this old survey does not list its waypoints")
    least_m, most_m = laps.lengths_m or (0, 0)
    low_mps, speed_mps = pilot.speeds_mps()
    track.fly_towards(xy, laps.radius_m, height_m, pilot.pace_mps(xy, laps.radius_m))
    heights_m = track.now.heights_m.including(laps.low_m, laps.high_m)
    swing_m = track.swing_m(speed_mps)
    corners_s = laps.corners * (craft.stop_s(speed_mps) + math.pi * swing_m / low_mps)
    climbs_s = 2 * (heights_m.high - heights_m.low) / track.vehicle.slow_climb_mps
    least_s = 0 if track.winged else least_m / speed_mps
    lasts_s = Range(least_s, most_m / low_mps + corners_s + climbs_s)
    track.roam(laps.radius_m + swing_m, heights_m, lasts_s)
    track.settle_at(height_m)
    pilot.tangent = spline.STILL


def land(pilot: Autopilot, item: Item) -> None:
    track = pilot.track
    if track.winged:
        xy, height_m = pilot.target(item)
        vertically = item.command == Command.VTOL_LAND
        track.fly(xy, height_m if vertically else track.ground_m, pilot.pace_mps(xy))
        land_here(track, pilot.speeds_mps())
    elif track.airborne:
        track.leaves_terrain |= item.place is not None and FRAMES[item.frame] != "AGL"
        pilot.go(item)
        track.touch_down()


def return_to_launch(pilot: Autopilot, _: Item) -> None:
    track = pilot.track
    if not track.airborne:
        return
    _check_rally_points(pilot)
    patterned = any(each.command == Command.LAND_START for each in pilot.mission.items)
    if track.vehicle.kind == "fixed-wing" or (track.winged and patterned):
        pilot.unbounded("a wing circles at home, or picks a landing pattern, as it is set up")
    return_home(track, pilot.reading, _return_mps(pilot), _return_m(pilot))


def end_in_the_air(pilot: Autopilot) -> None:
    if pilot.track.vehicle.kind == "fixed-wing":
        pilot.unbounded("the mission has no landing")
    if pilot.reading.options.finish in (None, "return"):
        _check_rally_points(pilot)
    finish(pilot.track, pilot.reading, "return", _return_mps(pilot), _return_m(pilot))


def _check_rally_points(pilot: Autopilot) -> None:
    if pilot.mission.rally_points:
        pilot.unbounded("may return to a rally point in place of home")


def _return_mps(pilot: Autopilot) -> Range:
    """A return may keep the speed that the mission set, or go back to the aircraft's own."""
    speeds_mps, own_mps = pilot.speeds_mps(), pilot.own_mps()
    if not own_mps:
        pilot.reading.assume("it returns at the speed that the mission last set (--speed-mps)")
    return speeds_mps.including(*(own_mps or speeds_mps))


def _return_m(pilot: Autopilot) -> float:
    multirotor = pilot.track.vehicle.kind == "multirotor"
    return _RETURN_M[pilot.mission.firmware] if multirotor else _WINGED_RETURN_M


def change_speed(pilot: Autopilot, item: Item) -> None:
    """Where autopilots or their versions differ, the new speed is added to those in force.

    Airspeed is kind 0, ground speed 1, and 2 and 3 are vertical; PX4 ignores the kind. A speed of
    -1 should change nothing, but PX4 restores its own. -2 should do so, but ArduCopter ignores it.
    """
    (kind, speed_mps), firmware = item.params[:2], pilot.mission.firmware
    is_level = kind in (0, 1)
    if not is_level and firmware != "px4":
        return
    if firmware == "ardupilot" and speed_mps <= 0 and speed_mps != -2:
        return
    if pilot.awaits_condition:
        pilot.unbounded("changes speed at a moment that a condition decides")
    new_mps = max(speed_mps, 0.001) if speed_mps > 0 else None
    # To ArduPlane a ground speed is only a minimum.
    is_minimum = pilot.on_the_wing and kind == 1 and firmware != "px4"
    if pilot.track.vehicle.kind == "vtol" and not pilot.on_the_wing:
        if kind == 0 and firmware == "ardupilot" and new_mps:
            pilot.set_mps[True] = {new_mps}
        else:
            for in_force in pilot.set_mps.values():
                in_force.add(new_mps)
    elif new_mps and is_level and not is_minimum:
        pilot.set_mps[pilot.on_the_wing] = {new_mps}
    else:
        pilot.set_mps[pilot.on_the_wing].add(new_mps)


def transition(pilot: Autopilot, item: Item) -> None:
    if pilot.track.vehicle.kind == "vtol" and pilot.track.airborne:
        _change_mode(pilot, item.params[0] == _TO_WING)


def _change_mode(pilot: Autopilot, to_wing: bool) -> None:
    track = pilot.track
    if to_wing != track.winged:
        track.winged = True
        reach_m = track.swing_m(pilot.speeds_mps().high)
        track.roam(reach_m, track.now.heights_m, Range(0, craft.TRANSITION_S))
        track.winged = to_wing
