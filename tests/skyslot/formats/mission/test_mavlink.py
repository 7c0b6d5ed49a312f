from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    PX4,
    A,
    B,
    jump,
    land,
    qgc,
    route,
    takeoff,
    waypoint,
)


def test_a_finite_jump_is_flown_as_often_as_it_says(one):
    plan = one(qgc(takeoff(), waypoint(*A), waypoint(*B), jump(2, 2), land()))
    assert route(plan) == [ABOVE_HOME, A, B, A, B, A, B]


def test_a_jump_for_ever_that_only_skips_ahead_is_no_loop(one):
    plan = one(qgc(takeoff(), jump(4, -1), waypoint(*A), waypoint(*B), land()))
    assert route(plan) == [ABOVE_HOME, B]


def test_a_loop_that_lands_on_its_way_round_ends_there(one, refusal):
    items = [takeoff(), waypoint(*A), land(), waypoint(*B), jump(2, -1)]
    assert route(one(qgc(*items))) == [ABOVE_HOME, A]
    assert "repeats without end" in refusal(qgc(*items, firmwareType=PX4))
