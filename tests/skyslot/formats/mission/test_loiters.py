from tests.skyslot.formats.missions import (
    COARSE,
    FAR,
    HOME,
    PX4,
    VTOL,
    A,
    Held,
    item,
    land,
    qgc,
    reached_s,
    takeoff,
    transition,
    waypoint,
)


def test_circles_and_payload_drops_are_held_whole(one):
    circle = item(18, (2300, 2000), 50, [2, 0, 40])
    held = Held(one(qgc(takeoff(), circle, item(94, (2300, 2300), 50), land(HOME))))
    assert all(held.has(2300 + x, 2000 + y, 50) for x, y in ((40, 0), (0, -40), (28, 28)))
    assert held.has(2300, 2300, 0)
    assert held.end_s > 2 * 251 / 5 + (300 + 300 + 424) / 5


def test_a_multirotor_has_a_circles_height_at_its_edge(one):
    circle = item(18, (2400, 2000), 110, [1, 0, 200])
    assert Held(one(qgc(takeoff(10), circle, land(HOME)))).has(2150, 2000, 85)


def test_arducopter_repeats_the_last_radius_for_a_circle_with_none(one):
    circles = [item(18, A[:2], 50, [1, 0, 80]), item(18, (2100, 2600), 50, [1, 0, 0])]
    assert Held(one(qgc(takeoff(), *circles, land(HOME)))).has(2179, 2600, 50)


def test_a_wing_counts_a_loiter_from_where_it_joins_the_circle(one):
    items = [item(84, HOME, 50), item(19, (2000, 3600), 50, [10, 0, 1000]), item(85, HOME)]
    plan = one(qgc(*items, **VTOL, firmwareType=PX4), speed_mps=15, speed_tolerance=0)
    assert reached_s(plan, *HOME, 5)[0] == 0
    assert Held(plan, COARSE).has(2300, 2650, 50, 20 + (600 + 300) / 15)


def test_arduplane_does_not_wait_at_a_delay_and_arducopter_drops_a_fraction(one):
    items = [transition(False), item(84, HOME, 50), item(93, params=[600], frame=2), waypoint(*FAR)]
    assert reached_s(one(qgc(*items, item(85), **VTOL)), *FAR)[0] < 20 + 2400 / 5
    hold = one(qgc(takeoff(), waypoint(*A, hold_s=2.9), land()))
    assert hold.operation.waypoints[1].hold_s == 2


def test_a_circle_of_a_hovering_quadplane_is_refused(refusal):
    items = [item(84, HOME, 50), transition(to_wing=False), item(18, A[:2], 50, [1]), item(85)]
    assert "may never finish" in refusal(qgc(*items, **VTOL))
