"""Everywhere that an aircraft may be, and the earliest and latest that it may be there."""

import math
from dataclasses import dataclass, replace

from skyslot.formats.mission import vehicle
from skyslot.formats.mission.baseline import Baseline, Disc
from skyslot.formats.mission.segments import Range, Segment, Whereabouts, between
from skyslot.formats.mission.vehicle import Vehicle
from skyslot.formats.parsing.reading import Fields
from skyslot.formats.parsing.values import Place
from skyslot.formats.plane import XY, Plane
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.limits import MAX_VERTICES

# A corner cut by less than this is within the error of navigation, which cells allow for.
SLIGHT_CUT_M = 3.0
_SAME_PLACE_M = 0.01
AT_HOME_M = 5.0
# How far the ground may differ between two places, for the time that a climb or descent takes.
_GROUND_SLOPE, _MOST_RELIEF_M = 0.2, 300.0


@dataclass(frozen=True)
class Datum:
    """The reference of a track's heights, and home's height above sea level if that is known."""

    reference: str
    home_amsl_m: float | None = None

    def fields(self) -> Fields:
        home_amsl_m = self.home_amsl_m if self.reference == "HOME" else None
        return {"altitude_ref": self.reference, "home_amsl_m": home_amsl_m}


class MissionTrack:
    """A flight, built move by move. Home's ground is at `ground_m` in the datum's reference.

    A part that is flown in another reference has that as its baseline. Where the flight lands away
    from home, the ground may be `drop_m` lower.
    """

    def __init__(
        self,
        home: Place,
        datum: Datum,
        aircraft: Vehicle,
        drop_m: float | None,
        ground_m: float = 0,
    ) -> None:
        self.plane = Plane(home)
        self.datum = datum
        self.vehicle = aircraft
        self.ground_m = ground_m
        self.drop_m = drop_m or 0
        # How far from home it touches the ground, if that is anywhere else.
        self.lands_away_m = 0.0
        self.has_landed = False
        # Where it last landed, the ground is no higher than this.
        self.highest_ground_m = ground_m
        self.slowest_mps = math.inf
        self.knows_ground = True
        self.segments: list[Segment] = []
        self.now = Whereabouts(
            (0, 0), 0, Range(ground_m, ground_m), Range(0, 0), Baseline.of(datum.reference)
        )
        self.height_m = ground_m
        self.airborne = False
        self.wingborne = False
        self.is_exact = True
        self.allows_for_relief = False
        # How many of the first segments may be flown as one slanted climb.
        self.slanted_segments = 0
        self._heading: XY | None = None
        self._at_rest = True
        self._cut_m = 0.0

    @property
    def has_one_reference(self) -> bool:
        """Whether the whole flight is in the datum's reference."""
        own = Baseline.of(self.datum.reference)
        return all(each.on_ground or each.start.baseline == own for each in self.segments)

    def count_from(self, baseline: Baseline) -> None:
        """Lets heights count from `baseline`, from here on."""
        self.now = self.now._replace(baseline=baseline)

    def change_reference(self, reference: str) -> None:
        """Prepares a move to a height in `reference`. Call `count_from` once it is there."""
        before = self.now.baseline
        after = before.towards(reference, self._here) if self.airborne else Baseline.of(reference)
        self.count_from(after)
        if after.places > before.places:
            self._allow_for_relief((0, 0))

    def leave_terrain(self, destination: XY) -> None:
        """Prepares a level flight to `destination`, which some settings make follow the terrain."""
        if self.now.baseline.follows_terrain:
            level = self.now.baseline.level_from(self._here)
            self.count_from(replace(level, may_follow_terrain=True))
        if self.now.baseline.places:
            self._allow_for_relief(destination)

    def lift_off(self, height_m: float) -> None:
        """A vertical take-off."""
        if not self.airborne:
            self.wait(0, vehicle.SPOOL_UP_S)
            self.airborne = True
        self.climb(height_m)
        if not self.knows_ground:
            self.may_be_sooner(math.inf)

    def may_be_sooner(self, sooner_s: float) -> None:
        """Moves the earliest time here forward, by `sooner_s`."""
        early_s, late_s = self.now.times_s
        self.now = self.now._replace(times_s=Range(max(0, early_s - sooner_s), late_s))

    def launch(self, height_m: float, speed_mps: float) -> None:
        """A wing's take-off. It climbs out in whatever direction it faces."""
        self.leave_terrain(self.now.xy)
        self.airborne = self.wingborne = True
        run_m = abs(height_m - self.now.heights_m.low) / vehicle.CLIMB_SLOPE
        reach_m = self.now.radius_m + run_m + self.turn_diameter_m(speed_mps)
        longest_s = max(run_m / speed_mps, self._slow_climb_s(height_m)) + vehicle.TRANSITION_S
        self.stay_within(reach_m, self.now.heights_m.including(height_m), Range(0, longest_s))
        self.settle_at(height_m)

    def climb(self, height_m: float) -> None:
        """A vertical climb or descent."""
        if self.now.heights_m != (height_m, height_m):
            self._fly_on_rotors(self.now.xy, height_m, None, stop=True)

    def climb_between(self, heights_m: Range) -> None:
        """A climb or descent on the spot, to a height that is known only to lie in a range."""
        longest_s = max(map(self._slow_climb_s, heights_m))
        self.stay_within(0, self.now.heights_m.including(*heights_m), Range(0, longest_s))
        self.settle_between(heights_m)

    def fly(self, xy: XY, height_m: float, speed_mps: float, stop: bool = True) -> None:
        """A straight segment. A multirotor may `stop` at its end, and otherwise only slows."""
        if self._cut_m > SLIGHT_CUT_M and not self.wingborne:
            self._cut_corner(xy, height_m, speed_mps)
        self._cut_m, self.slowest_mps = 0, min(self.slowest_mps, speed_mps)
        if self.wingborne:
            self._fly_wingborne(xy, height_m, speed_mps)
        else:
            self._fly_on_rotors(xy, height_m, speed_mps, stop)

    def may_cut_corner(self, reach_m: float) -> None:
        """Lets the turn for the next place start as far as `reach_m` before this one."""
        self._cut_m = reach_m

    def wait(self, least_s: float, most_s: float) -> None:
        early_s, late_s = self.now.times_s
        self._add(self.now._replace(times_s=Range(early_s + least_s, late_s + most_s)))

    def stay_within(self, radius_m: float, heights_m: Range, lasts_s: Range) -> None:
        """A stay anywhere within a radius and two heights. It goes on from anywhere there."""
        self.is_exact = False
        self.now = self.now._replace(radius_m=max(radius_m, self.now.radius_m), heights_m=heights_m)
        self.wait(*lasts_s)
        self._heading, self._at_rest = None, True

    def settle_at(self, height_m: float) -> None:
        """Narrows the present heights to one, which the aircraft is known to have reached."""
        self.settle_between(Range(height_m, height_m))

    def settle_between(self, heights_m: Range) -> None:
        """Narrows the present heights to a range."""
        self.height_m = min(max(self.height_m, heights_m.low), heights_m.high)
        self.now = self.now._replace(heights_m=heights_m)

    def fly_between(
        self, xy: XY, heights_m: Range, speed_mps: float, climbs_first: bool = True
    ) -> None:
        """A segment whose height is known only to lie in a range, which includes the present.

        With `climbs_first`, it may take the time to reach any of them before it sets off.
        """
        climb_s = max(map(self._slow_climb_s, heights_m)) if climbs_first else 0
        self.stay_within(0, heights_m, Range(0, climb_s))
        self.fly(xy, self.height_m, speed_mps)
        segment = self.segments.pop()
        self.now = segment.end._replace(heights_m=segment.end.heights_m.including(*heights_m))
        self.segments.append(Segment(segment.start, self.now, speed_mps))

    def fly_towards(self, xy: XY, radius_m: float, height_m: float, speed_mps: float) -> None:
        """A segment to somewhere within `radius_m` of `xy`."""
        self.is_exact = False
        self.fly(xy, height_m, speed_mps)
        segment = self.segments.pop()
        (early_s, late_s), offset_s = segment.end.times_s, radius_m / speed_mps
        times_s = Range(max(segment.start.times_s.low, early_s - offset_s), late_s + offset_s)
        self.now = segment.end._replace(radius_m=segment.end.radius_m + radius_m, times_s=times_s)
        self.segments.append(Segment(segment.start, self.now, speed_mps))

    def widen_last_segment(self, aside_m: float, above_m: float) -> None:
        """Lets the last segment bulge between its ends: to either side, and up or down."""
        self.is_exact = False
        segment = self.segments.pop()
        start, end = (
            fix._replace(
                radius_m=fix.radius_m + aside_m,
                heights_m=Range(fix.heights_m.low - above_m, fix.heights_m.high + above_m),
            )
            for fix in (segment.start, segment.end)
        )
        self.segments.append(Segment(start, end, segment.speed_mps))

    def include(self, xy: XY, radius_m: float, height_m: float, reference: str) -> None:
        """Adds a place that it may visit at any time. Only an area can hold such a track."""
        fix = Whereabouts(
            xy, radius_m, Range(height_m, height_m), self.now.times_s, Baseline.of(reference)
        )
        self.segments.append(Segment(fix, fix))

    def turn_diameter_m(self, speed_mps: float) -> float:
        """How far a turn can carry it from its route: a wing's turning circle."""
        return 2 * self.vehicle.turn_radius_m(speed_mps) if self.wingborne else 0

    def touch_down(self) -> None:
        """A vertical landing."""
        drop_m, top_m = self.ground_drop_m(), self.now.heights_m.high
        self.highest_ground_m = top_m if self._from_home_m() > AT_HOME_M else self.ground_m
        self.wingborne, self.has_landed = False, True
        self.wait(0, drop_m / self.vehicle.slow_climb_mps + vehicle.TOUCHDOWN_S)
        self.climb(min(self.ground_m, self.height_m))
        self.airborne = False

    def ground_drop_m(self) -> float:
        """How far below home's the ground may be here, where the aircraft is about to touch it."""
        if (away_m := self._from_home_m()) <= AT_HOME_M:
            return 0
        self.lands_away_m = max(self.lands_away_m, away_m)
        return self.drop_m

    @property
    def _here(self) -> Disc:
        return self.now.xy, max(self.now.radius_m, self._cut_m)

    def _allow_for_relief(self, other: XY) -> None:
        """Adds the time to climb or descend by as much as the ground may differ at `other`."""
        if relief_m := min(_MOST_RELIEF_M, _GROUND_SLOPE * math.dist(self.now.xy, other)):
            self.allows_for_relief = True
            self.wait(0, relief_m / self.vehicle.slow_climb_mps)

    def _from_home_m(self) -> float:
        # A wing's radius is the room for its approach, and no doubt about where it lands.
        return math.hypot(*self.now.xy) + (0 if self.wingborne else self.now.radius_m)

    def _fly_on_rotors(self, xy: XY, height_m: float, speed_mps: float | None, stop: bool) -> None:
        """A multirotor's straight segment. Without a speed, it is vertical."""
        start = self.now
        distance_m = math.dist(start.xy, xy)
        low_m, high_m = start.heights_m
        early_s = max(low_m - height_m, height_m - high_m, 0) / self.vehicle.fast_climb_mps
        early_s *= start.baseline.is_single
        late_s = self._slow_climb_s(height_m)
        moving = speed_mps is not None and distance_m + start.radius_m > _SAME_PLACE_M
        if moving and speed_mps is not None:
            early_s = max(early_s, (distance_m - start.radius_m) / speed_mps)
            slowest_mps = self._cornering_mps(xy, speed_mps)
            late_s = max(late_s, (distance_m + start.radius_m) / slowest_mps)
            if self._at_rest:
                # Speeding up and slowing down cost v/a together, or less if it never reaches v.
                ramp_s = speed_mps / vehicle.ACCELERATION_MPS2
                reach_m = distance_m + start.radius_m if stop else math.inf
                late_s += min(ramp_s, 2 * math.sqrt(reach_m / vehicle.ACCELERATION_MPS2))
        late_s += vehicle.STOP_S if stop else 0
        times_s = Range(start.times_s.low + early_s, start.times_s.high + late_s)
        radius_m = 0 if moving else start.radius_m
        self._add(
            Whereabouts(xy, radius_m, Range(height_m, height_m), times_s, start.baseline), speed_mps
        )
        self.height_m, self._at_rest = height_m, stop

    def _cornering_mps(self, xy: XY, speed_mps: float) -> float:
        """The speed to which the bend towards `xy` may slow a multirotor."""
        turn = self.turn(xy)
        if self._at_rest or turn < 1e-6:
            return speed_mps
        radius_m = max(math.dist(self.now.xy, xy) / turn, 0.25)
        return min(speed_mps, math.sqrt(vehicle.SIDEWAYS_MPS2 * radius_m))

    def _fly_wingborne(self, xy: XY, height_m: float, speed_mps: float) -> None:
        """A wing's segment. It may turn early or overshoot by a circle, and climb early or late."""
        self.is_exact = False
        start, turn = self.now, self.turn(xy)
        width_m = self.turn_diameter_m(speed_mps)
        distance_m = math.dist(start.xy, xy)
        offset_m = start.radius_m if self._heading is None else 0
        early_s = max(0, distance_m - offset_m - width_m * math.sin(turn / 2)) / speed_mps
        late_s = (distance_m + offset_m + width_m * turn) / speed_mps
        # A climb too steep for the segment is finished by circling, or on the segments that follow.
        change_m = early_s * self.vehicle.slow_climb_mps
        low_m, high_m = start.heights_m
        after_m = Range(min(height_m, low_m + change_m), max(height_m, high_m - change_m))
        late_s = max(late_s, self._slow_climb_s(height_m))
        band_m = start.heights_m.including(height_m)
        self.now = start._replace(
            radius_m=max(start.radius_m, offset_m + width_m), heights_m=band_m
        )
        times_s = Range(start.times_s.low + early_s, start.times_s.high + late_s)
        self._add(Whereabouts(xy, width_m, band_m, times_s, start.baseline), speed_mps)
        self.now, self.height_m = self.now._replace(heights_m=after_m), height_m

    def _cut_corner(self, xy: XY, height_m: float, speed_mps: float) -> None:
        """Adds the triangle inside the corner between the last segment and the one to `xy`."""
        arrival = next((segment for segment in reversed(self.segments) if segment.speed_mps), None)
        if arrival is None or arrival.speed_mps is None or self.turn(xy) < 1e-3:
            return
        self.is_exact = False
        corner, heights_m = self.now, self.now.heights_m
        ends = []
        for far_xy, far_m in ((arrival.start.xy, arrival.start.heights_m.low), (xy, height_m)):
            share = min(1, self._cut_m / max(math.dist(corner.xy, far_xy), _SAME_PLACE_M))
            ends.append(between(corner.xy, far_xy, share))
            heights_m = heights_m.including(self.height_m + share * (far_m - self.height_m))
        before_m, after_m = (math.dist(corner.xy, end) for end in ends)
        fastest_mps = max(speed_mps, arrival.speed_mps)
        saved_s = (
            before_m / arrival.speed_mps + after_m / speed_mps - math.dist(*ends) / fastest_mps
        )
        early_s, late_s = corner.times_s
        first_s = max(0, early_s - before_m / arrival.speed_mps)
        last_s = late_s + after_m / speed_mps + speed_mps / vehicle.ACCELERATION_MPS2
        patch = corner._replace(heights_m=heights_m, times_s=Range(first_s, last_s))
        for baseline in dict.fromkeys((arrival.start.baseline, corner.baseline)):
            patch = patch._replace(baseline=baseline)
            self.segments.append(Segment(patch, patch, also=tuple(ends)))
        self.may_be_sooner(saved_s)

    def turn(self, xy: XY) -> float:
        """The change of heading, in radians. With no known heading it may be a half turn."""
        if self._heading is None:
            return math.pi
        (east, north), dx, dy = self._heading, xy[0] - self.now.xy[0], xy[1] - self.now.xy[1]
        return abs(math.atan2(east * dy - north * dx, east * dx + north * dy))

    def _slow_climb_s(self, height_m: float) -> float:
        furthest_m = max(abs(height_m - each) for each in self.now.heights_m)
        return furthest_m / self.vehicle.slow_climb_mps

    def _add(self, end: Whereabouts, speed_mps: float | None = None) -> None:
        if len(self.segments) > 3 * MAX_VERTICES:
            raise SkyslotError(
                f"the flight has over {MAX_VERTICES} segments; give --as-area --duration-s S"
            )
        if math.dist(self.now.xy, end.xy) > _SAME_PLACE_M:
            self._heading = end.xy[0] - self.now.xy[0], end.xy[1] - self.now.xy[1]
        self.segments.append(Segment(self.now, end, speed_mps, on_ground=not self.airborne))
        self.now = end
