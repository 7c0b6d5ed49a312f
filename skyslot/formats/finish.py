"""How a flight ends where its file does not spell that out."""

import math

from skyslot.formats.plane import XY
from skyslot.formats.reading import Reading
from skyslot.formats.track import Span, Track
from skyslot.formats.vehicle import LOITER_RADIUS_M, TRANSITION_S

_PAUSE_S = 10.0
HOME: XY = (0.0, 0.0)


def finish(track: Track, reading: Reading, usual: str, speed_mps: float, return_m: float) -> None:
    """Ends a flight that is still in the air, as `--finish` says or else the `usual` way."""
    way = reading.option("finish") or usual
    if way == "land":
        reading.assume("it lands at the last point (--finish)")
        land_here(track, speed_mps)
    elif way == "reverse":
        reading.assume("it flies the route backwards from the last point, and lands at home")
        for leg in [leg for leg in reversed(track.legs) if leg.speed_mps is not None]:
            track.fly(leg.start.xy, leg.start.heights_m.high, leg.speed_mps or speed_mps)
        land_here(track, speed_mps)
    else:
        reading.assume("the file has no landing: it returns home from the last point (--finish)")
        return_home(track, reading, speed_mps, return_m)


def return_home(track: Track, reading: Reading, speed_mps: float, highest_m: float) -> None:
    """The height of a return is a setting of the aircraft, usually no more than `highest_m`."""
    given_m = reading.option("return_alt_m")
    top_m = track.ground_m + (highest_m if given_m is None else given_m)
    reading.assume(
        f"it returns in a straight line, climbing first to at most {top_m - track.ground_m:g} m "
        "above home if it is lower (--return-alt-m)"
    )
    # Close to home an autopilot climbs less, so every height up to the setting is possible.
    if top_m > track.now.heights_m.low:
        track.fly_between(HOME, track.now.heights_m.including(top_m), speed_mps)
    else:
        track.fly(HOME, track.height_m, speed_mps)
    track.wait(0, _PAUSE_S)
    land_here(track, speed_mps)


def land_here(track: Track, speed_mps: float) -> None:
    if track.winged:
        # It may circle down before it lands.
        radius_m = max(LOITER_RADIUS_M, track.swing_m(speed_mps))
        heights_m = track.now.heights_m.including(track.ground_m)
        circle_s = 2 * math.pi * radius_m / speed_mps
        track.roam(radius_m, heights_m, Span(0, circle_s + TRANSITION_S))
    track.touch_down()
