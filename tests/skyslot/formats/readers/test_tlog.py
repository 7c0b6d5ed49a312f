import gzip
import random

import numpy as np
import pytest

from tests.builders import EPOCH, T0, airspace, at
from tests.skyslot.formats.missions import Held
from tests.skyslot.mavlink.logs import SURVEY, WING, Aircraft, place_at, tlog

SPACE = airspace(cell_m=[2, 2, 2], ground_amsl_m=[200, 200])
MESSAGES = list(Aircraft().flight())


def holds(plan, corners, lead_s=0.5):
    """Whether the plan holds the flight at every second, to within a second."""
    held = Held(plan, SPACE)
    return all(
        any(held.has(*place_at(corners, s), s + lead_s + off_s, 1.5) for off_s in (-1, 0, 1))
        for s in range(corners[-1][0])
    )


def test_a_log_becomes_its_track_at_its_real_times(read):
    conversion = read(tlog(MESSAGES), takeoff=None)
    (plan,) = conversion.requests
    assert conversion.format == "MAVLink telemetry log"
    assert (plan.takeoff, plan.operation.home_amsl_m) == (T0, 200)
    assert holds(plan, SURVEY)
    assert len(plan.operation.waypoints) <= len(SURVEY) + 1
    assert sum(each.hold_s for each in plan.operation.waypoints) == 10
    held = Held(plan, SPACE)
    assert held.end_s == pytest.approx(166, abs=1)
    assert not any(held.has(400, 200, 30, each) for each in (30, 40))


def test_the_ways_that_a_log_is_saved_and_damaged_do_not_change_its_plan(one):
    plain, dice = tlog(MESSAGES), random.Random(1)
    late = [(s + dice.uniform(0, 3) * (s > -5), frame) for s, frame in MESSAGES]
    for content in (
        gzip.compress(plain),
        tlog(Aircraft(version_1=True).flight()),
        tlog(late),
        plain[13:-7],
        plain[:5000] + dice.randbytes(300) + plain[5000:],
    ):
        assert holds(one(content), SURVEY)


def test_zero_fixes_jumps_and_short_gaps_are_left_out(one):
    copter = Aircraft()
    faults = [(20.2, copter.position(20.2, None)), (30.2, copter.position(30.2, (900, 900, 30)))]
    messages = sorted(
        [each for each in MESSAGES if not 70 < each[0] < 76] + faults, key=lambda m: m[0]
    )
    assert one(tlog(messages)) == one(tlog(MESSAGES))


def test_the_satellites_clock_beats_the_loggers_and_a_wrong_one_is_not_used(one, refusal):
    told = [(-10, Aircraft().heartbeat(False, 3)), (-10, Aircraft().clock(-10, EPOCH + 1190))]
    assert one(tlog([*told, *MESSAGES]), takeoff=None).takeoff == at(1200)
    assert "give --takeoff" in refusal(tlog(MESSAGES, lift_off_s=100), takeoff=None)
    assert one(tlog(MESSAGES, lift_off_s=100)) == one(tlog(MESSAGES))


def test_each_flight_of_a_log_is_a_plan(read):
    plans = read(tlog(MESSAGES) + tlog(MESSAGES, EPOCH + 600), takeoff=at(50)).requests
    assert [each.takeoff for each in plans] == [at(50), at(650)]
    assert plans[0].operation == plans[1].operation


def test_a_slanted_climb_also_holds_the_vertical_one(one):
    slanted = [(0, 200, 200, 0), (20, 400, 200, 30), (40, 600, 200, 30), (60, 600, 200, 0)]
    plan = one(tlog(Aircraft().flight(slanted)))
    assert holds(plan, slanted)
    assert Held(plan, SPACE).has(200, 200, 29)
    assert Held(plan, SPACE).end_s == pytest.approx(61, abs=1)


def test_a_wings_time_on_the_ground_is_left_out_and_wind_is_allowed_for(one):
    circuit = [(0, 100, 100, 0), (20, 400, 100, 40), (40, 400, 400, 40), (70, 100, 100, 0)]
    plan = one(tlog(Aircraft(WING).flight(circuit)))
    assert holds(plan, circuit)
    assert plan.speed_tolerance == 0.4


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([each for each in MESSAGES if each[0] < 100], "ends in the air"),
        ([each for each in MESSAGES if each[0] > 30], "starts or ends in the air"),
        ([each for each in MESSAGES if each[0] < -2], "never leaves the ground"),
        ([each for each in MESSAGES if not 20 < each[0] < 60], "no position from 20 to 60 s"),
        ([(s, Aircraft().heartbeat(False, 3)) for s in np.arange(9)], "has no position"),
        ([*MESSAGES, *Aircraft(system=2).flight()], "ids 1, 2; give --system"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_log_with_no_whole_track_is_refused(refusal, messages, cause):
    assert cause in refusal(tlog(messages))
