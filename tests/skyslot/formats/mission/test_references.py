"""Missions over terrain. Each is flown here by hand, and must lie in what the engine holds."""

import itertools
import math
import random

import numpy as np
import pytest

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import make_flight
from skyslot_resolver.separation import rule_of
from skyslot_schemas.operations import Waypoint
from tests.builders import point
from tests.skyslot.formats.missions import (
    HOME,
    RETURN,
    WING,
    Held,
    item,
    land,
    lat_lng,
    litchi,
    qgc,
)
from tests.skyslot.formats.readers.test_wpml import FROM_HOME, waylines
from tests.terrains import over

P, Q = (3000, 2000), (3000, 3000)
AMSL, ABOVE_HOME, AGL = 0, 3, 10


def falling(x_m, y_m):
    return 400 - np.clip(x_m - 2000, 0, 1000) / 10 + 0 * y_m


def rising(x_m, y_m):
    return 800 - falling(x_m, y_m)


def terrain(ground):
    return over(ground, 1, size_m=[4000, 4000, 400], cell_m=[20, 20, 10])


class Flown:
    """A plan's reservation over some ground, asked about whole segments."""

    def __init__(self, plan, ground):
        self.held, self.ground = Held(plan, terrain(ground)), ground

    def _holds(self, start, end, is_above_sea):
        for x_m, y_m, z_m in np.linspace(start, end, 21)[1:-1]:
            yield self.held.has(x_m, y_m, z_m - self.ground(x_m, y_m) * is_above_sea)

    def follows(self, *corners):
        return all(all(self._holds(*each, False)) for each in itertools.pairwise(corners))

    def flies_straight(self, *corners):
        return all(all(self._holds(*each, True)) for each in itertools.pairwise(corners))


def mission(*items, **fields):
    return qgc(*items, home_amsl_m=400, **fields)


def to(place, height_m, frame, command=16):
    return item(command, place, height_m, frame=frame)


@pytest.mark.parametrize("ground", [falling, rising])
def test_terrain_following_stays_above_ground_although_the_return_is_level(one, ground):
    plan = one(
        mission(
            to(HOME, 45, AGL, 22), to(P, 45, AGL), to(Q, 45, AGL), to((2000, 3000), 45, AGL), RETURN
        )
    )
    flown = Flown(plan, ground)
    assert flown.follows((*HOME, 45), (*P, 45), (*Q, 45), (2000, 3000, 45), (*HOME, 45))
    assert not any(flown.held.has(3000, 2500, each) for each in (25, 65, 145))


def test_a_return_from_a_hill_is_held_level_and_along_the_terrain(one):
    plan = one(mission(to(HOME, 45, AGL, 22), to(P, 45, AGL), to(Q, 45, AGL), RETURN))
    flown = Flown(plan, rising)
    assert flown.flies_straight((*Q, 545), (*HOME, 545), (*HOME, 400))
    assert flown.follows((*Q, 45), (*HOME, 45))
    assert not flown.held.has(2200, 2200, 145)
    # It comes down 145 m at home, at 1 m/s at worst.
    assert flown.held.has(*HOME, 0, 45 + (2000 + math.dist(Q, HOME)) / 5 + 145)


def test_a_return_from_a_valley_climbs_above_home(one):
    plan = one(mission(to(HOME, 45, AGL, 22), to(P, 45, AGL), to(Q, 45, AGL), RETURN))
    assert Flown(plan, falling).flies_straight((*Q, 345), (*Q, 415), (*HOME, 415))


def test_a_level_approach_keeps_the_height_of_the_last_waypoint(one):
    plan = one(mission(to(HOME, 45, AGL, 22), to(P, 45, AGL), to(Q, 45, AGL), land((2000, 3000))))
    assert Flown(plan, rising).flies_straight((*Q, 545), (2000, 3000, 545), (2000, 3000, 400))


def test_each_segment_of_a_mixture_is_flown_in_the_reference_of_its_end(one):
    items = [to(HOME, 45, ABOVE_HOME, 22), to(P, 45, ABOVE_HOME), to(Q, 45, AGL)]
    items += [to((3500, 3000), 45, AGL), to((2000, 3000), 475, AMSL), to(HOME, 475, AMSL), land()]
    flown = Flown(one(mission(*items)), falling)
    assert flown.flies_straight((*HOME, 445), (*P, 445))
    assert flown.follows((*P, 145), (*Q, 45), (3500, 3000, 45))
    assert flown.flies_straight((3500, 3000, 345), (2000, 3000, 475), (*HOME, 475))
    assert not flown.held.has(3250, 3000, 25)
    assert not flown.held.has(2000, 2500, 55)


def test_heights_above_sea_level_stay_so_when_the_file_has_home_too_low(one):
    items = [to(HOME, 45, ABOVE_HOME, 22), to((2000, 2500), 475, AMSL), to((2000, 3500), 475, AMSL)]
    flown = Flown(one(qgc(*items, land(), home_amsl_m=250)), falling)
    assert flown.flies_straight((*HOME, 445), (2000, 2500, 475), (2000, 3500, 475))


def test_a_height_that_depends_on_the_terrain_twice_is_refused(refusal):
    items = [to(HOME, 45, ABOVE_HOME, 22), to(P, 45, ABOVE_HOME), to(Q, 0, AGL), RETURN]
    assert "give the item before this one a height" in refusal(mission(*items))


@pytest.mark.parametrize("ground", [falling, rising])
def test_a_wing_follows_the_terrain_between_its_launch_and_its_glide(one, ground):
    items = [to(HOME, 65, AGL, 22), to(P, 65, AGL), to(Q, 65, AGL), to((2000, 3000), 65, AGL)]
    flown = Flown(one(mission(*items, land(HOME), **WING)), ground)
    assert flown.follows((*P, 65), (*Q, 65), (2000, 3000, 65))
    assert flown.flies_straight((2000, 3000, 465), (*HOME, 400))


def test_a_landing_uphill_is_not_taken_for_a_flight_under_the_ground(one):
    circle = item(18, P, 145, [1, 0, 20])
    plan = one(
        mission(to(HOME, 145, ABOVE_HOME, 22), circle, land(), item(93, params=[9], frame=2))
    )
    assert Flown(plan, rising).held.has(*P, 0)


@pytest.mark.parametrize("ground", [falling, rising])
def test_dji_follows_the_surface_between_its_ways_out_and_home(one, ground):
    corners = [(*each, 45) for each in ((2000, 2200), (3000, 2200), Q)]
    text = waylines(*corners, heights="realTimeFollowSurface", finishAction="goHome")
    flown = Flown(one(text, **FROM_HOME), ground)
    assert flown.follows((*HOME, 45), *corners)
    back_m = max(500, ground(*Q) + 45)
    assert flown.flies_straight((*Q, back_m), (*HOME, back_m))
    assert not flown.held.has(3000, 2500, 145)


@pytest.mark.parametrize("ground", [falling, rising])
def test_litchi_flies_straight_between_waypoints_above_ground_and_above_home(one, ground):
    rows = [(*HOME, 45, 1), (*P, 45, 1), (*Q, 45, 1), (2000, 3000, 75, 0)]
    plan = one(litchi(*((*row[:3], -1, 0, row[3], 8) for row in rows)))
    flown, far_m = Flown(plan, ground), ground(*P) + 45
    assert flown.flies_straight((*HOME, 445), (*P, far_m), (*Q, far_m), (2000, 3000, 475))
    assert not any(flown.held.has(3000, 2500, each) for each in (25, 65))


def test_litchi_counts_from_home_as_if_that_were_the_first_waypoints_ground(one):
    corners = [(2500, 2000, 45), (*P, 45), (*Q, 45)]
    plan = one(litchi(*((*each, -1, 0, 1, 8) for each in corners)), speed_mps=8, **FROM_HOME)
    assert Flown(plan, falling).flies_straight(
        (*HOME, 445), (2500, 2000, 445), (*P, 395), (*Q, 395)
    )


def test_a_drawn_line_above_ground_stays_so_when_it_returns(one):
    rows = "".join(",".join(map(str, lat_lng(*each, 45))) + "\n" for each in (HOME, P, Q))
    flown = Flown(one("lat,lng,alt_m\n" + rows, speed_mps=10, finish="return"), rising)
    assert flown.follows((*HOME, 45), (*P, 45), (*Q, 45))
    assert flown.flies_straight((*Q, 545), (*HOME, 545))


def test_an_area_has_a_ceiling_for_each_reference(one):
    items = [to(HOME, 45, AGL, 22), to(P, 45, AGL), to(Q, 45, AGL), RETURN]
    plan = one(mission(*items), as_area=True)
    assert Flown(plan, rising).flies_straight((*Q, 545), (*HOME, 545))
    assert Flown(plan, falling).follows((*HOME, 45), (*P, 45), (*Q, 45))


def rolling(x_m, y_m):
    return 400 + 50 * np.sin((x_m - 2000) / 400) + 30 * np.sin((y_m - 2000) / 300)


def as_arducopter_flies(corners):
    """Places above sea level along waypoints of (x, y, height, frame), and a level return."""
    x_m, y_m, amsl_m = *HOME, 400
    for *end, frame in corners:
        zero = {AMSL: lambda *_: 0, ABOVE_HOME: lambda *_: 400, AGL: rolling}[frame]
        start = x_m, y_m, amsl_m - zero(x_m, y_m)
        for x_m, y_m, height_m in np.linspace(start, end, 8):
            yield x_m, y_m, (amsl_m := height_m + zero(x_m, y_m))
    back_m = max(amsl_m, 415)
    yield from np.linspace((x_m, y_m, back_m), (*HOME, back_m), 8)


@pytest.mark.parametrize("rule", [{}, {"buffer_m": [1, 1]}], ids=["cells", "metres"])
def test_any_mixture_of_references_is_held_as_it_is_flown(one, rule):
    grid = Grid(over(rolling, 4, size_m=[4000, 4000, 700], cell_m=[20, 20, 10], **rule))
    dice = random.Random(1)
    for _ in range(5):
        corners = []
        for place in HOME, *([dice.uniform(1200, 2800) for _ in "xy"] for _ in range(3)):
            frame = dice.choice([AMSL, ABOVE_HOME, AGL])
            corners.append((*place, dice.uniform(170, 200) + 400 * (frame == AMSL), frame))
        items = [to(each[:2], *each[2:], 16 if n else 22) for n, each in enumerate(corners)]
        footprint = make_flight(grid, one(mission(*items, RETURN))).footprint
        for x_m, y_m, amsl_m in as_arducopter_flies(corners):
            place = Waypoint(**point(x_m, y_m), alt_m=amsl_m)
            seconds = range(0, int(footprint.end_s), 30)
            assert any(rule_of(grid).holds(footprint, place, "AMSL", each) for each in seconds)
