from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    COARSE,
    FAR,
    HOME,
    PX4,
    A,
    Held,
    item,
    land,
    qgc,
    route,
    takeoff,
    waypoint,
    wpl,
)


def test_a_vtol_after_a_plain_takeoff_flies_as_its_autopilot_does(one, refusal):
    items = [takeoff(), waypoint(*FAR), item(85, HOME)]
    assert Held(one(qgc(*items, vehicleType=20)), COARSE).has(2100, 4400, 50, 20 + 2400 / 15)
    assert one(qgc(*items, vehicleType=20, firmwareType=PX4)).operation.speed_mps == 5
    assert "depending on its autopilot" in refusal(wpl(*items), speed_mps=15)


def test_a_wing_that_passes_a_waypoint_by_is_held_beyond_it(one):
    def beyond(pass_m):
        items = [takeoff(), item(16, FAR[:2], 50, [0, 0, pass_m]), land(HOME)]
        return Held(one(qgc(*items, vehicleType=1)), COARSE).has(2000, 4400 + 250 + 80, 50)

    assert (beyond(0), beyond(250)) == (False, True)


def test_a_second_takeoff_holds_the_ground_in_between(one):
    wait = item(93, params=[60], frame=2)
    plan = one(qgc(takeoff(), land(A[:2]), wait, item(22, alt_m=50), land(HOME)))
    assert route(plan) == [ABOVE_HOME, A, (*A[:2], 0), A, ABOVE_HOME]
    assert plan.operation.waypoints[2].hold_s == 60


def test_a_takeoff_position_is_flown_to_by_px4_ignored_by_ardupilot_and_either_if_unknown(one):
    items = [item(22, (2000, 2300), 50), waypoint(2400, 2000), land()]
    assert route(one(qgc(*items, firmwareType=PX4)))[1] == (2000, 2300, 50)
    assert route(one(qgc(*items)))[1] == (2400, 2000, 50)
    held = Held(one(wpl(*items), speed_mps=5), COARSE)
    assert all(held.has(*each, 50) for each in ((2000, 2300), (2200, 2150), (2200, 2000)))
