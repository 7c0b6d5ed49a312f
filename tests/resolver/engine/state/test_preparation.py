"""Plans are laid out once, and ahead of their turn only for as long as is allowed."""

import itertools
from types import SimpleNamespace

import pytest

from skyslot_resolver.engine.state import preparation
from tests.builders import plan
from tests.resolver.engine.driver import Driver


@pytest.mark.parametrize(("each_s", "ahead"), [(0, 10), (0.6 * preparation.MOST_S, 2)])
def test_preparing_stops_when_its_time_is_up(monkeypatch, each_s, ahead):
    laid_out, make_flights = [], preparation.make_flights

    def counting(grid, own, *rest):
        laid_out.append(own.plan_id)
        return make_flights(grid, own, *rest)

    clock = SimpleNamespace(monotonic=lambda: each_s * len(laid_out))
    monkeypatch.setattr(preparation, "make_flights", counting)
    monkeypatch.setattr(preparation, "time", clock)
    driver, plans = Driver(mode="fcfs"), [plan(str(number)) for number in range(10)]
    driver.engine.prepare((each, each.to_json(), each.digest()) for each in plans)
    assert len(laid_out) == ahead
    delays_s = [driver.ask(each).delay_s for each in plans]
    assert all(one < other for one, other in itertools.pairwise(delays_s))
    assert laid_out == [each.plan_id for each in plans]
