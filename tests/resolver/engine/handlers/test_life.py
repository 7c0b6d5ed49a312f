import pytest

from tests.builders import at, cancel, cells, geofence, hover, plan
from tests.resolver.engine.driver import Driver, outcome

WEEK_S = 7 * 24 * 3600


def test_the_second_flight_waits_for_the_first_and_the_separation():
    driver = Driver(takeoff_window_s=15)
    driver.ask(plan("first"))
    second = driver.ask(plan("second", request_id="r2"))
    assert (second.sequence, second.request_id, second.method) == (2, "r2", "fcfs")
    assert (second.delay_s, second.fcfs_delay_s) == (120, 120)  # 40 + 15 + 60, up to a step
    assert [blocker.plan_id for blocker in second.blocked_by] == ["first"]
    standing = second.standing
    assert (standing.approved_takeoff, standing.latest_takeoff) == (at(120), at(135))
    assert standing.ends_at == at(175)


def test_a_resend_gets_the_same_decision():
    driver = Driver()
    first = driver.ask(plan("a", metadata={"x": 1, "y": 2}))
    again = driver.ask(plan("a", metadata={"y": 2, "x": 1}, priority=0, request_id="again"), -10)
    assert again == first.model_copy(update={"repeat": True, "request_id": "again"})
    assert driver.ask(plan("b", 500)).sequence == 2


@pytest.mark.parametrize("other", [plan("a", 10, revision=2), plan("a", 0, revision=1)])
def test_other_content_or_an_old_revision_is_refused_and_changes_nothing(other):
    driver = Driver()
    approved = driver.ask(plan("a", revision=2))
    refused = driver.ask(other)
    assert outcome(refused) == ("rejected", "stale_revision")
    assert refused.standing == approved.standing
    assert driver.ask(plan("a", revision=2)).sequence == approved.sequence


def test_operators_do_not_share_plan_ids():
    driver = Driver()
    driver.ask(plan("a"))
    assert outcome(driver.ask(plan("a", operator_id="other"))) == ("approved", 100)
    assert outcome(driver.ask(cancel("a", "third"))) == ("rejected", "unknown_plan")


def test_an_amendment_is_not_blocked_by_its_own_approval_and_frees_it():
    driver = Driver()
    driver.ask(plan("a"))
    assert outcome(driver.ask(plan("a", 30, revision=2))) == ("approved", 0)
    assert outcome(driver.ask(plan("b", -70))) == ("approved", 0)


def test_a_refused_amendment_leaves_the_approval_standing():
    driver = Driver()
    approved = driver.ask(plan("a"))
    refused = driver.ask(plan("a", operation=hover(x=99), revision=2))
    assert outcome(refused) == ("rejected", "outside_airspace")
    assert refused.standing == approved.standing
    assert outcome(driver.ask(plan("b"))) == ("approved", 100)
    assert driver.ask(plan("a")).repeat


@pytest.mark.parametrize(("then", "state"), [(cancel("A"), "cancelled"), (geofence(), "revoked")])
def test_a_refused_amendment_does_not_name_the_plans_last_state(then, state):
    sky = Driver()
    sky.ask(plan("A"))
    assert sky.ask(plan("A", revision=2, priority=500)).status == "rejected"
    assert sky.send(then)[0].state == state
    assert sky.ask(plan("A", revision=3, priority=500)).state == "rejected"


def test_a_departed_flight_cannot_be_amended_even_after_it_has_ended():
    driver = Driver()
    driver.ask(plan("a"))
    flying = driver.ask(plan("a", 500, revision=2), now_s=0)
    assert (*outcome(flying), flying.standing.revision) == ("rejected", "already_departed", 1)
    ended = driver.ask(plan("a", 5000, revision=3), now_s=4000)
    assert (*outcome(ended), ended.standing) == ("rejected", "already_departed", None)


def test_cancelling_before_take_off_frees_everything_and_can_be_repeated():
    driver = Driver()
    driver.ask(plan("a"))
    cancelled = driver.ask(cancel("a"))
    assert (cancelled.status, cancelled.standing) == ("cancelled", None)
    assert outcome(driver.ask(plan("b"))) == ("approved", 0)
    for resend in (cancel("a"), plan("a")):
        again = driver.ask(resend)
        assert (again.status, again.sequence, again.repeat) == ("cancelled", 2, True)
    assert outcome(driver.ask(plan("a", revision=2))) == ("approved", 100)


def test_cancelling_another_revision_withdraws_nothing():
    driver = Driver()
    driver.ask(plan("a", revision=2))
    refused = driver.ask(cancel("a", revision=1))
    assert (*outcome(refused), refused.standing.revision) == ("rejected", "stale_revision", 2)


@pytest.mark.parametrize("restart", [False, True])
def test_cancelling_in_flight_ends_the_holds_now_and_separation_follows(restart):
    driver = Driver()
    driver.ask(plan("a", operation=cells((5, 5, 0, 0, 600), (15, 15, 0, 600, 900))))
    assert driver.ask(cancel("a"), now_s=99.5).standing is None
    if restart:
        driver.restart()
    assert outcome(driver.ask(plan("b", 100))) == ("approved", 60)
    assert outcome(driver.ask(plan("c", 600, hover(x=15, y=15)))) == ("approved", 0)
    assert outcome(driver.ask(plan("a", 900, revision=2))) == ("rejected", "already_departed")


def test_cancelling_in_flight_before_any_cell_is_used():
    driver = Driver()
    driver.ask(plan("a", operation=cells((5, 5, 0, 50, 600))))
    assert driver.ask(cancel("a"), now_s=10).status == "cancelled"
    assert outcome(driver.ask(plan("b", 10))) == ("approved", 0)


def test_a_probe_quotes_and_holds_nothing():
    driver = Driver(mode="batch")
    quote = driver.ask(plan("a", type="probe"))
    assert (*outcome(quote), quote.approved_takeoff, quote.standing) == ("quoted", 0, at(0), None)
    assert (driver.engine.reservations, driver.engine.queued, len(driver.save())) == (0, 0, 1)


@pytest.mark.parametrize(
    ("takeoff_s", "expected"),
    [
        (-5, ("approved", 10)),
        (-5.5, ("rejected", "takeoff_in_past")),
        (30 * 86400, ("approved", 0)),
        (30 * 86400 + 1, ("rejected", "beyond_horizon")),
    ],
)
def test_the_range_of_take_offs(takeoff_s, expected):
    assert outcome(Driver().ask(plan("a", takeoff_s), now_s=0)) == expected


def test_a_plan_that_waited_out_an_outage_is_delayed_never_approved_for_the_past():
    driver = Driver()
    assert outcome(driver.ask(plan("a"), now_s=995, submitted_s=-60)) == ("approved", 1000)
    late = driver.ask(plan("b", max_delay_s=600), submitted_s=-60)
    assert outcome(late) == ("rejected", "max_delay")
    assert driver.ask(plan("c", 2000), now_s=10).decided_at == at(995)


def test_a_plan_can_only_lower_the_delay_limit_and_raise_the_margins():
    driver = Driver(max_delay_s=110, takeoff_window_s=20)
    first = driver.ask(plan("a", takeoff_window_s=0))
    assert first.standing.latest_takeoff == at(20)
    refused = driver.ask(plan("b", max_delay_s=9999))
    assert outcome(refused) == ("rejected", "max_delay")
    assert [blocker.plan_id for blocker in refused.blocked_by] == ["a"]


def test_limits_for_one_operator():
    driver = Driver(max_live_plans=1, operators={"rescue": {"max_priority": 100}})
    assert outcome(driver.ask(plan("a", priority=100))) == ("rejected", "priority_not_allowed")
    assert driver.ask(plan("a", operator_id="rescue", priority=100)).status == "approved"
    assert driver.ask(plan("b")).status == "approved"
    assert outcome(driver.ask(plan("c"))) == ("rejected", "too_many_plans")
    assert driver.ask(plan("b", revision=2)).status == "approved"
    driver.ask(cancel("b"))
    assert driver.ask(plan("d")).status == "approved"


def test_one_operators_cells_are_limited():
    driver = Driver(max_live_cells=3)
    two_cells = cells((1, 1, 0, 0, 1), (2, 1, 0, 0, 1))
    assert driver.ask(plan("a", operation=two_cells)).status == "approved"
    assert outcome(driver.ask(plan("b", operation=two_cells))) == ("rejected", "too_many_plans")
    assert driver.ask(plan("b", operation=two_cells, operator_id="other")).status == "approved"


def test_a_finished_flight_leaves_the_table_and_a_week_later_the_store():
    driver = Driver()
    driver.ask(plan("a"))
    for now_s, reservations in ((99, 1), (100, 0)):
        driver.save(now_s)
        assert driver.engine.reservations == reservations
    # Its content stays for as long as it can report that it is late.
    assert b"operation" in b"".join(driver.save(40 + 1800).values())
    assert b"operation" not in b"".join(driver.save(40 + 1801).values())
    again = driver.ask(plan("a"), now_s=WEEK_S + 39)
    assert (again.repeat, again.standing) == (True, None)
    assert len(driver.save(WEEK_S + 40)) == 1
    assert outcome(driver.ask(plan("a", WEEK_S + 100))) == ("approved", 0)


def test_at_most_twenty_blockers_are_named():
    driver = Driver(buffer=0)
    for x in range(25):
        driver.ask(plan(f"p{x}", operation=hover(x=x % 20, y=x // 20)))
    everywhere = cells(*((x % 20, x // 20, 0, 0, 1) for x in range(25)))
    assert len(driver.ask(plan("wide", operation=everywhere)).blocked_by) == 20
