"""Simulated aircraft, quick and slow, stay inside what the engine holds for their missions."""

import math
import random

import numpy as np
import pytest

from tests.builders import airspace
from tests.skyslot.formats.missions import HOME, Held, item, land, lat_lng, qgc, takeoff, waypoint

COARSE = airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 5])


class Multirotor:
    """Flies straight legs from rest to rest, or at full speed throughout."""

    def __init__(self, acceleration, climb_mps, pause_s):
        self.acceleration, self.climb_mps, self.pause_s = acceleration, climb_mps, pause_s
        self.at, self.time_s, self.seen = np.array([*HOME, 0.0]), pause_s, []

    def fly(self, target, speed_mps, hold_s=0):
        step = np.array(target) - self.at
        level_m = math.hypot(*step[:2])
        ramp_s = min(speed_mps / self.acceleration, math.sqrt(level_m / self.acceleration))
        level_s = level_m / (self.acceleration * ramp_s) + ramp_s if level_m else 0
        leg_s = max(level_s, abs(step[2]) / self.climb_mps)
        for share in np.linspace(0, 1, 9):
            done = self._progress(share * level_s, level_s, ramp_s) if level_m else share
            self.seen.append((*(self.at + done * step), self.time_s + share * leg_s))
        self.at, self.time_s = self.at + step, self.time_s + leg_s + hold_s + self.pause_s
        self.seen.append((*self.at, self.time_s))

    @staticmethod
    def _progress(time_s, whole_s, ramp_s):
        def ramp(seconds):
            return max(0, seconds) ** 2 / (2 * ramp_s)

        covered = ramp(time_s) - ramp(time_s - ramp_s) - ramp(time_s - whole_s + ramp_s)
        return covered / (whole_s - ramp_s)


@pytest.mark.parametrize("seed", range(20))
def test_a_multirotor_stays_in_its_hold(one, seed):
    dice = random.Random(seed)
    speeds = [dice.choice([2, 5, 15]) for _ in range(dice.randint(1, 6))]
    span_m = dice.choice([30, 600])
    legs = [
        (
            *(2000 + dice.uniform(-span_m, span_m) for _ in "xy"),
            dice.uniform(5, 60),
            dice.choice([0, 9]),
        )
        for _ in speeds
    ]
    items = [takeoff(20)]
    for speed_mps, leg in zip(speeds, legs, strict=True):
        items += [item(178, params=[1, speed_mps], frame=2), waypoint(*leg)]
    held = Held(one(qgc(*items, item(20, frame=2)), return_alt_m=40, speed_mps=5))
    for aircraft, climbs_to_m, back_mps in (
        (Multirotor(1e6, 3, 0), 0, max(5, speeds[-1])),
        (Multirotor(1.5, 1, 2.5), 40, min(5, speeds[-1])),
        (Multirotor(2.5, 2.5, 1), dice.uniform(0, 40), 5),
    ):
        aircraft.fly((*HOME, 20), 1)
        for speed_mps, (*target, hold_s) in zip(speeds, legs, strict=True):
            aircraft.fly(target, speed_mps, hold_s)
        return_m = max(aircraft.at[2], climbs_to_m)
        for target in ((*aircraft.at[:2], return_m), (*HOME, return_m), (*HOME, 0)):
            aircraft.fly(target, back_mps)
        assert [each for each in aircraft.seen if not held.has(*each)] == []


@pytest.mark.parametrize("seed", range(12))
def test_a_wing_stays_in_its_hold_whatever_the_wind_and_the_way_it_is_launched(one, seed):
    dice = random.Random(seed)
    bearings = [dice.uniform(0, math.tau)]
    for _ in range(3):
        bearings.append(bearings[-1] + dice.uniform(1, math.tau - 1))
    targets = [
        (2000 + 900 * math.cos(each), 2000 + 900 * math.sin(each), dice.uniform(40, 100))
        for each in bearings
    ]
    plan = one(qgc(takeoff(30), *(waypoint(*each) for each in targets), land(HOME), vehicleType=1))
    held = Held(plan, COARSE)
    wind = np.array([dice.uniform(-2.5, 2.5), dice.uniform(-2.5, 2.5)])
    at, height_m, heading, time_s = np.array(HOME, float), 0.0, dice.uniform(0, math.tau), 0
    turn_rate = 9.81 * math.tan(math.radians(dice.uniform(25, 45))) / 15
    climb_mps, accepts_m = dice.uniform(1.6, 4), dice.uniform(20, 70)
    for target in [None, *targets, (*HOME, 0)]:
        while height_m < 30 if target is None else math.dist(at, target[:2]) > accepts_m:
            if target is not None:
                off = math.atan2(target[1] - at[1], target[0] - at[0]) - heading
                heading += np.clip(math.remainder(off, math.tau), -turn_rate, turn_rate)
            height_m += np.clip((target or (0, 0, 30))[2] - height_m, -climb_mps, climb_mps)
            at += 15 * np.array([math.cos(heading), math.sin(heading)]) + wind
            time_s += 1
            assert held.has(*at, height_m, time_s), (at, height_m, time_s)


@pytest.mark.parametrize(("command", "alt_m"), [(16, 50), (21, 0), (18, 50), (31, 50)])
def test_a_spline_is_held_where_it_bulges_and_not_where_the_chord_is(one, command, alt_m):
    following = item(command, (2400, 2000), alt_m)
    held = Held(one(qgc(takeoff(), waypoint(2000, 2400), item(82, (2400, 2400), 50), following)))
    # From heading north to heading south, with both tangents 400 m long.
    for t in np.linspace(0, 1, 50):
        x_m, y_m = 2000 + 400 * (3 * t**2 - 2 * t**3), 2400 + 400 * (t - t**2)
        assert held.has(x_m, y_m, 50)
    assert held.has(2200, 2500, 50)
    assert not held.has(2200, 2400, 50)


def test_a_litchi_corner_is_held_both_cut_and_whole(one):
    rows = [(2000, 2000, 0), (2000, 2400, 100), (2400, 2400, 0)]
    lines = [",".join(map(str, [*lat_lng(x, y, 100), curve, 10])) for x, y, curve in rows]
    held = Held(one("\n".join(["latitude,longitude,altitude(m),curvesize(m),speed(m/s)", *lines])))
    assert held.has(2000, 2400, 100, 20 + 40)
    assert held.has(2050, 2350, 100, 20 + 30 + 7.1)
    assert held.has(2400, 2400, 100, 20 + 30 + 14.2 + 30)
    assert not held.has(2100, 2300, 100)
