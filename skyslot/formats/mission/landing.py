"""The items that bring an aircraft down, and the end of a mission that has none."""

import math

from skyslot.formats.mission import firmware, spline, vehicle
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.mission.finish import Return, finish, land_here, return_home
from skyslot.formats.mission.mavlink import Item, MavCommand
from skyslot.formats.mission.segments import Range
from skyslot.formats.mission.takeoff import change_mode
from skyslot.formats.mission.track import MissionTrack
from skyslot.formats.plane import XY

_PAYLOAD_MPS = 0.5
# What PX4 takes for the start of a landing sequence.
_LANDING_SEQUENCE = (MavCommand.LAND_START, MavCommand.LAND, MavCommand.VTOL_LAND)


def land(autopilot: Autopilot, item: Item) -> None:
    """NAV_LAND and NAV_VTOL_LAND."""
    track = autopilot.track
    autopilot.check_vtol_command(item)
    if not track.airborne:
        return
    if track.vehicle.kind == "fixed-wing":
        _glide(autopilot, item)
    elif track.wingborne or autopilot.is_arduplane:
        _vtol_approach(autopilot, item)
    else:
        autopilot.use_reference_of(item)
        _level_approach(autopilot, item)
    land_here(track, autopilot.speeds_mps() if track.wingborne else Range(0, 0))


def _head_straight_for(track: MissionTrack, xy: XY) -> None:
    """Prepares a wing's or a VTOL's approach, which ends at a height above the ground at `xy`."""
    track.leave_terrain(xy)
    if track.now.baseline.places:
        track.count_from(track.now.baseline | Baseline.ground_at(xy))


def _glide(autopilot: Autopilot, item: Item) -> None:
    """A fixed wing's final approach, on which it slows towards its least airspeed."""
    track, xy = autopilot.track, autopilot.target(item)[0]
    least_mps = autopilot.speeds.defaults(on_the_wing=True).limits_mps.low
    _head_straight_for(track, xy)
    track.fly(xy, track.ground_m, autopilot.segment_speed_mps(xy, slowest_mps=least_mps))


def _level_approach(autopilot: Autopilot, item: Item) -> None:
    """A multirotor flies to the place at whatever height it has."""
    track, xy = autopilot.track, autopilot.target(item)[0]
    if track.now.heights_m.low == track.now.heights_m.high:
        autopilot.go(item)
    elif xy != track.now.xy or track.now.radius_m:
        track.fly_between(xy, track.now.heights_m, autopilot.segment_speed_mps(xy))


def _vtol_approach(autopilot: Autopilot, item: Item) -> None:
    """A VTOL flies to the place at whatever height it has, and lands vertically."""
    track, (xy, height_m) = autopilot.track, autopilot.target(item)
    _head_straight_for(track, xy)
    if item.height_m is not None and item.reference != "AGL":
        track.count_from(track.now.baseline | Baseline.of(item.reference))
    elif item.height_m is not None:
        track.count_from(track.now.baseline | Baseline.ground_at(xy))
    if not track.wingborne:
        # A hovering QuadPlane goes back on the wing if the place is far enough.
        reach_m = math.dist(track.now.xy, xy) + track.now.radius_m
        if reach_m <= vehicle.LOITER_RADIUS_M / 2:
            track.fly_between(xy, track.now.heights_m, autopilot.segment_speed_mps(xy))
            return
        track.wait(0, reach_m / autopilot.speeds_mps().low)
        change_mode(autopilot, to_wing=True)
    heights_m = track.now.heights_m.including(height_m)
    speed_mps = autopilot.segment_speed_mps(xy)
    if item.command == MavCommand.LAND:
        # NAV_FORCE_VT and Q_OPTIONS can each make a plain landing a glide.
        heights_m = heights_m.including(track.ground_m)
    track.fly_between(xy, heights_m, speed_mps, climbs_first=False)
    if item.has_spiral_approach and autopilot.is_arduplane:
        # It circles down to the item's height, and then until it can turn into the wind.
        autopilot.stay(Range(0, (heights_m.high - heights_m.low) / track.vehicle.slow_climb_mps))


def place_payload(autopilot: Autopilot, item: Item) -> None:
    """NAV_PAYLOAD_PLACE: down to the ground, and up again to the height at which it came.

    That is the height before the item, unless ArduCopter flew through the last waypoint.
    """
    track = autopilot.track
    autopilot.check_vtol_command(item)
    autopilot.leave_ground(item)
    xy, height_m = autopilot.target(item)
    came_m = track.now.heights_m.including(height_m)
    if track.vehicle.kind == "vtol":
        _vtol_approach(autopilot, item)
    else:
        track.fly_between(xy, came_m, autopilot.segment_speed_mps(xy))
    drop_m = max(0, came_m.high - track.ground_m) + track.ground_drop_m()
    there_and_back_s = drop_m / _PAYLOAD_MPS + drop_m / track.vehicle.slow_climb_mps
    longest_s = there_and_back_s + vehicle.TOUCHDOWN_S + 2 * vehicle.TRANSITION_S * track.wingborne
    track.stay_within(0, came_m.including(track.ground_m), Range(0, longest_s))
    track.settle_between(came_m)
    track.wingborne &= not autopilot.is_told_to_hover
    autopilot.tangent = spline.STILL


def return_to_launch(autopilot: Autopilot, _: Item) -> None:
    """NAV_RETURN_TO_LAUNCH."""
    if autopilot.track.airborne:
        _prepare_return(autopilot)
        return_home(autopilot.track, autopilot.reading, _return_profile(autopilot))


def end_in_the_air(autopilot: Autopilot) -> None:
    """Ends a mission that has no landing. ArduPlane returns, and the others wait for the pilot."""
    if autopilot.track.vehicle.kind == "fixed-wing":
        autopilot.require_area("the mission has no landing")
    if autopilot.reading.options.finish in (None, "return"):
        _prepare_return(autopilot)
    finish(autopilot.track, autopilot.reading, "return", _return_profile(autopilot))


def _prepare_return(autopilot: Autopilot) -> None:
    """Refuses a return that may not land at home, and gets a VTOL ready for one that does."""
    track, mission = autopilot.track, autopilot.mission
    if mission.rally_points:
        autopilot.require_area("may return to a rally point in place of home")
    if track.vehicle.kind == "multirotor":
        return
    sequence = _LANDING_SEQUENCE if autopilot.is_px4 else (MavCommand.LAND_START,)
    if track.vehicle.kind == "fixed-wing" or any(e.command in sequence for e in mission.items):
        autopilot.require_area(
            "a wing circles at home, or picks a landing pattern, as it is set up"
        )
    elif autopilot.is_arduplane and autopilot.reading.option("finish") != "return":
        autopilot.require_area(
            "a QuadPlane that returns circles at home and never lands, unless Q_RTL_MODE is set; "
            "if it is, give --finish return, or else end the mission with a landing"
        )
    if autopilot.is_arduplane:
        change_mode(autopilot, to_wing=True)
    if track.wingborne:
        # It may climb in a circle before it sets off.
        autopilot.stay(Range(0, 0))


def _return_profile(autopilot: Autopilot) -> Return:
    """A return's speeds, the height that it may climb to, and the one that it may sink to."""
    speeds_mps = autopilot.speeds_mps()
    cruise_mps = autopilot.speeds.cruise_mps(autopilot.on_the_wing)
    if not cruise_mps:
        autopilot.reading.assume("it returns at the speed that the mission last set (--speed-mps)")
    speeds_mps = speeds_mps.including(*(cruise_mps or speeds_mps))
    if autopilot.track.vehicle.kind == "multirotor":
        return Return(speeds_mps, max(firmware.RETURN_M[each] for each in autopilot.candidates))
    lowest_m = firmware.QUADPLANE_APPROACH_M if autopilot.is_arduplane else None
    return Return(speeds_mps, firmware.WING_RETURN_M, lowest_m)
