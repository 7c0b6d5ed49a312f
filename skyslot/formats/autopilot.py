"""An autopilot's state as it works through a mission, and the moves that many items share."""

import math
from collections.abc import Iterator

from skyslot.formats import spline
from skyslot.formats import vehicle as craft
from skyslot.formats.mavlink import TAKEOFFS, Command, Item, Mission, unroll
from skyslot.formats.plane import XY
from skyslot.formats.reading import Reading
from skyslot.formats.reserve import AS_AREA
from skyslot.formats.track import Span, Track
from skyslot_schemas.errors import SkyslotError

_CIRCLE_RADIUS_M = 10.0
# The shape of a multirotor's route does not depend on its speed, so an area can do with any.
_ANY_SPEED_MPS = 10.0


class Autopilot:
    def __init__(self, mission: Mission, track: Track, reading: Reading) -> None:
        self.mission, self.track, self.reading = mission, track, reading
        self.is_timed = True
        # The direction and pace at which it left its last waypoint, which shape a spline.
        self.tangent = spline.STILL
        self.awaits_condition = False
        # The speeds that items have set, for hovering (False) and for flying on the wing (True).
        self.set_mps: dict[bool, float | None] = {}
        self._loosely: bool = reading.option("as_area")
        self._steps = list(unroll(mission.items, self._loosely))
        self._index = 0

    def steps(self) -> Iterator[Item]:
        for index, item in enumerate(self._steps):
            self._index = index
            yield item

    def ahead(self) -> Iterator[Item]:
        return (self._steps[index] for index in range(self._index + 1, len(self._steps)))

    @property
    def on_the_wing(self) -> bool:
        return self.track.winged or self.track.vehicle.kind == "fixed-wing"

    @property
    def position(self) -> spline.Vector:
        return (*self.track.now.xy, self.track.height_m)

    def unbounded(self, why: str) -> None:
        if not self._loosely:
            raise SkyslotError(f"{why}; {AS_AREA}")
        self.is_timed = False

    def speed_mps(self) -> float:
        if speed_mps := self.set_mps.get(self.on_the_wing) or self.own_mps():
            return speed_mps
        if self._loosely and not self.on_the_wing:
            self.is_timed = False
            return _ANY_SPEED_MPS
        raise SkyslotError("the file does not give the aircraft's speed; give --speed-mps")

    def own_mps(self) -> float | None:
        """The speed that it flies at when no item has set one."""
        own_mps = self.mission.cruise_mps if self.on_the_wing else self.mission.hover_mps
        # A VTOL has two speeds, and --speed-mps is the one on the wing.
        hovering_vtol = self.track.vehicle.kind == "vtol" and not self.on_the_wing
        if self.reading.options.speed_mps is not None and not (hovering_vtol and own_mps):
            return float(self.reading.option("speed_mps"))
        if own_mps:
            name = "cruiseSpeed" if self.on_the_wing else "hoverSpeed"
            self.reading.assume(
                f"the aircraft is set to the file's {name}, {own_mps:g} m/s (--speed-mps)"
            )
        return own_mps

    def target(self, item: Item, after: spline.Vector | None = None) -> tuple[XY, float]:
        x, y, height_m = after or self.position
        xy = (x, y) if item.place is None else self.track.plane.xy(item.place)
        return xy, height_m if item.height_m is None else item.height_m

    def leave_ground(self, item: Item) -> None:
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
            self.track.launch(height_m, self.speed_mps())
        else:
            self.track.lift_off(height_m)

    def go(self, item: Item) -> None:
        self.leave_ground(item)
        start, (xy, height_m) = self.position, self.target(item)
        if xy == self.track.now.xy and not (self.track.winged or self.track.now.radius_m):
            self.track.climb(height_m)
        else:
            self.track.fly(xy, height_m, self.speed_mps())
        passes_through = item.command == Command.WAYPOINT and item.params[0] <= 0
        self.tangent = spline.difference(self.position, start) if passes_through else spline.STILL

    def stay(self, lasts_s: Span, radius_m: float = 0) -> None:
        """A multirotor hovers. A wing circles, and may need one more lap to leave."""
        track = self.track
        self.tangent = spline.STILL
        if not track.winged:
            track.wait(*lasts_s)
            return
        radius_m = self.circle_m(radius_m)
        lap_s = math.tau * radius_m / self.speed_mps()
        reach_m = radius_m + track.vehicle.turn_radius_m(self.speed_mps())
        track.roam(reach_m, track.now.heights_m, Span(lasts_s.low, lasts_s.high + lap_s))

    def circle_m(self, radius_m: float) -> float:
        # ArduPilot reads 1 and -1 as a direction, with its own radius.
        if abs(radius_m) <= 1:
            radius_m = craft.LOITER_RADIUS_M if self.track.winged else _CIRCLE_RADIUS_M
            self.reading.assume(f"a circle with no radius has one of at most {radius_m:g} m")
        return max(abs(radius_m), self.track.swing_m(self.speed_mps()) / 2)
