import pytest

from tests.builders import cancel, cells, plan, rectangle
from tests.resolver.engine.driver import Driver, outcome

TWO_CELLS = cells((1, 1, 0, 0, 1), (2, 1, 0, 0, 1))


def test_a_cancelled_plan_gives_back_exactly_its_cells():
    driver = Driver(max_live_cells=6)

    def file(name):
        return driver.ask(plan(name, operation=TWO_CELLS)).status

    assert [file(name) for name in "abcd"] == ["approved"] * 3 + ["rejected"]
    driver.ask(cancel("a"))
    assert [file(name) for name in "ef"] == ["approved", "rejected"]


def test_a_quota_lowered_under_live_plans_admits_no_more():
    driver = Driver()
    for name in "abc":
        driver.ask(plan(name))
    driver.restart(max_live_plans=2)
    assert outcome(driver.ask(plan("d"))) == ("rejected", "too_many_plans")


def test_the_bytes_of_an_operators_records_are_bounded_until_they_are_dropped():
    driver = Driver(max_stored_bytes=250_000, max_late_s=0)
    heavy = [plan(name, 200 * n, metadata={"note": "x" * 100_000}) for n, name in enumerate("abc")]
    assert [driver.ask(each).status for each in heavy[:2]] == ["approved", "approved"]
    driver.restart()
    refused = driver.ask(heavy[2])
    assert (refused.reason.code, "250000 bytes" in refused.reason.message) == (
        "too_many_plans",
        True,
    )
    assert driver.ask(heavy[2].model_copy(update={"operator_id": "other"})).status == "approved"
    assert driver.ask(heavy[2].model_copy(update={"revision": 2}), now_s=101).status == "approved"


def test_a_flood_of_rejections_is_not_remembered_past_the_quota():
    driver = Driver(max_stored_bytes=10_000)
    for number in range(100):
        assert driver.ask(plan(str(number), priority=100)).status == "rejected"
    assert 5_000 < sum(map(len, driver.save().values())) < 12_000


def whole_airspace(plan_id, takeoff_s, duration_s, **fields):
    area = {"kind": "area", "polygon": rectangle(1, 1, 999, 999), "ceiling_m": 140}
    return plan(plan_id, takeoff_s, area | {"duration_s": duration_s}, **fields)


def test_an_operator_holds_at_most_its_share_of_each_day_flown_or_not():
    driver = Driver(buffer=0, emergency_priority=100, operators={"op": {"max_priority": 100}})
    assert driver.ask(whole_airspace("a", 0, 5000)).kind == "approved"
    assert driver.ask(whole_airspace("a", 0, 6000, revision=2)).kind == "approved"
    driver.now_s = 20000
    driver.restart()
    assert driver.engine.shares() == {"op": pytest.approx(6000 / 86400)}
    assert outcome(driver.ask(whole_airspace("b", 20000, 3000))) == ("rejected", "too_many_plans")
    assert driver.ask(whole_airspace("c", 20000, 3000, priority=100)).kind == "approved"
    assert driver.ask(whole_airspace("tomorrow", 86400, 8000)).kind == "approved"
    driver.restart()
    assert driver.ask(whole_airspace("d", 100000, 1000)).kind == "rejected"
    driver.ask(cancel("tomorrow"))
    assert driver.ask(whole_airspace("e", 100000, 1000)).kind == "approved"
    driver.restart(operators={"op": {"max_daily_share": 0.5}})
    assert driver.ask(whole_airspace("f", 110000, 20000)).kind == "approved"
