"""Errors are measured from a recording's positions, and a generated fleet gives back its own."""

import tomllib

import pytest

from skyslot.margins.evidence import gather
from skyslot.margins.findings import as_toml, findings
from skyslot.replay.in_process import Engines
from skyslot.replay.reading import read_messages
from skyslot.traffic import generate
from skyslot.traffic.errors import ErrorModel
from skyslot.traffic.fleet import Fleet
from skyslot_schemas.requests import Plan, Report
from tests.builders import at, cancel, linear, report
from tests.flying import AS_PLANNED, Outcome, filed, fly, monitored, records


def evidence(messages, airspace=None):
    airspaces = {"test": airspace or monitored()}
    return gather(read_messages(records(messages), airspaces), airspaces, Engines(airspaces))


def test_a_flight_gives_back_the_errors_that_it_was_flown_with():
    flown = [(7 + t / 1.03, x, y + 4, z - 2 * (z > 0)) for t, x, y, z in AS_PLANNED]
    found = evidence([filed(), *fly(flown)])["op"]
    (errors,) = found.errors
    assert errors.takeoff_s == pytest.approx(7, abs=0.5)
    assert errors.speed == pytest.approx(0.03, abs=0.007)
    assert (errors.across_m, errors.height_m) == pytest.approx((4, 2), abs=0.1)
    assert found.conformance == 1


def test_a_way_back_and_a_hold_are_not_taken_for_errors():
    operation = linear((100, 500, 30), (700, 500, 30), (100, 500, 30))
    operation["waypoints"][1]["hold_s"] = 40
    flown = [(0, 100, 500, 0), (10, 100, 500, 30), (70, 700, 500, 30), (110, 700, 500, 30)]
    flown += [(170, 100, 500, 30), (180, 100, 500, 0)]
    (errors,) = evidence([filed(operation), *fly(flown)])["op"].errors
    assert (errors.takeoff_s, errors.along_s, errors.across_m) == pytest.approx((0, 0, 0), abs=0.1)
    assert errors.speed == pytest.approx(0, abs=1e-3)


def test_a_pause_that_is_made_up_for_still_counts_along_track():
    flown = [*AS_PLANNED[:2], (50, 400, 500, 60), (58, 400, 500, 60), (74, 640, 500, 60)]
    (errors,) = evidence([filed(), *fly([*flown, *AS_PLANNED[2:]])])["op"].errors
    assert errors.takeoff_s + errors.along_s > 6


def test_flights_without_positions_are_not_shown_to_conform():
    unseen, dropped = filed(plan_id="b", takeoff_s=-500), filed(plan_id="c", takeoff_s=-250)
    found = evidence([filed(), unseen, dropped, cancel("c"), *fly(AS_PLANNED)])["op"]
    assert (found.flights, found.without_positions) == (2, 1)
    assert found.conformance == pytest.approx(0.48, abs=0.02)
    result = findings(found, 0.99, (5, 3))
    assert (result["buffer_m"], result["flights_needed"], result["conforms"]) == (None, 99, False)


def test_time_off_the_route_does_not_conform():
    astray = [(50, 400, 500, 60), (51, 410, 560, 60), (80, 700, 560, 60), (81, 710, 500, 60)]
    found = evidence([filed(), *fly([*AS_PLANNED[:2], *astray, *AS_PLANNED[2:]])])["op"]
    assert found.conformance == pytest.approx(0.75, abs=0.02)


def test_the_take_off_that_a_recorded_departure_names_counts_and_not_the_replays():
    flown = fly([(t + 300, *place) for t, *place in AS_PLANNED])
    left = report("a", "departed", approved_takeoff=at(295), submitted_at=at(302))
    (errors,) = evidence([filed(), *flown[:13], left, *flown[13:]])["op"].errors
    assert errors.takeoff_s == pytest.approx(5, abs=0.1)


@pytest.fixture(scope="module")
def town():
    return monitored(size_m=[2500, 2500, 150], takeoff_window_s=30, separation_s=5)


def hour(town, count, stray_share=0):
    plans = generate("city", town, count=count, operators=1, duration_s=4 * 3600)
    return list(Fleet(ErrorModel(), stray_share).fly(plans, town))


def test_a_generated_fleet_gives_back_its_errors_and_an_entry_that_is_toml(town):
    recording = hour(town, 100)
    assert {each.event for each in recording if isinstance(each, Report)} == {"departed", "landed"}
    found = findings(evidence(recording, town)["op-1"], 0.95, (5, 3))
    assert found["errors"] == pytest.approx(ErrorModel().model_dump(), rel=0.2)
    assert found["usual_takeoff_s"] == pytest.approx(15, abs=1.5)
    awkward = 'a"b\n[c]\\ é'
    entry = tomllib.loads("\n".join(as_toml(awkward, found, ["test"])))
    assert entry["airspace"]["test"]["operators"][awkward]["buffer_m"] == list(found["buffer_m"])


def test_exactly_the_flights_that_stray_are_caught_and_a_replay_catches_them_alike(town):
    recording = hour(town, 20, stray_share=0.3)
    strays = {e.plan_id for e in recording if isinstance(e, Plan) and e.metadata}
    reports = [each for each in recording if isinstance(each, Report)]
    assert len(strays) > 2
    assert {each.plan_id for each in reports if each.event == "contingent"} == strays
    assert [each for _, each in Outcome(recording, town).reports] == reports


def test_a_flight_whose_heights_cannot_be_compared_earns_no_margin():
    found = evidence([filed(), *fly(AS_PLANNED, altitude_ref="HOME")])["op"]
    assert found.errors == []
    assert "1 had heights" in "\n".join(as_toml("op", findings(found, 0.9, (5, 3)), ["test"]))


def test_a_flight_that_was_seen_only_in_part_is_measured_only_if_it_strayed():
    assert evidence([filed(), *fly(AS_PLANNED, last_s=30)])["op"].errors == []
    astray = fly([*AS_PLANNED[:2], (30, 100, 600, 60)], last_s=30)
    (errors,) = evidence([filed(), *astray])["op"].errors
    assert errors.across_m > 80
