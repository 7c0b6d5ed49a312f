import pytest

from tests.skyslot.formats.missions import (
    COARSE,
    FAR,
    HOME,
    RETURN,
    WING,
    A,
    B,
    Held,
    item,
    land,
    qgc,
    takeoff,
    waypoint,
    wpl,
)


def test_the_time_margin_is_not_offered_to_the_pilot_as_a_later_takeoff(one):
    plan = one(qgc(takeoff(), waypoint(*A), land()), speed_mps=5)
    assert plan.takeoff_window_s is None
    # Spooling up, two slow climbs, three stops, speeding up, and touching down.
    assert plan.operation.lag_s == pytest.approx(5 + 2 * (50 - 50 / 3) + 9 + 5 / 1.5 + 20, abs=1)


@pytest.mark.parametrize(
    ("items", "options", "least_s"),
    [
        ([takeoff(), waypoint(*A), land()], {}, 120),
        ([takeoff(), waypoint(*A), land(), takeoff(), waypoint(*B), land()], {}, 240),
        ([takeoff(), item(18, A[:2], 50, [1, 0, 20]), land()], {}, 120),
        ([takeoff(), waypoint(*A), land()], {"as_area": True}, 120),
    ],
    ids=["a path", "two landings", "volumes", "an area"],
)
def test_a_landing_in_a_valley_is_held_for_its_longer_descent(read, items, options, least_s):
    level, valley = (
        read(qgc(*items), **options, **more) for more in ({}, {"landing_below_m": 120})
    )
    assert any("at most 0 m lower than home's" in each for each in level.assumptions)
    assert any("at most 120 m lower than home's" in each for each in valley.assumptions)
    level_s, valley_s = (Held(each.requests[0], COARSE).end_s for each in (level, valley))
    assert least_s <= valley_s - level_s <= least_s / 0.9 + 1


def test_a_landing_at_home_needs_no_assumption_about_the_ground(read):
    conversion = read(qgc(takeoff(), waypoint(*A), RETURN))
    assert not any("--landing-below-m" in each for each in conversion.assumptions)


def test_an_area_is_never_shorter_than_its_mission(one, refusal):
    mission = qgc(takeoff(), waypoint(*A, hold_s=600), land())
    assert "--duration-s 300 is too short" in refusal(mission, as_area=True, duration_s=300)
    assert one(mission, as_area=True, duration_s=660).operation.duration_s > 750


@pytest.mark.parametrize("options", [{}, {"as_area": True}, {"as_area": True, "duration_s": 60}])
def test_a_refusal_for_length_names_the_speed(refusal, options):
    message = refusal(wpl(takeoff(), waypoint(*FAR), RETURN), speed_mps=0.05, **options)
    assert "at an assumed speed of as little as 0.05 m/s (--speed-mps)" in message


def test_volumes_that_their_tolerance_makes_too_long_name_the_speed(refusal):
    mission = qgc(takeoff(), item(19, FAR[:2], 50, [70_000]), land(HOME), **WING)
    assert "as little as 12 m/s" in refusal(mission)
