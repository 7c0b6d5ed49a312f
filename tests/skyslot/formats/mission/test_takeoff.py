import pytest

from tests.builders import airspace
from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    ARDUPILOT,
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
    route,
    takeoff,
    transition,
    waypoint,
    wpl,
)


def test_a_second_takeoff_holds_the_ground_in_between(one):
    wait = item(93, params=[60], frame=2)
    plan = one(qgc(takeoff(), land(A[:2]), wait, item(22, alt_m=50), land(HOME)))
    assert route(plan) == [ABOVE_HOME, A, (*A[:2], 0), A, ABOVE_HOME]
    assert plan.operation.waypoints[2].hold_s == 60


def test_a_takeoff_position_is_flown_to_by_px4_ignored_by_ardupilot_and_either_if_unknown(one):
    items = [item(22, (2000, 2300), 50), waypoint(2400, 2000), land((2400, 2000))]
    assert route(one(qgc(*items, firmwareType=PX4)))[1] == (2000, 2300, 50)
    assert route(one(qgc(*items)))[1] == (2400, 2000, 50)
    held = Held(one(wpl(*items), speed_mps=5), COARSE)
    assert all(held.has(*each, 50) for each in ((2000, 2300), (2200, 2150), (2200, 2000)))


def test_a_vtol_after_a_plain_takeoff_flies_as_its_autopilot_does(one, refusal):
    items = [takeoff(), waypoint(*FAR), item(85, HOME)]
    assert Held(one(qgc(*items, **VTOL)), COARSE).has(2100, 4400, 50, 20 + 2400 / 15)
    hovering = Held(one(qgc(*items, **VTOL, firmwareType=PX4)), COARSE)
    assert hovering.has(*FAR, 20 + 2400 / 5)
    assert not hovering.has(*FAR, 20 + 2400 / 15)
    assert not hovering.has(2100, 4400, 50)
    message = refusal(wpl(*items), speed_mps=15, vehicle=None)
    assert "depending on its autopilot" in message
    assert "--autopilot" in message
    assert one(wpl(*items), speed_mps=15, autopilot="ardupilot", vehicle=None) == one(
        qgc(*items, **VTOL), speed_mps=15
    )


@pytest.mark.parametrize(("firmware", "is_high"), [(ARDUPILOT, True), (0, True), (PX4, False)])
def test_a_quadplane_climbs_by_the_number_of_a_height_above_sea_level(one, firmware, is_high):
    items = [item(84, HOME, 240, frame=0), item(16, FAR[:2], 250, frame=0), item(85, FAR[:2])]
    plan = one(qgc(*items, **VTOL, firmwareType=firmware))
    held = Held(
        plan, airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 10], ground_amsl_m=[200, 200])
    )
    assert held.has(*HOME, 40)
    assert held.has(*HOME, 239) == held.has(2000, 2500, 200) == is_high


def test_a_quadplane_in_the_air_climbs_by_a_takeoff_height_again(one):
    items = [item(84, HOME, 50), waypoint(2000, 3000), item(84, alt_m=40), item(85, HOME)]
    assert Held(one(qgc(*items, **VTOL)), COARSE).has(2000, 3000, 89)


def test_a_takeoff_in_the_air_never_lowers_arducopter_and_is_a_waypoint_to_px4(one):
    items = [takeoff(80), waypoint(*A[:2], 80), item(22, B[:2], 20), land(HOME)]
    assert route(one(qgc(*items))) == [(*HOME, 80), (*A[:2], 80), (*HOME, 80)]
    px4 = [(*HOME, 80), (*A[:2], 80), (*B[:2], 20), (*HOME, 20)]
    assert route(one(qgc(*items, firmwareType=PX4))) == px4
    either = Held(one(wpl(*items), speed_mps=5))
    assert all(either.has(*each) for each in ((2050, 2000, 80), (2100, 2100, 50), (2050, 2100, 20)))


def test_a_takeoff_in_the_air_is_skipped_by_a_px4_wing_and_flown_straight_ahead_by_arduplane(one):
    items = [takeoff(30), waypoint(2000, 3000, 30), item(22, (2000, 3000), 120), land(HOME)]
    assert Held(one(qgc(*items, **WING)), COARSE).has(2000, 3900, 119)
    skipped = Held(one(qgc(*items, **WING, firmwareType=PX4)), COARSE)
    assert skipped.has(2000, 2600, 30)
    assert not skipped.has(2000, 3000, 60)


def test_px4_heads_straight_for_a_second_takeoff(one):
    items = [takeoff(), land(A[:2]), item(22, (2100, 2400), 80), land((2100, 2400))]
    assert Held(one(qgc(*items, firmwareType=PX4))).has(2100, 2200, 40)


def test_a_takeoff_with_no_height_may_end_anywhere_below_the_given_one(one):
    held = Held(one(qgc(takeoff(0), waypoint(2400, 2000, 60), land()), alt_m=60))
    assert held.has(2200, 2000, 31)
    assert held.has(2200, 2000, 60)


def test_a_quadplane_told_to_hover_does_so_after_its_takeoff(one):
    items = [transition(to_wing=False), item(84, HOME, 50), waypoint(*FAR), item(85, FAR[:2])]
    assert Held(one(qgc(*items, **VTOL)), COARSE).has(2000, 4000, 50, 20 + 2000 / 5)


@pytest.mark.parametrize(
    ("items", "mission", "cause"),
    [
        ([item(84, HOME, 50)], WING, "--vehicle vtol"),
        ([takeoff(), item(85, HOME)], WING, "--vehicle vtol"),
        ([takeoff(), item(94, HOME, 50)], WING, "--vehicle vtol"),
        ([item(84, HOME, 50)], {"firmwareType": PX4}, "--vehicle vtol"),
        ([takeoff(), transition(to_wing=True)], {"firmwareType": PX4}, "waits without end"),
        ([takeoff(), item(3000, frame=2)], {**VTOL, "firmwareType": PX4}, "waits without end"),
        ([takeoff(), item(112, params=[9], frame=2), transition(False)], VTOL, "a condition"),
    ],
)
def test_a_vtol_item_that_is_skipped_or_hangs_is_refused(refusal, items, mission, cause):
    assert cause in refusal(qgc(*items, land(HOME), **mission))
