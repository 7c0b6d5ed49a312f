"""Telemetry that could make the monitor free a flying aircraft, miss one, or accuse one."""

import pytest

from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_resolver.monitor import Monitor
from skyslot_schemas.stored_plan import StoredPlan
from tests.builders import EPOCH, at, linear, point, report
from tests.flying import AS_PLANNED, Outcome, filed, fly, monitored
from tests.resolver.monitor.test_rules import ASTRAY, LATER, changed

OUT_AND_BACK = [(100, 500, 30), (300, 500, 30), (100, 500, 30)]
LAP = [(0, 100, 500, 0), (10, 100, 500, 30), (30, 300, 500, 30), (50, 100, 500, 30)]


def delayed(corners, seconds):
    return [(time_s + seconds, *place) for time_s, *place in corners]


def test_an_aircraft_that_always_says_on_ground_is_still_followed():
    outcome = Outcome([filed(), *fly(ASTRAY, last_s=70, on_ground=True)])
    assert outcome.events[:2] == ["departed", "contingent"]
    assert outcome.reports[0][1].at <= at(5)


def test_an_aircraft_that_waits_on_a_roof_has_not_left():
    roof = fly([(0, 100, 500, 45), (1, 100, 500, 45)], -60, 60, on_ground=True)
    assert Outcome([filed(), *roof]).events == []


def test_a_wrong_on_ground_does_not_hide_a_climb_out_of_the_buffer():
    high = fly([*AS_PLANNED[:2], (50, 400, 500, 60), (60, 500, 500, 90)], last_s=60)
    assert "contingent" in Outcome([filed(), *changed(high, range(45, 61), on_ground=True)]).events


def test_on_ground_is_not_believed_during_a_slow_descent_over_unknown_ground():
    flown = fly([*AS_PLANNED[:3], (140, 900, 500, 0)], altitude_ref="HOME")
    outcome = Outcome([filed(), *changed(flown, range(100, 130), on_ground=True)])
    assert [second for second, _ in outcome.of("landed")] == [145]


def test_on_ground_is_not_believed_high_over_the_place_of_take_off():
    flown = fly([*LAP, (80, 100, 500, 30), (90, 100, 500, 0)], altitude_ref="HOME")
    flown = changed(flown, range(50, 80), on_ground=True)
    outcome = Outcome([filed(linear(*OUT_AND_BACK)), *flown])
    assert [second for second, _ in outcome.of("landed")] == [95]


def test_a_second_try_at_a_stop_is_not_taken_for_the_rest_of_the_route():
    operation = linear(*OUT_AND_BACK, (100, 500, 0), *OUT_AND_BACK)
    operation["waypoints"][3]["hold_s"] = 30
    tries = [(60, 100, 500, 1), (70, 100, 500, 30), (80, 100, 500, 0)]
    flown = delayed([*LAP, *tries, *delayed([*LAP, (60, 100, 500, 0)], 100)], 90)
    outcome = Outcome([filed(operation), *fly(flown)], monitored(takeoff_window_s=120))
    assert [second for second, _ in outcome.of("landed")] == [255]


def test_wild_fixes_among_true_ones_do_not_hide_an_aircraft_that_strays():
    flown = changed(fly(ASTRAY, last_s=80), range(51, 81, 3), **point(1500, 100))
    assert Outcome([filed(), *flown]).of("contingent")[0][0] <= 56


def test_a_contingency_is_not_moved_by_a_wild_fix_before_a_silence():
    flown = changed(fly(ASTRAY, last_s=60), [60], **point(1900, 100))
    circle = Outcome([filed(), *flown, LATER]).of("contingent")[-1][1].operation.circle
    assert circle.lng == pytest.approx(point(400, 590)["lng"], abs=1e-5)


def test_a_jump_that_lasts_is_a_contingency_after_two_seconds():
    flown = changed(fly(AS_PLANNED, last_s=60), range(50, 61), **point(1500, 100))
    assert Outcome([filed(), *flown]).of("contingent")[0][0] == 52


@pytest.mark.parametrize(
    ("seconds", "wild"),
    [([2, 3], point(900, 900)), ([-30, -29], {"alt_m": 900}), ([-60], point(900, 900))],
    ids=["in place", "in height", "the first fix"],
)
def test_a_jump_on_the_ground_is_no_departure(seconds, wild):
    waiting = fly(AS_PLANNED[:1], -60, 9, says_on_ground=False)
    assert Outcome([filed(), *changed(waiting, seconds, **wild)]).events == []


def test_an_aircraft_that_was_reported_landed_above_its_home_has_not_left_again():
    uphill = [*AS_PLANNED[:3], (115, 900, 500, 15), (140, 900, 500, 15), (150, 900, 500, 45)]
    flown = fly(uphill, says_on_ground=False, altitude_ref="HOME")
    landed = report("a", "landed", submitted_at=at(118))
    outcome = Outcome([filed(), *flown[:129], landed, *flown[129:]])
    _, (again_s, _) = outcome.of("departed")
    assert again_s > 140


def test_a_departure_off_its_time_names_no_revision_if_the_record_has_several_routes():
    engine, monitor = Engine(monitored()), Monitor(monitored())
    north = filed(linear((100, 500, 60), (100, 900, 60)), takeoff_s=300, revision=2)
    for request in (filed(), north):
        list(Timeline(engine, None).feed(request, EPOCH - 1000))
    (value,) = (value for key, value in engine.drain_changes().items() if b'"plan"' in key)
    monitor.record(("op", "a"), StoredPlan.load(value))
    flown = fly(AS_PLANNED, last_s=10)
    (departed,) = (report for each in flown for report in monitor.position(each, each.received_s))
    assert (departed.revision, departed.approved_takeoff) == (None, None)


def test_a_round_trip_whose_planned_heights_wander_still_lands():
    def hover(x_m):
        return [(x_m + step, 500, 30 - step % 2 / 5) for step in (0, 1, 2)]

    operation = linear(*hover(100), (300, 500, 30), *hover(98), (100, 500, 20), climb_mps=1)
    flown = [(0, 100, 500, 0), (30, 100, 500, 30), (50, 300, 500, 30), (70, 100, 500, 30)]
    flown = fly([*flown, (100, 100, 500, 0)])
    outcome = Outcome([filed(operation), *(e for e in flown if not at(72) < e.at < at(95))])
    assert outcome.events == ["departed", "landed"]
