"""An autopilot's state as it works through a mission, and the moves that many items share."""

import math
from collections.abc import Iterator

from skyslot.formats.mission import spline, vehicle
from skyslot.formats.mission.firmware import PX4, VTOL_ACCEPTANCE_M
from skyslot.formats.mission.mavlink import FRAMES, TAKEOFFS, Item, MavCommand, Mission, unroll
from skyslot.formats.mission.momentum import Momentum
from skyslot.formats.mission.reserve import AS_AREA
from skyslot.formats.mission.segments import Range
from skyslot.formats.mission.speeds import Speeds
from skyslot.formats.mission.track import MissionTrack
from skyslot.formats.options import MissingOption
from skyslot.formats.parsing.reading import Reading
from skyslot.formats.plane import XY
from skyslot_schemas.errors import SkyslotError

_CIRCLE_RADIUS_M = 10.0
# The shape of a multirotor's route does not depend on its speed, so an area can do with any.
_ANY_SPEED_MPS = Range(10.0, 10.0)
_VTOL_COMMANDS = (MavCommand.VTOL_TAKEOFF, MavCommand.VTOL_LAND, MavCommand.PAYLOAD_PLACE)


class Autopilot:
    """A model of one autopilot: its place in the mission, its speeds, and the track so far.

    It is `firmware`, one of the `candidates` that may fly the mission.
    """

    def __init__(
        self,
        mission: Mission,
        track: MissionTrack,
        reading: Reading,
        firmware: str,
        candidates: tuple[str, ...],
    ) -> None:
        self.mission, self.track, self.reading = mission, track, reading
        self.firmware, self.candidates = firmware, candidates
        self.is_px4 = firmware == PX4
        # ArduPilot is ArduCopter on a multirotor, and ArduPlane on a fixed wing or a QuadPlane.
        self.is_arduplane = not self.is_px4 and track.vehicle.kind != "multirotor"
        self.speeds = Speeds(mission, firmware, track.vehicle.kind, reading)
        self.momentum = Momentum(track)
        self.is_timed = True
        # The direction and pace at which it left its last waypoint, which shape a spline.
        self.tangent = spline.STILL
        self.follows_terrain = False
        self.may_climb_on_slant = not (self.is_px4 or self.is_arduplane)
        self.awaits_condition = False
        self.is_told_to_hover = False
        self.default_circle_m = _CIRCLE_RADIUS_M
        self._as_area: bool = reading.option("as_area")
        self._steps = list(unroll(mission.items, self._as_area, self.is_px4))
        self._index = 0

    def steps(self) -> Iterator[Item]:
        """The items in the order flown."""
        for index, item in enumerate(self._steps):
            self._index = index
            yield item

    def ahead(self) -> Iterator[Item]:
        """The items still to come after the present one."""
        return (self._steps[index] for index in range(self._index + 1, len(self._steps)))

    def previous(self) -> Item | None:
        """The item before the present one."""
        return self._steps[self._index - 1] if self._index else None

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

    def check_vtol_command(self, item: Item) -> None:
        """Refuses an item that needs a VTOL, on an aircraft that would skip it or hang at it."""
        kind = self.track.vehicle.kind
        hangs = self.is_px4 and kind == "multirotor" and item.command == MavCommand.VTOL_TAKEOFF
        if hangs or (kind == "fixed-wing" and item.command in _VTOL_COMMANDS):
            raise SkyslotError(f"is not flown by a {kind}; if it is a VTOL, give --vehicle vtol")

    def speeds_mps(self) -> Range:
        """The lowest and highest horizontal speed that may be in force."""
        speeds_mps = self.speeds.in_force_mps(self.on_the_wing)
        if not speeds_mps and self._as_area and not self.on_the_wing:
            self.is_timed = False
            speeds_mps = self.speeds.in_force_mps(False, _ANY_SPEED_MPS)
        if not speeds_mps:
            raise MissingOption("speed_mps", "the file does not give the aircraft's speed")
        self.track.slowest_mps = min(self.track.slowest_mps, speeds_mps.low)
        return speeds_mps

    def segment_speed_mps(
        self, xy: XY, further_m: float = 0, slowest_mps: float = math.inf
    ) -> float:
        """The top speed for a segment to `xy`. What the lowest would cost is allowed for first."""
        track, (low_mps, high_mps) = self.track, self.speeds_mps()
        if (low_mps := min(low_mps, slowest_mps)) < high_mps:
            offset_m = track.now.radius_m + math.pi * track.turn_diameter_m(high_mps)
            path_m = math.dist(track.now.xy, xy) + offset_m + further_m
            track.wait(0, path_m / low_mps - path_m / high_mps)
        return high_mps

    def target(self, item: Item, after: spline.Vector | None = None) -> tuple[XY, float]:
        """Where an item leads. What it leaves unset stays as it is now, or as at `after`."""
        x, y, height_m = after or self.position
        xy = (x, y) if item.place is None else self.track.plane.xy(item.place)
        return xy, height_m if item.height_m is None else item.height_m

    def use_reference_of(self, item: Item) -> None:
        """Prepares the move to an item. One with no height keeps the present one, in its frame."""
        if item.height_m is not None or (item.place and item.reference == "AGL"):
            self.track.change_reference(item.reference)
        elif item.place and self.track.airborne:
            self.track.leave_terrain(self.target(item)[0])

    def leave_ground(self, item: Item) -> None:
        """Takes off to the item's height, unless the aircraft is in the air."""
        track = self.track
        if track.airborne:
            return
        height_m = item.height_m
        if height_m is None:
            height_m = track.ground_m + self.reading.needed("alt_m", "has no height to take off to")
        if item.command not in TAKEOFFS:
            self.reading.assume(f"with no take-off item, it first climbs to the height of {item}")
        # PX4 climbs first only at the mission's start. Later it heads straight for the item.
        heads_off = self.is_px4 and track.has_landed and self.target(item)[0] != track.now.xy
        if track.vehicle.kind == "fixed-wing":
            self.reading.assume("it is launched in any direction, and climbs at least 1 m in 10")
            run_m = abs(height_m - track.height_m) / vehicle.CLIMB_SLOPE
            track.launch(height_m, self.segment_speed_mps(track.now.xy, run_m))
            if item.command not in TAKEOFFS:
                self.use_reference_of(item)
        elif heads_off or item.height_m is None:
            track.lift_off(track.height_m)
            track.climb_between(track.now.heights_m.including(height_m))
            track.height_m = height_m
        else:
            track.lift_off(height_m)

    def go(self, item: Item) -> None:
        """Flies straight to the item's position and height."""
        self.leave_ground(item)
        track, start, (xy, height_m) = self.track, self.position, self.target(item)
        if self.is_arduplane and not track.wingborne:
            # A hovering QuadPlane's height lags behind, and it goes on from well short of a place.
            heights_m = track.now.heights_m.including(height_m)
            track.fly_between(xy, heights_m, self.segment_speed_mps(xy))
            track.height_m = height_m
            self.reach_within(VTOL_ACCEPTANCE_M[self.firmware])
        elif xy == track.now.xy and not (track.wingborne or track.now.radius_m):
            track.climb(height_m)
        else:
            self.momentum.fly(xy, height_m, self.segment_speed_mps(xy))
        # ArduCopter counts a hold in whole seconds.
        passes_through = item.command == MavCommand.WAYPOINT and item.params[0] < 1
        self.tangent = spline.difference(self.position, start) if passes_through else spline.STILL
        self.follows_terrain = FRAMES[item.frame] == "AGL"

    def reach_within(self, radius_m: float) -> None:
        """Lets the place where it is count as reached from `radius_m` away."""
        self.track.may_be_sooner(radius_m / self.speeds_mps().high)
        self.track.stay_within(radius_m, self.track.now.heights_m, Range(0, 0))

    def hold_s(self, seconds: float) -> Range:
        """How long a hold lasts. ArduPilot drops a fraction of a second."""
        return Range(max(0, math.floor(seconds)), max(0, seconds))

    def stay(self, lasts_s: Range, radius_m: float = 0) -> None:
        """Loiters: a multirotor hovers, and a wing circles and may need one more lap to leave."""
        track = self.track
        if lasts_s.high >= 1:
            self.tangent = spline.STILL
        if not track.wingborne:
            track.wait(*lasts_s)
            return
        radius_m, (low_mps, high_mps) = self.circle_m(radius_m), self.speeds_mps()
        # It counts from when it joins the circle, and may never come to the centre.
        self.reach_within(radius_m + track.vehicle.turn_radius_m(high_mps))
        track.wait(lasts_s.low, lasts_s.high + math.tau * radius_m / low_mps)

    def circle_m(self, radius_m: float) -> float:
        """The radius flown for a circle that asks for `radius_m`."""
        # ArduPilot reads 1 and -1 as a direction, with its own radius.
        if abs(radius_m) <= 1:
            radius_m = vehicle.LOITER_RADIUS_M if self.track.wingborne else self.default_circle_m
            self.reading.assume(f"a circle with no radius has one of at most {radius_m:g} m")
        return max(abs(radius_m), self.track.turn_diameter_m(self.speeds_mps().high) / 2)
