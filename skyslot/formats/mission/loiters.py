"""The items that keep an aircraft in one place, or circling round it."""

import math

from skyslot.formats.mission import vehicle
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.mavlink import Command, Item
from skyslot.formats.mission.track import Range

_CIRCLE_RATE = math.radians(20)
_PAYLOAD_MPS = 0.5
_LONGEST_S: dict[int, float] = {Command.GRIPPER: 10, Command.WINCH: 120, Command.CONDITION_YAW: 10}


def loiter(autopilot: Autopilot, item: Item) -> None:
    """NAV_LOITER_TIME and NAV_LOITER_UNLIM."""
    autopilot.go(item)
    if item.command == Command.LOITER_UNLIMITED:
        autopilot.require_area("loiters until the pilot ends it")
    seconds = max(0, item.params[0]) if item.command == Command.LOITER_TIME else 0
    autopilot.stay(Range(seconds, seconds), item.params[2])


def loiter_to_alt(autopilot: Autopilot, item: Item) -> None:
    """NAV_LOITER_TO_ALT. The height may change on the way there, or on the spot."""
    track = autopilot.track
    autopilot.leave_ground(item)
    xy, height_m = autopilot.target(item)
    band_m = track.now.heights_m.including(height_m)
    if not track.wingborne and xy != track.now.xy and band_m.low < band_m.high:
        track.fly_between(xy, band_m, autopilot.leg_speed_mps(xy))
    autopilot.go(item)
    if track.wingborne:
        track.stay_within(0, band_m, Range(0, 0))
        climb_s = (band_m.high - band_m.low) / track.vehicle.slow_climb_mps
        autopilot.stay(Range(0, climb_s), item.params[1])
        track.settle_at(height_m)


def loiter_turns(autopilot: Autopilot, item: Item) -> None:
    """NAV_LOITER_TURNS: so many laps of a circle."""
    track = autopilot.track
    autopilot.go(item)
    radius_m, (low_mps, high_mps) = autopilot.circle_m(item.params[2]), autopilot.speeds_mps()
    laps_m = abs(item.params[0]) * math.tau * radius_m
    if track.wingborne:
        autopilot.stay(Range(0, laps_m / low_mps), radius_m)
        return
    # It joins the circle at its edge, and may never come to the centre.
    track.may_be_sooner(radius_m / low_mps)
    slowest_mps = min(low_mps, math.sqrt(vehicle.SIDEWAYS_MPS2 * radius_m), _CIRCLE_RATE * radius_m)
    longest_s = (laps_m + radius_m) / slowest_mps + 2 * vehicle.stop_s(high_mps)
    track.stay_within(radius_m, track.now.heights_m, Range(0, longest_s))


def delay(autopilot: Autopilot, item: Item) -> None:
    """NAV_DELAY: a wait for so many seconds, or until a time of day."""
    # ArduPilot takes 0 seconds as a time of day too, and -1 as any hour, minute or second.
    has_clock = autopilot.mission.firmware != "px4" and max(item.params[1:]) >= 0
    if item.params[0] < 0 or (item.params[0] == 0 and has_clock):
        autopilot.require_area("waits for a time of day, which a later take-off would not move")
    seconds = max(0, item.params[0])
    if not autopilot.track.legs:
        autopilot.reading.assume(f"the take-off time is when {item} starts to count")
    # A wing may fly on while it counts.
    autopilot.stay(Range(0 if autopilot.track.wingborne else seconds, seconds))


def may_wait(autopilot: Autopilot, item: Item) -> None:
    """A condition, gripper or winch: one autopilot waits for it, and another flies on."""
    longest_s = _LONGEST_S.get(item.command, 0)
    if item.command == Command.CONDITION_DELAY:
        longest_s = max(0, item.params[0])
    elif item.command == Command.CONDITION_YAW and item.params[1] > 0:
        longest_s = max(360, abs(item.params[0])) / item.params[1]
    elif item.command == Command.WINCH:
        autopilot.reading.assume(f"a winch holds the flight up for at most {longest_s:g} s")
    autopilot.track.wait(0, longest_s)


def place_payload(autopilot: Autopilot, item: Item) -> None:
    """NAV_PAYLOAD_PLACE: down to the ground, and up again."""
    track = autopilot.track
    autopilot.go(item)
    height_m = track.height_m
    drop_m = abs(height_m - track.ground_m)
    there_and_back_s = drop_m / _PAYLOAD_MPS + drop_m / track.vehicle.slow_climb_mps
    longest_s = there_and_back_s + vehicle.TOUCHDOWN_S + 2 * vehicle.TRANSITION_S * track.wingborne
    track.stay_within(0, track.now.heights_m.including(track.ground_m), Range(0, longest_s))
    track.settle_at(height_m)
