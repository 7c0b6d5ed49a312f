"""Flies a MAVLink mission on paper, allowing for what PX4 and ArduPilot each do with an item."""

import math
from collections.abc import Callable

from skyslot.formats import spline
from skyslot.formats import vehicle as craft
from skyslot.formats.finish import finish, land_here, return_home
from skyslot.formats.mavlink import (
    HARMLESS,
    LANDINGS,
    POSITIONED,
    TAKEOFFS,
    Command,
    Item,
    Mission,
    unroll,
)
from skyslot.formats.plane import XY
from skyslot.formats.reading import Reading, at
from skyslot.formats.reserve import AS_AREA
from skyslot.formats.track import Span, Track
from skyslot_schemas.errors import SkyslotError

# The autopilots' default heights for a return, above home.
_RETURN_M = {"ardupilot": 15.0, "px4": 30.0, None: 30.0}
_WINGED_RETURN_M = 100.0
_CIRCLE_RATE = math.radians(20)
_CIRCLE_RADIUS_M = 10.0
_PAYLOAD_MPS = 0.5
_MAY_WAIT_S = {Command.GRIPPER: 10.0, Command.WINCH: 120.0, Command.CONDITION_YAW: 10.0}
_CONDITIONS = (112, 114, 115, 4501)
_FLOWN_THROUGH = (16, 17, 19, 82, 94)
_TO_WING = 4
_NEAR_M = 3.0


class Autopilot:
    def __init__(self, mission: Mission, track: Track, reading: Reading) -> None:
        self.mission, self.track, self.reading = mission, track, reading
        self.is_timed = True
        self._loosely: bool = reading.option("as_area")
        self._steps = list(unroll(mission.items, self._loosely))
        self._index = 0
        self._set_mps: float | None = None
        self._tangent = spline.STILL
        self._conditional = False

    def fly(self) -> None:
        landed = False
        for index, item in enumerate(self._steps):
            self._index = index
            if landed and item.command in POSITIONED and item.command not in TAKEOFFS:
                self.reading.assume(f"it has landed before {item}, and flies no further")
                break
            with at(str(item)):
                self._take(item)
            landed = not self.track.airborne and (landed or item.command in LANDINGS)
        if self.track.airborne:
            with at("after the last item"):
                self._finish()
        if not self.is_timed:
            self._include_everything()

    def _take(self, item: Item) -> None:
        if not item.continues:
            self._unbounded("waits for the pilot before it goes on")
        if item.command in POSITIONED or item.command == Command.RETURN_TO_LAUNCH:
            self._conditional = False
        self._conditional |= item.command in _CONDITIONS
        if action := _ACTIONS.get(item.command):
            action(self, item)
        elif item.command not in HARMLESS:
            self._unbounded(f"command {item.command} is not known, and may move the aircraft")
            self.reading.assume(f"{item} keeps the aircraft within the mission's area")

    def _unbounded(self, why: str) -> None:
        if not self._loosely:
            raise SkyslotError(f"{why}; {AS_AREA}")
        self.is_timed = False

    def _speed_mps(self) -> float:
        if self._set_mps is not None:
            return self._set_mps
        winged = self.track.winged or self.track.vehicle.kind == "fixed-wing"
        own_mps = self.mission.cruise_mps if winged else self.mission.hover_mps
        if own_mps and self.reading.options.speed_mps is None:
            name = "cruiseSpeed" if winged else "hoverSpeed"
            self.reading.assume(
                f"the aircraft is set to the file's {name}, {own_mps:g} m/s (--speed-mps)"
            )
            return own_mps
        if self._loosely and not winged and self.reading.options.speed_mps is None:
            # The shape of a multirotor's route does not depend on its speed.
            self.is_timed = False
            return 10.0
        return self.reading.needed("speed_mps", "the file does not give the aircraft's speed")

    def _target(self, item: Item, after: spline.Vector | None = None) -> tuple[XY, float]:
        x, y, height_m = after or (*self.track.now.xy, self.track.height_m)
        xy = (x, y) if item.place is None else self.track.plane.xy(item.place)
        return xy, height_m if item.height_m is None else item.height_m

    def _leave_ground(self, item: Item) -> None:
        if self.track.airborne:
            return
        height_m = item.height_m
        if height_m is None:
            above_m = self.reading.needed("alt_m", "has no height to take off to")
            height_m = self.track.ground_m + above_m
        if item.command not in TAKEOFFS:
            self.reading.assume(f"there is no take-off item: it first climbs to {item}'s height")
        if self.track.vehicle.kind == "fixed-wing":
            self.reading.assume("it is launched in any direction, and climbs at least 1 m in 10")
            self.track.launch(height_m, self._speed_mps())
        else:
            self.track.lift_off(height_m)

    def _go(self, item: Item) -> None:
        self._leave_ground(item)
        xy, height_m = self._target(item)
        start = (*self.track.now.xy, self.track.height_m)
        if xy == self.track.now.xy and not (self.track.winged or self.track.now.radius_m):
            self.track.climb(height_m)
        else:
            self.track.fly(xy, height_m, self._speed_mps())
        self._tangent = spline.difference((*xy, height_m), start)
        if item.command != Command.WAYPOINT or item.params[0] > 0:
            self._tangent = spline.STILL

    def _take_off(self, item: Item) -> None:
        self._leave_ground(item)
        xy, height_m = self._target(item)
        if not self.track.winged:
            self.track.climb(height_m)
        if item.command == Command.VTOL_TAKEOFF and self.track.vehicle.kind == "vtol":
            self._transition(True)
        away_m = math.dist(xy, self.track.now.xy)
        # PX4 goes on to a take-off item's position. ArduPilot ignores it.
        if self.mission.firmware == "px4" and not self.track.winged:
            self._go(item)
        elif self.mission.firmware != "ardupilot" and away_m > _NEAR_M:
            longest_s = away_m / self._speed_mps() + 2 * craft.STOP_S
            self.track.roam(away_m, self.track.now.heights_m, Span(0, longest_s))
        self._tangent = spline.STILL

    def _waypoint(self, item: Item) -> None:
        self._go(item)
        if item.params[0] > 0:
            self._stay(Span(0 if self.track.winged else item.params[0], item.params[0]))
        elif self.track.winged and item.params[1] > self.track.now.radius_m:
            self.track.roam(item.params[1], self.track.now.heights_m, Span(0, 0))
        else:
            self.track.may_cut_corner(item.params[1])

    def _spline(self, item: Item) -> None:
        self._leave_ground(item)
        if self.track.winged:
            return self._waypoint(item)
        xy, height_m = self._target(item)
        start, end = (*self.track.now.xy, self.track.height_m), (*xy, height_m)
        following = next(
            (
                self._steps[index]
                for index in range(self._index + 1, len(self._steps))
                if self._steps[index].command in (*POSITIONED, *LANDINGS, Command.DELAY)
            ),
            None,
        )
        arriving = spline.STILL
        if following is not None and following.command in _FLOWN_THROUGH and item.params[0] <= 0:
            next_xy, next_m = self._target(following, end)
            behind = start if following.command == Command.SPLINE_WAYPOINT else end
            arriving = spline.difference((*next_xy, next_m), behind)
        self.reading.assume("splines curve as ArduCopter flies them")
        points = spline.curve(start, end, self._tangent, arriving)
        for point in points:
            stop = point is points[-1] and arriving == spline.STILL
            self.track.fly((point[0], point[1]), point[2], self._speed_mps(), stop)
        self._tangent = arriving
        if item.params[0] > 0:
            self.track.wait(item.params[0], item.params[0])
        return None

    def _stay(self, lasts_s: Span, radius_m: float = 0) -> None:
        """A multirotor hovers. A wing circles, and may need one more lap to leave."""
        if not self.track.winged:
            self.track.wait(*lasts_s)
            return
        radius_m = self._circle_m(radius_m)
        lap_s = 2 * math.pi * radius_m / self._speed_mps()
        reach_m = radius_m + self.track.vehicle.turn_radius_m(self._speed_mps())
        self.track.roam(reach_m, self.track.now.heights_m, Span(lasts_s.low, lasts_s.high + lap_s))

    def _circle_m(self, radius_m: float) -> float:
        if abs(radius_m) <= 1:
            radius_m = craft.LOITER_RADIUS_M if self.track.winged else _CIRCLE_RADIUS_M
            self.reading.assume(f"a circle with no radius has one of at most {radius_m:g} m")
        tightest_m = self.track.vehicle.turn_radius_m(self._speed_mps())
        return max(abs(radius_m), tightest_m if self.track.winged else 0)

    def _loiter(self, item: Item) -> None:
        self._go(item)
        if item.command == Command.LOITER_UNLIMITED:
            self._unbounded("loiters until the pilot ends it")
        seconds = max(0, item.params[0]) if item.command == Command.LOITER_TIME else 0
        self._stay(Span(seconds, seconds), item.params[2])

    def _loiter_to_alt(self, item: Item) -> None:
        """It may fly there level and change height on the spot, or change height on the way."""
        self._leave_ground(item)
        xy, height_m = self._target(item)
        if not self.track.winged and xy != self.track.now.xy:
            band_m = self.track.now.heights_m.including(height_m)
            if band_m.low < band_m.high:
                self.track.fly_between(xy, band_m, self._speed_mps())
        before_m = self.track.now.heights_m
        self._go(item)
        if self.track.winged:
            band_m = before_m.including(height_m)
            self.track.roam(0, band_m, Span(0, 0))
            climb_s = (band_m.high - band_m.low) / self.track.vehicle.slow_climb_mps
            self._stay(Span(0, climb_s), item.params[1])
            self.track.settle_at(height_m)

    def _loiter_turns(self, item: Item) -> None:
        self._go(item)
        radius_m, speed_mps = self._circle_m(item.params[2]), self._speed_mps()
        if not self.track.winged:
            sideways_mps = math.sqrt(craft.SIDEWAYS_MPS2 * radius_m)
            speed_mps = min(speed_mps, sideways_mps, _CIRCLE_RATE * radius_m)
        laps_s = abs(item.params[0]) * 2 * math.pi * radius_m / speed_mps
        if self.track.winged:
            self._stay(Span(0, laps_s), radius_m)
        else:
            longest_s = laps_s + radius_m / speed_mps + 4 * craft.STOP_S
            self.track.roam(radius_m, self.track.now.heights_m, Span(0, longest_s))

    def _scan(self, item: Item) -> None:
        scan, track = item.scan, self.track
        assert scan is not None
        self._leave_ground(item)
        xy, height_m = self._target(item)
        speed_mps = self._speed_mps()
        track.fly_towards(xy, scan.radius_m, height_m, speed_mps)
        if scan.laps_m is None:
            self._unbounded("this old survey does not list its waypoints")
        least_m, most_m = scan.laps_m or (0, 0)
        heights_m = track.now.heights_m.including(scan.low_m, scan.high_m)
        stops_s = scan.corners * (speed_mps / craft.ACCELERATION_MPS2 + craft.STOP_S)
        climbs_s = 2 * (heights_m.high - heights_m.low) / track.vehicle.slow_climb_mps
        lasts_s = Span(least_m / speed_mps, most_m / speed_mps + stops_s + climbs_s)
        track.roam(scan.radius_m + track.swing_m(speed_mps), heights_m, lasts_s)
        track.settle_at(height_m)
        self._tangent = spline.STILL

    def _land(self, item: Item) -> None:
        if not self.track.airborne:
            return
        xy, height_m = self._target(item)
        if self.track.winged:
            vertically = item.command == Command.VTOL_LAND
            self.track.fly(xy, height_m if vertically else self.track.ground_m, self._speed_mps())
            land_here(self.track, self._speed_mps())
        else:
            self._go(item)
            self.track.touch_down()

    def _return(self, item: Item) -> None:
        if not self.track.airborne:
            return
        if self.mission.rally_points:
            self._unbounded("may return to a rally point in place of home")
        patterned = any(each.command == Command.LAND_START for each in self.mission.items)
        if self.track.vehicle.kind == "fixed-wing" or (self.track.winged and patterned):
            self._unbounded("a wing circles at home, or picks a landing pattern, as it is set up")
        return_home(self.track, self.reading, self._speed_mps(), self._return_m())

    def _return_m(self) -> float:
        multirotor = self.track.vehicle.kind == "multirotor"
        return _RETURN_M[self.mission.firmware] if multirotor else _WINGED_RETURN_M

    def _finish(self) -> None:
        if self.track.vehicle.kind == "fixed-wing":
            self._unbounded("the mission has no landing")
        finish(self.track, self.reading, "return", self._speed_mps(), self._return_m())

    def _delay(self, item: Item) -> None:
        if item.params[0] < 0:
            self._unbounded("waits for a time of day, which a later take-off would not move")
        seconds = max(0, item.params[0])
        if not self.track.legs:
            self.reading.assume(f"the take-off time is when {item} starts to count")
        self._stay(Span(seconds, seconds))
        self._tangent = spline.STILL

    def _may_wait(self, item: Item) -> None:
        """One autopilot waits for these, and another flies on."""
        longest_s = _MAY_WAIT_S.get(Command(item.command), 0)
        if item.command == Command.CONDITION_DELAY:
            longest_s = max(0, item.params[0])
        elif item.command == Command.CONDITION_YAW and item.params[1] > 0:
            longest_s = max(360, abs(item.params[0])) / item.params[1]
        elif item.command == Command.WINCH:
            self.reading.assume(f"a winch holds the flight up for at most {longest_s:g} s")
        self.track.wait(0, longest_s)

    def _place_payload(self, item: Item) -> None:
        self._go(item)
        track = self.track
        height_m = track.height_m
        drop_s = abs(height_m - track.ground_m) * (
            1 / _PAYLOAD_MPS + 1 / track.vehicle.slow_climb_mps
        )
        lasts_s = Span(0, drop_s + craft.TOUCHDOWN_S + 2 * craft.TRANSITION_S * track.winged)
        track.roam(0, track.now.heights_m.including(track.ground_m), lasts_s)
        track.settle_at(height_m)

    def _change_speed(self, item: Item) -> None:
        kind, speed_mps = item.params[:2]
        if kind not in (0, 1) or not (speed_mps > 0 or speed_mps == -2):
            return
        if self._conditional:
            self._unbounded("changes speed at a moment that a condition decides")
        self._set_mps = speed_mps if speed_mps > 0 else None

    def _transition_item(self, item: Item) -> None:
        if self.track.vehicle.kind == "vtol" and self.track.airborne:
            self._transition(item.params[0] == _TO_WING)

    def _transition(self, to_wing: bool) -> None:
        if to_wing != self.track.winged:
            self.track.winged = True
            reach_m = self.track.swing_m(self._speed_mps())
            self.track.roam(reach_m, self.track.now.heights_m, Span(0, craft.TRANSITION_S))
            self.track.winged = to_wing

    def _include_everything(self) -> None:
        """A pilot who ends a loop may skip to any item, so the area takes in those not reached."""
        track = self.track
        track.winged = track.vehicle.kind != "multirotor"
        speeds_mps = [leg.speed_mps or 0 for leg in track.legs] + [
            each.params[1] for each in self.mission.items if each.command == Command.CHANGE_SPEED
        ]
        swing_m = track.swing_m(max(speeds_mps))
        for item in self.mission.items:
            if item.place is not None:
                circles = item.command not in (*TAKEOFFS, *LANDINGS, 16, 82, 94)
                radius_m = max(map(abs, item.params[:3])) if item.command not in _ACTIONS else 0
                if circles and item.command in _ACTIONS:
                    radius_m = abs(item.params[1 if item.command == Command.LOITER_TO_ALT else 2])
                radius_m = item.scan.radius_m if item.scan else radius_m
                top_m = item.scan.high_m if item.scan else item.height_m or track.ground_m
                track.include(track.plane.xy(item.place), radius_m + swing_m, top_m)
        for place, above_m in self.mission.rally_points:
            track.include(track.plane.xy(place), swing_m, track.ground_m + above_m)


_ACTIONS: dict[int, Callable[[Autopilot, Item], None]] = {
    Command.WAYPOINT: Autopilot._waypoint,
    Command.SPLINE_WAYPOINT: Autopilot._spline,
    Command.LOITER_UNLIMITED: Autopilot._loiter,
    Command.LOITER_TIME: Autopilot._loiter,
    Command.LOITER_TURNS: Autopilot._loiter_turns,
    Command.LOITER_TO_ALT: Autopilot._loiter_to_alt,
    Command.TAKEOFF: Autopilot._take_off,
    Command.VTOL_TAKEOFF: Autopilot._take_off,
    Command.LAND: Autopilot._land,
    Command.VTOL_LAND: Autopilot._land,
    Command.RETURN_TO_LAUNCH: Autopilot._return,
    Command.DELAY: Autopilot._delay,
    Command.PAYLOAD_PLACE: Autopilot._place_payload,
    Command.CHANGE_SPEED: Autopilot._change_speed,
    Command.VTOL_TRANSITION: Autopilot._transition_item,
    Command.SCAN: Autopilot._scan,
    # `unroll` lets a jump through only where it could not count it.
    Command.JUMP: lambda autopilot, _: autopilot._unbounded("cannot be counted"),
    Command.JUMP_TO_TAG: lambda autopilot, _: autopilot._unbounded("cannot be counted"),
    **dict.fromkeys((*_CONDITIONS, *_MAY_WAIT_S), Autopilot._may_wait),
}
