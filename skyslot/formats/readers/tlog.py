"""A MAVLink telemetry log: a plan for each flight in it, along the flown track at its real pace."""

import itertools
import math
import statistics
from typing import TYPE_CHECKING

from skyslot.formats.mission.flown import TimedPoint, flown_path
from skyslot.formats.parsing.reading import Draft, Reading, at
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import Plane
from skyslot_schemas.base import rfc3339
from skyslot_schemas.errors import SkyslotError

if TYPE_CHECKING:
    from skyslot.mavlink.log import FlownFlight

# A position that needs a greater speed than this from the one before is a fault of the receiver.
_FASTEST_MPS, _FASTEST_CLIMB_MPS, _NOISE_M = 100.0, 30.0, 5.0
_LONGEST_GAP_S = 15
# A wing's speed over the ground changes with the wind by about this share.
_WING_TOLERANCE = 0.4


def read(content: bytes, reading: Reading) -> list[Draft]:
    """The plans for a file that `is_log`."""
    from skyslot.mavlink.log import read_log  # pymavlink would slow the start of every command.

    flights, vehicle = read_log(content, reading.option("system"))
    whole = [each for each in flights if each.is_whole]
    if not whole:
        raise SkyslotError("starts or ends in the air, so it has no whole flight")
    if len(whole) < len(flights):
        reading.assume("a flight that the log has only a part of is left out")
    is_multirotor = (reading.option("vehicle") or vehicle) == "multirotor"
    drafts = []
    for number, flight in enumerate(whole, 1):
        with at(label := f"flight {number}" * (len(whole) > 1)):
            drafts.append(_plan(flight, is_multirotor, label, reading))
    return drafts


def _plan(flight: "FlownFlight", is_multirotor: bool, label: str, reading: Reading) -> Draft:
    from skyslot.mavlink.log import GROUND_NOISE_M

    start = flight.samples[0]
    plane = Plane(Place(start.lat, start.lng))
    points = _without_jumps(
        [
            TimedPoint(
                each.time_s - start.time_s, *plane.xy(Place(each.lat, each.lng)), each.above_home_m
            )
            for each in flight.samples
        ]
    )
    if min(each.z_m for each in points) > -GROUND_NOISE_M:
        # A barometer drifts, and a waypoint under the ground would be rejected.
        points = [each._replace(z_m=max(0, each.z_m)) for each in points]
    for before, after in itertools.pairwise(points):
        if after.time_s - before.time_s > _LONGEST_GAP_S:
            raise SkyslotError(
                f"has no position from {before.time_s:.0f} to {after.time_s:.0f} s after lift-off, "
                "so its track is not known"
            )
    home_amsl_m = statistics.median(each.amsl_m - each.above_home_m for each in flight.samples)
    reading.assume(
        f"it flies as in the log, where it took {points[-1].time_s:.0f} s; only the take-off "
        "window and the speed tolerance allow for another pace (--speed-tolerance)"
    )
    if not is_multirotor and reading.options.speed_tolerance is None:
        reading.assume(f"wind changes a wing's speed by up to {_WING_TOLERANCE:.0%}")
    operation = flown_path(points, plane, may_climb_vertically=is_multirotor)
    fields = {
        "takeoff": rfc3339(reading.takeoff(flight.lift_off)),
        "speed_tolerance": None if is_multirotor else _WING_TOLERANCE,
        "operation": {**operation, "altitude_ref": "HOME", "home_amsl_m": round(home_amsl_m, 1)},
    }
    return Draft(fields, label)


def _without_jumps(points: list[TimedPoint]) -> list[TimedPoint]:
    kept = points[:1]
    for point in points[1:]:
        last, seconds = kept[-1], point.time_s - kept[-1].time_s
        is_near = math.dist(last[1:3], point[1:3]) <= _FASTEST_MPS * seconds + _NOISE_M
        is_level = abs(point.z_m - last.z_m) <= _FASTEST_CLIMB_MPS * seconds + _NOISE_M
        if seconds > 0 and is_near and is_level:
            kept.append(point)
    if points[-1].time_s - kept[-1].time_s > _LONGEST_GAP_S:
        raise SkyslotError(f"its position jumps {kept[-1].time_s:.0f} s after lift-off, for good")
    return kept
