"""Random traffic in every height reference, judged by the audit's own geometry."""

import random

import pytest

import skyslot
from skyslot.audit import audit
from skyslot.files.terrain import read_terrain
from tests.builders import airspace, at, geofence, plan, point
from tests.resolver.separation.test_metres_against_shapely import random_flight, random_outline
from tests.terrains import cliff, slope, write_geotiff

HEIGHTS = {"alt_m", "floor_m", "ceiling_m"}
SITE = {"site_id": "hub", "operator_id": "a", "circle": point(480, 500, radius_m=90)}
SETTINGS = {
    "size_m": [1000, 1000, 300],
    "cell_m": [21.3, 21.3, 9.7],  # So that no waypoint lies on a face, to be rounded either way.
    "takeoff_window_s": 5,
    "speed_tolerance": 0.1,
    "separation_s": 2,
    "time_step_s": 1,
    "geoid_m": 48,
    "sites": [SITE | {"ceiling_m": 70, "takeoff_gap_s": 3}],
}


def in_any_reference(rng, operation):
    reference, zero_m = rng.choice([("AGL", 0), ("AMSL", 495), ("W84", 543), ("HOME", 95)])
    if operation["kind"] == "cells":
        return operation
    for each in operation.get("waypoints", [operation]):
        each.update({name: each[name] + zero_m for name in each.keys() & HEIGHTS})
    return operation | {"altitude_ref": reference}


def traffic(rng):
    for index in range(2):
        heights = rng.choice([{"ceiling_m": 40}, {"floor_m": 560, "altitude_ref": "AMSL"}])
        times = 400 * index + 100, 400 * index + 200
        yield geofence(str(index), *times, submitted_at=at(-9), **heights, **random_outline(rng)[0])
    for index in range(25):
        operation = in_any_reference(rng, random_flight(rng)[0])
        yield plan(
            str(index), rng.uniform(0, 600), operation, rng.choice("ab"), submitted_at=at(-9)
        )


@pytest.mark.parametrize("rule", [{"buffer_m": [8, 4]}, {"buffer": 26}], ids=["metres", "cells"])
@pytest.mark.parametrize("ground", [None, slope, cliff])
def test_the_audit_finds_no_fault_in_what_is_approved(tmp_path, ground, rule):
    known = {"terrain": write_geotiff(tmp_path / "dem.tif", ground)} if ground else {}
    space = read_terrain(airspace(ground_amsl_m=[400, 490], **known, **SETTINGS, **rule))
    requests = list(traffic(random.Random(1)))
    decisions = skyslot.resolve(requests, space).decisions
    assert sum(bool(each.delay_s) for each in decisions) > 5
    assert audit([space], requests, decisions).findings == []
