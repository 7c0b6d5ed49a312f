"""What a DJI aircraft flies for a wayline mission: to the first waypoint, along, and home."""

import math
from dataclasses import dataclass

from skyslot.formats.mission import spline
from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.mission.finish import Return, finish, land_here, return_home
from skyslot.formats.mission.segments import Range, Segment, Whereabouts
from skyslot.formats.mission.track import AT_HOME_M, SLIGHT_CUT_M, MissionTrack
from skyslot.formats.parsing.reading import Reading
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import XY
from skyslot_schemas.errors import SkyslotError

CLIMB_MPS = 10.0
_RETURN_M = 100.0
_RETURN_MPS = Range(5.0, 20.0)
# Some models fly no faster than this, whatever the file says.
_SURE_MPS = 15.0


@dataclass(frozen=True)
class WaylinePoint:
    """A waypoint, the speed from it to the next, and how the aircraft turns and waits there."""

    place: Place
    height_m: float
    speed_mps: float
    stops: bool
    # Whether the segments on either side are curves.
    is_curved: bool
    # How far before the waypoint it starts to turn, and whether it then misses the waypoint.
    turn_m: float
    cuts_corner: bool
    actions_s: Range


@dataclass(frozen=True)
class WaylineMission:
    """A mission's waypoints and settings. The settings' heights are above the take-off point."""

    waypoints: list[WaylinePoint]
    climbs_first: bool
    security_height_m: float
    transit_mps: float
    finish_action: str
    return_m: float | None
    # Whether the take-off point's height is known in the reference of the waypoints' heights.
    knows_takeoff_height: bool = True


def fly(mission: WaylineMission, track: MissionTrack, reading: Reading) -> None:
    """Adds the whole flight to an empty track."""
    waypoints = mission.waypoints
    points: list[spline.Vector] = [
        (*track.plane.xy(each.place), each.height_m) for each in waypoints
    ]
    _fly_to_first(mission, track, points[0])
    if not mission.knows_takeoff_height:
        _hold_as_corridor(track, 0, points[0][2], mission.security_height_m)
        track.may_be_sooner(track.now.times_s.low - math.hypot(*track.now.xy) / mission.transit_mps)
    track.wait(*waypoints[0].actions_s)
    for index in range(1, len(waypoints)):
        speed_mps = _fly_segment(waypoints, points, index, track, reading)
        arrived = waypoints[index]
        if arrived.cuts_corner:
            track.may_cut_corner(arrived.turn_m)
        elif arrived.turn_m > SLIGHT_CUT_M:
            # To turn early and still pass through the waypoint, it swings wide.
            track.may_be_sooner(arrived.turn_m / speed_mps)
            track.stay_within(arrived.turn_m, track.now.heights_m, Range(0, 0))
        track.wait(*arrived.actions_s)
    _finish(mission, track, points[0], reading)


def way_home(mission: WaylineMission, speeds_mps: Range = _RETURN_MPS) -> Return:
    """The mission's return. In the "optimal" mode the aircraft picks its height, and may sink."""
    return Return(speeds_mps, _RETURN_M, 0, mission.return_m)


def _head_straight_for(track: MissionTrack, xy: XY) -> None:
    """Prepares a straight flight to a waypoint of a wayline that may follow the terrain."""
    if track.datum.reference == "AGL" and math.dist(track.now.xy, xy) > AT_HOME_M:
        track.leave_terrain(xy)
        track.count_from(track.now.baseline | Baseline.ground_at(xy))


def _hold_as_corridor(track: MissionTrack, first: int, own_m: float, above_home_m: float) -> None:
    """Replaces the segments from `first` on by all the air up to the higher of two heights.

    One height is in the wayline's reference and one is above home, so only the service can compare
    them. The corridor is one piece, as a part of it might lie under the ground in either reference.
    """
    start, end = track.segments[first].start, track.now
    del track.segments[first:]
    for reference, top_m in (track.datum.reference, own_m), ("HOME", track.ground_m + above_home_m):
        times_s = Range(start.times_s.low, end.times_s.high)
        heights_m = Range(track.ground_m, top_m)
        fix = Whereabouts(start.xy, start.radius_m, heights_m, times_s, Baseline.of(reference))
        track.segments.append(Segment(fix, fix, also=(end.xy,)))
    track.is_exact = False


def _fly_to_first(mission: WaylineMission, track: MissionTrack, first: spline.Vector) -> None:
    """The way to the first waypoint. Some models heed the security height, and some do not."""
    xy, height_m = (first[0], first[1]), first[2]
    _head_straight_for(track, xy)
    security_m = track.ground_m + mission.security_height_m
    track.lift_off(max(height_m, track.ground_m) if mission.climbs_first else track.ground_m)
    if security_m > track.height_m:
        track.climb_between(Range(track.height_m, security_m))
    if xy != track.now.xy and height_m >= track.now.heights_m.high:
        _allow_for_slope(track, first, mission.transit_mps)
        track.fly(xy, height_m, mission.transit_mps)
    elif xy != track.now.xy:
        slants = not mission.climbs_first
        heights_m = track.now.heights_m.including(height_m if slants else track.height_m)
        track.fly_between(xy, heights_m, mission.transit_mps)
    track.climb(height_m)
    track.count_from(Baseline.of(track.datum.reference))


def _fly_segment(
    waypoints: list[WaylinePoint],
    points: list[spline.Vector],
    index: int,
    track: MissionTrack,
    reading: Reading,
) -> float:
    """Flies the segment that ends at a waypoint, and returns its top speed."""
    start, end, (x, y, height_m) = waypoints[index - 1], waypoints[index], points[index]
    # Through a waypoint at which it does not stop, one segment's speed runs into the next.
    speeds_mps = Range(min(start.speed_mps, _SURE_MPS), start.speed_mps)
    if not start.stops and index > 1:
        speeds_mps = speeds_mps.including(waypoints[index - 2].speed_mps)
    if not end.stops or end.is_curved:
        speeds_mps = speeds_mps.including(end.speed_mps)
    low_mps, high_mps = speeds_mps
    controls = [points[index - 1], points[index]]
    if start.is_curved or end.is_curved:
        reading.assume(
            "DJI does not publish its curves; each curved segment is held on both sides, a third "
            "wider or more than a Catmull-Rom spline would stray"
        )
        before, after = points[max(0, index - 2)], points[min(index + 1, len(points) - 1)]
        controls = spline.catmull_rom_controls(before, points[index - 1], points[index], after)
    longest_m = sum(map(math.dist, controls, controls[1:])) + track.now.radius_m
    level_m = math.dist(track.now.xy, (x, y)) + track.now.radius_m
    track.wait(0, longest_m / low_mps - level_m / high_mps)
    track.slowest_mps = min(track.slowest_mps, low_mps)
    track.fly((x, y), height_m, high_mps)
    aside_m, above_m = spline.bulge_m(controls)
    if max(aside_m, above_m) > 0.01:
        track.widen_last_segment(aside_m, above_m)
    return high_mps


def _allow_for_slope(track: MissionTrack, end: spline.Vector, speed_mps: float) -> None:
    """Adds the time by which a segment is longer along its slope, where DJI's speeds may apply."""
    level_m = math.dist(track.now.xy, end[:2])
    climb_m = max(abs(end[2] - each) for each in track.now.heights_m)
    track.wait(0, (math.hypot(level_m, climb_m) - level_m) / speed_mps)


def _finish(
    mission: WaylineMission, track: MissionTrack, first: spline.Vector, reading: Reading
) -> None:
    """The finish action. Two of the four leave the aircraft hovering, for the pilot."""
    if mission.finish_action == "autoLand":
        land_here(track, _RETURN_MPS)
        return
    if mission.finish_action == "gotoFirstWaypoint":
        set_mps = [mission.transit_mps, *(each.speed_mps for each in mission.waypoints)]
        xy, low_mps, high_mps = (first[0], first[1]), min(set_mps), max(set_mps)
        distance_m = math.dist(track.now.xy, xy) + track.now.radius_m
        track.wait(0, distance_m / low_mps - distance_m / high_mps)
        _head_straight_for(track, xy)
        track.fly_between(xy, track.now.heights_m.including(first[2]), high_mps)
        track.climb(first[2])
        track.count_from(Baseline.of(track.datum.reference))
    way = "return" if mission.finish_action == "goHome" else reading.option("finish") or "return"
    speeds_mps = _RETURN_MPS
    if way == "return":
        if given_mps := reading.option("speed_mps"):
            speeds_mps = Range(given_mps, given_mps)
        low_mps, high_mps = speeds_mps
        span = f"{low_mps:g} to " * (low_mps < high_mps) + f"{high_mps:g}"
        reading.assume(f"it flies home at {span} m/s (--speed-mps)")
    elif way == "reverse" and not track.is_exact:
        raise SkyslotError("its path is not exact, so it cannot be retraced; give another --finish")
    back, count, top_m = (
        way_home(mission, speeds_mps),
        len(track.segments),
        track.now.heights_m.high,
    )
    if mission.finish_action == "goHome":
        return_home(track, reading, back)
    else:
        finish(track, reading, "return", back)
    if way == "return" and not mission.knows_takeoff_height:
        _hold_as_corridor(track, count, top_m, back.height_m(reading))
