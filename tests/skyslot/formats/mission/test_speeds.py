import pytest

from tests.builders import airspace
from tests.skyslot.formats.missions import (
    COARSE,
    FAR,
    HOME,
    PX4,
    VTOL,
    WING,
    A,
    B,
    Held,
    item,
    land,
    qgc,
    reached_s,
    speed,
    takeoff,
    transition,
    waypoint,
    wpl,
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
    held = Held(one(qgc(takeoff(), *changes, waypoint(*FAR), land(FAR[:2]), **mission)))
    assert all(held.has(*FAR, 25 + 2400 / each) for each in speeds_mps)
    assert not held.has(*FAR, 2400 / max(speeds_mps) - 4)


@pytest.mark.parametrize(
    ("changes", "mission", "speeds_mps"),
    [
        ([speed(18)], {"firmwareType": PX4}, (12, 18)),
        ([speed(18)], {"firmwareType": 0}, (12, 18)),
        ([speed(15)], {**VTOL, "firmwareType": PX4}, (4, 15)),
        ([], {**WING, "cruiseSpeed": 30}, (12, 30)),
        ([], {**WING, "cruiseSpeed": 10, "firmwareType": PX4}, (10, 15)),
        ([speed(10, 0), speed(40, 0)], WING, (10, 40)),
        ([speed(40, 0)], {**WING, "firmwareType": PX4}, (20, 40)),
        ([speed(22, 1), waypoint(2000, 2400), speed(10, 0)], WING, (22,)),
        ([item(178, params=[0, -1, 90], frame=2)], WING, (9, 22)),
        ([item(206, frame=2), speed(22, 0), item(93, params=[1], frame=2)], WING, (12, 22)),
    ],
    ids=[
        "PX4's limit",
        "either autopilot",
        "a hovering VTOL's limit",
        "ArduPlane's own",
        "a PX4 wing's own",
        "ignored by ArduPlane",
        "clipped by PX4",
        "a least ground speed stays",
        "a throttle",
        "dropped before a delay",
    ],
)
def test_a_long_leg_is_held_at_every_speed_that_limits_and_defaults_allow(
    one, changes, mission, speeds_mps
):
    items = [takeoff(10), *changes, waypoint(2000, 22_000, 10), land((2000, 22_300))]
    plan = one(qgc(*items, **mission), speed_tolerance=0)
    held = Held(plan, airspace(size_m=[5000, 25_000, 100], cell_m=[100, 100, 20]))
    assert all(held.has(2000, 22_000, 10, 30 + 20_000 / each) for each in speeds_mps)


def test_a_given_speed_lifts_px4s_limit(one, read):
    mission = qgc(takeoff(), speed(18), waypoint(*FAR), land(FAR[:2]), firmwareType=PX4)
    assert any("beyond its limit of 12 m/s" in each for each in read(mission).assumptions)
    lags_s = [one(mission, **each).operation.lag_s for each in ({}, {"speed_mps": 18})]
    assert lags_s[0] - lags_s[1] == pytest.approx(2400 / 12 - 2400 / 18, abs=1)


def test_px4_forgets_a_speed_at_a_transition(one):
    there_and_back = [transition(to_wing=False), transition(to_wing=True)]
    items = [item(84, HOME, 50), speed(10, 0), *there_and_back, waypoint(*FAR), item(85, FAR[:2])]
    plan = one(qgc(*items, **VTOL, firmwareType=PX4), speed_mps=20, speed_tolerance=0)
    assert reached_s(plan, *FAR)[0] < 20 + 2400 / 20


def test_the_given_speed_is_not_a_vtols_in_hover(one):
    items = [item(84, HOME, 50), transition(to_wing=False), waypoint(*FAR), item(85, FAR[:2])]
    plan = one(wpl(*items), speed_mps=25, autopilot="px4", vehicle=None)
    assert Held(plan, COARSE).has(2000, 4300, 50, 20 + 2300 / 4)
