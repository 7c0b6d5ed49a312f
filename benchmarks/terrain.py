"""What a plan costs over terrain, beside the same plan over flat ground."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import rasterio
from rasterio.transform import from_origin

from benchmarks.frame import Line, Options
from skyslot.files.airspaces import with_terrain
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.warmup import warm_up, warm_up_terrain
from skyslot_schemas.operations import Area, Linear
from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace

MOST_RATIO = 1.5
_PIXEL_M = 10
_GROUND_M = 400, 480
_REPEATS = 5


def run(options: Options) -> Iterator[Line]:
    warm_up()
    warm_up_terrain()
    for scenario in options.scenarios("city", count=1667):
        # Flights keep their heights above the highest ground, so valleys need more room.
        *sides_m, top_m = scenario.airspace.size_m
        flat = scenario.airspace.with_settings(mode="fcfs", size_m=(*sides_m, top_m + 100))
        with tempfile.TemporaryDirectory() as folder:
            unread = flat.with_settings(terrain=_write_hills(Path(folder, "hills.tif"), flat))
            started = time.process_time()
            hilly = with_terrain(unread)
            read_s = time.process_time() - started
        lifted = [_above_sea(plan) for plan in scenario.plans]
        runs = [(_decide(flat, scenario.plans), _decide(hilly, lifted)) for _ in range(_REPEATS)]
        flat_s, hilly_s = (median(each[side][0] for each in runs) for side in (0, 1))
        (_, flat_approved), (_, approved) = runs[0]
        nx, ny, _ = flat.shape
        yield Line(
            f"A plan of {scenario.name} at heights above sea level, over hills",
            f"{hilly_s / len(lifted) * 1e6:.0f} µs, {hilly_s / flat_s:.2f} times as much; "
            f"{approved} approved ({read_s:.1f} s at the start to read {nx} × {ny} columns)",
            f"Flat ground: {flat_s / len(lifted) * 1e6:.0f} µs; {flat_approved} approved",
            f"At most {MOST_RATIO} times",
            hilly_s <= MOST_RATIO * flat_s and approved >= 0.99 * flat_approved,
        )


def _write_hills(path: Path, airspace: Airspace) -> Path:
    """Hills 2 km apart, with slopes of up to one in eight."""
    width, height = (int(side_m // _PIXEL_M) + 2 for side_m in airspace.size_m[:2])
    east, north = (np.sin(np.arange(n) * _PIXEL_M * np.pi / 1000) for n in (width, height))
    ground_m = np.interp(np.outer(north, east), (-1, 1), _GROUND_M).astype(np.float32)
    crs = f"+proj=aeqd +lat_0={airspace.origin.lat} +lon_0={airspace.origin.lng} +datum=WGS84"
    transform = from_origin(0, height * _PIXEL_M, _PIXEL_M, _PIXEL_M)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, "float32") as file:
        file.write(ground_m, 1)
    return path


def _above_sea(plan: Plan) -> Plan:
    operation, lift_m = plan.operation, _GROUND_M[1]
    changes: dict[str, object] = {"altitude_ref": "AMSL", "home_amsl_m": None}
    if isinstance(operation, Linear):
        changes["waypoints"] = [
            each.model_copy(update={"alt_m": each.alt_m + lift_m}) for each in operation.waypoints
        ]
    elif isinstance(operation, Area):
        changes["ceiling_m"] = operation.ceiling_m + lift_m
        changes["floor_m"] = operation.floor_m and operation.floor_m + lift_m
    else:
        return plan
    return plan.model_copy(update={"operation": operation.model_copy(update=changes)})


def _decide(airspace: Airspace, plans: list[Plan]) -> tuple[float, int]:
    """The processor's seconds for the decisions and their stored records, and the approvals."""
    engine, approved, started = Engine(airspace), 0, time.process_time()
    for plan in plans:
        assert plan.submitted_at is not None
        now = plan.submitted_at.timestamp()
        approved += engine.handle(plan, now, now)[-1].status == "approved"
    engine.drain_changes()
    return time.process_time() - started, approved
