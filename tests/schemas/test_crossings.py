import math
import random
from collections import Counter

import pytest
import shapely

from skyslot_schemas.crossings import first_fault, is_intricate
from skyslot_schemas.shapes import Point, check_polygon


def teeth(count):
    """A comb whose teeth all lean the same way, so that every two bounding boxes overlap."""
    step = 0.001 / count
    zigzag = [(n * step + 0.01 * (n % 2), 0.01 * (n % 2)) for n in range(count - 3)]
    return [*zigzag, (0.001, -0.001), (-0.001, -0.001), (-0.001, 0)]


def points(ring):
    return [Point(lat=48 + y, lng=16 + x) for x, y in ring]


def test_the_sweep_agrees_with_geos_on_a_small_grid_where_much_touches():
    rng, verdicts = random.Random(1), Counter()

    def ring(size, most):
        west, south = rng.randrange(10 - size), rng.randrange(10 - size)
        count = rng.randint(3, most)
        return [(west + rng.randint(0, size), south + rng.randint(0, size)) for _ in range(count)]

    for _ in range(6000):
        shell = rng.choice([ring(9, 7), ring(3, 6), [(0, 0), (9, 0), (9, 9), (0, 9), (0, 0)]])
        rings = [shell, *(ring(rng.choice([1, 2, 6]), 4) for _ in range(rng.randrange(3)))]
        if any(len(set(each)) < 3 for each in rings):
            continue
        outlines = shapely.MultiLineString([[*each, each[0]] for each in rings])
        is_clear = shapely.Polygon(shell, rings[1:]).is_valid and outlines.is_simple
        fault = first_fault(rings)
        assert (fault is None) == is_clear, rings
        verdicts[fault and fault.kind] += 1
    assert len(verdicts) == 4
    assert min(verdicts.values()) > 200


def test_only_edges_side_by_side_on_both_axes_need_the_sweep():
    angles = [n / 10_000 * math.tau for n in range(10_000)]
    assert not is_intricate([[(math.cos(each), math.sin(each)) for each in angles]])
    assert is_intricate([teeth(10_000)])


def test_a_fault_among_slanted_teeth_is_found_and_placed():
    comb = teeth(2000)
    check_polygon(points(comb), [points([(0, -0.0002), (0.0002, -0.0002), (0, -0.0004)])])
    with pytest.raises(ValueError, match=r"hole is outside it.* lat 47\.9950000, lng 16\.0000000"):
        check_polygon(points(comb), [points([(0, -0.005), (0.001, -0.005), (0.001, -0.006)])])
    with pytest.raises(ValueError, match=r"rings that touch, as at lat 48\.0+, lng 16\.0+$"):
        check_polygon(points(comb), [points([(0, 0), (0.0002, -0.0002), (0, -0.0004)])])
    comb[1001], comb[1003] = comb[1003], comb[1001]
    with pytest.raises(ValueError, match=r"edges cross at lat 48\.00"):
        check_polygon(points(comb))
