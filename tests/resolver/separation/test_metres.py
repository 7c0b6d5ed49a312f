"""The rule of metres through the engine, on cases with known answers."""

import math
import time

import pytest

import skyslot
from skyslot.files.terrain import read_terrain
from skyslot_resolver.airspaces import touches
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.paths import FlightMargins
from skyslot_resolver.occupancy.flight import make_flight
from skyslot_resolver.routing import RoutePlanner, with_alternatives
from skyslot_resolver.separation import rule_of
from skyslot_schemas.operations import Area, Linear, Volumes
from skyslot_schemas.requests import LiftGeofence
from skyslot_schemas.stored_plan import Contingency
from tests.builders import (
    EPOCH,
    airspace,
    cells,
    diversion,
    geofence,
    linear,
    plan,
    point,
    rectangle,
    report,
    ring,
)
from tests.resolver.engine.driver import Driver, outcome
from tests.strategies import volume
from tests.terrains import cliff, hill, level, write_geotiff

TIGHT = {"takeoff_window_s": 0, "speed_tolerance": 0, "separation_s": 5, "time_step_s": 1}
METRES = TIGHT | {"buffer_m": [20, 10]}
CELLS = TIGHT | {"buffer": 26}
BOTH_RULES = pytest.mark.parametrize("rule", [METRES, CELLS], ids=["metres", "cells"])


def area(west, east, floor_m=40, ceiling_m=50, **fields):
    heights = {"floor_m": floor_m, "ceiling_m": ceiling_m, "duration_s": 100}
    return {"kind": "area", "polygon": rectangle(west, 400, east, 500)} | heights | fields


def is_held_up(space, first, second, **fields):
    """Whether the second request cannot leave on time after the first, a plan or a geofence."""
    first = plan("a", 0, first, "other") if isinstance(first, dict) else first
    decisions = skyslot.resolve([first, plan("b", 0, second, **fields)], space).decisions
    assert decisions[0].status == "approved"
    assert decisions[1].status == "approved" or decisions[1].reason.code == "geofence"
    return decisions[1].delay_s != 0


def with_terrain(tmp_path, ground, **settings):
    return read_terrain(airspace(terrain=write_geotiff(tmp_path / "dem.tif", ground), **settings))


@pytest.mark.parametrize("cell_m", [[50, 50, 30], [1, 1, 1]])
@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (area(339.99, 400), True),
        (area(340.01, 400), False),
        (area(200, 300, 69.99, 80), True),
        (area(200, 300, 70, 80), False),
        (area(0, 0, polygon=None, circle=point(400, 450, radius_m=60.01)), True),
        (area(0, 0, polygon=None, circle=point(400, 450, radius_m=59.99)), False),
    ],
)
def test_areas_stay_twice_the_buffer_apart_to_a_centimetre(cell_m, second, expected):
    assert is_held_up(airspace(cell_m=cell_m, **METRES), area(200, 300), second) == expected


def test_crossing_paths_wait_until_they_pass_clear():
    """At 10 m/s and right angles they are within 40 m for shifts under 4√2 s, and 5 s follow."""
    driver = Driver(**METRES)
    driver.ask(plan("a", 0, linear((100, 500, 60), (900, 500, 60))))
    crossing = linear((500, 100, 60), (500, 900, 60))
    assert outcome(driver.ask(plan("b", 0, crossing))) == ("approved", math.ceil(4 * 2**0.5 + 5))


def test_a_plan_can_raise_its_buffer_and_an_operator_may_have_a_lower_one():
    space = airspace(operators={"op": {"buffer_m": [5, 3], "takeoff_window_s": 7}}, **METRES)
    assert not is_held_up(space, area(200, 300), area(326, 400))
    assert is_held_up(space, area(200, 300), area(326, 400), buffer_m=[7, 0])
    assert is_held_up(space, area(200, 300), area(324, 400), buffer_m=[1, 1])
    standing = skyslot.resolve([plan("a")], space).decisions[0].standing
    assert (standing.latest_takeoff - standing.approved_takeoff).total_seconds() == 7


def test_cells_take_a_plan_only_if_their_buffer_covers_the_one_that_it_asks_for():
    assert outcome(Driver().ask(plan("a", buffer_m=[50, 30]))) == ("approved", 0)
    assert outcome(Driver().ask(plan("a", buffer_m=[51, 5]))) == ("rejected", "missing_setting")
    assert Driver(buffer=6).ask(plan("a", buffer_m=[5, 5])).status == "rejected"


@BOTH_RULES
@pytest.mark.parametrize("geofence_buffer", [True, False])
@pytest.mark.parametrize("beside", [area(306, 400), area(200, 290, 1, 59)], ids=["side", "under"])
def test_a_buffer_may_not_touch_a_geofence_unless_the_airspace_allows_it(
    rule, geofence_buffer, beside
):
    zone = geofence(polygon=rectangle(200, 400, 299.9, 500), floor_m=60)
    beside = beside if beside["floor_m"] == 1 else beside | {"floor_m": 70, "ceiling_m": 80}
    space = airspace(geofence_buffer=geofence_buffer, **rule)
    assert is_held_up(space, zone, beside) == geofence_buffer


def test_a_geofence_just_outside_the_airspace_keeps_buffers_out():
    zone = geofence(polygon=rectangle(-100, 400, -5, 500))
    assert is_held_up(airspace(**METRES), zone, area(14, 100))
    assert not is_held_up(airspace(**METRES), zone, area(16, 100))
    assert touches(Grid(airspace(**METRES)), zone)
    assert not touches(Grid(airspace(**METRES | {"buffer_m": [4, 4]})), zone)


@BOTH_RULES
def test_heights_above_an_unknown_home_hold_every_height(rule):
    valley = linear((100, 500, 140), (900, 500, 140), altitude_ref="HOME", climb_mps=14)
    crossing = linear((500, 100, 10), (500, 900, 10), altitude_ref="HOME", climb_mps=1)
    assert is_held_up(airspace(**rule), valley, crossing)
    assert is_held_up(
        airspace(**rule), area(200, 300, 130, 140, altitude_ref="HOME"), area(200, 300, 1, 5)
    )
    assert not is_held_up(airspace(ground_amsl_m=[400, 400], **rule), valley, crossing)


@pytest.mark.parametrize("ground", [{"ground_amsl_m": [400, 500]}, {}])
def test_heights_above_the_sea_need_no_knowledge_of_the_ground(ground):
    space = airspace(geoid_m=48, **METRES, **ground)
    low = area(200, 300, 500, 510, altitude_ref="AMSL")
    assert not is_held_up(space, low, area(200, 300, 578, 590, altitude_ref="W84"))
    assert is_held_up(space, low, area(200, 300, 577, 590, altitude_ref="W84"))
    assert is_held_up(space, low, area(200, 300, 125, 130))
    assert is_held_up(space, low, area(200, 300, 131, 140)) == (not ground)
    east = linear((100, 500, 510), (900, 500, 510), altitude_ref="AMSL")
    for alt_m, expected in (530, False), (529, True):
        north = linear((500, 100, alt_m), (500, 900, alt_m), altitude_ref="AMSL")
        assert is_held_up(space, east, north) == expected


@BOTH_RULES
@pytest.mark.parametrize(
    "on_top",
    [
        area(502, 540, 10, 20),
        area(502, 540, 500, 510, altitude_ref="AMSL"),
        linear((505, 450, 15)),
        cells((10, 8, 0, 0, 100)),
        geofence(polygon=rectangle(502, 400, 540, 500), ceiling_m=20),
    ],
)
def test_what_is_side_by_side_at_a_cliff_conflicts(tmp_path, rule, on_top):
    """The ground steps from 400 to 490 m, so 100 m above its foot is 10 m above its top."""
    foot = area(460, 498, 100, 110)
    assert is_held_up(with_terrain(tmp_path, cliff, **rule), on_top, foot)
    if not isinstance(on_top, dict) or "altitude_ref" not in on_top:
        assert not is_held_up(with_terrain(tmp_path, level, **rule), on_top, foot)


def test_an_area_above_the_ground_follows_a_hill(tmp_path):
    space = with_terrain(tmp_path, hill, cell_m=[10, 10, 10], size_m=[1000, 1000, 300], **METRES)
    survey = area(100, 900, 20, 30)
    for x_m, expected in (150, False), (500, True):
        spot = {"polygon": None, "circle": point(x_m, 480, radius_m=5), "altitude_ref": "AMSL"}
        assert is_held_up(space, survey, area(0, 0, 620, 630, **spot)) == expected
    through = linear((100, 500, 500), (900, 500, 500), altitude_ref="AMSL")
    assert skyslot.resolve([plan("a", 0, through)], space).final("a").reason.code == "below_ground"


@pytest.mark.parametrize(
    ("operation", "delay_s"),
    [
        (linear((500, 500, 30), (599, 500, 30)), 20),  # Only the gap between take-offs.
        (area(450, 550, 1, 60, polygon=rectangle(450, 450, 550, 550)), 20),
        (area(450, 550, 1, 61, polygon=rectangle(450, 450, 550, 550)), 105),
        (area(450, 600, 1, 60, polygon=rectangle(450, 450, 600, 550)), 105),
        # The first lands outside, and is 20 m down at 110.1 s. The second is 40 m off at 66.1 s.
        (linear((500, 500, 30), (601, 500, 30), climb_mps=0.5), 110 - 66 + 5),
    ],
)
def test_a_site_has_its_true_shape(operation, delay_s):
    site = {"site_id": "hub", "operator_id": "op", "circle": point(500, 500, radius_m=100)}
    driver = Driver(sites=[site | {"ceiling_m": 60}], **METRES)
    assert driver.ask(plan("a", 0, operation)).standing.self_separation == ["hub"]
    assert driver.ask(plan("b", 0, operation)).delay_s == delay_s
    assert driver.ask(plan("c", 0, operation, "other")).delay_s > delay_s


@BOTH_RULES
def test_a_contingency_tells_whether_it_passes_its_reach(rule):
    grid, base_s = Grid(airspace(**rule)), int(EPOCH)
    route = make_flight(grid, plan("a", 0, linear((100, 450, 30)))).footprint

    def reported(operation, reach_m):
        times = {"since_s": base_s, "until_s": base_s + 600}
        contingency = Contingency(operation=Area(**operation), reach_m=reach_m, **times)
        return rule_of(grid).contingency(contingency, route, base_s)

    assert reported(area(150, 250), 300)[1:] == (False, False)
    assert reported(area(800, 900), 300) == (None, True, True)
    whole, cut = (reported(area(150, 900), reach_m) for reach_m in (math.inf, 300))
    assert (whole.passes_reach, cut.passes_reach) == (False, True)
    held = [rule_of(grid).ground_area_time(each.footprint) / 100 for each in (whole, cut)]
    assert 750 * 100 <= held[0] < 1.7 * 750 * 100
    assert 0.3 < held[1] / held[0] < 0.5


def test_foreign_volumes_have_no_buffer_and_are_never_refused():
    grid, outline = Grid(airspace(**METRES)), {"polygon": rectangle(-500, 400, 300, 500)}
    volumes = Volumes(volumes=[volume(outline, -50, 900, 0, 200_000)])
    footprint = rule_of(grid).foreign(volumes, int(EPOCH))
    (prism,) = rule_of(grid).prisms(footprint, int(EPOCH))
    assert max(grid.project(*each)[0] for each in prism.outline) == pytest.approx(300, abs=1e-3)
    assert (prism.ceiling_m, prism.last_s - prism.first_s) == (900, 200_000)


@BOTH_RULES
def test_a_flight_that_starts_in_the_air_has_no_first_climb(rule):
    rule, path = rule_of(Grid(airspace(**rule))), Linear(**linear((100, 100, 90), (300, 100, 90)))
    ends_s = [rule.planned(path, FlightMargins(in_air=e)).footprint.end_s for e in (False, True)]
    assert ends_s == [30 + 20 + 30, 20 + 30]


@pytest.mark.parametrize("ground", [None, hill])
@BOTH_RULES
def test_routes_keep_their_buffer_clear_of_geofences(tmp_path, rule, ground):
    settings = rule | {"cell_m": [20, 20, 10]}
    space = with_terrain(tmp_path, ground, **settings) if ground else airspace(**settings)
    wall = geofence(polygon=ring((400, 1), (450, 1), (470, 700), (410, 650)), ceiling_m=90)
    planner = RoutePlanner(space, [wall])
    routed = planner.route(plan("a", 0, linear((110, 450, 0), (890, 450, 0))), 30, 150)
    routed = with_alternatives(planner, routed, 2, 30, 150)
    assert routed.alternatives
    for operation in routed.operations:
        assert not is_held_up(space, wall, operation.model_dump(exclude_none=True))


def test_two_surveys_of_one_field_cost_about_as_much_as_their_size():
    def survey(count, alt_m, is_across):
        rows = [
            (100 + 800 * (at // 2) / count * 2, 100 + 800 * ((at + 1) // 2 % 2))
            for at in range(count)
        ]
        stops = [(y, x, alt_m) if is_across else (x, y, alt_m) for x, y in rows]
        return linear(*stops, speed_mps=100, climb_mps=100)

    def seconds_to_decide(count):
        driver, plans = (
            Driver(**METRES | {"max_delay_s": 100_000}),
            [survey(count, 40, False), survey(count, 45, True), survey(count, 70.3, False)],
        )
        plans = [plan(str(index), 0, each) for index, each in enumerate(plans)]
        start = time.process_time()
        assert [driver.ask(each).status for each in plans] == ["approved"] * 3
        return time.process_time() - start

    seconds_to_decide(10)
    assert seconds_to_decide(10_000) < 30 * seconds_to_decide(1000)


@BOTH_RULES
@pytest.mark.parametrize(("alt_m", "status"), [(15, "approved"), (140, "rejected")])
def test_a_diversion_cannot_start_above_what_the_flight_holds(rule, alt_m, status):
    driver = Driver(**rule)
    driver.ask(plan("a", 0, area(200, 300, 10, 20)))
    driver.send(report("a", "departed"), 0)
    decisions = driver.send(diversion("a", (250, 450, alt_m), (600, 450, alt_m)), 10)
    assert decisions[0].status == status


@BOTH_RULES
def test_home_is_not_where_a_diversion_starts(tmp_path, rule):
    """It leaves the cliff's top at 490 m, and is diverted over the foot at 400 m."""
    foot = area(100, 200, 100, 110, polygon=rectangle(100, 800, 200, 900))
    lost = foot | {"floor_m": 1, "ceiling_m": 5, "altitude_ref": "HOME"}
    driver = Driver(terrain=with_terrain(tmp_path, cliff).terrain, **rule)
    driver.ask(plan("a", 0, linear((700, 450, 30), (100, 450, 30))))
    driver.send(report("a", "departed"), 0)
    assert driver.send(diversion("a", (200, 450, 30), (200, 100, 30)), 60)[0].status == "approved"
    driver.send(report("a", "contingent", operation=lost), 65)
    assert driver.ask(plan("b", 100, foot, "other"), 66).delay_s > 0


@pytest.mark.parametrize("change", [{"operators": {}}, {"geofence_buffer": False}])
@pytest.mark.parametrize(
    "place", [{"polygon": rectangle(-100, 400, -50, 500)}, {"floor_m": 190}], ids=["side", "above"]
)
def test_a_stored_geofence_outlasts_the_buffer_that_could_reach_it(change, place):
    driver = Driver(operators={"op": {"buffer_m": [100, 50]}}, **METRES)
    assert driver.ask(geofence(**place)).status == "approved"
    driver.restart(**change)
    assert driver.ask(LiftGeofence(geofence_id="zone")).kind == "geofence_lifted"


@BOTH_RULES
@pytest.mark.parametrize("ground", [None, level])
@pytest.mark.parametrize("quarter_turns", range(4))
def test_a_geofence_along_the_rim_keeps_buffers_out(tmp_path, rule, ground, quarter_turns):
    """It enters the airspace at one corner, and runs on 1 m outside."""

    def turned(*corners):
        for _ in range(quarter_turns):
            corners = [(1000 - y, x) for x, y in corners]
        return ring(*corners)

    def strip(x_m):
        return area(0, 0, polygon=turned((x_m, 400), (x_m + 9, 400), (x_m + 9, 500), (x_m, 500)))

    space = with_terrain(tmp_path, ground, **rule) if ground else airspace(**rule)
    zone = geofence(polygon=turned((-90, 5), (30, 5), (30, 30), (-1, 30), (-1, 900), (-90, 900)))
    assert is_held_up(space, zone, strip(1))
    assert not is_held_up(space, zone, strip(51))
    assert not is_held_up(space.with_settings(geofence_buffer=False), zone, strip(1))
