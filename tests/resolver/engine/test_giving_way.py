import pytest

from skyslot_schemas.requests import LiftGeofence
from tests.builders import at, cells, geofence, hover, plan, point, rectangle
from tests.resolver.engine.driver import Driver, outcome

RESCUE = plan("rescue", priority=100)


def test_a_lower_priority_is_moved_before_the_newcomer_is_approved():
    driver = Driver(max_priority=100)
    driver.ask(plan("a"))
    moved, rescue = driver.send(RESCUE)
    assert outcome(rescue) == ("approved", 0)
    assert (moved.plan_id, *outcome(moved)) == ("a", "approved", "preempted")
    assert (moved.previous_takeoff, moved.standing.approved_takeoff) == (at(0), at(100))
    assert driver.ask(plan("a")).standing == moved.standing


@pytest.mark.parametrize(("now_s", "delay_s"), [(-301, 0), (-300, 100), (0, 100)])
def test_a_flight_close_to_take_off_is_waited_for(now_s, delay_s):
    driver = Driver(max_priority=100)
    driver.ask(plan("a"))
    assert driver.send(RESCUE, now_s)[-1].delay_s == delay_s


@pytest.mark.parametrize(("first", "second"), [(100, 100), (0, 99)])
def test_nothing_else_moves_an_approval(first, second):
    driver = Driver(max_priority=100)
    driver.ask(plan("a", priority=first))
    assert outcome(driver.ask(plan("b", priority=second))) == ("approved", 100)


def test_a_flight_that_no_longer_fits_is_revoked():
    driver = Driver(max_priority=100)
    driver.ask(plan("a", max_delay_s=90))
    revoked, _ = driver.send(RESCUE)
    assert (*outcome(revoked), revoked.standing) == ("revoked", "preempted", None)
    assert driver.engine.reservations == 1


def test_a_moved_flight_never_leaves_earlier():
    driver = Driver(max_priority=100)
    driver.send(geofence(start_s=0, end_s=500))
    assert driver.ask(plan("a")).delay_s == 500
    driver.ask(LiftGeofence(geofence_id="zone"))
    moved, _ = driver.send(plan("rescue", 500, priority=100))
    assert moved.delay_s == 600


def test_the_higher_priority_among_the_moved_chooses_first():
    driver = Driver(max_priority=100)
    driver.ask(plan("low"))
    driver.ask(plan("high", 100, priority=5))
    decisions = driver.send(plan("rescue", 0, hover(200), priority=100))
    takeoffs = {each.plan_id: each.approved_takeoff for each in decisions}
    assert takeoffs == {"rescue": at(0), "high": at(260), "low": at(360)}


def test_a_probe_that_could_pre_empt_moves_nobody():
    driver = Driver(max_priority=100)
    approved = driver.ask(plan("a"))
    assert outcome(driver.ask(plan("p", priority=100, type="probe"))) == ("quoted", 0)
    assert driver.ask(plan("a")).standing == approved.standing


def test_a_static_geofence_refuses_all_but_the_exempt_until_it_is_lifted():
    driver = Driver()
    answer = driver.ask(geofence(exempt_operators=["police"]))
    assert (answer.type, answer.geofence_id, answer.status) == ("geofence", "zone", "approved")
    refused = driver.ask(plan("a"))
    assert outcome(refused) == ("rejected", "geofence")
    assert refused.blocked_by[0].geofence_id == "zone"
    assert outcome(driver.ask(plan("b", operator_id="police"))) == ("approved", 0)
    assert driver.ask(LiftGeofence(geofence_id="zone")).status == "cancelled"
    assert outcome(driver.ask(plan("c", 500))) == ("approved", 0)
    assert outcome(driver.ask(LiftGeofence(geofence_id="zone"))) == ("rejected", "unknown_geofence")


@pytest.mark.parametrize(
    ("zone", "operation", "delay_s"),
    [
        (geofence(start_s=0, end_s=95), hover(), 100),
        (geofence(start_s=40, end_s=100), hover(), 0),
        (geofence(start_s=39, end_s=100), hover(), 100),
        (geofence(start_s=0, end_s=100), hover(0), 100),
        (geofence(end_s=100), hover(), 100),
        (geofence(start_s=40), hover(), 0),
        (geofence(start_s=0, end_s=100), hover(x=6), 0),  # Only a buffer cell is inside.
        (geofence(start_s=0, end_s=100, ceiling_m=59), hover(z=2), 0),
        (geofence(start_s=0, end_s=100, ceiling_m=60), hover(z=2), 100),
        (geofence(start_s=0, end_s=100, floor_m=60), hover(z=1), 0),
        (geofence(start_s=0, end_s=100), cells((9, 9, 0, 0, 70), (5, 5, 0, 70, 80)), 30),
        (
            geofence(end_s=100, polygon=rectangle(-9e4, -9e4, 260, 9e4), ceiling_m=99_999),
            hover(),
            100,
        ),
        (geofence(end_s=100, circle=point(275, 330, radius_m=31)), hover(), 100),
        (geofence(end_s=100, circle=point(275, 330, radius_m=29)), hover(), 0),
        (
            geofence(
                end_s=100, polygon=rectangle(0, 0, 900, 900), holes=[rectangle(240, 240, 310, 310)]
            ),
            hover(),
            0,
        ),
    ],
)
def test_a_flight_waits_only_while_it_would_use_a_closed_cell(zone, operation, delay_s):
    driver = Driver(geofence_buffer=False)
    assert driver.ask(zone).status == "approved"
    assert outcome(driver.ask(plan("a", operation=operation))) == ("approved", delay_s)


def test_a_flight_takes_the_first_gap_between_periods_that_is_long_enough():
    driver = Driver()
    spans = [(170, 300), (0, 100), (340, 900), (130, 180)]
    driver.ask(geofence(periods=[{"start": at(start), "end": at(end)} for start, end in spans]))
    assert outcome(driver.ask(plan("a"))) == ("approved", 300)


def test_a_new_geofence_alerts_the_departed_moves_the_rest_and_revokes_what_cannot_wait():
    driver = Driver(geofence_buffer=False)
    for request in (plan("flying"), plan("next", 100), plan("strict", 200, max_delay_s=50)):
        driver.ask(request)
    answers = {d.plan_id: d for d in driver.send(geofence(end_s=1000), now_s=10)}
    assert outcome(answers["flying"]) == ("alert", "geofence")
    assert answers["flying"].standing.approved_takeoff == at(0)
    assert (*outcome(answers["next"]), answers["next"].delay_s) == ("approved", "geofence", 900)
    assert (*outcome(answers["strict"]), answers["strict"].standing) == (
        "revoked",
        "geofence",
        None,
    )
    assert outcome(driver.ask(plan("beside", 10, hover(x=6)))) == ("approved", 90)


def test_a_flight_that_has_passed_the_geofence_gets_no_alert():
    driver = Driver()
    driver.ask(plan("a", operation=cells((5, 5, 0, 0, 10), (9, 9, 0, 10, 500))))
    assert driver.ask(geofence(), now_s=20).type == "geofence"


def test_the_same_id_replaces_a_geofence_unless_the_new_one_is_refused():
    driver = Driver()
    driver.ask(geofence())
    away = geofence(polygon=rectangle(5000, 5000, 5100, 5100))
    assert outcome(driver.ask(away)) == ("rejected", "outside_airspace")
    unreadable = driver.ask(geofence(ceiling_m=500, altitude_ref="AMSL"))
    assert "ground_amsl_m" in unreadable.reason.message
    assert outcome(driver.ask(plan("a"))) == ("rejected", "geofence")
    driver.ask(geofence(end_s=50))
    assert outcome(driver.ask(plan("b"))) == ("approved", 50)
    assert not any(b"geofence" in key for key in driver.save(50))
