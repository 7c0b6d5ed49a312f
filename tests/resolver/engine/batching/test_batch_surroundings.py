"""What a batch takes with it: its window's plans, and every reservation in their way."""

import pytest

from tests.builders import hover, plan
from tests.resolver.engine.driver import Driver


@pytest.mark.parametrize(
    ("takeoff_s", "is_carried"),
    [
        pytest.param(-3000, False, id="long before"),
        pytest.param(-99, True, id="ends within the separation of the earliest take-off"),
        pytest.param(1200 + 900 + 59, True, id="starts within the separation of the latest end"),
        pytest.param(9000, False, id="long after"),
    ],
)
def test_a_batch_carries_the_reservations_round_its_plans(takeoff_s, is_carried):
    driver = Driver(mode="batch", max_priority=100, max_delay_s=1200)
    driver.ask(plan("approved", takeoff_s, priority=100))
    driver.ask(plan("queued", 0, hover(900)))
    carried = [each.flight.key[1] for each in driver.start(-3540).reservations]
    assert carried == ["approved"] * is_carried


def test_a_window_that_is_being_solved_is_no_longer_due():
    driver = Driver(mode="batch")
    driver.ask(plan("a"))
    driver.start(-3540)
    assert driver.engine.next_window_end is None
