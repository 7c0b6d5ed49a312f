"""Choosing among a plan's alternatives, and holding only the chosen one."""

import pytest
from pydantic import ValidationError

from skyslot import resolve
from tests.builders import airspace, at, geofence, hover, linear, plan, rectangle
from tests.resolver.engine.driver import Driver, outcome


def offers(*alternatives):
    return [{"operation": operation, "cost_s": cost_s} for operation, cost_s in alternatives]


def probe_delays(driver, *columns):
    return [driver.ask(plan("probe", 0, hover(x=x), type="probe")).delay_s for x in columns]


@pytest.mark.parametrize(("cost_s", "chosen", "delay_s"), [(99.5, 1, 0), (100, 0, 100)])
def test_fcfs_takes_the_least_delay_plus_cost_and_the_first_on_a_tie(cost_s, chosen, delay_s):
    driver = Driver()
    driver.ask(plan("first"))
    offered = offers((hover(x=10), cost_s), (hover(x=15), cost_s))
    quote = driver.ask(plan("a", alternatives=offered, type="probe"))
    decision = driver.ask(plan("a", alternatives=offered))
    assert (quote.alternative, decision.standing.alternative) == (chosen, chosen)
    assert (decision.delay_s, decision.cost_s) == (delay_s, cost_s * chosen)
    assert [each.plan_id for each in decision.blocked_by] == ["first"]
    for _ in range(2):
        assert probe_delays(driver, 5, 10, 15) == ([100, 100, 0] if chosen else [200, 0, 0])
        driver.restart()


def test_an_approval_keeps_its_alternative_when_it_is_moved():
    driver = Driver()
    driver.ask(plan("a", 0, hover(), alternatives=offers((hover(x=10), 0))))
    moved, _ = driver.send(geofence(end_s=500))
    assert (moved.standing.alternative, moved.delay_s) == (0, 500)


def test_a_provisional_flight_may_give_way_by_taking_another():
    driver = Driver(mode="rolling")
    driver.ask(plan("a", 0, hover(), alternatives=offers((hover(x=10), 10))))
    driver.restart()
    moved, _ = driver.send(geofence(end_s=500))
    assert (moved.estimate.alternative, moved.delay_s) == (1, 0)


def test_what_can_never_be_flown_is_passed_over_by_name():
    driver = Driver(mode="batch")
    driver.ask(geofence())
    offered = offers((hover(x=99), 0), (hover(500, x=10), 0), (hover(x=15), 30))
    queued = driver.ask(plan("a", alternatives=offered, arrive_by=at(400)))
    driver.restart()
    driver.start(-3540)
    (approved,) = driver.finish(None)
    assert approved.standing.alternative == 3
    for decision in (queued, approved):
        passed_over = [(each.alternative, each.reason.code) for each in decision.passed_over]
        assert passed_over == [(0, "geofence"), (1, "outside_airspace"), (2, "max_delay")]


def test_a_plan_with_no_way_to_fly_is_rejected_with_each_reason():
    decision = Driver().ask(plan("a", 0, hover(x=98), alternatives=offers((hover(x=99), 0))))
    assert outcome(decision) == ("rejected", "outside_airspace")
    assert [each.alternative for each in decision.passed_over] == [0, 1]


def test_the_limits_apply_to_the_sum():
    area = {"kind": "area", "polygon": rectangle(1, 1, 999, 999), "ceiling_m": 9, "duration_s": 9}
    driver = Driver(cell_m=[1, 1, 30])
    assert outcome(driver.ask(plan("a", 0, area, alternatives=offers((area, 0))))) == (
        "approved",
        0,
    )
    thrice = plan("b", 0, area, alternatives=offers((area, 0), (area, 0)))
    assert outcome(driver.ask(thrice)) == ("rejected", "too_large")
    path = linear(*[(10, 10, 10)] * 5001)
    with pytest.raises(ValidationError, match="10002 vertices in all"):
        plan("c", 0, path, alternatives=offers((path, 0)))
    refused = Driver(max_live_cells=1).ask(plan("d", alternatives=offers((hover(x=10), 0))))
    assert outcome(refused) == ("rejected", "too_many_plans")


@pytest.mark.parametrize("mode", ["batch", "rolling"])
def test_the_optimiser_gives_the_first_comer_another_way_if_that_costs_less(mode):
    sent = {"submitted_at": at(-3600)}
    plans = [plan("a", alternatives=offers((hover(x=10), 10)), **sent), plan("b", **sent)]
    resolution = resolve(plans, airspace(mode=mode))
    finals = [resolution.final(name) for name in "ab"]
    assert [(each.standing.alternative, each.delay_s) for each in finals] == [(1, 0), (0, 0)]
