import pytest

from skyslot_resolver.engine.batching import windows
from skyslot_resolver.optimiser import solve
from tests.builders import EPOCH, at, cancel, geofence, hover, plan
from tests.resolver.engine.driver import Driver, outcome


def results(decisions):
    return [(each.plan_id, each.method, *outcome(each)) for each in decisions]


def queued(*plans, **settings):
    driver = Driver(mode="batch", **settings)
    for each in plans:
        assert driver.ask(each).status == "queued"
    return driver


def test_a_window_lets_the_short_flight_go_first():
    driver = Driver(mode="batch", fairness=0)
    answer = driver.ask(plan("long", operation=hover(600), request_id="r"), now_s=-3599)
    assert (answer.status, answer.decide_at, answer.standing) == ("queued", at(-3540), None)
    driver.ask(plan("short"), now_s=-3540.001)
    assert driver.ask(plan("later", 5000), now_s=-3540).decide_at == at(-3480)
    assert driver.engine.next_window_end == EPOCH - 3540
    long, short = driver.finish(solve(driver.start(-3540)))
    assert results([long, short]) == [
        ("long", "batch", "approved", 100),
        ("short", "batch", "approved", 0),
    ]
    assert (long.fcfs_delay_s, short.fcfs_delay_s) == (0, 660)
    assert (long.request_id, long.submitted_at) == ("r", at(-3599))
    assert [blocker.plan_id for blocker in long.blocked_by] == ["short"]
    report = driver.report
    assert (report.delay_s, report.fcfs_delay_s, report.deviation_s) == (100, 660, 760)
    assert driver.start(-3481) is None


@pytest.mark.parametrize(("takeoff_s", "status"), [(-2641, "approved"), (-2640, "queued")])
def test_hybrid_decides_an_urgent_plan_at_once(takeoff_s, status):
    assert Driver(mode="hybrid").ask(plan("a", takeoff_s)).status == status


def test_an_amendment_is_urgent_if_the_approval_that_it_replaces_is():
    driver = Driver(mode="hybrid")
    driver.ask(plan("a", -3550))
    assert driver.ask(plan("a", 0, revision=2)).status == "approved"


def test_a_pre_empting_plan_never_waits_for_a_window():
    assert Driver(mode="batch", max_priority=100).ask(plan("a", priority=100)).status == "approved"


def test_one_batch_for_each_operator_in_order_of_first_submission():
    plans = [plan("a", operator_id="z"), plan("b", operator_id="y"), plan("c", operator_id="z")]
    driver = queued(*plans, batch_by="operator", solve_s=9)
    first = driver.start(-3540)
    assert ([each.flights[0].key[1] for each in first.members], first.solve_s) == (["a", "c"], 6)
    assert driver.start(-3540) is None
    driver.finish([0, 100])
    assert results(driver.finish(solve(driver.start(-3540)))) == [("b", "batch", "approved", 200)]


def test_a_failed_batch_uses_up_its_share_of_the_window():
    plans = [plan("a", operator_id=name) for name in "wxyz"]
    driver = queued(*plans, batch_by="operator", solve_s=8)
    for _ in plans:
        assert driver.start(-3540).solve_s == pytest.approx(2)
        driver.finish(None)


def test_a_full_window_closes_early(monkeypatch):
    monkeypatch.setattr(windows, "MAX_BATCH", 2)
    driver = queued(plan("a"), plan("b"), plan("c"))
    assert len(driver.start(-3600).members) == 2
    driver.finish(None)
    assert driver.engine.next_window_end == EPOCH - 3540


def test_what_arrives_during_a_solve_wins_over_its_results():
    apart = [
        plan(name, operation=hover(x=x)) for name, x in zip("abcde", range(0, 20, 4), strict=True)
    ]
    driver = queued(*apart, max_priority=100)
    driver.start(-3540)
    driver.ask(cancel("a"))
    superseded, amended = driver.send(plan("b", 50, revision=2))
    assert (outcome(superseded), amended.status) == (("cancelled", "superseded"), "queued")
    driver.ask(plan("rescue", operation=hover(x=8), priority=100))
    driver.ask(
        geofence(end_s=70, polygon=None, circle={"lat": 48.0025, "lng": 16.0084, "radius_m": 5})
    )
    assert results(driver.finish([0, 0, 0, 0, 0])) == [
        ("e", "batch", "approved", 0),
        ("c", "fcfs", "approved", 100),
        ("d", "fcfs", "approved", 70),
    ]
    assert driver.engine.queued == 1


def test_a_result_that_has_slipped_into_the_past_is_placed_again():
    driver = queued(plan("a", -3530))
    driver.start(-3540)
    assert results(driver.finish([0], now_s=-3525)) == [("a", "fcfs", "approved", 10)]


@pytest.mark.parametrize("wrong", [None, [0, 0], [0, 105], [0, -100], [0, 7210], [0, None], [0]])
def test_a_failed_or_wrong_solver_costs_no_safety(wrong):
    driver = queued(plan("a"), plan("b"))
    driver.start(-3540)
    assert [outcome(each) for each in driver.finish(wrong)] == [("approved", 0), ("approved", 100)]


def test_a_batch_is_settled_in_slices():
    driver = queued(*(plan(f"p{n}", 100 * n) for n in range(5)))
    driver.start(-3540)
    driver.engine.finish_batch(None, EPOCH - 3540)
    sizes = []
    while driver.engine.settling:
        sizes.append(len(driver.engine.settle(EPOCH - 3540, limit=2)))
    assert sizes == [2, 2, 1]


def test_an_approval_blocks_others_while_its_amendment_waits():
    driver = queued(plan("a"), max_priority=100)
    driver.start(-3540)
    driver.finish([0])
    waiting = driver.ask(plan("a", 900, revision=2))
    assert (waiting.status, waiting.standing.revision) == ("queued", 1)
    assert outcome(driver.ask(plan("b", type="probe"))) == ("quoted", 100)
    withdrawn = driver.ask(cancel("a", revision=2))
    assert (withdrawn.status, withdrawn.standing.revision) == ("cancelled", 1)


def test_cancelling_withdraws_both_the_approval_and_its_waiting_amendment():
    driver = queued(plan("a"))
    driver.start(-3540)
    driver.finish([0])
    driver.ask(plan("a", 900, revision=2))
    answers = [(each.revision, each.status, each.standing) for each in driver.send(cancel("a"))]
    assert answers == [(1, "cancelled", None), (2, "cancelled", None)]
    assert driver.start(0) is None


def test_an_amendment_is_refused_if_the_flight_leaves_while_it_waits():
    driver = queued(plan("a", -3500))
    driver.start(-3540)
    driver.finish([0])
    driver.ask(plan("a", 0, revision=2))
    driver.start(-3480)
    (refused,) = driver.finish([0])
    assert (*outcome(refused), refused.standing.revision) == ("rejected", "already_departed", 1)


def test_plans_are_overdue_once_their_window_has_had_its_solve():
    driver = queued(plan("a"), plan("b"))
    driver.start(-3540)
    assert [driver.engine.overdue(EPOCH + s) for s in (-3531, -3529)] == [0, 2]
