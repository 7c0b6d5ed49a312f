import pytest

from tests.skyslot.formats.missions import (
    ABOVE_HOME,
    HOME,
    A,
    B,
    item,
    jump,
    land,
    qgc,
    route,
    takeoff,
    waypoint,
    wpl,
)


def test_wpl_reads_as_the_same_plan_and_asks_for_what_it_lacks(one, refusal):
    items = [takeoff(), waypoint(*A), item(16, B[:2], 0), item(19, params=[5]), land()]
    plan = one(wpl(*items), speed_mps=5)
    assert plan == one(qgc(*items), speed_mps=5)
    assert route(plan) == [ABOVE_HOME, A, B]
    assert "item 2 (WAYPOINT): the file does not give the aircraft's speed" in refusal(wpl(*items))
    assert "--altitude-ref HOME" in refusal(wpl(item(22, HOME, 50, frame=0)))
    assert "--home LAT,LNG,AMSL_M" in refusal(wpl(item(22, HOME, 250, frame=0), home_amsl_m=0))
    assert "line 3: frame 1 is not" in refusal(wpl(item(16, HOME, 5, frame=1)))
    assert "-1 is not a command" in refusal(wpl(item(-1, HOME, 5)))
    assert "jumps to 9" in refusal(wpl(takeoff(), jump(9, 1)))
    lines = wpl(takeoff(), waypoint(*A), waypoint(*B), waypoint(*A), jump(3, 1)).split("\n")
    assert "item 2 is missing" in refusal("\n".join(lines[:3] + lines[4:]))


def test_a_mission_that_does_not_show_its_aircraft_asks_for_it(one, refusal):
    items = [takeoff(), waypoint(*A), land()]
    for content in wpl(*items), qgc(*items, vehicleType=0):
        assert "give --vehicle" in refusal(content, speed_mps=20, vehicle=None)
    curved = wpl(takeoff(), item(82, A[:2], 50), land())
    assert one(curved, speed_mps=5, vehicle=None) == one(curved, speed_mps=5, vehicle="multirotor")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.replace("\t", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: text.replace("\t", ",").lower(),
        lambda text: text.replace("\t", "  ").replace("\n1 ", "\n# Take off\n1 "),
    ],
)
def test_wpl_as_people_save_it(one, save):
    text = wpl(takeoff(), waypoint(*A), land())
    assert one(save(text), speed_mps=5, vehicle="multirotor") == one(text, speed_mps=5)
