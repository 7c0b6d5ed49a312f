from tests.skyslot.formats.missions import (
    COARSE,
    FAR,
    RETURN,
    Held,
    item,
    land,
    speed,
    takeoff,
    waypoint,
    wpl,
)


def test_one_path_stays_a_path_and_is_held_for_the_slower_autopilot(one):
    mission = wpl(takeoff(), speed(18), waypoint(*FAR), land(FAR[:2]))
    either, px4, ardupilot = (one(mission, autopilot=each) for each in (None, "px4", "ardupilot"))
    assert either.operation == px4.operation.model_copy(update={"slanted_climb": True})
    assert px4.operation.lag_s > ardupilot.operation.lag_s


def test_two_paths_are_each_held_for_all_their_time(one):
    items = [item(22, (2000, 2600), 50), waypoint(2600, 2000), waypoint(2600, 2600), RETURN]
    either = Held(one(wpl(*items), speed_mps=5), COARSE)
    for name in ("px4", "ardupilot"):
        boxes = Held(one(wpl(*items), speed_mps=5, autopilot=name), COARSE).boxes
        for x, _, y, _, z, _, first_s, *_ in boxes.tolist():
            assert either.has(20 * x + 10, 20 * y + 10, 10 * z + 5, first_s + 1, within_m=11)
    assert not either.has(2600, 2600, 50, 100)
