from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    COARSE,
    FAR,
    HOME,
    PX4,
    VTOL,
    WING,
    A,
    Held,
    item,
    land,
    qgc,
    reached_s,
    route,
    takeoff,
    transition,
    waypoint,
)


def test_a_wing_that_passes_a_waypoint_by_is_held_beyond_it(one):
    def beyond(pass_m):
        items = [takeoff(), item(16, FAR[:2], 50, [0, 0, pass_m]), land(HOME)]
        return Held(one(qgc(*items, vehicleType=1)), COARSE).has(2000, 4400 + 250 + 80, 50)

    assert (beyond(0), beyond(250)) == (False, True)


def test_arduplane_flies_down_to_a_waypoint_at_height_0(one):
    items = [
        takeoff(80),
        waypoint(2000, 3000, 80),
        waypoint(4000, 3000, 0),
        waypoint(4000, 2000, 80),
    ]
    assert Held(one(qgc(*items, item(85, (4000, 2000)), **VTOL)), COARSE).has(4000, 3000, 1)
    assert not Held(one(qgc(*items, land(HOME))), COARSE).has(4000, 3000, 60)


def test_a_hovering_quadplane_turns_early_lags_in_height_and_does_not_hold(one):
    corner = waypoint(2000, 2400, 100, hold_s=300)
    items = [item(84, HOME, 20), transition(False), corner, waypoint(2400, 2400, 100), item(85)]
    plan = one(qgc(*items, **VTOL))
    assert Held(plan, COARSE).has(2100, 2335, 70)
    assert reached_s(plan, 2400, 2400, 100)[0] < 10 + 720 / 5


def test_px4_counts_a_hold_from_the_edge_of_the_acceptance_radius(one):
    items = [takeoff(), item(16, (2000, 2400), 50, [2, 100]), waypoint(2400, 2400), land(HOME)]
    assert Held(one(qgc(*items, firmwareType=PX4))).has(2040, 2340, 50, 20 + 300 / 5 + 12)


def test_a_spline_runs_straight_into_a_change_of_frame(one):
    items = [takeoff(), waypoint(2000, 2400), item(82, (2400, 2400), 50, frame=10), land(HOME)]
    assert Held(one(qgc(*items))).has(2200, 2400, 50)


def test_a_spline_on_a_wing_and_a_gate_before_a_landing_are_refused(one, refusal):
    assert "only a multirotor" in refusal(qgc(takeoff(), item(82, A[:2], 50), land(HOME), **WING))
    gate = item(4501, (2050, 2000), 50)
    assert "not followed by a waypoint" in refusal(
        qgc(takeoff(), gate, land(A[:2]), firmwareType=PX4)
    )
    assert route(one(qgc(takeoff(), gate, waypoint(*A), land(A[:2]), firmwareType=PX4))) == [
        ABOVE_HOME,
        A,
    ]
