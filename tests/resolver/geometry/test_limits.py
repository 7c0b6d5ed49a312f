"""Each limit is refused before the work that it guards: quickly, and under a memory cap."""

import json
import multiprocessing
import resource
import time

import psutil
import pytest

from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.warmup import warm_up
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_request
from tests.builders import EPOCH, airspace, at, geofence, linear, plan, point, rectangle, ring
from tests.strategies import volume

HEADROOM_BYTES = 200 * 2**20
HUGE = airspace(size_m=[32_000, 32_000, 1000], cell_m=[1, 1, 1])


def raw(operation=None, **fields):
    document = json.loads(plan("a").to_json()) | fields
    return json.dumps(
        document | ({"operation": operation} if operation else {}), default=str
    ).encode()


def over_the_limits():
    prism = {"kind": "area", "ceiling_m": 900, "duration_s": 60}
    whole = {"polygon": rectangle(1, 1, 31_000, 31_000)}
    disc = {"circle": point(16_000, 16_000, radius_m=15_000)}
    teeth = [(10 + 3 * n, 31_000 if n % 2 else 100) for n in range(9990)]
    comb = {"polygon": ring((10, 1), *teeth, (31_000, 1))}
    zigzag = linear(*[(1, 1, 10), (31_000, 31_000, 10)] * 500, speed_mps=1000)
    small = {"circle": point(500, 500, radius_m=200)}
    return {
        "bytes": (raw(metadata={"a": "x" * 5_000_000}), "too_large"),
        "depth": (b'{"metadata":' + b"[" * 700_000, "too_large"),
        "id": (raw(plan_id="x" * 700_000), "too_large"),
        "waypoints": (
            raw(linear() | {"waypoints": [{"lat": 1, "lng": 1, "alt_m": 1}] * 20_000}),
            "too_large",
        ),
        "many faults": (raw({"kind": "cells", "cells": [["x"] * 5] * 25_000}), "invalid_request"),
        "many fields": (raw(**{f"f{n}": 0 for n in range(55_000)}), "invalid_request"),
        "duration": (raw(prism | small | {"duration_s": 1e12}), "too_large"),
        "polygon cells": (raw(prism | whole), "too_large"),
        "circle cells": (raw(prism | disc), "too_large"),
        "comb": (raw(prism | comb), "too_large"),
        "comb geofence": (geofence(**comb).to_json().encode(), "too_large"),
        "path cells": (raw(zigzag), "too_large"),
        "volume cells": (
            raw({"kind": "volumes", "volumes": [volume(small, 0, 9, 0, 9)] * 1500}),
            "too_large",
        ),
        "horizon": (raw(prism | whole, takeoff=at(31 * 86400)), "beyond_horizon"),
    }


def serve_capped(records):
    warm_up()
    geofence()  # Loads the geometry library.
    cap = psutil.Process().memory_info().vms + HEADROOM_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    results = {}
    for name, record in records.items():
        started = time.process_time()
        try:
            code = Engine(HUGE).handle(parse_request(record), EPOCH, EPOCH)[0].reason.code
        except InvalidRequest as error:
            code = error.code
        results[name] = code, time.process_time() - started
    return results


@pytest.fixture(scope="module")
def served():
    cases = over_the_limits()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        results = pool.apply(serve_capped, [{name: case[0] for name, case in cases.items()}])
    return {name: (cases[name][1], *result) for name, result in results.items()}


def test_every_limit_is_refused_by_its_code(served):
    assert {name: code for name, (_, code, _) in served.items()} == {
        name: expected for name, (expected, _, _) in served.items()
    }


def test_every_limit_is_refused_within_a_second_of_work(served):
    assert {name: cpu_s for name, (_, _, cpu_s) in served.items() if cpu_s >= 1} == {}


def test_two_flights_that_pass_the_same_cells_thousands_of_times_are_kept_apart():
    shuttle = linear(*[(1, 1, 0), (190, 1, 0)] * 5000, speed_mps=30)
    engine = Engine(HUGE.with_settings(separation_s=1, time_step_s=1, max_delay_s=600))
    first, second = (engine.handle(plan(name, 0, shuttle), EPOCH, EPOCH)[0] for name in "ab")
    assert (first.status, second.status, second.reason.code) == (
        "approved",
        "rejected",
        "max_delay",
    )


def test_the_edges_of_all_volumes_count_together_though_they_enclose_few_cells():
    bristles = [(100 + n / 1000, 10_000 if n % 2 else 100) for n in range(21)]
    sliver = volume({"polygon": ring((100, 1), *bristles, (100.02, 1))}, 0, 0.5, 0, 60)
    request = parse_request(raw({"kind": "volumes", "volumes": [sliver] * 60}))
    [decision] = Engine(HUGE).handle(request, EPOCH, EPOCH)
    assert "edges cross over 2 million rows" in decision.reason.message
