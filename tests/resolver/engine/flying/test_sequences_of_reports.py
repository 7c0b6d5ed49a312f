"""Reports that follow one another. Flight `a` is to hover at 275 m east and north from 0."""

import pytest

from tests.builders import at, cells, diversion, geofence, hover, plan, point, report
from tests.resolver.engine.driver import Driver, outcome

BOTH_RULES = pytest.mark.parametrize("rule", [{}, {"buffer_m": [20, 10]}], ids=["cells", "metres"])


def contingent(duration_s):
    """A contingency 500 m east of the route, in column 15."""
    area = {"kind": "area", "circle": point(775, 275, radius_m=9), "ceiling_m": 20}
    return report("a", "contingent", operation=area | {"duration_s": duration_s})


def free_from(driver, x):
    driver.restart()
    probe = plan("probe", driver.now_s, hover(x=x), "other", type="probe")
    return driver.now_s + driver.ask(probe).delay_s


@BOTH_RULES
@pytest.mark.parametrize(
    ("request_", "held_until_s"),
    [(report("a", "late", late_s=600), 650), (diversion("a", (275, 275, 15), (275, 775, 15)), 230)],
    ids=["late", "diverted"],
)
def test_the_contingency_that_a_flight_is_overdue_in_is_held_with_its_route(
    rule, request_, held_until_s
):
    driver = Driver(**rule)
    driver.ask(plan("a"))
    driver.ask(contingent(100), now_s=10)
    driver.wait(200)
    driver.ask(request_)
    assert free_from(driver, 15) == held_until_s + 60


def test_a_doubtful_departure_after_late_keeps_the_earliest_take_off_of_a_replaced_revision():
    driver = Driver(time_step_s=1)
    driver.ask(plan("a", 0, cells((5, 5, 0, 0, 1), (10, 5, 0, 200, 201))))
    driver.ask(plan("a", 900, hover(300, x=15), revision=2))
    driver.ask(report("a", "late", late_s=0), now_s=50)
    driver.ask(report("a", "departed", at=at(55)), now_s=56)
    probe = driver.ask(plan("probe", 130, hover(x=10), "other", type="probe"))
    assert [each.plan_id for each in probe.blocked_by] == ["a"]


def test_a_report_that_a_replaced_revision_still_takes_holds_the_latest_route_too():
    driver = Driver(max_late_s=100)
    driver.ask(plan("a", 500))
    driver.ask(plan("a", 0, hover(x=15), revision=2))
    driver.wait(200)
    assert driver.ask(report("a", "departed")).standing.revision == 2
    assert free_from(driver, 15) == free_from(driver, 5) == 300


def test_a_departure_that_is_reported_after_late_does_not_shorten_the_delay():
    driver = Driver(takeoff_window_s=120)
    driver.ask(plan("a", 0, hover(300)))
    assert driver.ask(report("a", "late", late_s=600), now_s=100).standing.ends_at == at(1020)
    assert driver.ask(report("a", "departed", at=at(0)), now_s=101).standing.ends_at == at(1020)


@pytest.mark.parametrize("has_contingency", [False, True])
def test_a_delay_that_is_taken_back_restores_what_it_revoked(has_contingency):
    driver = Driver()
    driver.ask(plan("a"))
    driver.ask(plan("b", 1000, operator_id="other", max_delay_s=0))
    driver.ask(contingent(1700) if has_contingency else report("a", "departed"), now_s=0)
    assert driver.send(report("a", "late", late_s=1500), now_s=5)[0].kind == "revoked"
    restored = driver.send(report("a", "late", late_s=0), now_s=6)[-1]
    assert (restored.kind, restored.approved_takeoff) == ("restored", at(1000))


def test_no_leg_of_a_chain_leaves_while_an_earlier_one_is_unaccounted_for():
    driver = Driver(max_late_s=300)
    driver.ask(plan("a"))
    driver.ask(plan("b", 50, hover(x=10), after={"plan_id": "a"}))
    driver.ask(plan("c", 600, hover(x=15), after={"plan_id": "b"}))
    driver.ask(report("a", "late", late_s=0), now_s=100)
    *_, ended, revoked = driver.wait(441)
    assert outcome(ended) == ("alert", "protection_ended")
    assert (revoked.plan_id, *outcome(revoked)) == ("c", "revoked", "previous_leg")
    driver.restart()
    assert [each.kind for each in driver.send(report("a", "landed"))] == ["landed", "restored"]


def test_a_second_flight_on_one_plan_is_not_taken_for_the_first_which_landed():
    driver = Driver(max_late_s=300)
    driver.ask(plan("a"))
    driver.ask(plan("a", 5000, revision=2), now_s=-1)
    driver.send(report("a", "departed", revision=1), now_s=0)
    driver.ask(report("a", "landed"), now_s=30)
    driver.ask(report("a", "departed"), now_s=5000)
    driver.ask(plan("b", 6000, after={"plan_id": "a"}))
    *_, ended, revoked = driver.wait(5400)
    assert (ended.state, revoked.plan_id, revoked.kind) == ("ended", "b", "revoked")
    landed = driver.send(report("a", "landed"))[0]
    assert (landed.revision, landed.repeat) == (2, False)


def test_an_overdue_crowd_still_moves_others_and_hears_of_a_geofence_at_once():
    driver, names = Driver(max_delay_s=9000), [f"x{number}" for number in range(25)]
    for name in names:
        driver.ask(plan(name))
    driver.ask(plan("b", -3440, operator_id="other"))
    driver.send(geofence(start_s=-3500, end_s=-3490))
    for name in names:
        driver.send(report(name, "departed"))
    moved, *alerts = (each for each in driver.wait(-3559) if each.decided_at == at(-3560))
    assert (moved.plan_id, moved.approved_takeoff) == ("b", at(-3380))
    assert sorted(each.plan_id for each in alerts) == sorted(names)
    assert {(each.blocked_by[0].geofence_id, each.more_blockers) for each in alerts} == {
        ("zone", 5)
    }
    alerts = [each for each in driver.wait(-3439) if each.reason.code == "overdue"]
    assert [len(each.blocked_by) for each in alerts] == [20] * 25
