from tests.builders import T0
from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    HOME,
    PX4,
    RETURN,
    A,
    B,
    item,
    land,
    lat_lng,
    qgc,
    route,
    takeoff,
    waypoint,
)


def test_a_mission_has_its_legs_from_and_to_home_and_its_own_speed(read):
    items = [takeoff(), waypoint(*A, hold_s=7), waypoint(*B), RETURN]
    conversion = read(qgc(*items, firmwareType=PX4))
    (plan,) = conversion.requests
    assert route(plan) == [ABOVE_HOME, A, B, ABOVE_HOME]
    assert [each.hold_s for each in plan.operation.waypoints] == [0, 7, 0, 0]
    operation = plan.operation
    assert (operation.speed_mps, operation.altitude_ref, operation.home_amsl_m) == (5, "HOME", 200)
    assert (plan.takeoff, plan.plan_id) == (T0, "flight-20300603T0800Z")
    assert any("hoverSpeed, 5 m/s" in each for each in conversion.assumptions)


def test_heights_keep_their_reference(one):
    def flown(first_frame, first_m, second_frame, second_m):
        items = [
            item(22, HOME, first_m, frame=first_frame),
            item(16, A[:2], second_m, (), second_frame),
        ]
        plan = one(qgc(*items, land()))
        return plan.operation.altitude_ref, [each[2] for each in route(plan)]

    assert flown(0, 250, 0, 260) == ("AMSL", [250, 260])
    assert flown(10, 50, 10, 60) == ("AGL", [50, 60])
    assert flown(3, 50, 3, 60) == ("HOME", [50, 60])


def test_another_home_does_not_take_the_planned_homes_height(one, refusal):
    mission = qgc(takeoff(), waypoint(*A), land())
    here, elsewhere = (",".join(map(str, lat_lng(*each))) for each in (HOME, (2600, 2000)))
    assert one(mission, home=here).operation.home_amsl_m == 200
    assert one(mission, home=elsewhere).operation.home_amsl_m is None
    assert one(mission, home=f"{elsewhere},290").operation.home_amsl_m == 290
    above_sea = qgc(item(16, A[:2], 350, frame=0), RETURN)
    assert "give --home LAT,LNG,AMSL_M" in refusal(above_sea, home=elsewhere)
