"""The horizontal speeds that may be in force as a mission goes on."""

from skyslot.formats.mission.firmware import NAMES, PX4, SPEEDS, DefaultSpeeds
from skyslot.formats.mission.mavlink import Item, Mission
from skyslot.formats.mission.segments import Range
from skyslot.formats.parsing.reading import Reading

_AIRSPEED, _GROUND_SPEED = 0, 1
_RESTORE = -2
_LEAST_MPS = 0.001


class Speeds:
    """The speeds of one aircraft, hovering and on the wing.

    Each is a set, as a parameter or a version of the autopilot may decide between several. None
    in a set is the aircraft's cruising speed.
    """

    def __init__(self, mission: Mission, firmware: str, kind: str, reading: Reading) -> None:
        self._mission, self._firmware, self._kind, self._reading = mission, firmware, kind, reading
        self._in_force: dict[bool, set[float | None]] = {False: {None}, True: {None}}
        self._least_ground_mps = 0.0

    def in_force_mps(self, on_the_wing: bool, unknown_mps: Range | None = None) -> Range | None:
        """The lowest and the highest. None if they need a cruising speed that nothing gives."""
        speeds_mps = [each for each in self._in_force[on_the_wing] if each]
        if None in self._in_force[on_the_wing]:
            if not (cruise_mps := self.cruise_mps(on_the_wing) or unknown_mps):
                return None
            speeds_mps += cruise_mps
        return Range(min(speeds_mps), max(*speeds_mps, self._least_ground_mps * on_the_wing))

    def cruise_mps(self, on_the_wing: bool) -> Range | None:
        """The speed that it flies at when no item has set one."""
        if given_mps := self._given_mps(on_the_wing):
            return Range(given_mps, given_mps)
        usual_mps = self.defaults(on_the_wing).cruise_mps
        # QGroundControl estimates with these speeds, and never sends them to the aircraft.
        file_mps = self._mission.cruise_mps if on_the_wing else self._mission.hover_mps
        if self._kind == "vtol" and not on_the_wing:
            low_mps, high_mps = usual_mps.including(file_mps or usual_mps.low)
            span = f"{low_mps:g} to " * (low_mps < high_mps) + f"{high_mps:g}"
            self._reading.assume(f"it hovers at {span} m/s under {NAMES[self._firmware]}")
            return Range(low_mps, high_mps)
        if not file_mps:
            return None
        name = "cruiseSpeed" if on_the_wing else "hoverSpeed"
        other = f", or to {NAMES[self._firmware]}'s usual {usual_mps.low:g} m/s"
        self._reading.assume(
            f"the aircraft is set to the file's {name}, {file_mps:g} m/s"
            f"{other * (usual_mps.low != file_mps)}; check that, as the file does not set it "
            "(--speed-mps)"
        )
        return usual_mps.including(file_mps)

    def defaults(self, on_the_wing: bool) -> DefaultSpeeds:
        """The autopilot's default parameters for this way of flying."""
        hovering = "hovering vtol" if self._kind == "vtol" else "multirotor"
        return SPEEDS[self._firmware, "wing" if on_the_wing else hovering]

    def change(self, item: Item, on_the_wing: bool, may_be_skipped: bool) -> None:
        """DO_CHANGE_SPEED, whose parameters are a kind of speed, the speed and a throttle."""
        kind, speed_mps, throttle = item.params[:3]
        # ArduPlane sets the wing's speed even while it hovers.
        on_the_wing |= self._firmware != PX4 and self._kind != "multirotor"
        before = self._in_force[on_the_wing]
        after: set[float | None]
        if self._firmware == PX4:
            # It ignores the kind, and takes any speed that is not above 0 as "restore".
            after = {None}
            if speed_mps > 0:
                after = self._limited(speed_mps, on_the_wing)
            if speed_mps <= 0 or kind not in (_AIRSPEED, _GROUND_SPEED):
                # By MAVLink's own definition, these leave the speed as it is.
                after |= before
        elif on_the_wing and kind == _GROUND_SPEED:
            # A minimum, which outlasts later airspeeds.
            self._least_ground_mps = max(speed_mps, self._least_ground_mps * may_be_skipped)
            return
        elif kind not in (_AIRSPEED, _GROUND_SPEED):
            after = before
        elif speed_mps > 0:
            after = self._limited(speed_mps, on_the_wing)
        else:
            # ArduCopter ignores "restore".
            after = before | {None} if speed_mps == _RESTORE else before
        # A throttle applies where no speed does, and without an airspeed sensor it sets the speed.
        if on_the_wing and throttle > 0 and after != {speed_mps}:
            after = after | set(self.defaults(on_the_wing).limits_mps)
        self._in_force[on_the_wing] = after | before if may_be_skipped else after

    def transition(self, to_wing: bool) -> None:
        """A VTOL's transition, at which PX4 goes back to the cruising speed."""
        if self._firmware == PX4:
            self._in_force[to_wing] = self._in_force[to_wing] | {None}

    def _limited(self, speed_mps: float, on_the_wing: bool) -> set[float | None]:
        """What a speed may become. Beyond its limits PX4 clips it, and ArduPilot ignores it."""
        (least_mps, most_mps), given_mps = (
            self.defaults(on_the_wing)[1],
            self._given_mps(on_the_wing),
        )
        speeds: set[float | None] = {max(speed_mps, _LEAST_MPS)}
        if given_mps and not least_mps <= given_mps <= most_mps:
            # The aircraft's limits are not the defaults, so a wing's may lie anywhere round this.
            least_mps, most_mps = given_mps * on_the_wing, given_mps
        if least_mps <= speed_mps <= most_mps:
            return speeds
        limit_mps = min(max(speed_mps, least_mps), most_mps)
        self._reading.assume(
            f"{NAMES[self._firmware]} may not fly {speed_mps:g} m/s, which is beyond its limit of "
            f"{limit_mps:g} m/s unless that was changed; both are held (--speed-mps)"
        )
        return speeds | ({limit_mps} if self._firmware == PX4 else self._in_force[on_the_wing])

    def _given_mps(self, on_the_wing: bool) -> float | None:
        """`--speed-mps`. A VTOL has two speeds, and this is the one on the wing."""
        if self._kind == "vtol" and not on_the_wing:
            return None
        given_mps: float | None = self._reading.option("speed_mps")
        return given_mps
