import pytest

from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    Held,
    land,
    qgc,
    route,
    speed,
    takeoff,
    waypoint,
)


@pytest.mark.parametrize("between", [[], [waypoint(2000, 2610), waypoint(2000, 2620)]])
def test_a_multirotor_brakes_after_the_waypoint_at_which_its_speed_drops(one, between):
    items = [takeoff(), speed(15), waypoint(2000, 2600), speed(2), *between, waypoint(2000, 2800)]
    plan = one(qgc(*items, land()))
    # At ArduCopter's 2.5 m/s², from 15 m/s at the waypoint.
    at_waypoint_s, braking_s = 50 / 3 + 600 / 15, 13 / 2.5
    braking_m = 8.5 * braking_s
    held = Held(plan)
    assert held.has(2000, 2600 + braking_m, 50, at_waypoint_s + braking_s)
    assert held.has(2000, 2800, 50, at_waypoint_s + braking_s + (200 - braking_m) / 2)
    assert held.has(2000, 2800, 50, 70 + 600 / 15 + 200 / 2)
    assert not held.has(2000, 2800, 50, at_waypoint_s + 200 / 4)


def test_a_hold_leaves_nothing_to_brake(one):
    items = [takeoff(), speed(15), waypoint(2000, 2600, hold_s=2), speed(2), waypoint(2000, 2800)]
    assert route(one(qgc(*items, land()))) == [ABOVE_HOME, (2000, 2600, 50), (2000, 2800, 50)]
