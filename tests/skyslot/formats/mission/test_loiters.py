from tests.skyslot.formats.missions import (
    HOME,
    Held,
    item,
    land,
    qgc,
    takeoff,
)


def test_circles_and_payload_drops_are_held_whole(one):
    circle = item(18, (2300, 2000), 50, [2, 0, 40])
    held = Held(one(qgc(takeoff(), circle, item(94, (2300, 2300), 50), land(HOME))))
    assert all(held.has(2300 + x, 2000 + y, 50) for x, y in ((40, 0), (0, -40), (28, 28)))
    assert held.has(2300, 2300, 0)
    assert held.end_s > 2 * 251 / 5 + (300 + 300 + 424) / 5
