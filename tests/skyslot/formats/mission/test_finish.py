import pytest

from tests.builders import airspace
from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    FAR,
    HOME,
    RETURN,
    A,
    B,
    Held,
    item,
    land,
    litchi,
    qgc,
    route,
    takeoff,
    waypoint,
)


@pytest.mark.parametrize(
    ("finish", "ending"), [(None, [ABOVE_HOME]), ("land", []), ("reverse", [A, ABOVE_HOME])]
)
def test_a_mission_with_no_takeoff_or_landing_gets_both(one, finish, ending):
    plan = one(qgc(waypoint(*A), waypoint(*B)), finish=finish)
    assert route(plan) == [ABOVE_HOME, A, B, *ending]


@pytest.mark.parametrize("ending", [[RETURN], [land(HOME)], []])
def test_a_level_leg_home_from_a_hill_is_held_over_the_valley(one, ending):
    hilly = airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 10], ground_amsl_m=[200, 320])
    items = [item(22, HOME, 50, frame=10), item(16, FAR[:2], 50, frame=10)]
    assert Held(one(qgc(*items, *ending)), hilly).has(2000, 2400, 170)
    assert not Held(one(qgc(*items, item(21, HOME, frame=10))), hilly).has(2000, 2400, 170)
    rows = [(*each, -1, 0, 1, 8) for each in (ABOVE_HOME, FAR)]
    assert Held(one(litchi(*rows), finish="land"), hilly).has(2000, 2400, 170)


def test_a_low_return_holds_every_height_up_to_the_setting(one):
    mission = qgc(takeoff(10), waypoint(2400, 2000, 10), waypoint(2400, 2400, 10), RETURN)
    held = Held(one(mission, return_alt_m=60))
    assert all(held.has(2200, 2200, height_m) for height_m in (10, 35, 60))
    assert not held.has(2200, 2200, 70)
    assert not held.has(2200, 2000, 35)


def test_a_fixed_wing_needs_a_landing(refusal):
    assert "has no landing; give --as-area" in refusal(qgc(takeoff(), waypoint(*A), vehicleType=1))
    assert "circles at home" in refusal(qgc(takeoff(), waypoint(*A), RETURN, vehicleType=1))
    assert "10 is no multirotor" in refusal(qgc(takeoff(), vehicleType=10))
