import numpy as np
import pytest

from tests.skyslot.formats.missions import (
    HOME,
    LEVEL,
    PX4,
    RETURN,
    Held,
    item,
    land,
    qgc,
    takeoff,
    waypoint,
    wpl,
)

FIRST, SECOND = (2400, 2000, 25), (2400, 2400, 25)
TO_FIRST = [takeoff(60), waypoint(*FIRST), waypoint(*SECOND)]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (qgc(*TO_FIRST, land()), "linear"),
        (wpl(item(22, None, 60), *TO_FIRST[1:], land(SECOND[:2])), "linear"),
        (wpl(item(22, None, 60), *TO_FIRST[1:], RETURN), "volumes"),
        (qgc(takeoff(30), *TO_FIRST, land()), "volumes"),
    ],
    ids=["ArduCopter", "either autopilot", "volumes", "two take-offs"],
)
def test_a_copter_that_leaves_on_a_slant_is_held_where_and_when_it_flies(one, content, kind):
    plan = one(content, speed_mps=10, speed_tolerance=0)
    held = Held(plan, LEVEL)
    assert plan.operation.kind == kind
    for start, end, since_s in ((*HOME, 0), FIRST, 0), (FIRST, SECOND, 40):
        for *place, time_s in np.linspace((*start, since_s), (*end, since_s + 40), 21):
            assert held.has(*place, time_s + 1)
    assert held.has(*HOME, 60, 25)
    assert held.has(2200, 2000, 42, 45)


def test_px4_and_later_segments_keep_the_air_below_them_free(one):
    assert not Held(one(qgc(*TO_FIRST, land(HOME), firmwareType=PX4)), LEVEL).has(2200, 2000, 12)
    assert not Held(one(qgc(*TO_FIRST, land())), LEVEL).has(2400, 2200, 12)
