"""Migrating an airspace that shares its flights. The new buffer reaches a flight 120 m away."""

import pytest

from skyslot_resolver.engine import recheck
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Migration
from skyslot_schemas.stored import StoredAirspace, record_key
from tests.astm.driver import ASTM, AuditedDriver, SharingDriver, flight, foreign, told
from tests.astm.shapes import survey
from tests.builders import at, diversion, geofence, rectangle, report
from tests.resolver.engine.test_migration import migrate

WIDER = {"buffer_m": (60, 10)}
RESCUE = {"operator_id": "rescue", "priority": 100, "accept_overlap": True}


@pytest.fixture
def sky():
    return AuditedDriver()


def widen(sky):
    """As a recording has it, so that the audit knows of it."""
    geometry = sky.airspace.with_settings(**WIDER).geometry()
    return sky.send(Migration(airspace="test", geometry=geometry), now_s=sky.now_s + 1)


@pytest.mark.parametrize(
    ("obstacle", "delay_s"),
    [
        (flight("x", 1000, x_m=620), 100),
        (geofence(start_s=900, end_s=1200, polygon=rectangle(570, 400, 700, 600)), 200),
        (foreign(1000, 1100, x_m=620), 110),
    ],
    ids=["approval", "geofence", "foreign flight"],
)
def test_a_held_amendment_gives_way_to_what_it_now_touches(sky, obstacle, delay_s):
    sky.send(obstacle)
    sky.accept("x")
    sky.approve(flight("a"))
    assert told(sky.send(flight("a", 1000, revision=2))) == [("a", "held", 0)]
    migrate(sky, **WIDER)
    assert told(sky.accept("a")) == [("a", "approved", delay_s)]


def test_a_held_move_to_an_earlier_take_off_is_dropped_if_it_now_conflicts(sky):
    sky.approve(flight("x", 1, x_m=620))
    sky.send(foreign(0, 500, x_m=450))
    sky.approve(flight("a", accept_earlier=True, priority=2))
    assert sky.send(foreign(0, 0, version=2)) == []
    widen(sky)
    assert sky.accept("a") + sky.accept("x") == []
    assert sky.faults() == ""


@pytest.mark.parametrize("priority", [0, 100])
def test_an_approval_gives_way_to_a_foreign_flight_that_it_now_touches(sky, priority):
    sky.send(foreign(0, 100, priority=priority))
    assert sky.approve(flight("a", x_m=620)).delay_s == 0
    assert widen(sky)[-1].standing is None
    assert sky.accept("a")[-1].approved_takeoff == at(110)
    assert sky.faults() == ""


def test_the_audit_finds_an_approval_that_a_migration_left_in_a_foreign_flight(sky, monkeypatch):
    monkeypatch.setattr(recheck, "give_way_to_foreign", lambda *_: ())
    sky.send(foreign(0, 100))
    sky.approve(flight("a", x_m=620), now_s=-3000)
    widen(sky)
    assert "op/a may still take off" in sky.faults()


def test_a_rename_leaves_a_held_amendment_its_own_end(sky):
    sky.approve(flight("a"))
    sky.send(flight("a", 20000, revision=2))
    migrate(sky, name="new")
    sky.wait(-3000)
    answer = sky.send(report("a", "departed", revision=2), now_s=20005)[0]
    assert answer.standing.ends_at == at(20065)


@pytest.mark.parametrize("change", [{"name": "new"}, {"buffer_m": (40, 10)}, {"separation_s": 30}])
def test_a_migration_keeps_intents_and_foreign_flights(sky, change):
    sky.approve(flight("a", 1000))
    sky.send(foreign(2000, 2100))
    sky.send(flight("b", 3000))
    ids = [sky.intent(each).intent_id for each in "ab"]
    before = sky.intent("a").published.details
    assert not any(each.standing for each in migrate(sky, **change) if each.plan_id == "b")
    sky.wait(sky.now_s + 1)
    sky.accept("a")
    assert told(sky.accept("b")) == [("b", "approved", 0)]
    assert [sky.intent(each).intent_id for each in "ab"] == ids
    assert (sky.intent("a").published.details != before) == ("buffer_m" in change)
    assert sky.approve(flight("c", 2000)).delay_s >= 110


def test_approvals_from_before_sharing_began_are_published(sky):
    sky.restart(astm=None)
    assert sky.ask(flight("a", 1000)).kind == "approved"
    migrate(sky, astm=ASTM, buffer_m=(40, 10))
    sky.wait(sky.now_s + 1)
    assert sky.command("a")[0] == "Accepted"


def test_approvals_that_cannot_move_are_stopped_even_if_their_held_amendments_do_move(sky):
    for plan_id, x_m in ("a", 500), ("b", 620):
        sky.approve(flight(plan_id, 0, x_m), now_s=-20)
        sky.send(flight(plan_id, 5, x_m, revision=2))
    alerts = [each for each in widen(sky) if each.kind == "alerted"]
    assert [(e.plan_id, e.standing.latest_takeoff) for e in alerts] == [(e, at(-19)) for e in "ab"]
    assert sky.faults() == ""


def test_no_flight_takes_off_into_an_aircraft_whose_held_diversion_is_rejected(sky):
    sky.approve(flight("a"), now_s=-20)
    sky.approve(flight("b", x_m=620))
    sky.send(report("a", "departed"), now_s=0)
    sky.send(diversion("a", (500, 500, 30), (500, 900, 30)))
    last = {each.plan_id: each for each in widen(sky)}
    assert (last["b"].kind, last["b"].standing.latest_takeoff) == ("alerted", at(1))
    assert sky.faults() == ""


def test_a_flight_is_not_stopped_for_a_held_amendment_that_moves_out_of_its_way(sky):
    sky.approve(flight("a", 1000), now_s=-20)
    sky.approve(flight("b", x_m=620))
    sky.send(flight("a", 5, revision=2))
    assert "alerted" not in [each.kind for each in widen(sky)]
    assert sky.faults() == ""


@pytest.mark.parametrize("is_held", [True, False])
def test_an_emergency_keeps_its_right_to_overlap(sky, is_held):
    sky.approve(flight("a", operation=survey(620, duration_s=600)), now_s=-20)
    sky.send(report("a", "departed"), now_s=0)
    sky.send(flight("e", 100, **RESCUE))
    decisions = widen(sky) + sky.accept("e") if is_held else sky.accept("e") + widen(sky)
    last = {each.plan_id: each for each in decisions}
    assert (last["a"].kind, last["e"].kind) == ("alerted", "alerted")
    standing = last["e"].standing
    assert (standing.approved_takeoff, standing.latest_takeoff) == (at(100), at(130))
    assert sky.faults() == ""


def test_sharing_cannot_be_turned_off_under_a_held_slot_by_a_rename(sky):
    sky.send(flight("a"))
    with pytest.raises(SkyslotError, match="cannot stop sharing"):
        migrate(sky, name="new", astm=None)


def test_turning_sharing_on_separates_approvals_by_their_published_volumes_once(sky):
    sky.restart(astm=None)
    assert [sky.ask(flight(*each)).delay_s for each in (("a", 0, 500), ("b", 0, 601))] == [0, 0]
    sky.restart(astm=ASTM)
    assert told(sky.wait(-3599)) == [("b", "held", "migration")]
    assert sky.accept("b")[-1].approved_takeoff == at(100)
    assert StoredAirspace.load(sky.save()[record_key("test", "airspace")]).is_sharing


def test_an_estimate_moves_even_if_new_settings_make_an_emergency_of_its_plan():
    sky = SharingDriver(mode="rolling")
    sky.approve(flight("a", -3590, operation=survey(620, duration_s=900)))
    assert sky.ask(flight("e", -3000, priority=1, accept_overlap=True)).kind == "estimated"
    last = migrate(sky, **WIDER, max_priority=0, preempt_priority=1, emergency_priority=1)[-1]
    assert (last.plan_id, last.kind, last.estimate.takeoff) == ("e", "estimated", at(-2650))
