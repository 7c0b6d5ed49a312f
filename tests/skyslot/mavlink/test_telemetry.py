import itertools

import pytest
from pymavlink.dialects.v20 import common as mavlink

from skyslot.mavlink.telemetry import Telemetry
from tests.skyslot.mavlink.logs import ACTIVE, COPTER, PX4, STANDBY, WING, Aircraft

PAD = (200, 200, 0)


def samples(messages, telemetry=None):
    telemetry, decoder = telemetry or Telemetry(), mavlink.MAVLink(None)
    read = (telemetry.read(decoder.decode(bytearray(frame)), s) for s, frame in messages)
    return [each for each in read if each]


@pytest.mark.parametrize(
    ("kind", "is_armed", "status", "speed_mps", "on_ground"),
    [
        (COPTER, True, ACTIVE, 0, False),
        (COPTER, True, STANDBY, 0, True),
        (COPTER, True, mavlink.MAV_STATE_CRITICAL, 0, None),
        (COPTER, False, mavlink.MAV_STATE_CRITICAL, 0, True),
        (COPTER, False, STANDBY, 9, None),
        (WING, True, ACTIVE, 0, None),
        (WING, True, STANDBY, 0, None),
        (WING, False, STANDBY, 0, True),
        (PX4, True, ACTIVE, 0, None),
    ],
)
def test_on_ground_is_only_the_autopilots_own_word(kind, is_armed, status, speed_mps, on_ground):
    aircraft = Aircraft(kind)
    messages = aircraft.heartbeat(is_armed, status), aircraft.position(0, PAD, (0, 0, speed_mps))
    (sample,) = samples((0, each) for each in messages)
    assert sample.on_ground is on_ground


def test_a_landed_state_counts_until_it_is_stale_as_does_a_heartbeat():
    px4 = Aircraft(PX4)
    messages = [(0, px4.heartbeat(True, ACTIVE))]
    for time_s, state in enumerate(
        [mavlink.MAV_LANDED_STATE_IN_AIR, mavlink.MAV_LANDED_STATE_ON_GROUND]
    ):
        messages += (time_s, px4.landed_state(state)), (time_s, px4.position(time_s, PAD))
    messages.append((9, px4.position(9, PAD)))
    assert [each.on_ground for each in samples(messages)] == [False, True, None]


def test_times_that_bunch_are_spaced_by_the_autopilots_clock():
    copter = Aircraft()
    bunched = [(100 + max(n, 4) * (n > 0), copter.position(n, PAD)) for n in range(6)]
    found = samples([(100, copter.heartbeat(True, ACTIVE)), *bunched, bunched[-2], bunched[-1]])
    assert [each.time_s for each in found] == pytest.approx(
        [100, 101, 102, 103, 104, 105], abs=0.01
    )


def test_a_reboot_resets_the_clock_and_a_step_of_the_receivers_clock_in_flight_does_not():
    copter = Aircraft()
    messages = [(0, copter.heartbeat(True, ACTIVE)), (0, copter.position(0, PAD))]
    messages += (3601, copter.position(1, PAD)), (3700, copter.position(-50, PAD))
    assert [each.time_s for each in samples(messages)] == pytest.approx([0, 1, 3700])


def test_zero_fixes_ground_stations_and_other_aircraft_give_no_sample():
    ours, other = Aircraft(system=7), Aircraft(system=8)
    station = Aircraft((mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_GENERIC), 255)
    messages = [each.heartbeat(True, ACTIVE) for each in (station, ours, other)]
    messages += ours.position(0, None), other.position(1, (0, 0, 9)), ours.position(2, (0, 0, 5))
    for system, height_m in (None, 5), (8, 9):
        (sample,) = samples(enumerate(messages), Telemetry(system))
        assert sample.above_home_m == height_m


@pytest.mark.parametrize(("is_armed", "count"), [(False, 6), (True, 0)])
def test_only_a_disarmed_aircraft_is_taken_to_stay_down_when_it_falls_silent(is_armed, count):
    copter, telemetry = Aircraft(), Telemetry()
    messages = copter.heartbeat(True, ACTIVE), copter.position(0, PAD)
    found = samples(
        [*((0, each) for each in messages), (1, copter.heartbeat(is_armed, STANDBY))], telemetry
    )
    assert [(each.time_s, each.on_ground) for each in found] == [(0, False), (1, True)]
    later = telemetry.after_silence()
    assert [each.time_s for each in later] == list(itertools.islice(itertools.count(2), count))
    assert telemetry.after_silence() == []
