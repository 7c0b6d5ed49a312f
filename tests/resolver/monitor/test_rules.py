"""The monitor's rules, through a replay with the real engine."""

from datetime import timedelta
from random import Random

import pytest

from skyslot.replay.reading import Received
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_resolver.monitor import Monitor
from skyslot_schemas.stored_plan import StoredPlan
from tests.builders import EPOCH, at, cancel, cells, linear, point, rectangle
from tests.flying import AS_PLANNED, Outcome, filed, fly, monitored, position

CLEAN = ["departed", "landed"]
# It turns north at 50 s, and is outside the buffer from 52 s.
ASTRAY = [*AS_PLANNED[:2], (50, 400, 500, 60), (80, 400, 800, 60)]
LATER = cancel("nothing", submitted_at=at(200))


def changed(positions, seconds, **fields):
    times = {at(each) for each in seconds}
    return [e.model_copy(update=fields) if e.at in times else e for e in positions]


def received(positions):
    return [each.model_copy(update={"submitted_at": each.at}) for each in positions]


def test_a_flight_as_planned_departs_and_lands():
    outcome = Outcome([filed(), *fly(AS_PLANNED)])
    assert outcome.events == CLEAN
    assert outcome.reports[0][1].at == at(1)
    assert (outcome.reports[1][0], outcome.reports[1][1].at) == (125, at(120))
    assert outcome.decisions[-1].state == "landed"


def test_on_cells_the_buffer_is_one_cell():
    on_cells = monitored(buffer=26)
    assert Outcome([filed(), *fly(AS_PLANNED)], on_cells).events == CLEAN
    assert Outcome([filed(), *fly(ASTRAY)], on_cells).of("contingent")[0][0] == 55


def test_with_no_margins_an_exact_flight_is_not_late():
    exact = monitored(takeoff_window_s=0, speed_tolerance=0)
    assert Outcome([filed(), *fly(AS_PLANNED)], exact).events == CLEAN


def test_heights_alone_show_a_departure_but_never_a_landing():
    outcome = Outcome([filed(), *fly(AS_PLANNED, last_s=200, says_on_ground=False)])
    assert outcome.events == ["departed"]
    assert outcome.reports[0][1].at == at(0)


@pytest.mark.parametrize(("reference", "noise_m"), [("HOME", (-3, 7)), ("AMSL", (183, 217))])
@pytest.mark.parametrize("word", [None, True])
def test_noise_on_the_ground_is_no_departure(reference, noise_m, word):
    random = Random(1)
    noisy = [
        position(
            second,
            random.gauss(100, 2),
            random.gauss(500, 2),
            random.uniform(*noise_m),
            altitude_ref=reference,
            on_ground=word,
        )
        for second in range(-300, 100)
    ]
    assert Outcome([filed(), *noisy], monitored(ground_amsl_m=[200, 200])).events == []


def test_an_aircraft_that_is_armed_long_before_its_take_off_has_not_left():
    waiting = fly(AS_PLANNED, -900, -10, on_ground=False)
    assert Outcome([filed(), *waiting]).events == []


def bunched(positions):
    """The times of each six seconds are those of their receipt, all at the end."""
    return [
        each.model_copy(update={"at": positions[index // 6 * 6 + 5].at + timedelta(0, 0, index)})
        for index, each in enumerate(positions[: len(positions) // 6 * 6])
    ]


def off_by(seconds):
    return lambda flown: [
        each.model_copy(update={"at": each.at + timedelta(0, seconds)}) for each in received(flown)
    ]


FAULTS = {
    "zero fixes": lambda flown: changed(flown, [*range(0, 130, 10), *range(40, 47)], lat=0, lng=0),
    "a jump": lambda flown: changed(flown, [30, 60, 61], **point(400, 900)),
    "a far jump": lambda flown: changed(flown, range(30, 36), lat=10, lng=10),
    "a jump in height": lambda flown: changed(flown, [50], alt_m=900),
    "gaps": lambda flown: [each for index, each in enumerate(flown) if index % 14 > 5],
    "bunched times": bunched,
    "repeats": lambda flown: [each for each in flown for _ in range(2)],
    "swapped pairs": lambda flown: [flown[index ^ 1] for index in range(len(flown) // 2 * 2)],
    "one time far ahead": lambda flown: changed(flown, [50], at=at(3 * 86400)),
    "some times ahead": lambda flown: changed(flown, [50, 51, 52], at=at(1200)),
    "one time far behind": lambda flown: changed(flown, [50], at=at(-1200)),
    "a reboot": lambda flown: off_by(-1e6)(flown[:60]) + off_by(-2e6)(flown[60:]),
    "a flicker of on_ground": lambda flown: changed(flown, [-6], on_ground=False),
    **{f"a clock {s:+g} s off": off_by(s) for s in (-3, 3, -20, 1200, -259200, 890 * 3.15e7)},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_telemetry_gives_no_false_report(fault):
    on_time = [(second + 4, *place) for second, *place in AS_PLANNED]
    outcome = Outcome([filed(), *FAULTS[fault](fly(on_time, -20, 150))])
    assert outcome.events == CLEAN
    assert abs(outcome.reports[0][1].at - at(4)) <= timedelta(seconds=5)
    assert outcome.reports[1][0] >= 129


@pytest.mark.parametrize("seconds", [range(40, 60), range(100, 115)])
def test_on_ground_is_not_believed_of_an_aircraft_that_is_flying(seconds):
    flown = changed(fly(AS_PLANNED), seconds, on_ground=True)
    ((second, _),) = Outcome([filed(), *flown]).of("landed")
    assert second >= 120


def test_on_ground_is_not_believed_of_a_climbing_aircraft_over_unknown_ground():
    climbing = fly([*ASTRAY, (100, 400, 800, 120)], last_s=100, altitude_ref="HOME")
    outcome = Outcome([filed(), *changed(climbing, range(81, 101), on_ground=True)])
    assert set(outcome.events) == {"departed", "contingent"}


def test_a_stop_on_the_way_is_no_landing_even_at_the_final_place():
    out_and_back = [(100, 500, 30), (300, 500, 30), (100, 500, 30)]
    operation = linear(*out_and_back, (100, 500, 0), *out_and_back)
    operation["waypoints"][3]["hold_s"] = 30
    lap = [(0, 100, 500, 0), (10, 100, 500, 30), (30, 300, 500, 30), (50, 100, 500, 30)]
    lap.append((60, 100, 500, 0))
    # It waits far longer than planned, until after the whole flight should have ended.
    outcome = Outcome([filed(operation), *fly([*lap, *((t + 200, *rest) for t, *rest in lap)])])
    assert [second for second, _ in outcome.of("landed")] == [265]
    assert set(outcome.events) == {"departed", "late", "landed"}


def test_a_round_trip_that_turns_back_has_not_flown_its_route():
    operation = linear((100, 500, 30), (900, 500, 30), (100, 500, 30))
    back = [(0, 100, 500, 0), (10, 100, 500, 30), (20, 200, 500, 30), (30, 100, 500, 30)]
    outcome = Outcome([filed(operation), *fly([*back, (40, 100, 500, 0)], last_s=300)])
    assert "landed" not in outcome.events


def test_an_aircraft_that_takes_off_again_is_reported_again():
    again = [*AS_PLANNED, (140, 900, 500, 0), (160, 900, 500, 60)]
    assert Outcome([filed(), *fly(again, last_s=150)]).events[:3] == [*CLEAN, "departed"]


@pytest.mark.parametrize(
    ("flown", "overrun_s"),
    [
        ([*AS_PLANNED[:2], (150, 900, 500, 60), (170, 900, 500, 0)], 51),
        ([*AS_PLANNED[:2], (50, 400, 500, 60), (150, 400, 500, 60), (200, 900, 500, 60)], 63),
    ],
    ids=["slow", "stopped"],
)
def test_a_late_flight_is_reported_before_it_overruns(flown, overrun_s):
    outcome = Outcome([filed(), *fly(flown, last_s=flown[-1][0])])
    assert set(outcome.events) == {"departed", "late"}
    assert outcome.of("late")[0][0] < overrun_s
    assert len(outcome.of("late")) <= 3
    assert outcome.decisions[-1].standing.ends_at >= at(flown[-1][0])


def test_a_flight_that_strays_is_contingent_after_two_seconds_until_it_is_back():
    back = [*ASTRAY, (110, 400, 500, 60)]
    outcome = Outcome([filed(), *fly(back, last_s=140)])
    reports = outcome.of("contingent")
    assert [second for second, _ in reports] == [55, 65, 75, 85, 95, 105]
    area = reports[0][1].operation
    assert (area.circle.radius_m, area.duration_s, area.floor_m) == (450, 30, 0)
    assert area.circle.lat == pytest.approx(point(400, 550)["lat"], abs=1e-6)


def test_a_flight_that_climbs_out_of_its_buffer_is_contingent():
    high = [*AS_PLANNED[:2], (50, 400, 500, 60), (60, 500, 500, 90)]
    assert Outcome([filed(), *fly(high, last_s=60)]).of("contingent")[0][0] == 56


def test_a_flight_far_ahead_of_its_times_is_contingent():
    fast = [*AS_PLANNED[:2], (60, 900, 500, 60)]
    assert "contingent" in Outcome([filed(), *fly(fast, last_s=60)]).events


def test_a_contingency_grows_through_silence_and_the_operator_is_alerted_once():
    outcome = Outcome([filed(), *fly(ASTRAY, last_s=60), LATER])
    radii = {second: each.operation.circle.radius_m for second, each in outcome.of("contingent")}
    assert list(radii) == list(range(55, 200, 10))
    assert radii[195] == pytest.approx(1.5 * 10 * (195 - 60 + 30), abs=1)
    assert [second for second, _ in outcome.of("no_position")] == [90]


def test_silence_on_the_route_frees_nothing():
    assert Outcome([filed(), *fly(AS_PLANNED, last_s=40), LATER]).events == [
        "departed",
        "no_position",
    ]


def test_a_contingent_flight_lands_wherever_it_comes_down():
    outcome = Outcome([filed(), *fly([*ASTRAY, (100, 400, 800, 0)], last_s=150)])
    assert outcome.reports[-1][0] == 105
    assert outcome.events[-1] == "landed"


def test_a_flight_that_strays_moves_one_that_would_take_off_into_it():
    other = filed(linear((400, 850, 60), (900, 850, 60)), "b", 70, operator_id="other")
    outcome = Outcome([filed(), other, *fly(ASTRAY, last_s=60)])
    last = [each for each in outcome.decisions if each.plan_id == "b"][-1]
    standing = last.standing
    assert last.blocked_by[0].plan_id == "a"
    assert standing is None or not at(70) <= standing.latest_takeoff <= at(85)


def test_positions_under_another_operator_touch_nothing():
    assert Outcome([filed(), *fly(ASTRAY, operator_id="other")]).events == []


def test_a_plan_in_rolling_mode_is_approved_in_time_to_be_followed():
    outcome = Outcome([filed(), *fly(AS_PLANNED)], monitored(mode="rolling", notice_s=60))
    assert outcome.events == CLEAN
    assert outcome.reports[0][1].approved_takeoff == at(0)


def test_recorded_reports_of_the_monitor_are_not_served_twice():
    first = Outcome([filed(), *fly(AS_PLANNED)])
    flown = fly(AS_PLANNED)
    recorded = [filed(), *flown[:14], first.reports[0][1], *flown[14:], first.reports[1][1]]
    assert Outcome(recorded).events == CLEAN


FIELD = {"kind": "area", "polygon": rectangle(80, 480, 920, 520), "ceiling_m": 60}
ROW = cells(*((x, 25, z, 0, 125) for x in range(5, 46) for z in range(6)))


@pytest.mark.parametrize("operation", [FIELD | {"duration_s": 125}, ROW], ids=["area", "cells"])
def test_other_kinds_of_operation_are_monitored(operation):
    assert Outcome([filed(operation), *fly(AS_PLANNED)]).events == CLEAN
    assert "contingent" in Outcome([filed(operation), *fly(ASTRAY)]).events
    staying = Outcome([filed(operation), *fly(AS_PLANNED[:3], last_s=200)])
    assert at(staying.of("late")[0][0]) < staying.decisions[0].standing.ends_at


def test_heights_in_another_reference_are_converted_with_their_uncertainty():
    hilly = monitored(ground_amsl_m=[200, 230])
    lifted = [e.model_copy(update={"alt_m": e.alt_m + 225}) for e in fly(AS_PLANNED)]
    flown = changed(lifted, range(-10, 131), altitude_ref="AMSL")
    assert Outcome([filed(), *flown], hilly).events == CLEAN
    high = changed(flown, range(50, 55), alt_m=305)
    assert "contingent" in Outcome([filed(), *high], hilly).events


def test_a_dense_survey_is_followed_to_its_end():
    lines = [(x, 400 + 2 * row, 30) for row in range(60) for x in ((100, 200), (200, 100))[row % 2]]
    second, flown = 10, [(0, 100, 400, 0)]
    for index, place in enumerate(lines):
        second += (10 if index % 2 else 0.2) if index else 0
        flown.append((second, *place))
    flown.append((second + 10, *lines[-1][:2], 0))
    assert Outcome([filed(linear(*lines)), *fly(flown)]).events == CLEAN


def test_renewals_keep_the_flight_contingent_in_a_record_that_does_not_grow():
    engine, sizes = Engine(monitored()), []
    hovering = [filed(), *fly(ASTRAY, last_s=900)]
    for each in Outcome(hovering).all:
        if isinstance(each, Received):
            list(Timeline(engine, None).feed(each.request, each.submitted_at))
            sizes += [len(value) for key, value in engine.drain_changes().items() if b"plan" in key]
    assert len(sizes) > 80
    assert max(sizes) < 1.2 * max(sizes[:15])


def test_silence_alerts_the_operator_and_the_flight_is_still_held():
    last = Outcome([filed(), *fly(AS_PLANNED, last_s=40), cancel("x", submitted_at=at(75))])
    alert = [each for each in last.decisions if each.plan_id == "a"][-1]
    assert (alert.kind, alert.reason.code, alert.state) == ("alerted", "no_position", "airborne")
    assert alert.standing.ends_at >= at(130)


def test_an_aircraft_that_leaves_on_a_cancelled_plan_is_protected():
    outcome = Outcome([filed(), cancel("a", submitted_at=at(-60)), *fly(AS_PLANNED, last_s=60)])
    assert outcome.events == ["departed"]
    assert outcome.decisions[-1].state == "airborne"


def test_a_diversion_is_followed_on_its_new_route():
    north = linear((400, 500, 60), (400, 900, 60))
    diversion = {"operator_id": "op", "plan_id": "a", "revision": 2, "in_flight": True}
    diversion |= {"operation": north, "submitted_at": at(50).isoformat()}
    flown = fly([*ASTRAY[:3], (90, 400, 900, 60), (110, 400, 900, 0)])
    outcome = Outcome([filed(), *flown[:61], diversion, *flown[61:]])
    assert outcome.events == CLEAN
    assert outcome.decisions[-1].revision == 2


def test_a_stored_record_serves_in_place_of_the_plan_and_its_decisions():
    engine, monitor, events = Engine(monitored()), Monitor(monitored()), []

    def serve(request, now_s):
        list(Timeline(engine, None).feed(request, now_s))
        for key, value in engine.drain_changes().items():
            if b'"plan"' in key:
                monitor.record(("op", "a"), StoredPlan.load(value))

    serve(filed(), EPOCH - 1000)
    serve(cancel("a"), EPOCH - 500)
    for each in fly(AS_PLANNED):
        for report in monitor.position(each, each.received_s):
            events.append(report.event)
            serve(report, each.received_s)
    assert events == CLEAN
