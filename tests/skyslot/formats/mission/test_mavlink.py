from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    HOME,
    PX4,
    A,
    B,
    jump,
    land,
    qgc,
    route,
    takeoff,
    waypoint,
    wpl,
)


def test_a_finite_jump_is_flown_as_often_as_it_says(one):
    plan = one(qgc(takeoff(), waypoint(*A), waypoint(*B), jump(2, 2), land()))
    assert route(plan) == [ABOVE_HOME, A, B, A, B, A, B]


def test_a_jump_for_ever_that_only_skips_ahead_is_no_loop(one):
    plan = one(qgc(takeoff(), jump(4, -1), waypoint(*A), waypoint(*B), land()))
    assert route(plan) == [ABOVE_HOME, B]


def test_a_loop_that_lands_on_its_way_round_ends_there(one, refusal):
    items = [takeoff(), waypoint(*A), land(A[:2]), waypoint(*B), jump(2, -1)]
    assert route(one(qgc(*items))) == [ABOVE_HOME, A]
    assert "repeats without end" in refusal(qgc(*items, firmwareType=PX4))


def test_a_jump_that_an_autopilot_may_not_take_is_refused(one, refusal):
    items = [takeoff(), jump(4, -1), waypoint(*A), waypoint(*B), land(HOME)]
    assert "for ever or never" in refusal(qgc(*items, firmwareType=PX4))
    assert "That is under PX4" in refusal(wpl(*items), speed_mps=5)
    assert route(one(wpl(*items), speed_mps=5, autopilot="ardupilot")) == [
        ABOVE_HOME,
        B,
        ABOVE_HOME,
    ]
    loops = [each for n in range(16) for each in (waypoint(2100 + n, 2000), jump(2 + 2 * n, 1))]
    assert "item 33 (JUMP): is one of more jumps" in refusal(qgc(takeoff(), *loops, land()))
