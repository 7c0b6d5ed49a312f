from tests.builders import cancel, cells, plan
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
