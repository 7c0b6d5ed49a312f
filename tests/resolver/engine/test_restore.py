import pytest

from skyslot_resolver.engine import Engine, filing
from skyslot_schemas import shapes
from skyslot_schemas.errors import SkyslotError
from tests.builders import EPOCH, at, cancel, geofence, plan, rectangle
from tests.resolver.engine.driver import Driver, outcome


def test_a_restored_engine_honours_approvals_geofences_and_the_queue():
    driver = Driver(mode="hybrid")
    driver.ask(plan("urgent", -3000))
    driver.ask(plan("waiting"))
    driver.ask(geofence(start_s=0, end_s=50))
    driver.restart()
    after = driver.ask(plan("after", -3000))
    assert (after.sequence, after.delay_s) == (4, 100)
    driver.start(-3540)
    assert [outcome(each) for each in driver.finish(None)] == [("approved", 50)]


@pytest.mark.parametrize(
    "change",
    [
        {"cell_m": [25, 25, 30]},
        {"buffer": 6},
        {"separation_s": 120},
        {"origin": {"lat": 48.001, "lng": 16.0}},
        {"size_m": [2000, 1000, 150]},
        {"ground_amsl_m": [100, 120]},
    ],
)
def test_the_geometry_cannot_change_until_the_live_plans_have_ended(change):
    driver = Driver()
    driver.ask(plan("a"))
    records, changed = driver.save(), driver.airspace.with_settings(**change)
    with pytest.raises(SkyslotError, match=f"1 live plan,.*{next(iter(change))} from"):
        Engine(changed, records, EPOCH)
    engine = Engine(changed, records, EPOCH + 100)
    assert engine.handle(plan("a"), EPOCH + 100, EPOCH + 100)[0].repeat
    Engine(changed, records | engine.drain_changes(), EPOCH + 100)


def test_an_approval_keeps_its_margins_when_the_airspaces_shrink():
    driver = Driver(takeoff_window_s=100)
    driver.ask(plan("a"))
    driver.restart(takeoff_window_s=0, time_step_s=7)
    assert driver.ask(plan("a")).standing.latest_takeoff == at(100)
    assert driver.ask(plan("b")).delay_s == 203


@pytest.mark.parametrize("kind", [b"airspace", b"plan", b"geofence"])
@pytest.mark.parametrize("newer", [b'{"format":4}', None])
def test_a_newer_format_is_refused_by_name(kind, newer):
    driver = Driver()
    driver.ask(plan("a"))
    driver.ask(geofence(start_s=900))
    records = driver.save()
    key = next(key for key in records if kind in key)
    records[key] = newer or records[key].replace(b'"format":3', b'"format":4')
    with pytest.raises(SkyslotError, match=r"has format 4.*up to format 3"):
        Engine(driver.airspace, records)


def test_a_failure_half_way_through_a_request_changes_nothing(monkeypatch):
    driver = Driver(max_priority=100)
    approved = driver.ask(plan("a"))
    with monkeypatch.context() as patch:
        # By the time that the newcomer is approved, the flight in its way has been moved.
        patch.setattr(filing.Filing, "approve", lambda *_, **__: 1 / 0)
        failed = driver.ask(plan("rescue", priority=100))
    assert (*outcome(failed), failed.sequence) == ("rejected", "internal_error", 2)
    for _ in range(2):
        assert driver.ask(plan("a")).standing == approved.standing
        assert driver.ask(plan("b", type="probe")).delay_s == 100
        driver.restart()


def test_a_failure_on_one_plan_of_a_batch_spares_the_others(monkeypatch):
    driver = Driver(mode="batch")
    driver.ask(plan("a"))
    driver.ask(plan("b"))
    driver.start(-3540)
    approve = filing.Filing.approve
    monkeypatch.setattr(
        filing.Filing,
        "approve",
        lambda f, *a, **k: approve(f, *a, **k) if f.key[1] == "b" else 1 / 0,
    )
    outcomes = [outcome(each) for each in driver.finish([0, 100])]
    assert outcomes == [("rejected", "internal_error"), ("approved", 100)]


def test_stored_polygons_are_not_checked_again(monkeypatch):
    driver = Driver()
    area = {"kind": "area", "polygon": rectangle(0, 0, 90, 90), "ceiling_m": 50, "duration_s": 60}
    driver.ask(plan("area", operation=area))
    driver.ask(geofence(polygon=rectangle(900, 900, 950, 950)))
    checked = []
    monkeypatch.setattr(shapes, "is_intricate", checked.append)
    driver.restart()
    assert driver.ask(cancel("area")).status == "cancelled"
    assert checked == []
    plan("new", operation=area)
    assert len(checked) == 1
