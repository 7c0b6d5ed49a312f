"""Sites: an operator's own flights share them, and nobody else's do."""

import pytest

from skyslot_schemas.errors import SkyslotError
from tests.builders import at, cells, hover, plan, point, rectangle, report
from tests.resolver.engine.driver import Driver, outcome

# Columns 4 to 7 each way lie wholly inside, and levels 0 and 1.
DEPOT = {
    "site_id": "depot",
    "operator_id": "op",
    "polygon": rectangle(190, 190, 410, 410),
    "ceiling_m": 70,
}


def second_delay(first, second, operators=("op", "op"), **site):
    driver = Driver(sites=[DEPOT | {"takeoff_gap_s": 0} | site])
    driver.ask(plan("a", 0, first, operators[0]))
    driver.restart()
    return driver.ask(plan("b", 0, second, operators[1])).delay_s


@pytest.mark.parametrize(
    ("first", "second", "delay_s"),
    [
        (hover(), hover(), 0),
        (hover(x=4, y=7, z=1), hover(x=4, y=7, z=1), 0),
        (hover(x=4), hover(x=3), 100),
        (hover(x=8), hover(x=7), 100),
        (hover(), hover(z=2), 100),
    ],
    ids=["inside", "corner", "one outside", "the other outside", "through the ceiling"],
)
def test_both_cells_must_lie_wholly_inside(first, second, delay_s):
    assert second_delay(first, second) == delay_s


@pytest.mark.parametrize("operators", [("op", "other"), ("other", "op"), ("other", "other")])
def test_nothing_changes_for_another_operator(operators):
    assert second_delay(hover(), hover(), operators) == 100


@pytest.mark.parametrize(("radius_m", "delay_s"), [(35.4, 0), (35.3, None)])
def test_a_circle_must_contain_a_cells_corners(radius_m, delay_s):
    site = {"polygon": None, "circle": point(275, 275, radius_m=radius_m)}
    if delay_s is None:
        with pytest.raises(SkyslotError, match="site depot contains no whole cell"):
            second_delay(hover(), hover(), **site)
    else:
        assert second_delay(hover(), hover(), **site) == delay_s


def test_an_area_is_split_at_the_sites_edge():
    wide = {
        "kind": "area",
        "polygon": rectangle(260, 260, 690, 290),
        "ceiling_m": 9,
        "duration_s": 40,
    }
    assert second_delay(wide, hover(x=5)) == 0
    assert second_delay(wide, hover(x=6)) == 100  # Two cells from column 8, which is outside.


def test_take_offs_are_a_gap_apart_wherever_in_the_site_they_are():
    driver = Driver(sites=[DEPOT | {"takeoff_gap_s": 200}], buffer=0)
    first = driver.ask(plan("a", 0, hover(10, 4, 4)))
    assert (first.standing.self_separation, first.standing.ends_at) == (["depot"], at(10))
    assert driver.ask(plan("b", 150, hover(10, 7, 7)), now_s=150).delay_s == 50
    inbound = driver.ask(plan("c", 200, cells((15, 15, 0, 0, 10), (6, 6, 0, 10, 20))))
    assert (inbound.delay_s, inbound.standing.self_separation) == (0, ["depot"])
    assert driver.ask(plan("d", 200, hover(10, 15, 5))).standing.self_separation == []


def test_a_contingency_has_the_site_to_itself():
    driver = Driver(sites=[DEPOT])
    driver.ask(plan("a"))
    driver.ask(plan("b", 100))
    area = {
        "kind": "area",
        "circle": point(275, 275, radius_m=9),
        "ceiling_m": 9,
        "duration_s": 200,
    }
    moved, _ = driver.send(report("a", "contingent", operation=area), now_s=10)
    assert (moved.plan_id, *outcome(moved), moved.delay_s) == ("b", "approved", "contingency", 170)
