import pytest

from tests.builders import plan
from tests.resolver.engine.driver import Driver


@pytest.mark.parametrize(
    ("priority", "status"), [(49, "queued"), (50, "approved"), (51, "approved")]
)
def test_every_priority_from_the_pre_empting_one_up_is_decided_at_once(priority, status):
    driver = Driver(mode="batch", preempt_priority=50)
    assert driver.ask(plan("a", priority=priority)).status == status


def test_a_priority_above_the_pre_empting_one_pre_empts_too():
    driver = Driver(preempt_priority=50)
    driver.ask(plan("a"))
    moved, urgent = driver.send(plan("urgent", priority=51))
    assert (moved.plan_id, moved.delay_s, urgent.delay_s) == ("a", 100, 0)
