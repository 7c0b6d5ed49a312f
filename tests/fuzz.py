"""Coverage-guided fuzzing: `python -m tests.fuzz parser|footprint [libFuzzer options]`.

The two checks also run in the test suite, on the seeds below and on every input that ever failed.
"""

import json
import random
import sys
import tempfile
from functools import cache
from pathlib import Path

SETTINGS = {"cell_m": [20, 25, 10], "ground_amsl_m": [0, 35], "geoid_m": 48, "separation_s": 1}
EDGES = [
    0,
    -0.0,
    1,
    -1,
    1e-300,
    1e-9,
    0.001,
    0.5,
    0.999999,
    30,
    150,
    86400,
    1e9,
    1e12,
    90,
    -90,
    180,
]


@cache
def seeds():
    from tests.builders import at, cancel, cells, geofence, linear, plan, point, rectangle
    from tests.strategies import volume

    square, dot = {"polygon": rectangle(100, 100, 400, 400)}, {"circle": point(90, 90, radius_m=40)}
    path = linear((10, 10, 40), (500, 300, 60), (20, 900, 20), climb_mps=3, lag_s=0)
    path["waypoints"][1] |= {"hold_s": 5, "speed_mps": 4}
    prism = {"kind": "area", "floor_m": 10, "ceiling_m": 90, "duration_s": 60}
    holes = {"holes": [rectangle(200, 200, 300, 300)]}
    operations = [
        path,
        path | {"altitude_ref": "HOME", "home_amsl_m": 20},
        prism | square | holes,
        prism | dot | {"altitude_ref": "W84"},
        {
            "kind": "volumes",
            "volumes": [volume(square, 0, 50, 0, 9), volume(dot, 60, 99, 5, 20, "W84")],
        },
        cells((1, 2, 3, 4, 5), (2, 2, 3, 0, 0.5)),
    ]
    margins = {"takeoff_window_s": 1, "speed_tolerance": 0.1, "max_delay_s": 600}
    requests = [plan("a", 0, each, metadata={"a": [1]}, **margins) for each in operations]
    requests += [
        geofence(start_s=0, end_s=50, floor_m=5, ceiling_m=70, **square, **holes),
        geofence(periods=[{"start": at(0), "end": at(9)}], **dot),
        cancel("a", revision=1),
    ]
    return [request.to_json().encode() for request in requests]


def check_parser(raw):
    """Any bytes give a request that can be stored and read again, or else a dead letter."""
    from skyslot_schemas.decisions import DeadLetter, Source
    from skyslot_schemas.errors import InvalidRequest
    from skyslot_schemas.parsing import dead_letter, parse_request

    try:
        request = parse_request(raw)
    except InvalidRequest as error:
        DeadLetter.model_validate_json(dead_letter(raw, error, Source()).model_dump_json())
        return None
    type(request).model_validate_json(request.model_dump_json(exclude_none=True))
    return request


def check_footprint(raw):
    """The engine never fails, the audit agrees with it, and its records restore it."""
    from skyslot.audit import audit
    from skyslot_schemas.parsing import parse_request
    from tests.resolver.engine.driver import Driver

    request = check_parser(raw)
    if request is None:
        return
    driver = Driver(**SETTINGS)
    requests = [parse_request(seeds()[0]).model_copy(update={"plan_id": "first"}), request]
    decisions = [decision for each in requests for decision in driver.send(each)]
    assert all(not d.reason or d.reason.code != "internal_error" for d in decisions), raw
    assert audit([driver.airspace], requests, decisions).findings == [], raw
    driver.restart()


def mutate_numbers(raw, _max_size, seed):
    """Keeps the JSON whole and changes a few numbers, so that inputs get past the parser."""
    chance = random.Random(seed)
    try:
        document = json.loads(raw)
    except ValueError:
        return chance.choice(seeds())

    def changed(value):
        if isinstance(value, dict):
            return {name: changed(each) for name, each in value.items()}
        if isinstance(value, list):
            return [changed(each) for each in value]
        if not isinstance(value, int | float) or chance.random() > 0.12:
            return value
        nudge = chance.gauss(0, 10 ** chance.uniform(-9, 2))
        return chance.choice([chance.choice(EDGES), value + nudge, value + nudge, round(value)])

    return json.dumps(changed(document)).encode()


def main(target, *options):
    import atheris

    # numba compiles the kernels from their bytecode, which must stay as it is.
    compiled = [f"skyslot_resolver.{name}" for name in ("footprint", "trace", "index", "fences")]
    with atheris.instrument_imports(
        include=["skyslot_schemas", "skyslot_resolver"], exclude=compiled
    ):
        check_footprint(seeds()[0])
    with tempfile.TemporaryDirectory() as corpus:
        for number, raw in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(raw)
        arguments = [sys.argv[0], corpus, "-timeout=20", *options]
        if target == "parser":
            atheris.Setup(arguments, check_parser)
        else:
            atheris.Setup(arguments, check_footprint, custom_mutator=mutate_numbers)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
