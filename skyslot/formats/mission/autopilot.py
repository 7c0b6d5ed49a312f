"""An autopilot's state as it works through a mission, and the moves that many items share."""

import math
from collections.abc import Iterator

from skyslot.formats.mission import spline, vehicle
from skyslot.formats.mission.mavlink import TAKEOFFS, Command, Item, Mission, unroll
from skyslot.formats.mission.reserve import AS_AREA
from skyslot.formats.mission.track import Range, Track
from skyslot.formats.plane import XY
from skyslot.formats.reading import Reading
from skyslot_schemas.errors import SkyslotError

_CIRCLE_RADIUS_M = 10.0
# The shape of a multirotor's route does not depend on its speed, so an area can do with any.
_ANY_SPEED_MPS = 10.0
# What a multirotor flies at as delivered: WPNAV_SPEED and MPC_XY_CRUISE.
_DEFAULT_MPS = {"ardupilot": 10.0, "px4": 5.0}


class Autopilot:
    """A model of the autopilot: its place in the mission, its speeds, and the track so far."""

    def __init__(self, mission: Mission, track: Track, reading: Reading) -> None:
        self.mission, self.track, self.reading = mission, track, reading
        self.is_timed = True
        # The direction and pace at which it left its last waypoint, which shape a spline.
        self.tangent = spline.STILL
        self.awaits_condition = False
        # The speeds that may be in force, hovering (False) and on the wing. None is its own.
        self.set_mps: dict[bool, set[float | None]] = {False: {None}, True: {None}}
        self._as_area: bool = reading.option("as_area")
        self._steps = list(unroll(mission.items, self._as_area))
        self._index = 0

    def steps(self) -> Iterator[Item]:
        """The items in the order flown."""
        for index, item in enumerate(self._steps):
            self._index = index
            yield item

    def ahead(self) -> Iterator[Item]:
        """The items still to come after the present one."""
        return (self._steps[index] for index in range(self._index + 1, len(self._steps)))

    @property
    def on_the_wing(self) -> bool:
        """Whether a wing's speeds apply: a fixed wing's always do, even before its launch."""
        return self.track.wingborne or self.track.vehicle.kind == "fixed-wing"

    @property
    def position(self) -> spline.Vector:
        return (*self.track.now.xy, self.track.height_m)

    def require_area(self, why: str) -> None:
        """Refuses a mission whose duration is unknown, unless it is reserved as an area."""
        if not self._as_area:
            raise SkyslotError(f"{why}; {AS_AREA}")
        self.is_timed = False

    def speeds_mps(self) -> Range:
        """The lowest and highest horizontal speed that may be in force."""
        in_force = self.set_mps[self.on_the_wing]
        speeds_mps = [each for each in in_force if each]
        if None in in_force:
            speeds_mps += self.default_mps() or self._any_mps()
        return Range(min(speeds_mps), max(speeds_mps))

    def _any_mps(self) -> Range:
        if self.on_the_wing or not self._as_area:
            raise SkyslotError("the file does not give the aircraft's speed; give --speed-mps")
        self.is_timed = False
        return Range(_ANY_SPEED_MPS, _ANY_SPEED_MPS)

    def leg_speed_mps(self, xy: XY, further_m: float = 0) -> float:
        """The top speed for a leg to `xy`. What the lowest would cost is allowed for first."""
        track, (low_mps, high_mps) = self.track, self.speeds_mps()
        if low_mps < high_mps:
            offset_m = track.now.radius_m + math.pi * track.turn_diameter_m(high_mps)
            path_m = math.dist(track.now.xy, xy) + offset_m + further_m
            track.wait(0, path_m / low_mps - path_m / high_mps)
        return high_mps

    def default_mps(self) -> Range | None:
        """The speed that it flies at when no item has set one."""
        default_mps = self.mission.cruise_mps if self.on_the_wing else self.mission.hover_mps
        # A VTOL has two speeds, and --speed-mps is the one on the wing.
        hovering_vtol = self.track.vehicle.kind == "vtol" and not self.on_the_wing
        if self.reading.options.speed_mps is not None and not (hovering_vtol and default_mps):
            given_mps = float(self.reading.option("speed_mps"))
            return Range(given_mps, given_mps)
        if not default_mps:
            return None
        # QGroundControl estimates with these speeds, and never sends them to the aircraft.
        usual_mps = default_mps
        if self.track.vehicle.kind == "multirotor":
            usual_mps = _DEFAULT_MPS.get(self.mission.firmware or "", default_mps)
        name = "cruiseSpeed" if self.on_the_wing else "hoverSpeed"
        other = (
            "" if usual_mps == default_mps else f", or to its autopilot's usual {usual_mps:g} m/s"
        )
        self.reading.assume(
            f"the aircraft is set to the file's {name}, {default_mps:g} m/s{other}; check that, as "
            "the file does not set it (--speed-mps)"
        )
        return Range(default_mps, default_mps).including(usual_mps)

    def target(self, item: Item, after: spline.Vector | None = None) -> tuple[XY, float]:
        """Where an item leads. What it leaves unset stays as it is now, or as at `after`."""
        x, y, height_m = after or self.position
        xy = (x, y) if item.place is None else self.track.plane.xy(item.place)
        return xy, height_m if item.height_m is None else item.height_m

    def leave_ground(self, item: Item) -> None:
        """Takes off to the item's height, unless the aircraft is in the air."""
        if self.track.airborne:
            return
        height_m = item.height_m
        if height_m is None:
            above_m = self.reading.needed("alt_m", "has no height to take off to")
            height_m = self.track.ground_m + above_m
        if item.command not in TAKEOFFS:
            self.reading.assume(f"with no take-off item, it first climbs to the height of {item}")
        if self.track.vehicle.kind == "fixed-wing":
            self.reading.assume("it is launched in any direction, and climbs at least 1 m in 10")
            run_m = abs(height_m - self.track.height_m) / vehicle.CLIMB_SLOPE
            self.track.launch(height_m, self.leg_speed_mps(self.track.now.xy, run_m))
        else:
            self.track.lift_off(height_m)

    def go(self, item: Item) -> None:
        """Flies straight to the item's position and height."""
        self.leave_ground(item)
        start, (xy, height_m) = self.position, self.target(item)
        if xy == self.track.now.xy and not (self.track.wingborne or self.track.now.radius_m):
            self.track.climb(height_m)
        else:
            self.track.fly(xy, height_m, self.leg_speed_mps(xy))
        passes_through = item.command == Command.WAYPOINT and item.params[0] <= 0
        self.tangent = spline.difference(self.position, start) if passes_through else spline.STILL

    def stay(self, lasts_s: Range, radius_m: float = 0) -> None:
        """Loiters: a multirotor hovers, and a wing circles and may need one more lap to leave."""
        track = self.track
        self.tangent = spline.STILL
        if not track.wingborne:
            track.wait(*lasts_s)
            return
        radius_m = self.circle_m(radius_m)
        lap_s = math.tau * radius_m / self.speeds_mps().low
        reach_m = radius_m + track.vehicle.turn_radius_m(self.speeds_mps().high)
        track.stay_within(reach_m, track.now.heights_m, Range(lasts_s.low, lasts_s.high + lap_s))

    def circle_m(self, radius_m: float) -> float:
        """The radius flown for a circle that asks for `radius_m`."""
        # ArduPilot reads 1 and -1 as a direction, with its own radius.
        if abs(radius_m) <= 1:
            radius_m = vehicle.LOITER_RADIUS_M if self.track.wingborne else _CIRCLE_RADIUS_M
            self.reading.assume(f"a circle with no radius has one of at most {radius_m:g} m")
        return max(abs(radius_m), self.track.turn_diameter_m(self.speeds_mps().high) / 2)
