import pytest

from tests.skyslot.formats.missions import (
    HOME,
    A,
    B,
    lat_lng,
    litchi,
    route,
)


@pytest.mark.parametrize(("mode", "is_said"), [(0, False), (1, True)])
def test_litchi_above_ground_says_that_home_is_level_with_the_first_waypoint(read, mode, is_said):
    rows = [(*A[:2], 40, -1, 0, mode, 8), (*B[:2], 40, -1, 0, mode, 8)]
    said = read(litchi(*rows), speed_mps=8, home=",".join(map(str, lat_lng(*HOME)))).assumptions
    assert any("level with the ground below the first waypoint" in each for each in said) == is_said


def test_litchi_has_stays_speeds_feet_and_a_return(one, refusal):
    rows = [(*HOME, 400, 0, 2500, 0, 8), (*A[:2], 400, 1, 0, 0, 0), (*B[:2], 400, -1, 0, 0, 0)]
    assert "line 4: flies at the cruising speed" in refusal(litchi(*rows))
    plan = one(litchi(*rows, unit="ft"), speed_mps=4)
    assert route(plan) == [(*each[:2], 122) for each in (HOME, A, B, HOME)]
    first, second = plan.operation.waypoints[:2]
    assert (plan.operation.speed_mps, first.hold_s, second.speed_mps) == (8, 2.5, 4)
    home = ",".join(map(str, lat_lng(1900, 1900)))
    from_afar = route(one(litchi(*rows, unit="ft"), speed_mps=4, home=home))
    assert from_afar[0] == from_afar[-1] == (1900, 1900, 122)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((0, "long", 0), "line 2: actionparam1: 'long' is not a number"),
        ((9, 0, 0), "line 2: actiontype1: 9 is not one of"),
        ((-1, 0, 2), "line 2: altitudemode: 2 is neither"),
    ],
)
def test_a_bad_value_is_blamed_on_its_own_column(refusal, fields, cause):
    assert cause in refusal(litchi((*A, *fields, 8), (*B, -1, 0, 0, 8)))
