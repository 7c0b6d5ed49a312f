"""The items that take an aircraft along its route, and set its speed there."""

import math

from skyslot.formats.mission import firmware, spline, vehicle
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.mavlink import FRAMES, NAVIGATING, Item, MavCommand
from skyslot.formats.mission.segments import Range
from skyslot.formats.mission.track import SLIGHT_CUT_M
from skyslot_schemas.errors import SkyslotError

_FLOWN_THROUGH = (MavCommand.WAYPOINT, MavCommand.SPLINE_WAYPOINT)


def waypoint(autopilot: Autopilot, item: Item) -> None:
    """NAV_WAYPOINT, with its hold time, acceptance radius and pass-by distance."""
    track, (hold_s, acceptance_m, pass_m) = autopilot.track, item.params[:3]
    autopilot.go(item)
    if track.wingborne or autopilot.is_arduplane:
        _pass_by(autopilot, acceptance_m, abs(pass_m))
        # Neither autopilot holds a wing at a waypoint, but MAVLink allows it.
        if hold_s > 0:
            autopilot.stay(Range(0, hold_s))
        return
    if track.vehicle.kind == "vtol":
        acceptance_m = acceptance_m or firmware.VTOL_ACCEPTANCE_M[autopilot.firmware]
    if hold_s < 1:
        track.may_cut_corner(acceptance_m)
    elif autopilot.is_px4 and acceptance_m > SLIGHT_CUT_M:
        autopilot.reach_within(acceptance_m)
    if hold_s > 0:
        autopilot.stay(autopilot.hold_s(hold_s))


def _pass_by(autopilot: Autopilot, acceptance_m: float, pass_m: float) -> None:
    """A wing may turn as soon as it is accepted, or fly on past the place by `pass_m` first."""
    track = autopilot.track
    low_mps, reach_m = autopilot.speeds_mps().low, track.now.radius_m + pass_m
    if pass_m or acceptance_m > reach_m:
        track.may_be_sooner(max(0, acceptance_m) / low_mps)
        lasts_s = Range(0, pass_m / low_mps)
        track.stay_within(max(reach_m, acceptance_m), track.now.heights_m, lasts_s)
    low_m, high_m = track.now.heights_m
    if autopilot.is_px4 and high_m - low_m > firmware.WING_ACCEPTANCE_HEIGHT_M:
        # It circles here until it has the height.
        autopilot.stay(Range(0, 0))


def gate(autopilot: Autopilot, _: Item) -> None:
    """CONDITION_GATE: PX4 makes for the next position, and goes on once it has passed the gate."""
    following = next((each for each in autopilot.ahead() if each.command in NAVIGATING), None)
    if following is None or following.command != MavCommand.WAYPOINT:
        autopilot.require_area("is not followed by a waypoint, so its path is not known")


def spline_waypoint(autopilot: Autopilot, item: Item) -> None:
    """NAV_SPLINE_WAYPOINT: a curve that depends on the items before and after."""
    if autopilot.track.vehicle.kind != "multirotor":
        raise SkyslotError("only a multirotor flies splines; make it a plain waypoint")
    autopilot.leave_ground(item)
    xy, height_m = autopilot.target(item)
    start, end, hold_s = autopilot.position, (*xy, height_m), item.params[0]
    following = next((each for each in autopilot.ahead() if each.command in NAVIGATING), None)
    arriving, goes_on = spline.STILL, False
    # Whatever comes next bends the curve, even a landing, and hold times are whole seconds.
    # A change to or from heights above terrain straightens it.
    follows_terrain = FRAMES[item.frame] == "AGL"
    leaving = autopilot.tangent if autopilot.follows_terrain == follows_terrain else spline.STILL
    if following and hold_s < 1 and (FRAMES.get(following.frame) == "AGL") == follows_terrain:
        next_xy, next_m = autopilot.target(following, end)
        if following.landing_m and FRAMES[following.frame] == FRAMES[item.frame]:
            next_m = following.landing_m
        behind = start if following.command == MavCommand.SPLINE_WAYPOINT else end
        arriving = spline.difference((*next_xy, next_m), behind)
        goes_on = arriving != spline.STILL and following.command in _FLOWN_THROUGH
    autopilot.reading.assume("splines curve as ArduCopter flies them")
    lowest_m = min(autopilot.track.ground_m, start[2], height_m)
    points = spline.curve(start, end, leaving, arriving)
    for number, (x, y, z) in enumerate(points, 1):
        stop = number == len(points) and not goes_on
        autopilot.momentum.fly((x, y), max(z, lowest_m), autopilot.segment_speed_mps((x, y)), stop)
    if hold_s > 0:
        autopilot.stay(autopilot.hold_s(hold_s))
    autopilot.tangent, autopilot.follows_terrain = arriving, follows_terrain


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
    track.fly_towards(xy, laps.radius_m, height_m, autopilot.segment_speed_mps(xy, laps.radius_m))
    heights_m = track.now.heights_m.including(laps.low_m, laps.high_m)
    turn_diameter_m = track.turn_diameter_m(speed_mps)
    corners_s = laps.corners * (vehicle.stop_s(speed_mps) + math.pi * turn_diameter_m / low_mps)
    climbs_s = 2 * (heights_m.high - heights_m.low) / track.vehicle.slow_climb_mps
    least_s = 0 if track.wingborne else least_m / speed_mps
    lasts_s = Range(least_s, most_m / low_mps + corners_s + climbs_s)
    track.stay_within(laps.radius_m + turn_diameter_m, heights_m, lasts_s)
    track.settle_at(height_m)
    autopilot.tangent = spline.STILL


def change_speed(autopilot: Autopilot, item: Item) -> None:
    """DO_CHANGE_SPEED."""
    if autopilot.awaits_condition and (item.params[0] in (0, 1) or autopilot.is_px4):
        autopilot.require_area("changes speed at a moment that a condition decides")
    autopilot.speeds.change(item, autopilot.on_the_wing, _may_be_skipped(autopilot))


def _may_be_skipped(autopilot: Autopilot) -> bool:
    """Whether ArduPilot may drop the present item, which is no navigation item.

    It starts the first of such items with the next navigation item, and the rest one by one. Those
    left when that item is done are dropped, and ArduPlane is done with a delay at once.
    """
    before, track = autopilot.previous(), autopilot.track
    following = next((each for each in autopilot.ahead() if each.command in NAVIGATING), None)
    if autopilot.is_px4 or not before or before.command in NAVIGATING or not following:
        return False
    if following.command == MavCommand.DELAY:
        return autopilot.is_arduplane
    xy, height_m = autopilot.target(following)
    is_here = math.dist(xy, track.now.xy) <= 2 * track.now.radius_m
    is_level = autopilot.is_arduplane or height_m == track.height_m
    return following.command == MavCommand.WAYPOINT and is_here and is_level
