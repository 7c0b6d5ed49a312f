"""`ground_at` and `slanted_climb`, as the resolver and the audit read them."""

import pytest

from skyslot.api import resolve
from skyslot.audit.cells.used import used_cells
from skyslot.audit.ground import Ground
from skyslot.files.airspaces import with_terrain
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.separation import rule_of
from tests.builders import airspace, at, linear, plan, point, rectangle
from tests.terrains import cliff, write_geotiff

GRID = {"size_m": [1000, 1000, 300], "cell_m": [50, 50, 10], "speed_tolerance": 0}
TOP, FOOT = point(775, 275, radius_m=1), point(125, 275, radius_m=1)


@pytest.fixture(scope="module")
def over_cliff(tmp_path_factory):
    path = write_geotiff(tmp_path_factory.mktemp("terrain") / "dem.tif", cliff)
    return with_terrain(airspace(terrain=path, terrain_error_m=0, **GRID))


def at_the_foot(reference, ground_at, **fields):
    height = {"value": 45, "reference": reference, "ground_at": ground_at}
    prism = {"altitude_lower": height, "altitude_upper": height}
    prism["outline_polygon"] = {"vertices": rectangle(110, 260, 140, 290)}
    times = {"time_start": {"value": at(0)}, "time_end": {"value": at(60)}}
    return {"kind": "volumes", "volumes": [{"volume": prism, **times}], **fields}


def levels(space, operation, x=2):
    """The lowest and highest level that the resolver and the audit find in one column."""
    flight = plan("a", operation=operation)
    boxes = rule_of(Grid(space)).planned(flight.operation).footprint.boxes
    boxes = boxes[(boxes["x0"] <= x) & (x <= boxes["x1"])]
    used = used_cells(Ground(space), flight, 0, space.speed_tolerance)
    audited = used[used[:, 0] == x, 2]
    return (boxes["z0"].min(), boxes["z1"].max()), (audited.min(), audited.max())


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        (at_the_foot("HOME", [TOP]), (13, 13)),
        (at_the_foot("HOME", [TOP, FOOT]), (4, 13)),
        (at_the_foot("HOME", [TOP], home_amsl_m=520), (13, 16)),
        (at_the_foot("AGL", [TOP]), (4, 4)),
        (at_the_foot("AGL", [TOP], home_amsl_m=470), (2, 6)),
    ],
)
def test_a_height_counts_from_the_ground_at_other_places(over_cliff, operation, expected):
    assert levels(over_cliff, operation) == (expected, expected)


def test_all_the_ground_in_a_circle_counts(over_cliff):
    across = point(525, 275, radius_m=100)
    assert levels(over_cliff, at_the_foot("HOME", [across]))[0] == (4, 13)


@pytest.mark.parametrize("reference", ["HOME", "AGL"])
def test_with_no_terrain_that_ground_may_be_any_in_the_airspace(reference):
    space = airspace(ground_amsl_m=[400, 420], **GRID)
    assert levels(space, at_the_foot(reference, [TOP])) == ((2, 6), (2, 6))


@pytest.mark.parametrize("separation", [{}, {"buffer_m": [20, 10]}], ids=["cells", "metres"])
@pytest.mark.parametrize("reference", ["HOME", "AGL"])
def test_with_no_ground_at_all_it_may_be_at_any_height(reference, separation):
    space = airspace(ground_amsl_m=None, mode="fcfs", **GRID, **separation)
    over = {"kind": "area", "polygon": rectangle(110, 260, 140, 290), "duration_s": 60}
    plans = [
        plan("a", operation=at_the_foot(reference, [TOP, FOOT])),
        plan("b", operation=over | {"floor_m": 200, "ceiling_m": 210}),
    ]
    assert resolve(plans, space).final("b").delay_s >= 60


def test_a_height_above_sea_level_takes_no_ground_at():
    with pytest.raises(ValueError, match="needs reference HOME or AGL"):
        plan("a", operation=at_the_foot("AMSL", [TOP]))


@pytest.mark.parametrize("reference", ["AGL", "HOME"])
def test_a_slanted_climb_holds_the_air_under_the_first_segment(over_cliff, reference):
    corners = (25, 275, 85), (425, 275, 85), (425, 775, 85)
    vertical = linear(*corners, altitude_ref=reference)
    slanted = vertical | {"slanted_climb": True}
    assert levels(over_cliff, vertical, x=4) == ((8, 8), (8, 8))
    assert levels(over_cliff, slanted, x=4) == ((3, 8), (3, 8))

    def seconds_at_corner(operation):
        flight = plan("a", operation=operation)
        boxes = rule_of(Grid(over_cliff)).planned(flight.operation).footprint.boxes
        boxes = boxes[(boxes["x1"] == 8) & (boxes["y0"] == 5)]
        return boxes["t0"].min(), boxes["t1"].max()

    assert seconds_at_corner(vertical) == (65, 71)
    assert seconds_at_corner(slanted) == (37, 71)
