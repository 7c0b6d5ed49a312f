"""The audit in metres, on flights as requested. Each limit is tried from both sides."""

import random

import numpy as np
import pytest

from skyslot.audit import audit
from tests.builders import airspace, cells, geofence, linear, plan, point, rectangle
from tests.terrains import cliff, write_geotiff

METRES = {"buffer_m": [20, 10], "separation_s": 10, "takeoff_window_s": 0, "speed_tolerance": 0}
EAST = linear((100, 500, 60), (900, 500, 60))
SITE = {"site_id": "hub", "operator_id": "op", "takeoff_gap_s": 0}


def kinds(*requests, **settings):
    return [each.kind for each in audit([airspace(**METRES | settings)], requests).findings]


def meet(one, other, after_s=0, **settings):
    return kinds(plan("a", 0, one), plan("b", after_s, other), **settings) == ["conflict"]


def area(west, east, floor_m, ceiling_m, **fields):
    prism = {"polygon": rectangle(west, 400, east, 600), "floor_m": floor_m, "ceiling_m": ceiling_m}
    return {"kind": "area", "duration_s": 600} | prism | fields


def beside(y_m, alt_m=60):
    return linear((100, y_m, alt_m), (900, y_m, alt_m))


def test_flights_stay_both_buffers_apart_sideways_or_in_height():
    assert meet(EAST, beside(539.9))
    assert not meet(EAST, beside(540))
    assert meet(EAST, area(400, 500, 79.9, 90))
    assert not meet(EAST, area(400, 500, 80, 90))


def test_a_follower_keeps_the_separation_and_the_time_of_both_buffers():
    """It is 40 m from a waypoint 4 s ahead, and 20 m from the top of its climb 6.7 s ahead."""
    assert meet(EAST, EAST, 20.5)
    assert not meet(EAST, EAST, 20.7)


def test_margins_of_the_plan_and_of_the_operator_count():
    wide, far = plan("a", 0, EAST, buffer_m=[30, 0]), plan("b", 0, beside(549), "other")
    assert kinds(wide, far) == ["conflict"]
    assert kinds(wide, far, operators={"other": {"buffer_m": [19, 10]}}) == []
    assert meet(EAST, EAST, 50, operators={"op": {"takeoff_window_s": 30}})
    assert meet(EAST, EAST, 40, operators={"op": {"speed_tolerance": 0.1}})


def test_a_slanted_climb_holds_the_air_under_its_first_segment():
    assert not meet(EAST, area(400, 500, 0, 10))
    assert meet(EAST | {"slanted_climb": True}, area(400, 500, 0, 10))
    assert not meet(EAST | {"slanted_climb": True}, area(600, 700, 0, 10))


def test_circles_and_cells_have_their_true_shapes():
    def circle(y_m):
        return area(0, 1, 0, 100) | {"polygon": None, "circle": point(500, y_m, radius_m=100)}

    assert meet(EAST, circle(639.9))
    assert not meet(EAST, circle(640))
    assert meet(beside(510.1), cells((9, 11, 2, 0, 600)))
    assert not meet(beside(510), cells((9, 11, 2, 0, 600)))


@pytest.mark.parametrize(
    ("reference", "ground", "clear_m"),
    [("AMSL", [400, 430], 510), ("W84", [400, 430], 557), ("HOME", [400, 430], 110)],
)
def test_other_references_meet_heights_above_ground_over_its_whole_range(
    reference, ground, clear_m
):
    settings = {"ground_amsl_m": ground, "geoid_m": 47}
    for floor_m, expected in (clear_m, False), (clear_m - 0.1, True):
        above = area(400, 500, floor_m, floor_m + 5, altitude_ref=reference)
        assert meet(EAST, above, **settings) == expected


def test_with_no_ground_only_two_absolute_heights_can_be_compared():
    low, high = (area(400, 500, m, m + 5, altitude_ref="AMSL") for m in (500, 525))
    assert not meet(low, high)
    assert meet(EAST, high)
    for rule in ({}, {"buffer_m": None}):
        assert meet(area(400, 500, 140, 145), EAST | {"altitude_ref": "HOME"}, **rule)


@pytest.mark.parametrize("rule", [{}, {"buffer_m": None, "cell_m": [50, 50, 10]}])
def test_two_heights_above_ground_meet_at_a_cliff(tmp_path, rule):
    settings = rule | {"terrain": write_geotiff(tmp_path / "dem.tif", cliff)}
    foot, top = area(460, 498, 100, 110), area(502, 540, 10, 20)
    assert meet(foot, top, **settings)
    assert not meet(foot, top, **rule)
    assert not meet(area(160, 198, 100, 110), area(202, 240, 10, 20), **settings)
    fence = geofence(polygon=top["polygon"], floor_m=10, ceiling_m=20)
    assert kinds(fence, plan("a", 0, foot), **settings) == ["geofence"]


@pytest.mark.parametrize(
    ("west", "east", "ceiling_m", "expected"),
    [(90, 910, None, False), (90, 880, None, True), (90, 910, 59, True), (90, 910, 61, False)],
)
def test_a_site_exempts_only_what_is_inside_it(west, east, ceiling_m, expected):
    site = SITE | {"polygon": rectangle(west, 390, east, 610), "ceiling_m": ceiling_m}
    assert meet(EAST, EAST, sites=[site]) == expected
    assert meet(area(100, 900, 0, 60), area(100, 900, 0, 60), sites=[site]) == expected
    assert kinds(plan("a", 0, EAST), plan("b", 0, EAST, "other"), sites=[site]) == ["conflict"]


def test_a_site_does_not_exempt_a_circle_that_is_far_from_it():
    circle = area(0, 1, 0, 60) | {"polygon": None, "circle": point(800, 800, radius_m=50)}
    assert meet(circle, circle, sites=[SITE | {"polygon": rectangle(0, 0, 200, 200)}])


def test_take_offs_from_a_site_keep_its_gap():
    site = SITE | {"polygon": rectangle(90, 390, 910, 610), "takeoff_gap_s": 20}
    assert meet(EAST, EAST, 19, sites=[site])
    assert not meet(EAST, EAST, 20, sites=[site])


def test_a_buffer_stays_out_of_a_geofence_unless_the_airspace_allows_it():
    def fence(south_m, **fields):
        return geofence(polygon=rectangle(400, south_m, 500, 700), **fields)

    flight = plan("a", 0, EAST)
    assert kinds(fence(519.9), flight) == kinds(fence(400, floor_m=69.9), flight) == ["geofence"]
    assert kinds(fence(520), flight) == kinds(fence(400, floor_m=70), flight) == []
    assert kinds(fence(501), flight, geofence_buffer=False) == []
    assert kinds(fence(499), flight, geofence_buffer=False) == ["geofence"]
    # Its buffer leaves the geofence after a climb of 20 s and 420 m at 10 m/s.
    assert kinds(fence(400, start_s=61.9), flight) == ["geofence"]
    assert kinds(fence(400, start_s=62), flight) == []


def positions(corners, takeoff_s):
    """Rows of x, y, z and time, every 0.1 s of a flight at 10 m/s that climbs at 3 m/s."""
    stops = np.array([(*corners[0][:2], 0), *corners, (*corners[-1][:2], 0)])
    steps = np.diff(stops, axis=0)
    durations_s = np.maximum(np.hypot(*steps[:, :2].T) / 10, abs(steps[:, 2]) / 3)
    times = np.r_[0, durations_s.cumsum()]
    at = np.arange(0, times[-1], 0.1)
    return np.column_stack([*(np.interp(at, times, each) for each in stops.T), at + takeoff_s])


def test_the_search_agrees_with_comparing_every_two_positions():
    rng, outcomes = random.Random(1), []

    def corner():
        return rng.uniform(9, 250), rng.uniform(9, 250), rng.uniform(9, 90)

    for _ in range(40):
        paths = [[corner(), corner()], [corner(), corner()]]
        after_s = rng.uniform(0, 30)
        apart = abs(positions(paths[0], 0)[:, None] - positions(paths[1], after_s))
        # Under 1 if too close, as a share of the limit that is furthest from being broken.
        shares = np.hypot(apart[..., 0], apart[..., 1]) / 40, apart[..., 2] / 20, apart[..., 3] / 10
        if abs((nearest := np.maximum.reduce(shares).min()) - 1) > 0.03:
            outcomes.append(meet(linear(*paths[0]), linear(*paths[1]), after_s))
            assert outcomes[-1] == (nearest < 1)
    assert 5 < sum(outcomes) < len(outcomes) - 5
