"""From an autopilot's MAVLink messages to readings of where the aircraft is."""

import math
from dataclasses import dataclass, replace

from pymavlink.dialects.v20 import common as mavlink

from skyslot.mavlink.vehicles import VEHICLES
from skyslot_schemas.errors import SkyslotError

MESSAGE_IDS = frozenset(
    (
        mavlink.MAVLINK_MSG_ID_HEARTBEAT,
        mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
        mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE,
        mavlink.MAVLINK_MSG_ID_SYSTEM_TIME,
    )
)
# What the autopilot said longer ago than this no longer counts.
_FRESH_S = 5
# A position that is older than the last by more than this comes from a rebooted autopilot.
_REORDERED_S = 5
# The two clocks may run apart by this share. On the ground, a greater difference resets them.
_DRIFT, _RESET_S = 2e-4, 10
# An aircraft that moves faster than this is not on the ground, whatever it says.
_AT_REST_MPS = 3
# A disarmed aircraft is often switched off at once. The monitor needs 5 s to believe a landing.
_REPEATS_AT_REST = 6


@dataclass(frozen=True, slots=True)
class Sample:
    """One position. `time_s` is on the receiver's clock, but spaced by the autopilot's."""

    time_s: float
    lat: float
    lng: float
    above_home_m: float
    amsl_m: float
    speed_mps: float
    on_ground: bool | None
    # The same moment by the satellites' clock, once the autopilot has told it.
    gps_time_s: float | None


class Telemetry:
    """Follows one aircraft: the one with the MAVLink id `system`, or else the first that is heard.

    `others` collects the ids of any other aircraft on the link.
    """

    def __init__(self, system: int | None = None) -> None:
        self.system = system
        self.others: set[int] = set()
        self.vehicle: str | None = None
        self._is_chosen = system is not None
        self._heartbeat: mavlink.MAVLink_heartbeat_message | None = None
        self._heartbeat_s = self._landed_state_s = self._position_s = -math.inf
        self._landed_state = mavlink.MAV_LANDED_STATE_UNDEFINED
        self._boot_s = -math.inf
        # What is added to the time since boot to give the receiver's time, and the satellites'.
        self._offset_s = math.inf
        self._gps_offset_s: float | None = None
        self._last: Sample | None = None

    def read(self, message: mavlink.MAVLink_message, received_s: float) -> Sample | None:
        """Takes in one message, and returns a sample if it has news of the aircraft's position."""
        if isinstance(message, mavlink.MAVLink_heartbeat_message):
            return self._read_heartbeat(message, received_s)
        if self._heartbeat is None or _sender(message) != _sender(self._heartbeat):
            return None
        if isinstance(message, mavlink.MAVLink_global_position_int_message):
            return self._read_position(message, received_s)
        if isinstance(message, mavlink.MAVLink_extended_sys_state_message):
            self._landed_state, self._landed_state_s = message.landed_state, received_s
        elif isinstance(message, mavlink.MAVLink_system_time_message) and message.time_unix_usec:
            self._gps_offset_s = message.time_unix_usec / 1e6 - message.time_boot_ms / 1e3
        return None

    def after_silence(self) -> list[Sample]:
        """The next seconds of an aircraft that has fallen silent while disarmed on the ground."""
        last = self._last
        if last is None or not last.on_ground or self._is_armed:
            return []
        self._last = None
        return [_later(last, seconds + 1) for seconds in range(_REPEATS_AT_REST)]

    def check_alone(self) -> None:
        """Refuses a link with several aircraft, unless one was chosen."""
        if self.others and not self._is_chosen:
            ids = ", ".join(map(str, sorted({self.system or 0, *self.others})))
            raise SkyslotError(f"has several aircraft, with the ids {ids}; give --system ID")

    @property
    def _is_armed(self) -> bool:
        assert self._heartbeat is not None
        return bool(self._heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    def _read_heartbeat(
        self, heartbeat: mavlink.MAVLink_heartbeat_message, received_s: float
    ) -> Sample | None:
        """A heartbeat may be the last word of a flight, so a landing gives a sample at once."""
        is_aircraft = heartbeat.type in VEHICLES or heartbeat.type == mavlink.MAV_TYPE_GENERIC
        if not is_aircraft or heartbeat.autopilot == mavlink.MAV_AUTOPILOT_INVALID:
            return None
        self.system = self.system or heartbeat.get_srcSystem()
        if heartbeat.get_srcSystem() != self.system:
            self.others.add(heartbeat.get_srcSystem())
            return None
        if self._heartbeat is not None and _sender(heartbeat) != _sender(self._heartbeat):
            return None
        self._heartbeat, self._heartbeat_s = heartbeat, received_s
        self.vehicle = VEHICLES.get(heartbeat.type)
        last, age_s = self._last, received_s - self._position_s
        if last is None or last.on_ground or not 0 <= age_s <= _FRESH_S:
            return None
        if not self._is_on_ground(last.speed_mps, received_s):
            return None
        self._last = replace(_later(last, age_s), on_ground=True)
        return self._last

    def _read_position(
        self, position: mavlink.MAVLink_global_position_int_message, received_s: float
    ) -> Sample | None:
        boot_s = position.time_boot_ms / 1e3
        if 0 <= self._boot_s - boot_s <= _REORDERED_S and received_s - self._position_s < _RESET_S:
            return None  # A second link has brought it already, or a later one.
        self._synchronise(boot_s, received_s)
        lat, lng = position.lat / 1e7, position.lon / 1e7
        if lat == lng == 0 or abs(lat) > 90 or abs(lng) > 180:
            self._last = None  # It has no fix, so nothing may be said of where it is.
            return None
        speed_mps = math.hypot(position.vx, position.vy, position.vz) / 100
        self._last = Sample(
            time_s=boot_s + self._offset_s,
            lat=lat,
            lng=lng,
            above_home_m=position.relative_alt / 1e3,
            amsl_m=position.alt / 1e3,
            speed_mps=speed_mps,
            on_ground=self._is_on_ground(speed_mps, received_s),
            gps_time_s=self._gps_offset_s and boot_s + self._gps_offset_s,
        )
        return self._last

    def _synchronise(self, boot_s: float, received_s: float) -> None:
        """Ties the autopilot's clock to the receiver's by the message that was delayed least.

        In flight the offset changes only slowly, so a step of the receiver's clock bends no track.
        """
        offset_s, passed_s = received_s - boot_s, boot_s - self._boot_s
        has_stepped = abs(offset_s - self._offset_s) > _RESET_S
        if passed_s <= 0 or math.isinf(passed_s) or (has_stepped and not self._is_armed):
            self._offset_s = offset_s
        elif not has_stepped:
            # It never falls by as much as has passed, so that times keep their order.
            offset_s = max(offset_s, self._offset_s - passed_s / 10)
            self._offset_s = min(offset_s, self._offset_s + _DRIFT * passed_s)
        if passed_s <= 0:
            self._gps_offset_s = None
        self._boot_s, self._position_s = boot_s, received_s

    def _is_on_ground(self, speed_mps: float, now_s: float) -> bool | None:
        """The autopilot's word, or None if it has not given one. A height is never evidence."""
        heartbeat = self._heartbeat
        assert heartbeat is not None
        said: bool | None = None
        if self._landed_state and abs(now_s - self._landed_state_s) <= _FRESH_S:
            said = self._landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
        elif abs(now_s - self._heartbeat_s) > _FRESH_S:
            said = None
        elif not self._is_armed:
            said = True
        elif (heartbeat.autopilot, self.vehicle) == (
            mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA,
            "multirotor",
        ):
            # ArduCopter's status follows its landing detector. A wing can be active on the ground.
            states = {mavlink.MAV_STATE_STANDBY: True, mavlink.MAV_STATE_ACTIVE: False}
            said = states.get(heartbeat.system_status)
        return None if said and speed_mps > _AT_REST_MPS else said


def _sender(message: mavlink.MAVLink_message) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()


def _later(sample: Sample, seconds: float) -> Sample:
    gps_time_s = sample.gps_time_s and sample.gps_time_s + seconds
    return replace(sample, time_s=sample.time_s + seconds, gps_time_s=gps_time_s)
