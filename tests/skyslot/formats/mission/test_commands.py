import pytest

from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    COARSE,
    RETURN,
    A,
    B,
    Held,
    item,
    jump,
    land,
    lat_lng,
    qgc,
    takeoff,
    waypoint,
)


@pytest.mark.parametrize(
    ("items", "cause"),
    [
        ([jump(2, -1)], "item 4 (JUMP): repeats without end"),
        ([jump(3, 1), jump(2, 1)], "item 4 (JUMP): is a loop inside a loop"),
        ([jump(2, 60_000)], "over 100000 steps"),
        ([item(17, alt_m=50)], "item 4 (LOITER_UNLIMITED): loiters until"),
        ([item(93, params=[-1, 10, 30], frame=2)], "item 4 (DELAY): waits for a time of day"),
        ([item(93, params=[0, 10, 30], frame=2)], "item 4 (DELAY): waits for a time of day"),
        ([item(34, (2300, 2300), 70, [80])], "item 4: command 34 is not known"),
        ([item(176, frame=2)], "item 4: command 176 is not known"),
        ([item(16, A[:2], 50, autoContinue=False)], "item 4 (WAYPOINT): waits for the pilot"),
        ([item(112, params=[9], frame=2), item(178, params=[1, 9], frame=2)], "a condition"),
    ],
)
def test_what_cannot_be_bounded_is_refused_with_the_option_that_settles_it(
    one, refusal, items, cause
):
    mission = qgc(takeoff(), waypoint(*A), waypoint(*B), *items, land())
    message = refusal(mission)
    assert cause in message
    assert "--as-area --duration-s" in message
    assert "--duration-s" in refusal(mission, as_area=True)
    held = Held(one(mission, as_area=True, duration_s=900), COARSE)
    assert all(held.has(*each, time_s) for each in (A, B, ABOVE_HOME) for time_s in (0, 900))


def test_an_area_takes_in_an_unknown_orbit_and_rally_points(one, refusal):
    mission = qgc(takeoff(), waypoint(*A), RETURN, rally=[lat_lng(1500, 2000, 90)])
    assert "rally point" in refusal(mission)
    assert "rally point" in refusal(qgc(takeoff(), waypoint(*A), rally=[lat_lng(1500, 2000, 90)]))
    assert Held(one(mission, as_area=True, duration_s=600), COARSE).has(1500, 2000, 90)
    orbit = qgc(takeoff(), item(34, (2300, 2300), 70, [80]), land())
    assert Held(one(orbit, as_area=True, duration_s=600), COARSE).has(2380, 2300, 70)
