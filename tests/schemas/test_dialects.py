import json

import pytest

from skyslot_schemas.decisions import Source
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import dead_letter, parse_checked, parse_request
from tests.builders import cells, geofence, linear, plan

PLAN = plan("p", operation=linear((1, 1, 10), (90, 90, 10)), revision=2, metadata={"a": None})
FIELDS = json.loads(PLAN.to_json())
PATH = FIELDS["operation"]
PREFIX = b"\0\0\0\x01\xf4"


def written(**fields):
    return json.dumps(FIELDS | fields).encode()


def in_envelope(raw):
    return b'{"schema": {"type": "struct", "fields": []}, "payload": %s}' % raw


DIALECTS = {
    "nulls": written(type=None, priority=None, airspace=None),
    "nested nulls": written(
        operation=PATH | {"waypoints": [each | {"hold_s": None} for each in PATH["waypoints"]]}
    ),
    "another kind's fields": written(operation=PATH | {"polygon": None, "cells": None}),
    "whole float": written(revision=2.0),
    "schema registry": PREFIX + written(),
    "connect": in_envelope(written()),
    "all at once": PREFIX + in_envelope(written(revision=2.0, priority=None)),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_each_dialect_is_the_same_request_to_intake_and_to_the_decider(name):
    assert parse_request(DIALECTS[name]) == parse_checked(DIALECTS[name], "plan") == PLAN


def test_whole_floats_are_cell_numbers_too_and_stay_floats_in_metadata():
    read = parse_request(written(operation=cells((5.0, 5.0, 0.0, 0, 40)), metadata={"a": 2.0}))
    assert (read.operation.cells, repr(read.metadata)) == ([(5, 5, 0, 0, 40)], "{'a': 2.0}")


@pytest.mark.parametrize(
    ("raw", "says"),
    [
        (written(revision=2.5), "revision: Input should be a valid integer"),
        (written(plan_id=None), "plan_id: Field required"),
        (written(max_dealy_s=None), "max_dealy_s: unknown field"),
        (written(operation=PATH | {"waypoints": [None]}), "operation.waypoints[0]: "),
        (written(schema={}, payload={}), "unknown field"),
        (in_envelope(b"null"), "one JSON object"),
        (PREFIX + b"\x02p\x04op", "Avro and Protobuf are not read"),
    ],
)
def test_what_no_dialect_explains_is_still_refused(raw, says):
    with pytest.raises(InvalidRequest) as raised:
        parse_request(raw)
    assert says in str(raised.value)


def test_a_dead_letter_finds_the_ids_inside_a_prefix_and_an_envelope():
    letter = dead_letter(PREFIX + in_envelope(written()), InvalidRequest("x", "y"), Source())
    assert (letter.operator_id, letter.plan_id) == ("op", "p")


def test_a_polygon_that_was_checked_is_not_checked_again():
    bow_tie = [{"lat": lat, "lng": lng} for lat, lng in ((0, 0), (2, 2), (2, 0), (0, 2))]
    raw = json.dumps(json.loads(geofence().to_json()) | {"polygon": bow_tie}).encode()
    with pytest.raises(InvalidRequest, match="edges cross"):
        parse_request(raw)
    assert len(parse_checked(raw, "geofence").polygon) == 4


@pytest.mark.parametrize(
    "time",
    [
        "2030-06-03T08:00Z",
        "2030-06-03T10:00+02:00",
        "2030-06-03T10:00:00.000+0200",
        "2030-06-03T10:00:00+02",
        "2030-06-03T10:00:00.000000000+02:00[Europe/Vienna]",
        "2030-06-03T08:00Z[UTC]",
        "2030-06-03T10:00+02:00[UTC+02:00]",
    ],
)
def test_times_as_java_writes_them(time):
    raw = written(takeoff=time)
    assert parse_request(raw) == parse_checked(raw, "plan") == PLAN


@pytest.mark.parametrize(
    ("time", "says"),
    [
        ("2030-06-03T10:00+01:00[Europe/Vienna]", "another offset than Europe/Vienna"),
        ("2030-06-03T10:00[Europe/Vienna]", "with an offset"),
        ("2030-06-03T10:00", "with an offset"),
        (1906704000000, "with an offset"),
    ],
)
def test_a_time_that_could_mean_two_moments_is_refused(time, says):
    with pytest.raises(InvalidRequest, match=says):
        parse_request(written(takeoff=time))
