import random
import tracemalloc

import numpy as np
import pytest

from skyslot_resolver.occupancy.index import SpaceTimeIndex
from skyslot_resolver.separation.footprint import BOX, Footprint

BUCKET_S = 10


def random_box(rng, longest_s=15):
    """Least and greatest x, y, z and second."""
    lows = [rng.randrange(8), rng.randrange(8), rng.randrange(8), rng.randrange(25)]
    sizes = [rng.randrange(3), rng.randrange(3), rng.randrange(3), rng.randrange(longest_s)]
    return tuple(end for low, size in zip(lows, sizes, strict=True) for end in (low, low + size))


def footprint(boxes):
    return Footprint.of(np.array([(*box, 0) for box in boxes], BOX))


def meet(stored, base_s, asked, reach, earliest_s, latest_s):
    in_space = all(
        asked[low] - reach <= stored[low + 1] and stored[low] <= asked[low + 1] + reach
        for low in (0, 2, 4)
    )
    in_time = (
        asked[6] + earliest_s <= stored[7] + base_s and stored[6] + base_s <= asked[7] + latest_s
    )
    return in_space and in_time


@pytest.mark.parametrize("reach", [0, 2])
@pytest.mark.parametrize("longest_s", [15, 400, 4000])
def test_it_finds_exactly_the_boxes_within_reach_as_flights_come_and_go(reach, longest_s):
    rng, index, stored, found = random.Random(reach), SpaceTimeIndex(BUCKET_S), {}, 0
    for handle in range(150):
        stored[handle] = [random_box(rng), random_box(rng, longest_s)], rng.randrange(1000, 1060)
        index.add(handle, footprint(stored[handle][0]), stored[handle][1])
        if len(stored) > 25:
            gone = rng.choice(sorted(stored))
            boxes, base_s = stored.pop(gone)
            index.remove(gone, footprint(boxes), base_s)

        asked, earliest_s = [random_box(rng), random_box(rng)], rng.randrange(980, 1080)
        span = earliest_s, earliest_s + rng.choice([0, 7, 500])
        expected = {
            each
            for each, (boxes, base_s) in stored.items()
            if any(meet(box, base_s, other, reach, *span) for box in boxes for other in asked)
        }
        assert index.near(footprint(asked), reach, *span) == expected
        found += len(expected)
    assert found > 100


def test_a_long_flight_is_found_only_during_its_own_time():
    index = SpaceTimeIndex(BUCKET_S)
    index.add(7, footprint([(0, 0, 0, 0, 0, 0, 0, 3000)]), 1000)
    spans = [(0, 989), (990, 1000), (2500, 2500), (4000, 2**40), (4010, 2**40)]
    assert [index.during(*span) for span in spans] == [set(), {7}, {7}, {7}, set()]


def test_flights_of_three_days_take_little_memory():
    index = SpaceTimeIndex()
    days = footprint([(x, x, 0, 0, 0, 0, 0, 3 * 86400) for x in range(16)])
    index.add(0, days, 0)
    tracemalloc.start()
    try:
        for handle in range(1, 700):
            index.add(handle, days, 0)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000  # In five-minute buckets, 500 MB.
    finally:
        tracemalloc.stop()
