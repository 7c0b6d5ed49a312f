import io
import itertools
import math
import random
import zipfile

import numpy as np
import pytest

from tests.builders import airspace
from tests.skyslot.formats.missions import HOME, LEVEL, Held, lat_lng, lng_lat, route

A, B, C = (2400, 2000, 50), (2400, 2400, 50), (2000, 2400, 50)
FROM_HOME = {"home": ",".join(map(str, lat_lng(*HOME)))}
STOP, PASS = "toPointAndStopWithDiscontinuityCurvature", "toPointAndPassWithContinuityCurvature"
HILLY = airspace(size_m=[5000, 5000, 300], cell_m=[20, 20, 10], ground_amsl_m=[200, 320])


def tags(**elements):
    return "".join(
        f"<wpml:{name}>{value}</wpml:{name}>"
        for name, value in elements.items()
        if value is not None
    )


def point(x_m, y_m, height_m, turn=STOP, turn_m=0, more="", **elements):
    place = ",".join(map(str, lng_lat(x_m, y_m)))
    turning = tags(waypointTurnMode=turn, waypointTurnDampingDist=turn_m)
    body = tags(executeHeight=height_m, waypointTurnParam=turning, **elements)
    return f"<Point><coordinates>\n {place}\n </coordinates></Point>{body}{more}"


def group(first, *actions, last=None, trigger="reachPoint"):
    indices = tags(actionGroupStartIndex=first, actionGroupEndIndex=first if last is None else last)
    when = tags(actionGroupMode="sequence", actionTrigger=tags(actionTriggerType=trigger))
    return tags(actionGroup=indices + when + "".join(actions))


def action(name, **parameters):
    return tags(action=tags(actionActuatorFunc=name, actionActuatorFuncParam=tags(**parameters)))


def document(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2" '
        f'xmlns:wpml="http://www.dji.com/wpmz/1.0.2"><Document>{body}</Document></kml>'
    )


def waylines(*points, heights="relativeToStartPoint", folders=1, **config):
    config = {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand",
        "exitOnRCLost": "goContinue",
        "takeOffSecurityHeight": 20,
        "globalTransitionalSpeed": 10,
    } | config
    marks = "".join(
        f"<Placemark>{tags(index=index)}{each}</Placemark>"
        for index, each in enumerate(p if isinstance(p, str) else point(*p) for p in points)
    )
    folder = f"<Folder>{tags(executeHeightMode=heights, autoFlightSpeed=5)}{marks}</Folder>"
    return document(tags(missionConfig=tags(**config)) + folder * folders)


def kmz(text, folder="", **config):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("wpmz/template.kml", document(tags(missionConfig=tags(**config)) + folder))
        if text:
            archive.writestr("wpmz/waylines.wpml", text)
    return packed.getvalue()


def test_a_kmz_is_a_path_from_its_reference_point_at_its_speeds_with_its_hovers(read):
    hover = group(1, action("takePhoto"), action("hover", hoverTime=12))
    text = waylines(point(*A, waypointSpeed=8), point(*B, more=hover), C)
    conversion = read(kmz(text, takeOffRefPoint=",".join(map(str, lat_lng(*HOME, 245)))))
    (plan,) = conversion.requests
    assert conversion.format == "DJI WPML"
    assert route(plan) == [(*HOME, 50), A, B, C]
    operation = plan.operation
    assert (operation.speed_mps, operation.altitude_ref) == (10, "HOME")
    assert [(w.speed_mps, w.hold_s) for w in operation.waypoints[1:3]] == [(8, 0), (5, 12)]
    assert read(text, **FROM_HOME).requests == [plan]


def test_with_no_home_it_takes_off_below_the_first_waypoint(read):
    conversion = read(kmz(waylines(A, B)))
    assert route(conversion.requests[0]) == [A, B]
    assert any("below the first waypoint" in each for each in conversion.assumptions)


@pytest.mark.parametrize(
    ("mode", "security_m", "held_m", "free_m"),
    [
        ("safely", 20, [50], [35, 60]),
        ("safely", 90, [50, 90], [35, 100]),
        ("pointToPoint", 30, [25, 40], [10, 56]),
        ("pointToPoint", 90, [25, 90], [100]),
    ],
)
def test_the_way_to_the_first_waypoint_is_held_for_every_model(
    one, mode, security_m, held_m, free_m
):
    text = waylines(A, B, flyToWaylineMode=mode, takeOffSecurityHeight=security_m)
    held = Held(one(text, **FROM_HOME))
    assert all(held.has(2200, 2000, each) for each in held_m)
    assert not any(held.has(2200, 2000, each) for each in free_m)
    assert held.has(*HOME, security_m)
    assert held.has(*A[:2], max(50, security_m))


@pytest.mark.parametrize(
    ("config", "options", "top_m"),
    [({}, {}, 100), ({"globalRTHHeight": 140}, {}, 140), ({}, {"return_alt_m": 70}, 70)],
)
def test_a_return_is_held_at_every_height_up_to_its_setting(one, config, options, top_m):
    held = Held(one(waylines(A, B, finishAction="goHome", **config), **FROM_HOME, **options))
    assert all(held.has(2200, 2200, each) for each in (10, 50, top_m))
    assert not held.has(2200, 2200, top_m + 10)


def test_a_finish_that_leaves_it_hovering_is_followed_by_the_pilots(one):
    back = Held(
        one(waylines(A, B, C, finishAction="gotoFirstWaypoint"), **FROM_HOME, finish="land")
    )
    assert back.has(2200, 2200, 50)
    assert back.has(*A[:2], 0)
    hovers = waylines(A, B, finishAction="noAction")
    assert Held(one(hovers, **FROM_HOME)).has(2200, 2200, 100)
    assert route(one(hovers, **FROM_HOME, finish="land")) == [(*HOME, 50), A, B]


def test_a_lost_link_action_is_named_and_an_area_holds_its_return(read, one):
    text = waylines(A, B, exitOnRCLost="executeLostAction", executeRCLostAction="goBack")
    assert any("leaves its route and flies home" in each for each in read(text).assumptions)
    assert not any("the link holds" in each for each in read(waylines(A, B)).assumptions)
    assert Held(one(text, **FROM_HOME, as_area=True), LEVEL).has(2200, 2200, 99)


def test_ellipsoid_heights_count_the_return_from_the_takeoff_point(one):
    text = waylines((*A[:2], 295), (*B[:2], 295), heights="WGS84", finishAction="goHome")
    planned = one(kmz(text, takeOffRefPoint=",".join(map(str, lat_lng(*HOME, 245)))))
    held = Held(planned, LEVEL)
    assert all(held.has(*each) for each in ((2400, 2200, 50), (2200, 2200, 99), (*HOME, 0)))
    assert not held.has(2400, 2200, 60)
    assert not held.has(2200, 2200, 110)
    mode = tags(waylineCoordinateSysParam=tags(heightMode="EGM96"))
    both = f"<Folder>{mode}<Placemark>{tags(ellipsoidHeight=295, height=250)}</Placemark></Folder>"
    assert one(kmz(text, both), home=FROM_HOME["home"] + ",200") == planned


@pytest.mark.parametrize(
    ("planned", "home_amsl_m", "return_m"),
    [
        (None, None, 100),
        ((*HOME, 0), None, 100),
        ((*C[:2], 100), None, 100),
        ((*HOME, 245), 260, 160),
    ],
    ids=["no point", "no height", "a point elsewhere", "a roof"],
)
@pytest.mark.parametrize("options", [{}, {"as_area": True}])
def test_the_real_takeoff_point_prevails(one, planned, home_amsl_m, return_m, options):
    text = waylines((*A[:2], 295), (*B[:2], 295), heights="WGS84", finishAction="goHome")
    content = kmz(text, takeOffRefPoint=planned and ",".join(map(str, lat_lng(*planned))))
    home = FROM_HOME["home"] + (f",{home_amsl_m}" if home_amsl_m else "")
    held = Held(one(content, home=home, **options), LEVEL)
    assert all(held.has(*each) for each in ((*HOME, 0), (2200, 2000, 50), (2400, 2200, 50)))
    assert all(held.has(2200, 2200, each) for each in (10, 50, return_m - 1))
    assert not held.has(2200, 2200, return_m + 10)
    assert held.has(2400, 2200, 60) == bool(options)


def test_the_way_out_to_a_surface_is_level_over_any_ground(one):
    held = Held(one(waylines(A, B, heights="realTimeFollowSurface"), **FROM_HOME), HILLY)
    assert held.has(2200, 2000, 169)
    assert not held.has(2400, 2200, 69)


def test_an_early_turn_is_held_inside_the_corner_or_round_the_waypoint(one):
    def held(turn):
        corner = point(*B, turn, 100, useStraightLine=1)
        return Held(one(waylines(A, corner, C)))

    assert not held(STOP).has(2360, 2360, 50)
    assert held("coordinateTurn").has(2360, 2360, 50)
    assert not held("coordinateTurn").has(2430, 2380, 50)
    assert held(PASS).has(2430, 2380, 50)


def catmull_rom(points, share):
    """A point of the centripetal spline between the middle two, by Barry and Goldman's pyramid."""
    knots = np.cumsum([0, *(math.dist(*pair) ** 0.5 for pair in itertools.pairwise(points))])
    at, level = knots[1] + share * (knots[2] - knots[1]), [np.array(each) for each in points]
    for spans in ([(0, 1), (1, 2), (2, 3)], [(0, 2), (1, 3)], [(1, 2)]):
        level = [
            level[n] + (at - knots[a]) / (knots[b] - knots[a]) * (level[n + 1] - level[n])
            for n, (a, b) in enumerate(spans)
        ]
    return level[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_curved_route_is_held_where_and_when_a_spline_is_flown(one, seed):
    dice = random.Random(seed)
    points = [(*(dice.uniform(1700, 2300) for _ in "xy"), dice.uniform(40, 110)) for _ in range(5)]
    text = waylines(*(point(*each, PASS, useStraightLine=0) for each in points))
    held, here, time_s = Held(one(text), LEVEL), points[0], points[0][2] / 5
    # At each end, the curve is taken to run on straight.
    ends = [2 * np.array(points[a]) - points[b] for a, b in ((0, 1), (-1, -2))]
    padded = [ends[0], *points, ends[1]]
    for index in range(4):
        for share in np.linspace(0, 1, 30):
            there = catmull_rom(padded[index : index + 4], share)
            here, time_s = there, time_s + math.dist(here, there) / 5
            assert held.has(*here, time_s)


def test_a_speed_runs_through_a_waypoint_with_no_stop(one):
    fast, slow = point(*A, waypointSpeed=12), point(*B, PASS, waypointSpeed=2, useStraightLine=1)
    held = Held(one(waylines(fast, slow, point(2400, 2800, 50))))
    assert held.has(2400, 2440, 50, 5 + 400 / 12 + 5)
    assert held.has(2400, 2800, 50, 5 + 400 / 12 + 400 / 2)


def test_actions_are_timed_at_every_waypoint_of_their_group(one):
    def lag_s(*groups):
        return one(waylines(point(*A, more="".join(groups)), B, C)).operation.lag_s

    assert lag_s(group(0, action("panoShot"), last=2)) - lag_s() == 3 * 120
    assert lag_s(group(0, action("takePhoto"), last=2, trigger="multipleTiming")) == lag_s()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (waylines(point(*A, more=group(0, action("orbit"))), B), "action 'orbit' is not known"),
        (
            waylines(
                point(*A, more=group(0, action("hover"), last=1, trigger="multipleTiming")), B
            ),
            "hover between waypoints",
        ),
        (waylines(A, B, isClosedLoop=1), "not known what isclosedloop does"),
        (waylines(A, B, waylineAvoidLimitAreaMode=1), "waylineavoidlimitareamode"),
        (waylines(A, B, folders=2), "2 waylines"),
    ],
    ids=["an action", "a hover en route", "an element", "a switch", "two waylines"],
)
def test_what_cannot_be_timed_is_refused_by_name_and_held_as_an_area(one, refusal, text, cause):
    message = refusal(kmz(text))
    assert cause in message
    assert "--as-area --duration-s" in message
    assert "--duration-s" in refusal(text, as_area=True)
    assert Held(one(text, as_area=True, duration_s=900), LEVEL).has(*B, 900)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (kmz(None), "without the waylines.wpml"),
        (kmz("<kml>"), "waylines.wpml: is not XML"),
        (waylines(A, B, finishAction="orbit"), "finishAction 'orbit' is none of goHome"),
        (waylines(A, B, flyToWaylineMode=None), "has no flyToWaylineMode"),
        (waylines(A, B, heights="EGM96"), "'EGM96' is none of"),
        (waylines(A, point(*B, "loop")), "waypoint 1: waypointTurnParam/waypointTurnMode 'loop'"),
        (waylines(A, point(*B, more=tags(executeHeight=90))), "executeHeight more than once"),
        (waylines(A, point(*B, waypointSpeed=-3)), "waypointSpeed: -3 is out of range"),
        (waylines(A, B).replace("index>1<", "index>2<"), "has index 2"),
        (waylines(A, point(*B, more=group(5, action("zoom")))), "waypoints 5 to 5, of 0 to 1"),
        (waylines(A, B, globalTransitionalSpeed=0), "--speed-mps"),
        (waylines(A, B, autoRerouteInfo=tags(missionAutoRerouteMode=1)), "turn rerouting off"),
    ],
    ids=lambda each: each if len(each) < 60 else "file",
)
def test_what_is_not_understood_is_refused_by_name(refusal, content, cause):
    assert cause in refusal(content)


def test_a_docks_own_return_height_is_held_beside_the_files(one):
    text = waylines(A, B, finishAction="goHome", globalRTHHeight=120)
    for own_m, top_m in (60, 120), (150, 150):
        held = Held(one(text, return_alt_m=own_m, **FROM_HOME), LEVEL)
        assert [held.has(2200, 2200, each) for each in (own_m, top_m, top_m + 10)] == [1, 1, 0]


def test_a_finish_action_that_is_not_known_is_left_to_the_option(one, refusal):
    assert "give --finish" in refusal(waylines(A, B, finishAction="orbit"))
    assert route(one(waylines(A, B, finishAction="orbit"), finish="land")) == [A, B]


def test_a_waylines_way_of_turning_applies_where_a_waypoint_has_none(one):
    turning = tags(globalWaypointTurnMode=STOP, globalUseStraightLine=1)

    def flown(turn):
        text = waylines(*(point(*each, turn) for each in (A, B, C)))
        return one(text.replace("<Folder>", f"<Folder>{turning}"))

    assert flown(None) == flown(STOP) == one(waylines(A, B, C))


@pytest.mark.parametrize(("name", "longest_s"), [("megaphone", 60), ("searchlight", 5)])
def test_a_payloads_action_only_takes_time(one, name, longest_s):
    plain = one(waylines(A, B)).operation
    acting = one(waylines(point(*A, more=group(0, action(name))), B)).operation
    assert (acting.waypoints, acting.lag_s) == (plain.waypoints, plain.lag_s + longest_s)
