"""The items that take an aircraft somewhere, allowing for what PX4 and ArduPilot each do."""

import math

from skyslot.formats.mission import spline, vehicle
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.finish import finish, land_here, return_home
from skyslot.formats.mission.mavlink import FRAMES, LANDINGS, POSITIONED, Command, Item
from skyslot.formats.mission.track import Range

# The autopilots' default heights for a multirotor's return, above home.
_RETURN_M = {"ardupilot": 15.0, "px4": 30.0, None: 30.0}
_WINGBORNE_RETURN_M = 100.0
_FLOWN_THROUGH = (Command.WAYPOINT, Command.SPLINE_WAYPOINT)
_TO_WING = 4
_NEAR_M = 3.0


def take_off(autopilot: Autopilot, item: Item) -> None:
    """NAV_TAKEOFF and NAV_VTOL_TAKEOFF."""
    track, firmware = autopilot.track, autopilot.mission.firmware
    autopilot.leave_ground(item)
    xy, height_m = autopilot.target(item)
    if not track.wingborne:
        track.climb(height_m)
    if track.vehicle.kind == "vtol" and _leaves_on_the_wing(autopilot, item):
        _change_mode(autopilot, to_wing=True)
    away_m = math.dist(xy, track.now.xy)
    # PX4 goes on to a take-off item's position. ArduPilot ignores it.
    if firmware == "px4" and not track.wingborne:
        autopilot.go(item)
    elif firmware != "ardupilot" and away_m > _NEAR_M:
        low_mps, high_mps = autopilot.speeds_mps()
        lasts_s = Range(0, away_m / low_mps + vehicle.stop_s(high_mps))
        track.stay_within(away_m + track.turn_diameter_m(high_mps), track.now.heights_m, lasts_s)
    autopilot.tangent = spline.STILL


def _leaves_on_the_wing(autopilot: Autopilot, takeoff: Item) -> bool:
    """Whether a VTOL transitions after this take-off. After a plain one, PX4 does not."""
    firmware = autopilot.mission.firmware
    if takeoff.command == Command.VTOL_TAKEOFF or firmware == "ardupilot":
        return True
    deciding = (*POSITIONED, Command.VTOL_TRANSITION)
    following = next((each.command for each in autopilot.ahead() if each.command in deciding), None)
    if firmware is None and following != Command.VTOL_TRANSITION:
        autopilot.require_area("a VTOL goes on hovering or on the wing, depending on its autopilot")
    return False


def waypoint(autopilot: Autopilot, item: Item) -> None:
    """NAV_WAYPOINT, with its hold time, acceptance radius and pass-by distance."""
    track, (hold_s, acceptance_m, pass_m) = autopilot.track, item.params[:3]
    autopilot.go(item)
    # A wing may turn as soon as it is accepted, or fly on past the place by `pass_m` first.
    if track.wingborne and item.command == Command.WAYPOINT:
        low_mps, reach_m = autopilot.speeds_mps().low, track.now.radius_m + abs(pass_m)
        if pass_m or acceptance_m > reach_m:
            track.may_be_sooner(max(0, acceptance_m) / low_mps)
            lasts_s = Range(0, abs(pass_m) / low_mps)
            track.stay_within(max(reach_m, acceptance_m), track.now.heights_m, lasts_s)
    if hold_s > 0:
        autopilot.stay(Range(0 if track.wingborne else hold_s, hold_s))
    else:
        track.may_cut_corner(acceptance_m)


def spline_waypoint(autopilot: Autopilot, item: Item) -> None:
    """NAV_SPLINE_WAYPOINT: a curve that depends on the items before and after."""
    autopilot.leave_ground(item)
    if autopilot.track.wingborne:
        waypoint(autopilot, item)
        return
    xy, height_m = autopilot.target(item)
    start, end, hold_s = autopilot.position, (*xy, height_m), item.params[0]
    navigating = (*POSITIONED, *LANDINGS, Command.DELAY)
    following = next((each for each in autopilot.ahead() if each.command in navigating), None)
    arriving, goes_on = spline.STILL, False
    # Whatever comes next bends the curve, even a landing, and hold times are whole seconds.
    if following is not None and hold_s < 1:
        next_xy, next_m = autopilot.target(following, end)
        if following.landing_m and FRAMES[following.frame] == FRAMES[item.frame]:
            next_m = following.landing_m
        behind = start if following.command == Command.SPLINE_WAYPOINT else end
        arriving = spline.difference((*next_xy, next_m), behind)
        goes_on = arriving != spline.STILL and following.command in _FLOWN_THROUGH
    autopilot.reading.assume("splines curve as ArduCopter flies them")
    lowest_m = min(autopilot.track.ground_m, start[2], height_m)
    points = spline.curve(start, end, autopilot.tangent, arriving)
    for number, (x, y, z) in enumerate(points, 1):
        stop = number == len(points) and not goes_on
        autopilot.track.fly((x, y), max(z, lowest_m), autopilot.leg_speed_mps((x, y)), stop)
    if hold_s > 0:
        autopilot.stay(Range(math.floor(hold_s), hold_s))
    autopilot.tangent = arriving


def scan(autopilot: Autopilot, item: Item) -> None:
    """A pattern whose waypoints the file does not list, held as a cylinder."""
    laps, track = item.scan, autopilot.track
    assert laps is not None
    autopilot.leave_ground(item)
    xy, height_m = autopilot.target(item)
    if laps.lengths_m is None:
        autopilot.require_area("this old survey does not list its waypoints")
    least_m, most_m = laps.lengths_m or (0, 0)
    low_mps, speed_mps = autopilot.speeds_mps()
    track.fly_towards(xy, laps.radius_m, height_m, autopilot.leg_speed_mps(xy, laps.radius_m))
    heights_m = track.now.heights_m.including(laps.low_m, laps.high_m)
    turn_diameter_m = track.turn_diameter_m(speed_mps)
    corners_s = laps.corners * (vehicle.stop_s(speed_mps) + math.pi * turn_diameter_m / low_mps)
    climbs_s = 2 * (heights_m.high - heights_m.low) / track.vehicle.slow_climb_mps
    least_s = 0 if track.wingborne else least_m / speed_mps
    lasts_s = Range(least_s, most_m / low_mps + corners_s + climbs_s)
    track.stay_within(laps.radius_m + turn_diameter_m, heights_m, lasts_s)
    track.settle_at(height_m)
    autopilot.tangent = spline.STILL


def land(autopilot: Autopilot, item: Item) -> None:
    """NAV_LAND and NAV_VTOL_LAND."""
    track = autopilot.track
    if track.wingborne:
        xy, height_m = autopilot.target(item)
        vertically = item.command == Command.VTOL_LAND
        track.fly(xy, height_m if vertically else track.ground_m, autopilot.leg_speed_mps(xy))
        land_here(track, autopilot.speeds_mps())
    elif track.airborne:
        track.leaves_terrain |= item.place is not None and FRAMES[item.frame] != "AGL"
        autopilot.go(item)
        track.touch_down()


def return_to_launch(autopilot: Autopilot, _: Item) -> None:
    """NAV_RETURN_TO_LAUNCH."""
    track = autopilot.track
    if not track.airborne:
        return
    _check_rally_points(autopilot)
    patterned = any(each.command == Command.LAND_START for each in autopilot.mission.items)
    if track.vehicle.kind == "fixed-wing" or (track.wingborne and patterned):
        autopilot.require_area(
            "a wing circles at home, or picks a landing pattern, as it is set up"
        )
    return_home(track, autopilot.reading, _return_mps(autopilot), _return_m(autopilot))


def end_in_the_air(autopilot: Autopilot) -> None:
    """Ends a mission that has no landing."""
    if autopilot.track.vehicle.kind == "fixed-wing":
        autopilot.require_area("the mission has no landing")
    if autopilot.reading.options.finish in (None, "return"):
        _check_rally_points(autopilot)
    finish(
        autopilot.track, autopilot.reading, "return", _return_mps(autopilot), _return_m(autopilot)
    )


def _check_rally_points(autopilot: Autopilot) -> None:
    if autopilot.mission.rally_points:
        autopilot.require_area("may return to a rally point in place of home")


def _return_mps(autopilot: Autopilot) -> Range:
    """The speeds of a return: the one that the mission set, or the aircraft's default."""
    speeds_mps, default_mps = autopilot.speeds_mps(), autopilot.default_mps()
    if not default_mps:
        autopilot.reading.assume("it returns at the speed that the mission last set (--speed-mps)")
    return speeds_mps.including(*(default_mps or speeds_mps))


def _return_m(autopilot: Autopilot) -> float:
    multirotor = autopilot.track.vehicle.kind == "multirotor"
    return _RETURN_M[autopilot.mission.firmware] if multirotor else _WINGBORNE_RETURN_M


def change_speed(autopilot: Autopilot, item: Item) -> None:
    """Where autopilots or their versions differ, the new speed is added to those in force.

    Airspeed is kind 0, ground speed 1, and 2 and 3 are vertical; PX4 ignores the kind. A speed of
    -1 should change nothing, but PX4 restores its own. -2 should do so, but ArduCopter ignores it.
    """
    (kind, speed_mps), firmware = item.params[:2], autopilot.mission.firmware
    is_level = kind in (0, 1)
    if not is_level and firmware != "px4":
        return
    if firmware == "ardupilot" and speed_mps <= 0 and speed_mps != -2:
        return
    if autopilot.awaits_condition:
        autopilot.require_area("changes speed at a moment that a condition decides")
    new_mps = max(speed_mps, 0.001) if speed_mps > 0 else None
    # To ArduPlane a ground speed is only a minimum.
    is_minimum = autopilot.on_the_wing and kind == 1 and firmware != "px4"
    if autopilot.track.vehicle.kind == "vtol" and not autopilot.on_the_wing:
        if kind == 0 and firmware == "ardupilot" and new_mps:
            autopilot.set_mps[True] = {new_mps}
        else:
            for in_force in autopilot.set_mps.values():
                in_force.add(new_mps)
    elif new_mps and is_level and not is_minimum:
        autopilot.set_mps[autopilot.on_the_wing] = {new_mps}
    else:
        autopilot.set_mps[autopilot.on_the_wing].add(new_mps)


def transition(autopilot: Autopilot, item: Item) -> None:
    """DO_VTOL_TRANSITION."""
    if autopilot.track.vehicle.kind == "vtol" and autopilot.track.airborne:
        _change_mode(autopilot, item.params[0] == _TO_WING)


def _change_mode(autopilot: Autopilot, to_wing: bool) -> None:
    """A VTOL's transition between hovering and wing-borne flight."""
    track = autopilot.track
    if to_wing != track.wingborne:
        track.wingborne = True
        reach_m = track.turn_diameter_m(autopilot.speeds_mps().high)
        track.stay_within(reach_m, track.now.heights_m, Range(0, vehicle.TRANSITION_S))
        track.wingborne = to_wing
