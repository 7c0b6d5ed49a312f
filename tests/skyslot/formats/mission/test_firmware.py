import pytest

from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    HOME,
    PX4,
    A,
    B,
    Held,
    item,
    land,
    qgc,
    route,
    takeoff,
    waypoint,
    wpl,
)


def test_an_unnamed_autopilot_is_held_as_either(read):
    items = [takeoff(80), waypoint(2400, 2000, 0), land((2400, 2400)), waypoint(2800, 2400, 30)]
    conversion = read(wpl(*items), speed_mps=5)
    held = Held(conversion.requests[0])
    assert any("either ArduPilot or PX4" in each for each in conversion.assumptions)
    assert all(held.has(*each) for each in ((2200, 2000, 80), (2200, 2000, 40), (2800, 2400, 30)))


@pytest.mark.parametrize(
    "telling",
    [item(115, params=[90], frame=2), item(16, B[:2], 50, frame=10), item(19, params=[5])],
)
def test_an_item_that_px4_cannot_fly_names_the_autopilot(read, telling):
    said = read(wpl(takeoff(), telling, land(HOME)), speed_mps=5).assumptions
    assert any("is ArduPilot, as PX4 cannot fly item 2" in each for each in said)


def test_the_option_replaces_the_files_autopilot(one, refusal):
    items = [item(22, B[:2], 50), land(A[:2])]
    assert (
        one(qgc(*items), autopilot="px4") == one(qgc(*items, firmwareType=PX4)) != one(qgc(*items))
    )
    assert "one of ardupilot, px4" in refusal(qgc(*items), autopilot="inav")


def test_a_position_of_0_0_is_refused_under_px4_and_warned_of_under_either(read, refusal):
    items = [takeoff(), waypoint(*A), land()]
    assert "item 3 (LAND): is at 0,0" in refusal(qgc(*items, firmwareType=PX4))
    assert "item 3 (LAND): is at 0,0" in refusal(wpl(*items), speed_mps=5, autopilot="px4")
    said = read(wpl(*items), speed_mps=5).assumptions
    assert any("do not fly this file with PX4" in each for each in said)


def test_a_wpl_item_that_waits_for_the_pilot_does_so_only_under_px4(one, refusal):
    text = wpl(takeoff(), land(A[:2])).removesuffix("1\n") + "0\n"
    assert "waits for the pilot" in refusal(text, speed_mps=5)
    assert route(one(text, speed_mps=5, autopilot="ardupilot")) == [ABOVE_HOME, A]
