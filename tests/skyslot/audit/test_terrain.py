import random

import numpy as np
import pytest

from skyslot import resolve
from skyslot.audit import audit
from skyslot.audit.cells.used import used_cells
from skyslot.audit.ground import Ground
from skyslot.files.airspaces import with_terrain
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import make_flight
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Migration
from tests.builders import airspace, at, cells, geofence, linear, plan, rectangle, report
from tests.skyslot.audit.runs import Run, shifted
from tests.terrains import cliff, hill, slope, write_geotiff

GRID = {"cell_m": [50, 50, 10], "geoid_m": 47}
STRIP = rectangle(410, 260, 590, 290)


@pytest.fixture
def over_cliff(tmp_path):
    return GRID | {"terrain": write_geotiff(tmp_path / "dem.tif", cliff)}


def random_operation(rng, ground):
    reference = rng.choice(["AMSL", "W84", "HOME", "HOME"])
    places = np.array([[rng.uniform(100, 900) for _ in "xy"] for _ in range(3)])
    amsl_m = ground(*places.T) + [rng.uniform(-5, 160) for _ in places]
    if rng.random() < 0.3:
        amsl_m[:] = round(amsl_m[0], -1)
    home_m = float(ground(*places[0]))
    heights_m = amsl_m + {"AMSL": 0, "W84": 47, "HOME": -home_m}[reference]
    fields = {"altitude_ref": reference}
    if reference == "HOME":
        fields["home_amsl_m"] = rng.choice([None, 0, home_m, home_m + rng.uniform(0, 40)])
    if rng.random() < 0.7:
        return linear(*np.column_stack([places, heights_m]).tolist(), **fields)
    (x_m, y_m), top_m = places[0], float(heights_m[0])
    polygon = rectangle(x_m - 90, y_m - 90, x_m + 90, y_m + 90)
    prism = {"polygon": polygon, "ceiling_m": top_m, "floor_m": rng.choice([0, top_m - 30])}
    return {"kind": "area", "duration_s": 60} | prism | fields


@pytest.mark.parametrize(
    ("ground", "profile", "least_share"),
    [
        (cliff, {}, 0.999),
        (hill, {"crs": "EPSG:2056", "pixel": 4}, 0.9),
        (slope, {"crs": "EPSG:4326", "pixel": 1 / 500, "extent_m": (-400, 1400)}, 0.7),
    ],
)
def test_the_audit_finds_most_of_the_resolvers_cells_and_no_other(
    tmp_path, ground, profile, least_share
):
    path = write_geotiff(tmp_path / "dem.tif", ground, **profile)
    space = with_terrain(airspace(terrain=path, speed_tolerance=0.1, **GRID))
    rng, grid, audited = random.Random(1), Grid(space), Ground(space)
    found = reserved = 0
    for _ in range(40):
        flight = plan("a", 0, random_operation(rng, ground))
        try:
            boxes = make_flight(grid, flight).footprint.boxes
        except Rejection:
            continue
        held = {}
        for x0, x1, y, _, z0, z1, *times, _ in boxes.tolist():
            for cell in ((x, y, z) for x in range(x0, x1 + 1) for z in range(z0, z1 + 1)):
                held.setdefault(cell, []).extend(times)
        used = used_cells(audited, flight, 0, 0.1).tolist()
        for *cell, enter_s, leave_s in used:
            times = held[tuple(cell)]
            assert min(times) - 1e-6 <= enter_s <= leave_s <= max(times) + 1e-6
        found, reserved = found + len({tuple(row[:3]) for row in used}), reserved + len(held)
    assert found > least_share * reserved > 1000


def test_one_second_less_than_fcfs_gave_is_a_conflict(over_cliff):
    above_sea = plan("a", 0, linear((125, 275, 520), (875, 275, 540), altitude_ref="AMSL"))
    on_top, at_foot = (plan(str(x), 60, cells((x, 5, 4, 0, 60))) for x in (14, 6))
    run = Run(above_sea, on_top, at_foot, **over_cliff)
    assert run.find("6", "approved").delay_s == 0
    (finding,) = run.audit(shifted(run.find("14", "approved"), -1)).findings
    assert (finding.kind, set(finding.flights)) == ("conflict", {("op", "a"), ("op", "14")})


@pytest.mark.parametrize(
    ("alt_m", "fault"), [(450, "it is under the ground"), (620, "it leaves the airspace")]
)
def test_a_flight_through_a_hill_or_far_above_a_valley(tmp_path, alt_m, fault):
    ground = hill if alt_m == 450 else lambda *xy: 900 - hill(*xy)
    space = airspace(terrain=write_geotiff(tmp_path / "dem.tif", ground), **GRID)
    flight = plan("a", 0, linear((100, 500, alt_m), (900, 500, alt_m), altitude_ref="AMSL"))
    (finding,) = audit([space], [flight]).findings
    assert finding.message.endswith(fault)


def test_a_geofence_has_its_own_levels_in_each_column(over_cliff):
    fence = geofence(polygon=STRIP, altitude_ref="AMSL", floor_m=512, ceiling_m=522)
    hovers = [plan(f"{x}/{z}", 200 * z, cells((x, 5, z, 0, 9))) for x in (8, 11) for z in range(15)]
    findings = audit([airspace(geofence_buffer=False, **over_cliff)], [fence, *hovers]).findings
    caught = {each.flights[0][1] for each in findings}
    assert caught == {"8/10", "8/11", "8/12", "11/1", "11/2", "11/3"}


def test_a_contingency_counts_home_from_where_the_flight_took_off(over_cliff):
    drift = {"kind": "area", "polygon": rectangle(260, 610, 290, 640), "duration_s": 600}
    drift |= {"floor_m": 12, "ceiling_m": 22, "altitude_ref": "HOME"}
    run = Run(
        plan("a", 0, linear((875, 275, 20), (125, 275, 20))),
        report("a", "contingent", operation=drift, submitted_at=at(30)),
        *(plan(str(z), 100, cells((5, 12, z, 0, 9)), "other") for z in (2, 10)),
        **over_cliff,
    )
    assert run.find("2", "approved").delay_s == 0
    assert [each.kind for each in run.audit(shifted(run.find("10", "approved"), -9)).findings] == [
        "conflict"
    ]


def test_a_terrain_that_is_not_at_hand_is_not_guessed(over_cliff):
    space = with_terrain(airspace(**over_cliff)).with_geometry({"terrain": "0123"})
    with pytest.raises(SkyslotError, match=r"dem.tif \(0123\) of airspace test is not at hand"):
        audit([space], [])


def test_a_recording_in_which_the_terrain_is_added_and_then_regridded(over_cliff):
    now = with_terrain(airspace(**over_cliff))
    ranged = airspace(ground_amsl_m=[400, 490], **GRID)
    finer = with_terrain(now.with_settings(cell_m=[25, 25, 10]))
    requests = []
    for index, space in enumerate([ranged, finer, now]):
        path = linear((125, 275, 520), (875, 275, 520), altitude_ref="AMSL")
        requests.append(Migration(geometry=space.geometry(), submitted_at=at(-900 + 100 * index)))
        requests.append(plan(str(index), 0, path, submitted_at=at(-850 + 100 * index)))
    *earlier, last = resolve(requests, now).decisions
    assert audit([now], requests, [*earlier, last], read_terrain=with_terrain).findings == []
    early = [*earlier, shifted(last, -10)]
    findings = audit([now], requests, early, read_terrain=with_terrain).findings
    assert [each.kind for each in findings] == ["conflict"]
