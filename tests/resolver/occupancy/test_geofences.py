import random

import pytest

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.occupancy.table import OccupancyTable
from tests.builders import airspace, at, cancel, cells, geofence, hover, plan, rectangle
from tests.resolver.engine.driver import Driver, outcome
from tests.resolver.occupancy.scenes import flight, random_rows, seconds


def periods(*spans):
    return [{"start": at(start_s), "end": at(end_s)} for start_s, end_s in spans]


def test_forbidden_intervals_are_those_of_comparing_each_cell_with_each_period():
    """The geofence is a ring: cells 2 to 8 each way but for 4 to 6, on levels 1 to 3."""
    rng, space, forbidden = random.Random(1), airspace(geofence_buffer=False), 0
    spans = [(500, 501), (700, 900), (1400, 1450)]
    ring = {"polygon": rectangle(110, 110, 440, 440), "holes": [rectangle(190, 190, 360, 360)]}
    zone = geofence(periods=periods(*spans), floor_m=35, ceiling_m=100, **ring)
    table = OccupancyTable(space, geofences=[grid_geofence(Grid(space), zone)])
    for _ in range(400):
        rows, takeoff_s, least_s = random_rows(rng, 11), rng.randrange(1400), rng.randrange(300)
        most_s = least_s + rng.choice([0, 30, 400])
        # A flight may leave as a period starts, and enter as it ends.
        expected = seconds(
            (
                max(least_s, start_s + 1 - leave_s - takeoff_s),
                min(most_s, end_s - 1 - enter_s - takeoff_s),
            )
            for x, y, z, enter_s, leave_s in rows
            if max(abs(x - 5), abs(y - 5)) in (2, 3) and 1 <= z <= 3
            for start_s, end_s in spans
        )
        asking = flight(space, "new", takeoff_s, rows)
        assert seconds(table.geofences.conflicts(asking, least_s, most_s)) == expected
        forbidden += bool(expected)
    assert forbidden > 30


def test_a_flight_may_pass_twice_with_a_short_period_in_between():
    driver = Driver()
    driver.ask(geofence(start_s=100, end_s=200))
    there_and_back = cells((5, 5, 0, 0, 100), (9, 9, 0, 100, 200), (5, 5, 0, 200, 300))
    assert outcome(driver.ask(plan("a", 0, there_and_back))) == ("approved", 0)


@pytest.mark.parametrize("end_s", [100, 101, 100.5])
def test_a_geofence_is_in_force_to_its_last_moment(end_s):
    driver = Driver(time_step_s=1)
    driver.ask(geofence(end_s=end_s))
    assert driver.ask(plan("a", end_s - 0.5, hover(1)), now_s=end_s - 0.5).delay_s >= 1


@pytest.mark.parametrize(
    ("heights", "code"),
    [
        # Ground from 100 to 130 m can put a flight 60 m above the top, which is at 150 m.
        ({"floor_m": 210}, None),
        ({"floor_m": 211}, "outside_airspace"),
        ({"ceiling_m": 100, "altitude_ref": "AMSL"}, None),
        ({"ceiling_m": 99, "altitude_ref": "AMSL"}, "outside_airspace"),
        ({"floor_m": 50, "floor_ref": "AGL", "ceiling_m": 150, "altitude_ref": "AMSL"}, None),
        (
            {"floor_m": 51, "floor_ref": "AGL", "ceiling_m": 150, "altitude_ref": "AMSL"},
            "invalid_heights",
        ),
    ],
)
def test_a_geofence_is_rejected_only_if_no_flight_could_be_within_its_heights(heights, code):
    answer = Driver(ground_amsl_m=[100, 130]).ask(geofence(**heights))
    assert (answer.reason.code if answer.reason else None) == code


def test_a_geofence_holds_where_visits_and_periods_are_too_many_to_pair():
    """600 visits and 600 periods pass the limit of 250,000 pairs. Each period is 2 s in 3."""
    driver = Driver(time_step_s=1)
    driver.ask(geofence(periods=periods(*((3 * n, 3 * n + 2) for n in range(600)))))
    patrol = cells(*((5, 5, 0, 5 * n, 5 * n + 2) for n in range(600)))
    assert outcome(driver.ask(plan("after", 0, patrol))) == ("approved", 1799)
    driver.ask(cancel("after"))
    # Without delay, only its last visit, from 2,995 s to 2,997 s, would meet a period.
    assert outcome(driver.ask(plan("before", -2996, patrol))) == ("approved", 2996 + 1799)


@pytest.mark.parametrize(
    ("level", "status"), [(0, "approved"), (1, "rejected"), (3, "rejected"), (4, "approved")]
)
def test_a_geofence_above_sea_level_closes_every_level_that_it_could_reach(level, status):
    """Over ground from 100 to 130 m, 170 to 200 m is anywhere from 40 to 100 m above it."""
    driver = Driver(ground_amsl_m=[100, 130], geofence_buffer=False)
    driver.ask(geofence(floor_m=170, ceiling_m=200, altitude_ref="AMSL"))
    assert driver.ask(plan("a", operation=hover(z=level))).status == status
