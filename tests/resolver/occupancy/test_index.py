import random

import numpy as np
import pytest

from skyslot_resolver.geometry.footprint import BOX, Footprint
from skyslot_resolver.occupancy.index import SpaceTimeIndex

BUCKET_S = 10


def random_box(rng):
    """Least and greatest x, y, z and second."""
    lows = [rng.randrange(8), rng.randrange(8), rng.randrange(8), rng.randrange(25)]
    sizes = [rng.randrange(3), rng.randrange(3), rng.randrange(3), rng.randrange(15)]
    return tuple(end for low, size in zip(lows, sizes, strict=True) for end in (low, low + size))


def footprint(boxes):
    return Footprint.of(np.array(boxes, BOX))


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
def test_it_finds_exactly_the_boxes_within_reach_as_flights_come_and_go(reach):
    rng, index, stored, found = random.Random(reach), SpaceTimeIndex(BUCKET_S), {}, 0
    for handle in range(150):
        stored[handle] = [random_box(rng), random_box(rng)], rng.randrange(1000, 1060)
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
