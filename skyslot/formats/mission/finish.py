"""How a flight ends where its file does not spell that out."""

import math
from typing import NamedTuple

from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.mission.segments import Range
from skyslot.formats.mission.track import MissionTrack
from skyslot.formats.mission.vehicle import LOITER_RADIUS_M, TRANSITION_S
from skyslot.formats.parsing.reading import Reading
from skyslot.formats.plane import XY
from skyslot_schemas.errors import SkyslotError

_REACTION_S = 30.0
_OVER_HOME_S = 10.0
_HOME: XY = (0.0, 0.0)


class Return(NamedTuple):
    """How an aircraft flies home. Its heights are above home."""

    speeds_mps: Range
    # The most that it is set to climb to, unless `--return-alt-m` says.
    usual_m: float
    # How low it may sink on the way. By default it keeps a height that is above its setting.
    sinks_to_m: float | None = None
    # A return height in the file, which is held even if `--return-alt-m` is lower.
    file_m: float | None = None

    def height_m(self, reading: Reading) -> float:
        """The greatest height that it may climb to."""
        stated_m = [
            each for each in (reading.option("return_alt_m"), self.file_m) if each is not None
        ]
        return max(stated_m, default=self.usual_m)


def finish(track: MissionTrack, reading: Reading, usual: str, way_home: Return) -> None:
    """Ends a flight that is still in the air, as `--finish` says or else the `usual` way."""
    speeds_mps = way_home.speeds_mps
    way = reading.option("finish") or usual
    if way == "return":
        reading.assume(
            f"the file has no landing: it turns for home within {_REACTION_S:g} s of the last "
            "point (--finish)"
        )
        track.wait(0, _REACTION_S)
        return_home(track, reading, way_home)
        return
    if way == "reverse":
        reading.assume("it flies the route backwards from the last point, and lands at home")
        for segment in [
            segment for segment in reversed(track.segments) if segment.speed_mps is not None
        ]:
            speed_mps, segment_m = segment.speed_mps or speeds_mps.high, segment.level_m
            track.count_from(segment.start.baseline)
            track.climb(segment.end.heights_m.high)
            track.wait(0, max(0, segment_m / speeds_mps.low - segment_m / speed_mps))
            track.fly(segment.start.xy, segment.start.heights_m.high, speed_mps)
    else:
        reading.assume("it lands at the last point (--finish)")
    land_here(track, speeds_mps)


def return_home(track: MissionTrack, reading: Reading, way_home: Return) -> None:
    """Returns to launch and lands."""
    if not track.knows_ground:
        raise SkyslotError("a return needs home's height; give --home LAT,LNG,AMSL_M")
    speeds_mps, sinks_to_m = way_home.speeds_mps, way_home.sinks_to_m
    above_m = way_home.height_m(reading)
    reading.assume(
        f"it returns in a straight line, first climbing to at most {above_m:g} m above home "
        "if it is lower (--return-alt-m)"
    )
    track.leave_terrain(_HOME)
    if track.datum.reference in ("AGL", "HOME"):
        track.count_from(track.now.baseline | Baseline.of("HOME"))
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
    track.wait(0, _OVER_HOME_S)
    land_here(track, speeds_mps)


def land_here(track: MissionTrack, speeds_mps: Range) -> None:
    """Lands where the aircraft is."""
    if track.wingborne:
        # It may circle down before it lands.
        radius_m = max(LOITER_RADIUS_M, track.turn_diameter_m(speeds_mps.high))
        heights_m = track.now.heights_m.including(track.ground_m)
        track.stay_within(
            radius_m, heights_m, Range(0, math.tau * radius_m / speeds_mps.low + TRANSITION_S)
        )
    track.touch_down()
