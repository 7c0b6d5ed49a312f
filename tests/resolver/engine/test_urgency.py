import pytest

from tests.builders import plan
from tests.resolver.engine.driver import Driver


@pytest.mark.parametrize(
    ("priority", "status"), [(49, "queued"), (50, "approved"), (51, "approved")]
)
def test_every_priority_from_the_pre_empting_one_up_is_decided_at_once(priority, status):
    driver = Driver(mode="batch", preempt_priority=50)
    assert driver.ask(plan("a", priority=priority)).status == status
