"""A rejection says what to do next."""

from tests.builders import cancel, hover, plan
from tests.resolver.engine.driver import Driver, outcome


def test_a_stale_revision_is_told_the_first_that_is_free():
    driver = Driver()
    driver.ask(plan("a", revision=2))
    driver.ask(plan("a", operation=hover(x=99), revision=5))
    assert "use 6 or higher" in driver.ask(plan("a", revision=3)).reason.message


def test_cancelling_a_rejected_plan_says_what_became_of_it():
    driver = Driver()
    driver.ask(plan("a", operation=hover(x=99), revision=3))
    answer = driver.ask(cancel("a"))
    assert outcome(answer) == ("rejected", "unknown_plan")
    assert "revision 3 was rejected" in answer.reason.message


def test_a_flight_that_has_ended_cannot_be_cancelled():
    driver = Driver()
    driver.ask(plan("a"))
    assert outcome(driver.ask(cancel("a"), now_s=1000)) == ("rejected", "already_departed")
