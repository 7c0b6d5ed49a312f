"""A request that fails after it has changed the state leaves no trace."""

import pytest

from skyslot_resolver.engine.state.airspace_state import AirspaceState
from tests.builders import cancel, hover, plan
from tests.resolver.engine.driver import Driver, outcome


@pytest.fixture
def fail_after_saving(monkeypatch):
    """Sends a request, which fails as soon as it has saved a plan."""
    save_plan = AirspaceState.save_plan

    def save_and_fail(*args, **kwargs):
        save_plan(*args, **kwargs)
        raise RuntimeError

    def send(driver, request, now_s=None):
        with monkeypatch.context() as patch:
            patch.setattr(AirspaceState, "save_plan", save_and_fail)
            failed = driver.ask(request, now_s)
        assert outcome(failed) == ("rejected", "internal_error")
        return failed

    return send


def test_a_cancellation_that_fails_in_flight_leaves_the_whole_flight_reserved(fail_after_saving):
    driver = Driver()
    approved = driver.ask(plan("a", operation=hover(600)))
    assert fail_after_saving(driver, cancel("a"), now_s=100).standing == approved.standing
    assert outcome(driver.ask(plan("b", 200))) == ("approved", 460)
