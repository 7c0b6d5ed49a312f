import pytest

from tests.skyslot.formats.missions import (
    FAR,
    HOME,
    PX4,
    A,
    B,
    Held,
    item,
    land,
    qgc,
    speed,
    takeoff,
    waypoint,
)


def test_speed_changes_apply_onward_and_delays_add_up(one):
    speeds = [item(178, params=[1, each], frame=2) for each in (12, -1, 5)]
    delay = item(93, params=[4], frame=2)
    items = [takeoff(), waypoint(*A), speeds[0], delay, delay, speeds[1], waypoint(*B), speeds[2]]
    waypoints = one(qgc(*items, land(HOME)), speed_mps=3).operation.waypoints
    assert [(w.speed_mps, w.hold_s) for w in waypoints] == [(None, 0), (12, 8), (5, 0), (None, 0)]


@pytest.mark.parametrize(
    ("changes", "mission", "speeds_mps"),
    [
        ([], {"hoverSpeed": 5}, (5, 10)),
        ([], {"hoverSpeed": 13, "firmwareType": PX4}, (5, 13)),
        ([speed(12), speed(-1)], {"firmwareType": PX4}, (5, 12)),
        ([speed(2), speed(-2)], {"hoverSpeed": 10}, (2, 10)),
        ([speed(2, kind=3)], {"firmwareType": PX4}, (2, 5)),
    ],
    ids=["ArduCopter's own", "PX4's own", "-1 on PX4", "-2 on ArduCopter", "vertical on PX4"],
)
def test_every_speed_that_the_autopilot_may_choose_is_held(one, changes, mission, speeds_mps):
    held = Held(one(qgc(takeoff(), *changes, waypoint(*FAR), land(), **mission)))
    assert all(held.has(*FAR, 25 + 2400 / each) for each in speeds_mps)
    assert not held.has(*FAR, 2400 / max(speeds_mps))
