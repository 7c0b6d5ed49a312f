import random

import pytest

from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from tests.builders import airspace
from tests.resolver.occupancy.scenes import flight, random_rows, seconds


@pytest.mark.parametrize(("buffer", "reach", "side"), [(0, 0, 3), (26, 2, 12)])
def test_conflict_intervals_are_those_of_comparing_every_two_cells(buffer, reach, side):
    rng, space = random.Random(buffer), airspace(buffer=buffer)
    table, in_use, conflicts = OccupancyTable(space), [], 0
    for number in range(12):
        rows, takeoff_s, delay_s = random_rows(rng, side), rng.randrange(2000), rng.randrange(300)
        table.add(Reservation(flight(space, f"p{number}", takeoff_s, rows), delay_s))
        base_s = takeoff_s + delay_s
        in_use += [(cell, base_s + enter_s, base_s + leave_s) for *cell, enter_s, leave_s in rows]

    for _ in range(150):
        rows, takeoff_s, least_s = random_rows(rng, side), rng.randrange(2000), rng.randrange(300)
        most_s = least_s + rng.choice([0, 30, 400])
        # A gap of exactly the separation, 60 s, is clear.
        expected = seconds(
            (
                max(least_s, from_s - 59 - leave_s - takeoff_s),
                min(most_s, until_s + 59 - enter_s - takeoff_s),
            )
            for *cell, enter_s, leave_s in rows
            for other, from_s, until_s in in_use
            if all(abs(a - b) <= reach for a, b in zip(cell, other, strict=True))
        )
        asking = flight(space, "new", takeoff_s, rows)
        assert seconds(table.conflicts(asking, least_s, most_s)) == expected
        assert table.is_clear(asking, least_s) == (least_s not in expected)
        conflicts += bool(expected)
    assert conflicts > 20
