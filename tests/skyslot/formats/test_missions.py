import pytest

from tests.builders import T0, airspace
from tests.skyslot.formats.missions import (
    HOME,
    PX4,
    Held,
    item,
    land,
    lat_lng,
    qgc,
    route,
    takeoff,
    waypoint,
    wpl,
)

A, B = (2100, 2000, 50), (2100, 2200, 50)
ABOVE_HOME = (*HOME, 50)
RETURN = item(20, frame=2)
COARSE = airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 10])


def jump(to, repeats):
    return item(177, params=[to, repeats], frame=2)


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


def test_the_time_margin_is_not_offered_to_the_pilot_as_a_later_takeoff(one):
    plan = one(qgc(takeoff(), waypoint(*A), land()), speed_mps=5)
    assert plan.takeoff_window_s is None
    # Spooling up, two slow climbs, three stops, speeding up, and touching down.
    assert plan.operation.lag_s == pytest.approx(5 + 2 * (50 - 50 / 3) + 9 + 5 / 1.5 + 20, abs=1)


@pytest.mark.parametrize(
    ("items", "options", "least_s"),
    [
        ([takeoff(), waypoint(*A), land()], {}, 120),
        ([takeoff(), waypoint(*A), land(), takeoff(), waypoint(*B), land()], {}, 240),
        ([takeoff(), item(18, A[:2], 50, [1, 0, 20]), land()], {}, 120),
        ([takeoff(), waypoint(*A), land()], {"as_area": True}, 120),
    ],
    ids=["a path", "two landings", "volumes", "an area"],
)
def test_a_landing_in_a_valley_is_held_for_its_longer_descent(read, items, options, least_s):
    level, valley = (
        read(qgc(*items), **options, **more) for more in ({}, {"landing_below_m": 120})
    )
    assert any("at most 0 m lower than home's" in each for each in level.assumptions)
    assert any("at most 120 m lower than home's" in each for each in valley.assumptions)
    level_s, valley_s = (Held(each.requests[0], COARSE).end_s for each in (level, valley))
    assert least_s <= valley_s - level_s <= least_s / 0.9 + 1


def test_a_landing_at_home_needs_no_assumption_about_the_ground(read):
    conversion = read(qgc(takeoff(), waypoint(*A), RETURN))
    assert not any("--landing-below-m" in each for each in conversion.assumptions)


@pytest.mark.parametrize(
    ("finish", "ending"), [(None, [ABOVE_HOME]), ("land", []), ("reverse", [A, ABOVE_HOME])]
)
def test_a_mission_with_no_takeoff_or_landing_gets_both(one, finish, ending):
    plan = one(qgc(waypoint(*A), waypoint(*B)), finish=finish)
    assert route(plan) == [ABOVE_HOME, A, B, *ending]


def test_speed_changes_apply_onward_and_delays_add_up(one):
    speeds = [item(178, params=[1, each], frame=2) for each in (12, -1, 5)]
    delay = item(93, params=[4], frame=2)
    items = [takeoff(), waypoint(*A), speeds[0], delay, delay, speeds[1], waypoint(*B), speeds[2]]
    waypoints = one(qgc(*items, land(HOME)), speed_mps=3).operation.waypoints
    assert [(w.speed_mps, w.hold_s) for w in waypoints] == [(None, 0), (12, 8), (5, 0), (None, 0)]


FAR = (2000, 4400, 50)


def speed(mps, kind=1):
    return item(178, params=[kind, mps], frame=2)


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
    held = Held(one(qgc(takeoff(), *changes, waypoint(*FAR), land(), **mission)))
    assert all(held.has(*FAR, 25 + 2400 / each) for each in speeds_mps)
    assert not held.has(*FAR, 2400 / max(speeds_mps))


@pytest.mark.parametrize("ending", [[RETURN], [land(HOME)], []])
def test_a_level_leg_home_from_a_hill_is_held_over_the_valley(one, ending):
    hilly = airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 10], ground_amsl_m=[200, 320])
    items = [item(22, HOME, 50, frame=10), item(16, FAR[:2], 50, frame=10)]
    assert Held(one(qgc(*items, *ending)), hilly).has(2000, 2400, 170)
    assert not Held(one(qgc(*items, item(21, HOME, frame=10))), hilly).has(2000, 2400, 170)
    rows = [(*each, -1, 0, 1, 8) for each in (ABOVE_HOME, FAR)]
    assert Held(one(litchi(*rows), finish="land"), hilly).has(2000, 2400, 170)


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


def test_a_second_takeoff_holds_the_ground_in_between(one):
    wait = item(93, params=[60], frame=2)
    plan = one(qgc(takeoff(), land(A[:2]), wait, item(22, alt_m=50), land(HOME)))
    assert route(plan) == [ABOVE_HOME, A, (*A[:2], 0), A, ABOVE_HOME]
    assert plan.operation.waypoints[2].hold_s == 60


@pytest.mark.parametrize(
    ("items", "cause"),
    [
        ([jump(2, -1)], "item 4 (JUMP): repeats without end"),
        ([jump(3, 1), jump(2, 1)], "item 4 (JUMP): is a loop inside a loop"),
        ([jump(2, 60_000)], "over 100000 steps"),
        ([item(17, alt_m=50)], "item 4 (LOITER_UNLIMITED): loiters until"),
        ([item(93, params=[-1, 10, 30], frame=2)], "item 4 (DELAY): waits for a time of day"),
        ([item(93, params=[0, 10, 30], frame=2)], "item 4 (DELAY): waits for a time of day"),
        ([item(34, (2300, 2300), 70, [80])], "item 4: command 34 is not known"),
        ([item(176, frame=2)], "item 4: command 176 is not known"),
        ([item(16, A[:2], 50, autoContinue=False)], "item 4 (WAYPOINT): waits for the pilot"),
        ([item(112, params=[9], frame=2), item(178, params=[1, 9], frame=2)], "a condition"),
    ],
)
def test_what_cannot_be_bounded_is_refused_with_the_option_that_settles_it(
    one, refusal, items, cause
):
    mission = qgc(takeoff(), waypoint(*A), waypoint(*B), *items, land())
    message = refusal(mission)
    assert cause in message
    assert "--as-area --duration-s" in message
    assert "--duration-s" in refusal(mission, as_area=True)
    held = Held(one(mission, as_area=True, duration_s=900), COARSE)
    assert all(held.has(*each, time_s) for each in (A, B, ABOVE_HOME) for time_s in (0, 900))


def test_an_area_takes_in_an_unknown_orbit_and_rally_points(one, refusal):
    mission = qgc(takeoff(), waypoint(*A), RETURN, rally=[lat_lng(1500, 2000, 90)])
    assert "rally point" in refusal(mission)
    assert "rally point" in refusal(qgc(takeoff(), waypoint(*A), rally=[lat_lng(1500, 2000, 90)]))
    assert Held(one(mission, as_area=True, duration_s=600), COARSE).has(1500, 2000, 90)
    orbit = qgc(takeoff(), item(34, (2300, 2300), 70, [80]), land())
    assert Held(one(orbit, as_area=True, duration_s=600), COARSE).has(2380, 2300, 70)


def test_an_area_is_never_shorter_than_its_mission(one, refusal):
    mission = qgc(takeoff(), waypoint(*A, hold_s=600), land())
    assert "--duration-s 300 is too short" in refusal(mission, as_area=True, duration_s=300)
    assert one(mission, as_area=True, duration_s=660).operation.duration_s > 750


def test_a_low_return_holds_every_height_up_to_the_setting(one):
    mission = qgc(takeoff(10), waypoint(2400, 2000, 10), waypoint(2400, 2400, 10), RETURN)
    held = Held(one(mission, return_alt_m=60))
    assert all(held.has(2200, 2200, height_m) for height_m in (10, 35, 60))
    assert not held.has(2200, 2200, 70)
    assert not held.has(2200, 2000, 35)


def test_circles_and_payload_drops_are_held_whole(one):
    circle = item(18, (2300, 2000), 50, [2, 0, 40])
    held = Held(one(qgc(takeoff(), circle, item(94, (2300, 2300), 50), land(HOME))))
    assert all(held.has(2300 + x, 2000 + y, 50) for x, y in ((40, 0), (0, -40), (28, 28)))
    assert held.has(2300, 2300, 0)
    assert held.end_s > 2 * 251 / 5 + (300 + 300 + 424) / 5


def test_a_takeoff_position_is_flown_to_by_px4_ignored_by_ardupilot_and_either_if_unknown(one):
    items = [item(22, (2000, 2300), 50), waypoint(2400, 2000), land()]
    assert route(one(qgc(*items, firmwareType=PX4)))[1] == (2000, 2300, 50)
    assert route(one(qgc(*items)))[1] == (2400, 2000, 50)
    held = Held(one(wpl(*items), speed_mps=5), COARSE)
    assert all(held.has(*each, 50) for each in ((2000, 2300), (2200, 2150), (2200, 2000)))


def test_surveys_and_corridor_scans_are_flown_waypoint_by_waypoint(one):
    for kind in ("survey", "CorridorScan"):
        inner = [waypoint(*A), item(206, params=[25], frame=2), waypoint(*B)]
        scan = {"complexItemType": kind, "TransectStyleComplexItem": {"Items": inner}}
        assert route(one(qgc(scan))) == [ABOVE_HOME, A, B, ABOVE_HOME]


@pytest.mark.parametrize("way", [1, -1])
def test_a_structure_scan_holds_every_layer_at_its_distance(one, way):
    corners = [(2300, 2300), (2300, 2340), (2340, 2340), (2340, 2300)][::way]
    scan = {
        "complexItemType": "StructureScan",
        "polygon": [lat_lng(*each) for each in corners],
        "CameraCalc": {"DistanceToSurface": 30, "AdjustedFootprintFrontal": 20},
        "EntranceAltitude": 50,
        "Layers": 4,
        "ScanBottomAlt": 20,
        "StructureHeight": 100,
    }
    held = Held(one(qgc(scan)))
    assert all(held.has(x, y, z) for x in (2270, 2370) for y in (2270, 2370) for z in (30, 90))
    assert held.has(2135, 2185, 50)
    assert not held.has(2370, 2370, 110)
    assert held.end_s > 4 * 400 / 5 + 2 * 450 / 5


def test_the_old_layout_reads_the_same(one):
    def old(each):
        return each | {"params": each["params"][:4], "coordinate": each["params"][4:]}

    items = [takeoff(), waypoint(*A), item(205, frame=2, alt_m=2), waypoint(*B), land()]
    assert one(qgc(*map(old, items))) == one(qgc(*items))


def test_a_vtol_holds_its_turns_its_landing_circle_and_both_columns(one):
    pattern = {
        "complexItemType": "vtolLandingPattern",
        "landingApproachCoordinate": lat_lng(2000, 3000, 40),
        "landCoordinate": lat_lng(*HOME, 0),
        "loiterRadius": 300,
    }
    mission = qgc(item(84, HOME, 40), waypoint(3000, 2000, 40), pattern, vehicleType=20)
    held = Held(one(mission), COARSE)
    assert all(held.has(*each) for each in ((3120, 2000, 40), (1700, 3000, 40), (*HOME, 0)))
    assert not held.has(2600, 2000, 0)


def test_a_fixed_wing_needs_a_landing(refusal):
    assert "has no landing; give --as-area" in refusal(qgc(takeoff(), waypoint(*A), vehicleType=1))
    assert "circles at home" in refusal(qgc(takeoff(), waypoint(*A), RETURN, vehicleType=1))
    assert "10 is no multirotor" in refusal(qgc(takeoff(), vehicleType=10))


def test_heights_keep_their_reference_and_mixed_ones_are_above_home(one):
    def flown(first_frame, first_m, second_frame, second_m):
        items = [
            item(22, HOME, first_m, frame=first_frame),
            item(16, A[:2], second_m, (), second_frame),
        ]
        plan = one(qgc(*items, land()))
        return plan.operation.altitude_ref, [each[2] for each in route(plan)]

    assert flown(0, 250, 0, 260) == ("AMSL", [250, 260])
    assert flown(10, 50, 10, 60) == ("AGL", [50, 60])
    assert flown(3, 50, 0, 260) == ("HOME", [50, 60])
    assert flown(3, 50, 10, 60) == ("HOME", [50, 60])


def test_wpl_reads_as_the_same_plan_and_asks_for_what_it_lacks(one, refusal):
    items = [takeoff(), waypoint(*A), item(16, B[:2], 0), item(19, params=[5]), land()]
    plan = one(wpl(*items), speed_mps=5)
    assert plan == one(qgc(*items), speed_mps=5)
    assert route(plan) == [ABOVE_HOME, A, B]
    assert "item 2 (WAYPOINT): the file does not give the aircraft's speed" in refusal(wpl(*items))
    assert "--vehicle fixed-wing" in refusal(wpl(item(22, HOME, 50, [12])), speed_mps=20)
    assert "--altitude-ref HOME" in refusal(wpl(item(22, HOME, 50, frame=0)))
    assert "--home LAT,LNG,AMSL_M" in refusal(wpl(item(22, HOME, 250, frame=0), home_amsl_m=0))
    assert "line 3: frame 1 is not" in refusal(wpl(item(16, HOME, 5, frame=1)))
    assert "-1 is not a command" in refusal(wpl(item(-1, HOME, 5)))
    assert "jumps to 9" in refusal(wpl(takeoff(), jump(9, 1)))
    lines = wpl(takeoff(), waypoint(*A), waypoint(*B), waypoint(*A), jump(3, 1)).split("\n")
    assert "item 2 is missing" in refusal("\n".join(lines[:3] + lines[4:]))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.replace("\t", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: text.replace("\t", ",").lower(),
        lambda text: text.replace("\t", "  ").replace("\n1 ", "\n# Take off\n1 "),
    ],
)
def test_wpl_as_people_save_it(one, save):
    text = wpl(takeoff(), waypoint(*A), land())
    assert one(save(text), speed_mps=5) == one(text, speed_mps=5)


def litchi(*rows, unit="m"):
    header = f"latitude,longitude,altitude({unit}),curvesize({unit}),actiontype1,actionparam1,"
    lines = [",".join(map(str, [*lat_lng(*row[:3]), 0, *row[3:]])) for row in rows]
    return "\n".join([header + "altitudemode,speed(m/s)", *lines])


@pytest.mark.parametrize(("mode", "is_said"), [(0, False), (1, True)])
def test_litchi_above_ground_says_that_home_is_level_with_the_first_waypoint(read, mode, is_said):
    rows = [(*A[:2], 40, -1, 0, mode, 8), (*B[:2], 40, -1, 0, mode, 8)]
    said = read(litchi(*rows), speed_mps=8, home=",".join(map(str, lat_lng(*HOME)))).assumptions
    assert any("level with the ground below the first waypoint" in each for each in said) == is_said


def test_litchi_has_stays_speeds_feet_and_a_return(one, refusal):
    rows = [(*HOME, 400, 0, 2500, 0, 8), (*A[:2], 400, 1, 0, 0, 0), (*B[:2], 400, -1, 0, 0, 0)]
    assert "line 4: flies at the cruising speed" in refusal(litchi(*rows))
    plan = one(litchi(*rows, unit="ft"), speed_mps=4)
    assert route(plan) == [(*each[:2], 122) for each in (HOME, A, B, HOME)]
    first, second = plan.operation.waypoints[:2]
    assert (plan.operation.speed_mps, first.hold_s, second.speed_mps) == (8, 2.5, 4)
    home = ",".join(map(str, lat_lng(1900, 1900)))
    from_afar = route(one(litchi(*rows, unit="ft"), speed_mps=4, home=home))
    assert from_afar[0] == from_afar[-1] == (1900, 1900, 122)
