"""How a flight ends where its file does not spell that out."""

import math

from skyslot.formats.mission.track import Range, Track
from skyslot.formats.mission.vehicle import LOITER_RADIUS_M, TRANSITION_S
from skyslot.formats.plane import XY
from skyslot.formats.reading import Reading
from skyslot_schemas.errors import SkyslotError

_REACTION_S = 30.0
_OVER_HOME_S = 10.0
_HOME: XY = (0.0, 0.0)


def finish(
    track: Track,
    reading: Reading,
    usual: str,
    speeds_mps: Range,
    return_m: float,
    sinks_to_m: float | None = None,
) -> None:
    """Ends a flight that is still in the air, as `--finish` says or else the `usual` way."""
    way = reading.option("finish") or usual
    if way == "return":
        reading.assume(
            f"the file has no landing: it turns for home within {_REACTION_S:g} s of the last "
            "point (--finish)"
        )
        track.wait(0, _REACTION_S)
        return_home(track, reading, speeds_mps, return_m, sinks_to_m)
        return
    if way == "reverse":
        reading.assume("it flies the route backwards from the last point, and lands at home")
        for leg in [leg for leg in reversed(track.legs) if leg.speed_mps is not None]:
            speed_mps, leg_m = leg.speed_mps or speeds_mps.high, math.dist(leg.start.xy, leg.end.xy)
            track.climb(leg.end.heights_m.high)
            track.wait(0, max(0, leg_m / speeds_mps.low - leg_m / speed_mps))
            track.fly(leg.start.xy, leg.start.heights_m.high, speed_mps)
    else:
        reading.assume("it lands at the last point (--finish)")
    land_here(track, speeds_mps)


def return_home(
    track: Track,
    reading: Reading,
    speeds_mps: Range,
    highest_m: float,
    sinks_to_m: float | None = None,
) -> None:
    """Returns to launch and lands. The aircraft's return height is usually `highest_m` at most.

    A return keeps its height if that is greater, unless it `sinks_to_m` above home on the way.
    """
    if not track.knows_ground:
        raise SkyslotError("a return needs home's height; give --home LAT,LNG,AMSL_M")
    given_m = reading.option("return_alt_m")
    above_m = highest_m if given_m is None else given_m
    reading.assume(
        f"it returns in a straight line, first climbing to at most {above_m:g} m above home "
        "if it is lower (--return-alt-m)"
    )
    distance_m = math.hypot(*track.now.xy) + track.now.radius_m
    track.wait(0, distance_m / speeds_mps.low - distance_m / speeds_mps.high)
    # Close to home an autopilot climbs less, so every height up to the setting is possible.
    low_m, high_m = track.now.heights_m
    heights_m = Range(low_m, max(high_m, track.ground_m + above_m))
    if sinks_to_m is not None:
        sinks_to_m = min(sinks_to_m, above_m)
        reading.assume(f"on its way home it may sink to any height down to {sinks_to_m:g} m")
        heights_m = heights_m.including(track.ground_m + sinks_to_m)
    if heights_m.low < heights_m.high:
        track.fly_between(_HOME, heights_m, speeds_mps.high)
    else:
        track.fly(_HOME, track.height_m, speeds_mps.high)
    track.leaves_terrain = True
    track.wait(0, _OVER_HOME_S)
    land_here(track, speeds_mps)


def land_here(track: Track, speeds_mps: Range) -> None:
    """Lands where the aircraft is."""
    if track.wingborne:
        # It may circle down before it lands.
        radius_m = max(LOITER_RADIUS_M, track.turn_diameter_m(speeds_mps.high))
        heights_m = track.now.heights_m.including(track.ground_m)
        track.stay_within(
            radius_m, heights_m, Range(0, math.tau * radius_m / speeds_mps.low + TRANSITION_S)
        )
    track.touch_down()
