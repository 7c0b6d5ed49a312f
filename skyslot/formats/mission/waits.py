"""The items that keep an aircraft in one place, or circling round it."""

import math

from skyslot.formats.mission import vehicle as craft
from skyslot.formats.mission.autopilot import Autopilot
from skyslot.formats.mission.mavlink import Command, Item
from skyslot.formats.mission.track import Range

_CIRCLE_RATE = math.radians(20)
_PAYLOAD_MPS = 0.5
_LONGEST_S: dict[int, float] = {Command.GRIPPER: 10, Command.WINCH: 120, Command.CONDITION_YAW: 10}


def loiter(pilot: Autopilot, item: Item) -> None:
    pilot.go(item)
    if item.command == Command.LOITER_UNLIMITED:
        pilot.unbounded("loiters until the pilot ends it")
    seconds = max(0, item.params[0]) if item.command == Command.LOITER_TIME else 0
    pilot.stay(Range(seconds, seconds), item.params[2])


def loiter_to_alt(pilot: Autopilot, item: Item) -> None:
    """It may fly there level and change height on the spot, or change height on the way."""
    track = pilot.track
    pilot.leave_ground(item)
    xy, height_m = pilot.target(item)
    band_m = track.now.heights_m.including(height_m)
    if not track.winged and xy != track.now.xy and band_m.low < band_m.high:
        track.fly_between(xy, band_m, pilot.pace_mps(xy))
    pilot.go(item)
    if track.winged:
        track.roam(0, band_m, Range(0, 0))
        climb_s = (band_m.high - band_m.low) / track.vehicle.slow_climb_mps
        pilot.stay(Range(0, climb_s), item.params[1])
        track.settle_at(height_m)


def loiter_turns(pilot: Autopilot, item: Item) -> None:
    track = pilot.track
    pilot.go(item)
    radius_m, (low_mps, high_mps) = pilot.circle_m(item.params[2]), pilot.speeds_mps()
    laps_m = abs(item.params[0]) * math.tau * radius_m
    if track.winged:
        pilot.stay(Range(0, laps_m / low_mps), radius_m)
        return
    # It joins the circle at its edge, and may never come to the centre.
    track.arrived_up_to_s(radius_m / low_mps)
    slowest_mps = min(low_mps, math.sqrt(craft.SIDEWAYS_MPS2 * radius_m), _CIRCLE_RATE * radius_m)
    longest_s = (laps_m + radius_m) / slowest_mps + 2 * craft.stop_s(high_mps)
    track.roam(radius_m, track.now.heights_m, Range(0, longest_s))


def delay(pilot: Autopilot, item: Item) -> None:
    # ArduPilot takes 0 seconds as a time of day too, and -1 as any hour, minute or second.
    has_clock = pilot.mission.firmware != "px4" and max(item.params[1:]) >= 0
    if item.params[0] < 0 or (item.params[0] == 0 and has_clock):
        pilot.unbounded("waits for a time of day, which a later take-off would not move")
    seconds = max(0, item.params[0])
    if not pilot.track.legs:
        pilot.reading.assume(f"the take-off time is when {item} starts to count")
    # A wing may fly on while it counts.
    pilot.stay(Range(0 if pilot.track.winged else seconds, seconds))


def may_wait(pilot: Autopilot, item: Item) -> None:
    """One autopilot waits for these, and another flies on."""
    longest_s = _LONGEST_S.get(item.command, 0)
    if item.command == Command.CONDITION_DELAY:
        longest_s = max(0, item.params[0])
    elif item.command == Command.CONDITION_YAW and item.params[1] > 0:
        longest_s = max(360, abs(item.params[0])) / item.params[1]
    elif item.command == Command.WINCH:
        pilot.reading.assume(f"a winch holds the flight up for at most {longest_s:g} s")
    pilot.track.wait(0, longest_s)


def place_payload(pilot: Autopilot, item: Item) -> None:
    track = pilot.track
    pilot.go(item)
    height_m = track.height_m
    drop_m = abs(height_m - track.ground_m)
    there_and_back_s = drop_m / _PAYLOAD_MPS + drop_m / track.vehicle.slow_climb_mps
    longest_s = there_and_back_s + craft.TOUCHDOWN_S + 2 * craft.TRANSITION_S * track.winged
    track.roam(0, track.now.heights_m.including(track.ground_m), Range(0, longest_s))
    track.settle_at(height_m)
