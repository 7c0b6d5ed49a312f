"""Cases that random traffic has found, each in its smallest form."""

from skyslot_schemas.requests import EndHolds
from tests.builders import at, cells, hover, plan, report
from tests.resolver.engine.driver import Driver, outcome
from tests.resolver.engine.test_migration import migrate


def test_a_replaced_revision_that_is_sent_again_is_not_shown_as_approved():
    driver = Driver()
    driver.ask(plan("a"))
    driver.ask(plan("a", 900, revision=2))
    assert outcome(driver.ask(plan("a"))) == ("rejected", "stale_revision")


def test_late_counts_from_the_approved_end_to_the_fraction_of_a_second():
    driver = Driver(takeoff_window_s=3)
    driver.ask(plan("a", 0.9, hover(16)))
    late = driver.ask(report("a", "late", late_s=6.2), now_s=3.5)
    assert late.standing.ends_at == at(27)


def test_a_departure_is_no_later_than_an_earlier_report_from_the_air():
    driver = Driver(takeoff_window_s=60, separation_s=1, time_step_s=1)
    driver.ask(plan("a", 0, cells((5, 5, 0, 0, 200), (15, 15, 0, 200, 210))))
    driver.ask(report("a", "late", late_s=0), now_s=-100)
    driver.ask(report("a", "departed"), now_s=10)
    probe = plan("probe", 100, hover(20, 15, 15), "other", type="probe")
    assert driver.ask(probe).delay_s > 0


def test_no_leg_follows_one_that_the_authority_has_ended():
    driver = Driver()
    driver.ask(plan("out"))
    driver.ask(plan("back", 500, after={"plan_id": "out"}))
    _, back = driver.send(EndHolds(operator_id="op", plan_id="out"), now_s=5)
    assert outcome(back) == ("revoked", "previous_leg")


def test_a_migration_after_an_outage_leaves_no_slot_in_an_overdue_aircrafts_place():
    driver = Driver(separation_s=10)
    driver.ask(plan("a", 0, hover(100)))
    driver.ask(plan("b", 170))
    driver.ask(plan("c", 220))
    driver.ask(report("a", "departed"), now_s=0)
    driver.now_s = 110
    last = {each.plan_id: each for each in migrate(driver, separation_s=20)}
    assert outcome(last["a"]) == ("alert", "overdue")
    assert last["b"].approved_takeoff >= at(240)
