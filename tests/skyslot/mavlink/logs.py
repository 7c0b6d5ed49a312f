"""MAVLink telemetry of made-up flights, encoded by pymavlink. Places are in metres."""

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from tests.builders import EPOCH, point

COPTER = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
WING = mavlink.MAV_TYPE_FIXED_WING, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
PX4 = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4
STANDBY, ACTIVE = mavlink.MAV_STATE_STANDBY, mavlink.MAV_STATE_ACTIVE
# Seconds since lift-off, and metres east, north and up: a climb, a hover, two segments, a landing.
SURVEY = [
    (0, 200, 200, 0),
    (15, 200, 200, 30),
    (55, 600, 200, 30),
    (65, 600, 200, 30),
    (125, 600, 500, 40),
    (165, 600, 500, 0),
]


def place_at(corners, time_s):
    times_s, *axes = zip(*corners, strict=True)
    return np.array([np.interp(time_s, times_s, each) for each in axes])


class Aircraft:
    """Writes one aircraft's messages. It was switched on 60 s before lift-off."""

    def __init__(self, kind=COPTER, system=1, version_1=False):
        self.kind, self.version_1 = kind, version_1
        self.link = mavlink.MAVLink(None, system, 1)

    def packed(self, message):
        return message.pack(self.link, force_mavlink1=self.version_1)

    def heartbeat(self, is_armed, status):
        mode = mavlink.MAV_MODE_FLAG_SAFETY_ARMED * is_armed
        return self.packed(self.link.heartbeat_encode(*self.kind, mode, 0, status))

    def landed_state(self, state):
        return self.packed(self.link.extended_sys_state_encode(0, state))

    def clock(self, time_s, gps_s):
        return self.packed(self.link.system_time_encode(int(gps_s * 1e6), int((60 + time_s) * 1e3)))

    def position(self, time_s, place, velocity=(0, 0, 0)):
        """A `place` of None is a position with no fix."""
        where = {"lat": 0, "lng": 0} if place is None else point(*place[:2])
        up_mm = 0 if place is None else int(place[2] * 1e3)
        degrees = round(where["lat"] * 1e7), round(where["lng"] * 1e7)
        speeds = (int(each * 100) for each in velocity)
        fields = round((60 + time_s) * 1e3), *degrees, 200_000 + up_mm, up_mm, *speeds, 0
        return self.packed(self.link.global_position_int_encode(*fields))

    def flight(self, corners=SURVEY, before_s=10, after_s=10, step_s=0.5):
        """Its messages with their times. A wing is active for as long as it is armed."""
        end_s = corners[-1][0]
        for time_s in np.arange(-before_s, end_s + after_s, step_s).tolist():
            is_armed = -8 <= time_s < end_s + 4
            is_active = is_armed if self.kind == WING else -1 <= time_s < end_s + 2
            if time_s % 1 == 0:
                yield time_s, self.heartbeat(is_armed, ACTIVE if is_active else STANDBY)
            velocity = (place_at(corners, time_s + 0.1) - place_at(corners, time_s - 0.1)) / 0.2
            yield time_s, self.position(time_s, place_at(corners, time_s), velocity)


def tlog(messages, lift_off_s=EPOCH):
    """A log of messages that were received at these seconds since `lift_off_s`."""
    return b"".join(int((lift_off_s + s) * 1e6).to_bytes(8) + frame for s, frame in messages)
