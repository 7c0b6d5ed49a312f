import math

import pytest

from skyslot.alternatives import level_alternatives
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.operations import Area, Linear
from tests.builders import point


def path(*corners, **fields):
    waypoints = [point(x_m, 0) | {"alt_m": alt_m} for x_m, alt_m in corners]
    return Linear(waypoints=waypoints, speed_mps=10, climb_mps=3, **fields)


def test_each_other_level_costs_the_time_that_it_adds():
    own = path((0, 60), (900, 60))
    higher, lower = level_alternatives(own, [90, 60, 30, 90])
    assert (higher.operation, higher.cost_s) == (path((0, 90), (900, 90)), 20)
    assert (lower.operation, lower.cost_s) == (path((0, 30), (900, 30)), 0)
    assert [each.cost_s for each in level_alternatives(own, [90, 30], cost_s=10)] == [10, 10]


def test_the_points_of_a_vertical_climb_and_descent_stay():
    (other,) = level_alternatives(path((0, 0), (0, 60), (900, 60), (900, 10)), [90])
    assert [each.alt_m for each in other.operation.waypoints] == [0, 90, 90, 10]


@pytest.mark.parametrize("reference", ["AGL", "AMSL"])
def test_a_higher_level_may_lag_by_its_longer_climb(reference):
    # At 1 m/s in place of 3, a climb and a descent lose 4 s in every 3 m.
    own = path((0, 60), (900, 60), lag_s=80, altitude_ref=reference)
    higher, lower = level_alternatives(own, [90, 30])
    assert 120 <= higher.operation.lag_s <= 180
    assert lower.operation.lag_s == 80


@pytest.mark.parametrize(
    ("operation", "levels_m", "cause"),
    [
        (path((0, 40), (900, 60)), [90], "flies from 40 to 60 m"),
        (path((0, 60), (400, 60), (400, 5), (400, 60), (900, 60)), [90], "flies from 5 to 60 m"),
        (path((0, 40), (0, 60), (900, 60)), [30], "below a waypoint"),
        (Area(circle=point(0, 0) | {"radius_m": 9}, ceiling_m=9, duration_s=9), [90], "an area"),
        (path((0, 60)), [0], "no height to fly at"),
        (path((0, 60)), [math.nan], "no height to fly at"),
        (path((0, 60)), range(1, 10), "the limit is 8"),
    ],
)
def test_what_has_no_other_level_is_refused_with_the_reason(operation, levels_m, cause):
    with pytest.raises(SkyslotError, match=cause):
        level_alternatives(operation, levels_m)
