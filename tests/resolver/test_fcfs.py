from collections import defaultdict
from itertools import product
from math import ceil, floor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyslot import resolve
from skyslot.audit import audit
from tests.builders import airspace, cells, hover, plan
from tests.strategies import airspaces, cell_operations, operations


def delays(space, *plans):
    resolution = resolve(plans, space)
    return [resolution.final(each.plan_id).delay_s for each in plans]


@pytest.mark.parametrize(
    ("buffer", "offset", "conflict"),
    [
        (0, (0, 0, 0), True),
        (0, (1, 0, 0), False),
        (6, (2, 0, 0), True),
        (6, (1, 0, 1), True),
        (6, (1, 1, 1), False),
        (6, (0, 3, 0), False),
        (26, (2, 2, 2), True),
        (26, (2, 2, 3), False),
    ],
)
def test_how_far_each_buffer_reaches(buffer, offset, conflict):
    other = hover(x=5 + offset[0], y=5 + offset[1], z=offset[2])
    assert delays(airspace(buffer=buffer), plan("a"), plan("b", 0, other)) == [0, 100 * conflict]


@pytest.mark.parametrize(
    ("takeoff_s", "delay_s"), [(100, 0), (99, 1), (-100, 0), (-99, 199), (99.5, 1)]
)
def test_a_gap_of_exactly_the_separation_is_clear(takeoff_s, delay_s):
    assert delays(airspace(time_step_s=1), plan("a"), plan("b", takeoff_s)) == [0, delay_s]


def test_a_flight_fits_between_two_visits_of_another():
    twice = plan("a", 0, cells((5, 5, 0, 0, 10), (5, 5, 0, 170, 200)))
    assert delays(airspace(), twice, plan("b"), plan("c")) == [0, 70, 260]


def step_and_retry(space, plans):
    """The paper's Algorithm 1, on a dictionary of every cell held."""
    most_steps = {0: 0, 6: 1, 26: 3}[space.buffer]
    offsets = [each for each in product((-1, 0, 1), repeat=3) if sum(map(abs, each)) <= most_steps]
    table = defaultdict(list)
    for each in plans:
        takeoff, tolerance = each.takeoff.timestamp(), space.speed_tolerance
        holds = [
            (
                (x + dx, y + dy, z + dz),
                floor(takeoff + enter_s / (1 + tolerance)),
                ceil(takeoff + leave_s / (1 - tolerance) + space.takeoff_window_s),
            )
            for x, y, z, enter_s, leave_s in each.operation.cells
            for dx, dy, dz in offsets
        ]
        for delay_s in range(0, space.max_delay_s + 1, space.time_step_s):
            if not any(
                start + delay_s < until + space.separation_s
                and since < end + delay_s + space.separation_s
                for cell, start, end in holds
                for since, until in table[cell]
            ):
                for cell, start, end in holds:
                    table[cell].append((start + delay_s, end + delay_s))
                yield delay_s
                break
        else:
            yield None


@given(
    airspaces(),
    st.lists(st.tuples(st.integers(0, 1400), cell_operations()), min_size=4, max_size=14),
)
def test_fcfs_equals_step_and_retry(space, traffic):
    plans = [plan(f"p{n}", quarters / 4, each) for n, (quarters, each) in enumerate(traffic)]
    assert delays(space, *plans) == list(step_and_retry(space, plans))


@st.composite
def mixed_plans(draw):
    takeoffs = draw(st.lists(st.floats(0, 200).map(lambda s: round(s, 3)), min_size=3, max_size=7))
    return [plan(f"p{n}", s, draw(operations(s))) for n, s in enumerate(takeoffs)]


@given(airspaces(mode=st.sampled_from(["fcfs", "batch", "hybrid"])), mixed_plans())
def test_no_two_approved_flights_conflict(space, plans):
    decisions = resolve(plans, space).decisions
    report = audit([space], plans, decisions)
    assert report.findings == []
    assert report.flights >= 1
