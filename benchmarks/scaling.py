"""Each kind of request, and each stored record that it touches, at two sizes ten times apart."""

import math
import time
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from pydantic_core import to_json

from benchmarks.frame import Line, Options
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.warmup import warm_up
from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.parsing import parse_checked, parse_request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Point
from skyslot_stream.intake.work import WorkMeter

NOW = 1_900_000_000
AIRSPACE = Airspace(
    name="a",
    origin=Point(lat=47, lng=8),
    size_m=(10_000, 10_000, 150),
    cell_m=(20, 20, 10),
    mode="fcfs",
    max_delay_s=86_400,
    max_priority=100,
    rtta_s=0,
    takeoff_window_s=0,
    speed_tolerance=0,
    max_daily_share=1000,
)
RULES = {"in metres": AIRSPACE.with_settings(buffer_m=(20, 10)), "on cells": AIRSPACE}
_GRID = Grid(AIRSPACE)
# Below this, a ratio is mostly noise.
_LEAST_S = 0.002
_MOST_RATIO = 20
_MOST_MIB = 300

Fields = dict[str, Any]
# The requests that set the scene, and last the one that is measured, for a size of 1 or 10.
Case = Callable[[int], list[Fields]]


def _point(x_m: float, y_m: float, **more: float) -> Fields:
    lat, lng = _GRID.unproject(x_m, y_m)
    return {"lat": round(lat, 7), "lng": round(lng, 7), **more}


def _at(seconds: float) -> str:
    return rfc3339(to_time(NOW + seconds))


def _plan(operation: Fields, plan_id: str = "p", takeoff_s: float = 0, **more: Any) -> Fields:
    ids = {"operator_id": "op", "plan_id": plan_id}
    return ids | {"takeoff": _at(takeoff_s), "operation": operation, **more}


def _about(kind: str, **more: Any) -> Fields:
    return {"type": kind, "operator_id": "op", "plan_id": "p", **more}


def _hover(duration_s: float = 10) -> Fields:
    return {"kind": "cells", "cells": [[5, 5, 0, 0, duration_s]]}


def _path(size: int, *, across: bool = False) -> Fields:
    places = [(100 + n % 2 * 900, 100 + n * 0.9) for n in range(1000 * size)]
    corners = [_point(*(place[::-1] if across else place), alt_m=60) for place in places]
    return {"kind": "linear", "speed_mps": 500, "waypoints": corners}


def _teeth(size: int) -> list[Fields]:
    count = 1000 * size - 2
    teeth = [_point(100 + n * 0.8 + n % 2 * 900, 200 + n % 2 * 900) for n in range(count)]
    return [*teeth, _point(1100 + count * 0.8, 100), _point(100, 100)]


def _area(size: int) -> Fields:
    return {"kind": "area", "polygon": _teeth(size), "ceiling_m": 9, "duration_s": 600}


def _volumes(size: int) -> Fields:
    def volume(n: int) -> Fields:
        circle = {"center": _point(500 + n * 4, 500), "radius": {"value": 100}}
        heights = {
            f"altitude_{side}": {"value": 5, "reference": "AGL"} for side in ("lower", "upper")
        }
        times = {"time_start": {"value": _at(n)}, "time_end": {"value": _at(n + 60)}}
        return {"volume": {"outline_circle": circle, **heights}, **times}

    return {"kind": "volumes", "volumes": [volume(n) for n in range(200 * size)]}


def _cells(size: int) -> Fields:
    return {
        "kind": "cells",
        "cells": [[n % 400, n // 400, 0, n, n + 1] for n in range(2500 * size)],
    }


def _geofence(**more: Any) -> Fields:
    shape = {} if "polygon" in more else {"circle": _point(110, 110, radius_m=50)}
    return {"type": "geofence", "geofence_id": "g", **shape, **more}


def _queue(size: int, **more: Any) -> list[Fields]:
    """Flights that follow each other through one cell."""
    return [_plan(_hover(), f"q{n}", 100 + 70 * n, **more) for n in range(20 * size)]


def _legs(size: int) -> list[Fields]:
    legs = [{"after": {"plan_id": f"l{n - 1}" if n else "p"}} for n in range(100 * size)]
    later = [_plan(_hover(), f"l{n}", 100 + 10 * n, **after) for n, after in enumerate(legs)]
    return [_plan(_hover(), takeoff_s=50), *later]


def _periods(size: int) -> list[Fields]:
    return [{"start": _at(100 * n), "end": _at(100 * n + 50)} for n in range(1000 * size)]


def _alternatives(size: int) -> list[Fields]:
    corners = _path(1)["waypoints"][: 100 * size]
    return [{"operation": _path(1) | {"waypoints": corners}}] * 8


_HIGHER = {"floor_m": 29.1, "ceiling_m": 40}
_LATE = _about("report", event="late", late_s=60)
CASES: dict[str, Case] = {
    "A path": lambda n: [_plan(_path(n))],
    "An area": lambda n: [_plan(_area(n))],
    "Volumes": lambda n: [_plan(_volumes(n))],
    "Cells": lambda n: [_plan(_cells(n))],
    "Alternatives": lambda n: [_plan(_hover(), alternatives=_alternatives(n))],
    "Metadata": lambda n: [_plan(_hover(), metadata={str(k): k for k in range(4000 * n)})],
    "A probe beside a path": lambda n: [_plan(_path(n), "q"), _plan(_path(n), type="probe")],
    "A survey across another": lambda n: [_plan(_path(n), "q"), _plan(_path(n, across=True))],
    "An area beside another": lambda n: [_plan(_area(n), "q"), _plan(_area(n) | _HIGHER)],
    "A resend of an area": lambda n: [_plan(_area(n))] * 2,
    "A small amendment of an area": lambda n: [
        _plan(_area(n), takeoff_s=9),
        _plan(_hover(), revision=2),
    ],
    "A stale cancellation of an area": lambda n: [_plan(_area(n)), _about("cancel", revision=9)],
    "Landing a path": lambda n: [_plan(_path(n)), _about("report", event="landed")],
    "A late path": lambda n: [_plan(_path(n)), _LATE],
    "A contingency": lambda n: [
        _plan(_hover()),
        _about("report", event="contingent", operation=_area(n)),
    ],
    "Late after a contingency": lambda n: [*CASES["A contingency"](n), _LATE],
    "A geofence's vertices": lambda n: [_geofence(polygon=_teeth(n))],
    "A geofence's periods": lambda n: [_geofence(periods=_periods(n))],
    "A geofence's exemptions": lambda n: [
        _geofence(exempt_operators=list(map(str, range(5000 * n))))
    ],
    "Lifting a geofence": lambda n: [
        _geofence(polygon=_teeth(n)),
        {"type": "lift_geofence", "geofence_id": "g"},
    ],
    "Legs that a cancellation revokes": lambda n: [*_legs(n), _about("cancel")],
}
# Each of these flights looks past all that moved before it, so the cost rises with their square.
QUEUES: dict[str, Case] = {
    "Flights that a geofence moves": lambda n: [*_queue(n), _geofence(end=_at(1500 * n))],
    "Flights that a plan pre-empts": lambda n: [*_queue(n), _plan(_hover(1500 * n), priority=100)],
}


def run(options: Options) -> Iterator[Line]:
    """The decider's processor time and peak memory for the last request of each case."""
    warm_up()
    for (rule, airspace), (name, case) in product(RULES.items(), (CASES | QUEUES).items()):
        small_s, large_s = (
            min(_measure(airspace, case(size))[0] for _ in range(2)) for size in (1, 10)
        )
        _, peak, work = _measure(airspace, case(10), traces=True)
        ratio, peak_mib = large_s / max(small_s, _LEAST_S), peak / 2**20
        yield Line(
            what=f"{name} {rule}, ten times as large",
            ours=f"{large_s * 1000:.0f} ms, {peak_mib:.0f} MiB; work {math.ceil(work):,}",
            beside=f"{small_s * 1000:.1f} ms",
            target=f"At most {_MOST_RATIO} times, and {_MOST_MIB} MiB" if name in CASES else "",
            holds=ratio <= _MOST_RATIO and peak_mib <= _MOST_MIB if name in CASES else None,
        )


def _measure(
    airspace: Airspace, requests: list[Fields], *, traces: bool = False
) -> tuple[float, int, float]:
    """Seconds, peak bytes if it `traces`, and the work that intake charges."""
    engine, meter = Engine(airspace), WorkMeter()
    for number, fields in enumerate(requests, 1):
        raw = to_json(fields)
        checked = parse_request(raw)
        work = meter.charge(checked, len(raw), airspace)
        if traces and number == len(requests):
            tracemalloc.start()
        started = time.process_time()
        decisions = engine.handle(parse_checked(raw, checked.type), NOW, NOW)
        engine.drain_changes()
        seconds = time.process_time() - started
        codes = {
            each.reason.code for each in decisions if each.status == "rejected" and each.reason
        }
        if codes - {"stale_revision"}:
            raise RuntimeError(f"a request of the benchmark was rejected: {decisions[-1].reason}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak, work
