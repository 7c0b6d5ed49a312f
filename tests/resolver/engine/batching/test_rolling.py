"""The rolling mode: estimates, moves at a window's end, and one approval in time."""

import pytest

from skyslot import resolve
from skyslot_resolver.batch import Solution
from skyslot_resolver.engine.batching import rolling
from tests.builders import EPOCH, at, cancel, geofence, hover, plan
from tests.resolver.engine.driver import Driver, outcome


def rolling_driver(**settings):
    return Driver(mode="rolling", fairness=0, **settings)


def long_then_short(**settings):
    """FCFS makes `short` wait 360 s. The other way round, `long` would wait 70 s."""
    driver = rolling_driver(**settings)
    driver.ask(plan("long", 0, hover(300), request_id="r1"))
    driver.ask(plan("short", 0, hover(10), request_id="r2"))
    return driver


def estimates(decisions):
    assert {each.status for each in decisions} <= {"queued"}
    return {each.plan_id: each.delay_s for each in decisions}


def approve_at(driver, now_s):
    """What a window's end decides if the optimiser finds nothing."""
    if driver.start(now_s):
        driver.finish(None)
    return driver.engine.run_due(EPOCH + now_s)


def test_a_new_plan_gets_an_estimate_that_blocks_others_and_is_no_permission():
    driver = rolling_driver(max_slip_s=600)
    driver.ask(plan("a"))
    second = driver.ask(plan("b"))
    assert (second.status, second.state, second.delay_s) == ("queued", "provisional", 100)
    assert (second.standing, second.approved_takeoff) == (None, None)
    assert (second.estimate.takeoff, second.estimate.not_after) == (at(100), at(700))
    assert second.decide_at == at(400)
    assert (driver.engine.provisional, driver.engine.reservations) == (2, 0)


@pytest.mark.parametrize(
    ("fields", "not_after_s"), [({}, 7200), ({"max_delay_s": 50}, 50), ({"arrive_by": at(90)}, 50)]
)
def test_not_after_is_the_earliest_limit(fields, not_after_s):
    assert rolling_driver().ask(plan("a", **fields)).estimate.not_after == at(not_after_s)


@pytest.mark.parametrize(
    ("takeoff_s", "settings", "fields", "status"),
    [
        (-3241, {}, {}, "approved"),
        (-3240, {}, {}, "queued"),  # The window that ends at -3540 still keeps its notice.
        (0, {}, {"notice_s": 3600}, "approved"),
        (0, {"operators": {"op": {"notice_s": 3600}}}, {}, "approved"),
        (-3300, {}, {"notice_s": 0}, "approved"),
        (0, {"max_priority": 100}, {"priority": 100}, "approved"),
    ],
)
def test_a_plan_is_approved_on_arrival_if_no_window_remains(takeoff_s, settings, fields, status):
    assert rolling_driver(**settings).ask(plan("a", takeoff_s, **fields)).status == status


def test_flights_trade_places_and_each_hears_under_its_own_request():
    driver = long_then_short()
    batch = driver.start(-3540)
    assert [(each.slot.delay_s, each.first_delay_s) for each in batch.members] == [
        (0, 0),
        (360, 360),
    ]
    assert batch.reservations == []
    moved = driver.finish([70, 0])
    assert estimates(moved) == {"long": 70, "short": 0}
    assert [(each.request_type, each.request_id, each.submitted_at) for each in moved] == [
        ("plan", "r1", at(-3600)),
        ("plan", "r2", at(-3600)),
    ]
    assert [(each.fcfs_delay_s, each.first_estimate) for each in moved] == [
        (0, at(0)),
        (360, at(360)),
    ]


@pytest.mark.parametrize(
    "answer",
    [[0, 0], [60, 0], [75, 0], [None, 0], [0, 370], [7210, 0], [400, 0], [70]],
    ids=["both", "too near", "off step", "dropped", "worse", "too late", "no gain", "too short"],
)
def test_an_answer_that_is_wrong_or_no_better_moves_nobody(answer):
    driver = long_then_short()
    driver.start(-3540)
    assert driver.finish(answer) == []
    assert driver.ask(plan("probe", type="probe")).delay_s == 430


def test_no_flight_is_moved_past_not_after_or_into_its_notice():
    driver = long_then_short(max_slip_s=60)
    driver.start(-3540)
    assert driver.finish([70, 0]) == []
    driver = long_then_short()
    driver.start(-3540)
    assert driver.finish([70, 0], now_s=-299) == []


def test_a_request_during_a_solve_drops_only_the_group_that_it_touched():
    driver = long_then_short()
    driver.ask(plan("far long", 0, hover(300, x=15)))
    driver.ask(plan("far short", 0, hover(10, x=15)))
    batch = driver.start(-3540)
    driver.send(plan("long", 0, hover(290), revision=2))
    answer = [70 if "long" in each.flights[0].key[1] else 0 for each in batch.members]
    assert estimates(driver.finish(answer)) == {"far long": 70, "far short": 0}


def test_a_newcomer_in_a_slot_that_the_solver_chose_keeps_it():
    driver = long_then_short()
    driver.start(-3540)
    driver.ask(cancel("long"))
    driver.ask(plan("newcomer"))
    assert driver.finish([70, 0]) == []


def test_a_plan_is_approved_once_at_the_last_window_before_its_notice():
    driver = rolling_driver()
    driver.ask(plan("a", 30, request_id="r"))
    assert approve_at(driver, -360) == []
    (approval,) = approve_at(driver, -300)
    assert (approval.status, approval.state, approval.request_id) == ("approved", "approved", "r")
    assert (approval.standing.approved_takeoff, approval.estimate) == (at(30), None)
    assert approve_at(driver, -240) == []
    assert driver.engine.next_window_end is None


def test_a_running_solve_holds_no_plan_past_its_notice():
    driver = long_then_short(solve_s=1)
    driver.engine.run_in_real_time()
    assert driver.start(-360)
    assert driver.engine.run_due(EPOCH - 303) == []
    (approval,) = driver.engine.run_due(EPOCH - 300 - rolling.PUBLISH_S)
    assert (approval.plan_id, *outcome(approval)) == ("long", "approved", 0)
    assert driver.finish([70, 0], now_s=-301) == []


def test_an_amendment_replaces_a_provisional_slot_only_if_it_fits():
    driver = long_then_short()
    refused = driver.ask(plan("short", 0, hover(10), revision=2, max_delay_s=0))
    assert (*outcome(refused), refused.state) == ("rejected", "max_delay", "provisional")
    assert driver.ask(plan("probe", type="probe")).delay_s == 430
    old, new = driver.send(plan("short", 900, hover(10), revision=3))
    assert (*outcome(old), old.request_id) == ("cancelled", "superseded", "r2")
    assert new.estimate.takeoff == at(900)
    assert driver.ask(plan("probe", type="probe")).delay_s == 360


def test_an_amendment_of_an_approval_is_decided_at_once():
    driver = rolling_driver()
    driver.ask(plan("a", notice_s=9999))
    assert outcome(driver.ask(plan("a", 5000, revision=2))) == ("approved", 0)


def test_a_geofence_moves_a_provisional_flight_past_not_after_or_rejects_it():
    driver = rolling_driver(max_slip_s=60)
    driver.ask(plan("a", request_id="r"))
    moved, _ = driver.send(geofence(end_s=500))
    assert (*outcome(moved), moved.request_id, moved.fcfs_delay_s) == ("queued", "geofence", "r", 0)
    assert (moved.estimate.takeoff, moved.estimate.not_after) == (at(500), at(560))
    ended, _ = driver.send(geofence())
    assert (*outcome(ended), ended.state) == ("rejected", "geofence", "rejected")
    assert (ended.request_type, ended.request_id, ended.submitted_at) == ("plan", "r", at(-3600))


def test_after_an_outage_a_slot_still_ahead_is_kept_and_one_that_has_passed_is_found_anew():
    driver = long_then_short(max_slip_s=0)
    driver.now_s = 200
    driver.restart()
    decided = {each.plan_id: outcome(each) for each in approve_at(driver, 200)}
    assert decided == {"short": ("approved", 360), "long": ("approved", 430)}


@pytest.mark.parametrize("mode", ["fcfs", "batch", "hybrid"])
def test_slots_are_still_approved_after_the_mode_has_changed(mode):
    driver = long_then_short()
    driver.restart(mode=mode)
    assert driver.start(-3540) is None
    assert [outcome(each) for each in approve_at(driver, -300)] == [("approved", 0)]


def test_a_window_takes_only_the_plans_that_are_firm_soonest(monkeypatch):
    monkeypatch.setattr(rolling, "MAX_PROVISIONAL_BATCH", 2)
    driver = long_then_short()
    driver.ask(plan("later", 400))
    driver.ask(plan("another day", 86400))
    batch = driver.start(-3540)
    assert [each.flights[0].key[1] for each in batch.members] == ["long", "short"]
    assert [each.flight.key[1] for each in batch.reservations] == ["later"]


def test_a_replay_runs_on_until_no_plan_is_provisional_and_skips_idle_windows():
    sent = {"submitted_at": at(-20 * 86400)}
    plans = [plan("long", 0, hover(300), **sent), plan("short", 0, hover(10), **sent)]
    resolution = resolve(plans, rolling_driver().airspace)
    finals = [resolution.final(name) for name in ("long", "short")]
    assert [(*outcome(each), each.decided_at) for each in finals] == [
        ("approved", 70, at(-240)),
        ("approved", 0, at(-300)),
    ]
    assert len(resolution.summary.batches) == 1


def test_a_large_group_moves_in_parts_that_each_leave_no_conflict():
    driver, count = rolling_driver(max_delay_s=10_000), 50
    driver.ask(plan("gone"))
    for number in range(count):
        driver.ask(plan(f"p{number:02}"))
    driver.ask(cancel("gone"))
    batch = driver.start(-3540)
    # Each takes the slot of the one before it, so all are one group.
    delays_s = [each.slot.delay_s - 100 for each in batch.members]
    solution = Solution(delays_s, [0] * count, delays_s, 0, 0, 0, optimal=True, solve_s=0)
    driver.engine.finish_batch(solution, EPOCH - 3540)
    parts = []
    while driver.engine.settling:
        parts += filter(None, [driver.engine.settle(EPOCH - 3540, limit=1)])
    assert [[each.delay_s for each in part] for part in parts] == [
        delays_s[:20],
        delays_s[20:40],
        delays_s[40:],
    ]


def test_a_long_ring_of_flights_that_trade_places_is_never_cut():
    driver, count = rolling_driver(max_delay_s=10_000, priority_weights={1: 100}), 50
    for number in range(count):
        driver.ask(plan(f"p{number:02}", priority=int(number > 0)))
    batch = driver.start(-3540)
    delays_s = [(each.slot.delay_s - 100) % (100 * count) for each in batch.members]
    solution = Solution(delays_s, [0] * count, delays_s, 0, 0, 0, optimal=True, solve_s=0)
    driver.engine.finish_batch(solution, EPOCH - 3540)
    sizes = []
    while driver.engine.settling:
        sizes += filter(None, [len(driver.engine.settle(EPOCH - 3540, limit=1))])
    assert sizes == [count]


def test_an_approval_names_what_delayed_it_even_if_that_has_flown():
    driver = rolling_driver(notice_s=0, window_s=10)
    driver.ask(plan("first", 0, hover(1000)))
    driver.ask(plan("second", 1060, hover(1000)))
    driver.ask(plan("last", 0, hover(500)))
    approval = driver.wait(3000)[-1]
    assert (approval.plan_id, approval.kind, approval.delay_s) == ("last", "approved", 2120)
    assert [each.plan_id for each in approval.blocked_by] == ["first"]
