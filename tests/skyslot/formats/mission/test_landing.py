import pytest

from tests.builders import airspace
from tests.skyslot.formats.missions import (
    ARDUPILOT,
    COARSE,
    FAR,
    HOME,
    PX4,
    RETURN,
    VTOL,
    WING,
    A,
    B,
    Held,
    item,
    land,
    qgc,
    reached_s,
    takeoff,
    transition,
    waypoint,
)

HIGH_OUT = [item(84, HOME, 40), waypoint(2000, 4400, 150), waypoint(4400, 4400, 150)]


@pytest.mark.parametrize("ending", [[RETURN], []])
def test_a_quadplane_returns_only_if_it_is_set_to_land_and_then_may_sink(one, refusal, ending):
    mission = qgc(*HIGH_OUT, *ending, **VTOL)
    assert "circles at home and never lands" in refusal(mission)
    held = Held(one(mission, finish="return"), COARSE)
    assert all(held.has(3200, 3200, height_m) for height_m in (15, 100, 150))
    low = qgc(item(84, HOME, 40), waypoint(2000, 3000, 40), *ending, **VTOL)
    assert Held(one(low, as_area=True, duration_s=900), COARSE).has(2060, 2000, 99, 900)


def test_a_px4_vtol_returns_level_unless_its_mission_has_a_landing(one, refusal):
    held = Held(one(qgc(*HIGH_OUT, RETURN, **VTOL, firmwareType=PX4)), COARSE)
    assert held.has(3200, 3200, 150)
    assert not held.has(3200, 3200, 100)
    landing = qgc(*HIGH_OUT, RETURN, item(85, A[:2]), **VTOL, firmwareType=PX4)
    assert "picks a landing pattern" in refusal(landing)


@pytest.mark.parametrize("firmware", [ARDUPILOT, PX4])
def test_a_vtols_plain_landing_is_vertical_from_its_last_height(one, firmware):
    def over_pad_s(command):
        items = [item(84, HOME, 30), waypoint(2000, 2600, 100), item(command, (2000, 4600))]
        plan = one(qgc(*items, **VTOL, firmwareType=firmware), speed_mps=18)
        return reached_s(plan, 2000, 4600, 50)

    (first_s, last_s), vertical_s = over_pad_s(21), over_pad_s(85)
    assert first_s <= vertical_s[0] < vertical_s[1] <= last_s


def test_a_spiral_approach_sinks_on_the_way(one):
    def low_on_the_way(option):
        mission = qgc(*HIGH_OUT, item(85, (4400, 2000), 30, [option]), **VTOL)
        return Held(one(mission), COARSE).has(4400, 3200, 90)

    assert (low_on_the_way(0), low_on_the_way(1)) == (False, True)


def test_a_hovering_quadplane_may_go_back_on_the_wing_to_land(one):
    items = [item(84, HOME, 50), transition(to_wing=False), item(85, FAR[:2])]
    first_s, last_s = reached_s(one(qgc(*items, **VTOL)), *FAR)
    assert first_s < 20 + 2400 / 15 < 20 + 2400 / 5 < last_s


def test_a_fixed_wing_may_fly_its_approach_at_its_least_airspeed(one):
    items = [takeoff(30), land((2000, 4600))]
    plan = one(qgc(*items, **WING, firmwareType=PX4), speed_mps=20, speed_tolerance=0)
    assert Held(plan, COARSE).has(2000, 4300, 5, 60 + 2300 / 10)


def test_a_payload_is_placed_from_the_height_before_the_item(one):
    items = [takeoff(80), item(94, (2400, 2000), 10), land((2400, 2400))]
    held = Held(one(qgc(*items)))
    assert all(held.has(*each) for each in ((2390, 2000, 80), (2400, 2000, 0), (2400, 2300, 80)))


@pytest.mark.parametrize(
    ("items", "mission"),
    [
        ([takeoff(), waypoint(*FAR), land(HOME)], WING),
        ([takeoff(), waypoint(*FAR), item(85, HOME)], VTOL),
        ([item(84, HOME, 50), waypoint(*FAR), RETURN], {**VTOL, "firmwareType": PX4}),
    ],
)
def test_a_wing_that_lands_at_home_is_not_said_to_land_away(read, items, mission):
    assert not any("away from home" in each for each in read(qgc(*items, **mission)).assumptions)
    said = read(qgc(*items[:-1], land(B[:2]), **mission)).assumptions
    assert any("away from home, up to 224 m off" in each for each in said)


@pytest.mark.parametrize("ending", [land(HOME), item(85, HOME, frame=10)])
def test_a_wings_approach_does_not_follow_the_terrain(one, ending):
    items = [item(84, HOME, 50, frame=10), item(16, FAR[:2], 50, frame=10), ending]
    hilly = airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 10], ground_amsl_m=[200, 320])
    assert Held(one(qgc(*items, **VTOL)), hilly).has(2000, 2400, 170)
