"""The items that keep an aircraft in one place, or circling round it."""

import math

from skyslot.formats.mission import firmware, spline, vehicle
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.mavlink import Item, MavCommand
from skyslot.formats.mission.segments import Range

_CIRCLE_RATE = math.radians(20)
_LONGEST_S: dict[int, float] = {
    MavCommand.GRIPPER: 10,
    MavCommand.WINCH: 120,
    MavCommand.CONDITION_YAW: 10,
}


def loiter(autopilot: Autopilot, item: Item) -> None:
    """NAV_LOITER_TIME and NAV_LOITER_UNLIM."""
    autopilot.go(item)
    radius_m = item.params[2]
    if item.command == MavCommand.LOITER_UNLIMITED:
        autopilot.require_area("loiters until the pilot ends it")
        autopilot.stay(Range(0, 0), radius_m)
        return
    if autopilot.is_arduplane:
        # It ignores the radius of a timed loiter.
        radius_m = max(abs(radius_m), vehicle.LOITER_RADIUS_M)
    if autopilot.is_px4 and autopilot.track.vehicle.kind == "vtol":
        autopilot.reach_within(firmware.VTOL_ACCEPTANCE_M[autopilot.firmware])
    autopilot.stay(autopilot.hold_s(item.params[0]), radius_m)


def loiter_to_alt(autopilot: Autopilot, item: Item) -> None:
    """NAV_LOITER_TO_ALT. The height may change on the way there, or on the spot."""
    track = autopilot.track
    band_m = _approach(autopilot, item)
    autopilot.go(item)
    if track.wingborne:
        track.stay_within(0, band_m, Range(0, 0))
        climb_s = (band_m.high - band_m.low) / track.vehicle.slow_climb_mps
        autopilot.stay(Range(0, climb_s), item.params[1])
        short_m, height_m = firmware.WING_ACCEPTANCE_HEIGHT_M, track.height_m
        track.settle_between(
            Range(max(band_m.low, height_m - short_m), min(band_m.high, height_m + short_m))
        )


def loiter_turns(autopilot: Autopilot, item: Item) -> None:
    """NAV_LOITER_TURNS: so many laps of a circle."""
    track = autopilot.track
    # It joins the circle at its edge, at the item's height, and may never come to the centre.
    band_m = _approach(autopilot, item)
    if track.wingborne or band_m.low == band_m.high:
        autopilot.go(item)
    radius_m, (low_mps, high_mps) = autopilot.circle_m(item.params[2]), autopilot.speeds_mps()
    laps_m = abs(item.params[0]) * math.tau * radius_m
    if track.wingborne:
        track.stay_within(0, band_m, Range(0, 0))
        autopilot.stay(Range(0, laps_m / low_mps), radius_m)
        return
    # ArduCopter flies a circle with no radius as it did the one before.
    autopilot.default_circle_m = max(autopilot.default_circle_m, radius_m)
    autopilot.reach_within(radius_m)
    slowest_mps = min(low_mps, math.sqrt(vehicle.SIDEWAYS_MPS2 * radius_m), _CIRCLE_RATE * radius_m)
    track.wait(0, (laps_m + radius_m) / slowest_mps + 2 * vehicle.stop_s(high_mps))
    track.settle_at(autopilot.target(item)[1])
    autopilot.tangent = spline.STILL


def _approach(autopilot: Autopilot, item: Item) -> Range:
    """The heights between here and an item, at any of which a multirotor is flown there."""
    track = autopilot.track
    autopilot.leave_ground(item)
    if autopilot.is_arduplane and not track.wingborne:
        autopilot.require_area("a hovering QuadPlane flies no circle, and may never finish this")
    xy, height_m = autopilot.target(item)
    band_m = track.now.heights_m.including(height_m)
    if not track.wingborne and band_m.low < band_m.high:
        if xy != track.now.xy:
            track.fly_between(xy, band_m, autopilot.segment_speed_mps(xy))
        elif item.command == MavCommand.LOITER_TURNS:
            track.climb_between(band_m)
    return band_m


def delay(autopilot: Autopilot, item: Item) -> None:
    """NAV_DELAY: a wait for so many seconds, or until a time of day."""
    # ArduPilot takes 0 seconds as a time of day too, and -1 as any hour, minute or second.
    has_clock = not autopilot.is_px4 and max(item.params[1:]) >= 0
    if item.params[0] < 0 or (item.params[0] == 0 and has_clock):
        autopilot.require_area("waits for a time of day, which a later take-off would not move")
    seconds = max(0, item.params[0])
    if not autopilot.track.segments:
        autopilot.reading.assume(f"the take-off time is when {item} starts to count")
    # A wing flies on while it counts, and ArduPlane does not wait once it is armed.
    may_go_on = autopilot.track.wingborne or autopilot.is_arduplane
    autopilot.stay(Range(0 if may_go_on else seconds, seconds))


def may_wait(autopilot: Autopilot, item: Item) -> None:
    """A condition, gripper or winch: one autopilot waits for it, and another flies on."""
    longest_s = _LONGEST_S.get(item.command, 0)
    if item.command == MavCommand.CONDITION_DELAY:
        longest_s = max(0, item.params[0])
    elif item.command == MavCommand.CONDITION_YAW and item.params[1] > 0:
        longest_s = max(360, abs(item.params[0])) / item.params[1]
    elif item.command == MavCommand.WINCH:
        autopilot.reading.assume(f"a winch holds the flight up for at most {longest_s:g} s")
    autopilot.track.wait(0, longest_s)
