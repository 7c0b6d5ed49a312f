import numpy as np
import pytest
import shapely

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.operations import Cells, Linear, Volumes
from skyslot_schemas.shapes import Outline
from skyslot_stream.view.shapes import border_of, rings_of, shape_of
from tests.stream.view.traffic import AIRSPACE, GRID, in_metres, point


def square(west, south, side):
    corners = (0, 0), (side, 0), (side, side), (0, side)
    return [point(west + x, south + y) for x, y in corners]


def areas_m2(rings):
    return [shapely.Polygon([in_metres(*each) for each in ring]).area for ring in rings]


def track_m(shape):
    return [(time_s, *in_metres(*place)) for time_s, *place in shape.track]


def test_a_track_climbs_holds_changes_speed_and_lands():
    waypoints = [
        point(100, 100, alt_m=30),
        point(600, 100, alt_m=30, hold_s=15, speed_mps=5),
        point(600, 200, alt_m=120),
    ]
    shape = shape_of(GRID, Linear(waypoints=waypoints, speed_mps=10))
    assert track_m(shape) == [
        (0, 100, 100),
        (10, 100, 100),
        (60, 600, 100),
        (75, 600, 100),
        (105, 600, 200),  # The climb of 90 m takes longer than the 100 m north.
        (145, 600, 200),
    ]
    assert shape.heights == "30–120 m AGL"


def test_a_route_is_drawn_although_its_heights_cannot_be_read():
    waypoints = [point(0, 0, alt_m=400), point(100, 0, alt_m=400)]
    shape = shape_of(GRID, Linear(waypoints=waypoints, speed_mps=10, altitude_ref="AMSL"))
    assert track_m(shape)[-1] == (10, 100, 0)


def test_a_long_leg_across_the_antimeridian_is_one_unbroken_curve():
    grid = Grid(
        AIRSPACE.with_settings(origin={"lat": -17, "lng": 179.9}, size_m=[30000, 9000, 150])
    )
    waypoints = [{"lat": -16.95, "lng": lng, "alt_m": 0} for lng in (179.91, -179.91)]
    track = shape_of(grid, Linear(waypoints=waypoints, speed_mps=10)).track
    assert sorted({lng for _, lng, _ in track}) == pytest.approx(np.linspace(179.91, 180.09, 5))
    assert all(179.89 < lng < 180.2 for lng, _ in border_of(grid)[0])


def test_a_polygon_keeps_its_hole_and_loses_what_is_outside():
    outline = Outline(polygon=square(-500, 0, 1000), holes=[square(100, 100, 100)])
    assert areas_m2(rings_of(GRID, outline)) == pytest.approx([500_000, 10_000], rel=1e-3)


@pytest.mark.parametrize(
    ("circle", "expected_m2"),
    [
        (point(1000, 1000, radius_m=300), [np.pi * 300**2]),
        (point(1000, 1000, radius_m=1e7), [2000**2]),
        (point(9000, 9000, radius_m=300), []),
    ],
)
def test_a_circle_is_clipped_to_the_airspace(circle, expected_m2):
    assert areas_m2(rings_of(GRID, Outline(circle=circle))) == pytest.approx(expected_m2, rel=0.01)


def test_each_volume_has_its_own_time():
    def volume(start, end):
        heights = {
            "altitude_lower": {"value": 10, "reference": "AGL"},
            "altitude_upper": {"value": 50, "reference": "AGL"},
        }
        return {
            "volume": {"outline_polygon": {"vertices": square(0, 0, 100)}, **heights},
            "time_start": {"value": f"2030-06-03T12:{start}:00Z"},
            "time_end": {"value": f"2030-06-03T12:{end}:00Z"},
        }

    shape = shape_of(GRID, Volumes(volumes=[volume(15, 30), volume(10, 20)]))
    assert [(area.start_s, area.end_s) for area in shape.areas] == [(300, 1200), (0, 600)]
    assert shape.heights == "10–50 m AGL"


def test_cells_of_another_grid_keep_their_place_on_the_ground():
    grid = {"origin": point(500, 300), "cell_m": [100, 100, 10]}
    shape = shape_of(GRID, Cells(cells=[(1, 0, 2, 0, 9)], grid=grid))
    corners = {in_metres(*each) for each in shape.areas[0].rings[0]}
    assert corners == {(600, 300), (700, 300), (700, 400), (600, 400)}
    assert shape.heights == "20–30 m AGL"


def test_cells_merge_by_time_and_those_outside_are_left_out():
    cells = [(0, 0, 0, 0, 9), (0, 0, 1, 0, 9), (1, 0, 1, 0, 9), (5, 5, 1, 90, 99), (-1, 0, 0, 0, 1)]
    shape = shape_of(GRID, Cells(cells=cells))
    drawn = [(areas_m2(area.rings), area.start_s, area.end_s) for area in shape.areas]
    assert drawn == [([5000], 0, 9), ([2500], 90, 99)]
    assert shape.heights == "0–60 m AGL"
    assert shape_of(GRID, Cells(cells=[(2**30, 0, 0, 0, 0)])).areas is None
