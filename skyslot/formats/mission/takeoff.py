"""The take-off items, which each autopilot flies in its own way, and a VTOL's transitions."""

import math

from skyslot.formats.mission import spline, vehicle
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.firmware import VTOL_ACCEPTANCE_M
from skyslot.formats.mission.mavlink import POSITIONED, Item, MavCommand
from skyslot.formats.mission.segments import Range

# MAV_VTOL_STATE.
_TO_HOVER, _TO_WING = 3, 4


def take_off(autopilot: Autopilot, item: Item) -> None:
    """NAV_TAKEOFF and NAV_VTOL_TAKEOFF."""
    autopilot.check_vtol_command(item)
    if autopilot.track.vehicle.kind == "fixed-wing":
        _fixed_wing(autopilot, item)
    elif autopilot.is_px4:
        _px4(autopilot, item)
    elif autopilot.is_arduplane:
        _quadplane(autopilot, item)
    else:
        _arducopter(autopilot, item)
    autopilot.tangent = spline.STILL


def _arducopter(autopilot: Autopilot, item: Item) -> None:
    """It climbs where it is, and never descends."""
    track = autopilot.track
    if not track.airborne:
        autopilot.leave_ground(item)
        return
    low_m, high_m = (max(each, autopilot.target(item)[1]) for each in track.now.heights_m)
    if low_m == high_m:
        track.climb(high_m)
    else:
        track.climb_between(Range(low_m, high_m))


def _quadplane(autopilot: Autopilot, item: Item) -> None:
    """It climbs by the item's number from where it is. An option makes it heed the frame."""
    track = autopilot.track
    if item.command == MavCommand.TAKEOFF and len(autopilot.candidates) > 1:
        deciding = (*POSITIONED, MavCommand.VTOL_TRANSITION)
        following = next((each for each in autopilot.ahead() if each.command in deciding), None)
        if following is None or following.command != MavCommand.VTOL_TRANSITION:
            autopilot.require_area(
                "a VTOL goes on hovering or on the wing, depending on its autopilot"
            )
    change_mode(autopilot, to_wing=False)
    # Away from home, the ground may be as high as it flew before it landed.
    from_m = track.now.heights_m.including(track.highest_ground_m)
    if track.airborne:
        from_m = track.now.heights_m
    else:
        autopilot.leave_ground(item)
    by_frame_m = [max(each, autopilot.target(item)[1]) for each in track.now.heights_m]
    by_number_m = [each + max(0, item.written_m or 0) for each in from_m]
    heights_m = Range(by_frame_m[0], by_frame_m[1]).including(*by_number_m)
    if heights_m.high > by_frame_m[1]:
        autopilot.reading.assume(
            f"a QuadPlane climbs by the {item.written_m:g} m of {item} from where it is, unless "
            "Q_OPTIONS makes it heed the frame; both are held"
        )
    if heights_m != track.now.heights_m:
        track.climb_between(heights_m)
    if not autopilot.is_told_to_hover:
        change_mode(autopilot, to_wing=True)


def _px4(autopilot: Autopilot, item: Item) -> None:
    """A multirotor or VTOL flies on to the item's position. On the wing it skips the item."""
    track = autopilot.track
    if track.wingborne:
        return
    if item.command == MavCommand.TAKEOFF:
        autopilot.go(item)
        return
    was_airborne = track.airborne
    autopilot.leave_ground(item)
    xy, height_m = autopilot.target(item)
    away_m = math.dist(track.now.xy, xy)
    if was_airborne:
        # It makes for the position until it is high enough.
        track.stay_within(away_m, track.now.heights_m.including(height_m), Range(0, 0))
        track.wait(0, away_m / autopilot.speeds_mps().low)
        track.climb(height_m)
    change_mode(autopilot, to_wing=True)
    if away_m > VTOL_ACCEPTANCE_M[autopilot.firmware]:
        autopilot.go(item)


def _fixed_wing(autopilot: Autopilot, item: Item) -> None:
    """ArduPlane climbs straight ahead, if it is lower. PX4 may fly on to the item's position."""
    track = autopilot.track
    xy, height_m = autopilot.target(item)
    if track.airborne:
        if not autopilot.is_px4 and height_m > track.now.heights_m.low:
            top_m = max(height_m, track.now.heights_m.high)
            track.launch(height_m, autopilot.speeds_mps().high)
            track.climb_between(Range(height_m, top_m))
        return
    autopilot.leave_ground(item)
    if autopilot.is_px4 and (away_m := math.dist(xy, track.now.xy)):
        low_mps, high_mps = autopilot.speeds_mps()
        radius_m = away_m + track.turn_diameter_m(high_mps)
        track.stay_within(radius_m, track.now.heights_m, Range(0, away_m / low_mps))


def transition(autopilot: Autopilot, item: Item) -> None:
    """DO_VTOL_TRANSITION."""
    track, state = autopilot.track, item.params[0]
    is_possible = track.vehicle.kind == "vtol" and state in (_TO_HOVER, _TO_WING)
    if autopilot.is_px4 and not (is_possible and (track.airborne or state == _TO_HOVER)):
        if (track.vehicle.kind, state) not in (("multirotor", _TO_HOVER), ("fixed-wing", _TO_WING)):
            autopilot.require_area("PX4 waits without end for a transition that it cannot make")
    elif is_possible:
        if autopilot.awaits_condition:
            autopilot.require_area("makes its transition at a moment that a condition decides")
        autopilot.is_told_to_hover = state == _TO_HOVER
        if track.airborne:
            change_mode(autopilot, state == _TO_WING)


def change_mode(autopilot: Autopilot, to_wing: bool) -> None:
    """A VTOL's transition between hovering and wing-borne flight."""
    track = autopilot.track
    if to_wing != track.wingborne:
        autopilot.speeds.transition(to_wing)
        track.wingborne = True
        reach_m = track.turn_diameter_m(autopilot.speeds_mps().high)
        track.stay_within(reach_m, track.now.heights_m, Range(0, vehicle.TRANSITION_S))
        track.wingborne = to_wing
