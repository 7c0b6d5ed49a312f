"""Seeded flights in a small airspace, and their cells as plain lists to check the table against."""

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import make_flight
from tests.builders import cells, plan


def random_rows(rng, side=12):
    """One to three rows of `[x, y, z, enter_s, leave_s]`, each in a row of the grid of its own."""
    rows = []
    for y in rng.sample(range(side), rng.randint(1, 3)):
        enter_s = rng.randrange(400)
        leave_s = enter_s + rng.choice([1, 2, 40, 350])
        rows.append((rng.randrange(side), y, rng.randrange(5), enter_s, leave_s))
    return rows


def flight(space, name, takeoff_s, rows):
    return make_flight(Grid(space), plan(name, takeoff_s, cells(*rows)))


def seconds(intervals):
    """Every second in the intervals, ends included."""
    return {second for first_s, last_s, *_ in intervals for second in range(first_s, last_s + 1)}
