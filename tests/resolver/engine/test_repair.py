"""Rolling an old copy of the records forward, and the steps after a restore that nobody can see."""

import json
import random

import pytest

from skyslot_resolver.engine import Engine
from skyslot_resolver.optimiser import solve
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import EndHolds, LiftGeofence
from tests.builders import EPOCH, at, cancel, diversion, geofence, hover, plan, point, report
from tests.resolver.engine.driver import Driver, outcome


def random_request(rng, now_s, revisions):
    name, other = rng.sample("abcdef", 2)
    kind = rng.random()
    if kind < 0.06:
        revisions[name] = revisions.get(name, 0) + 1
        return diversion(name, (275, 275, 10), (600, 275, 10), revision=revisions[name])
    if kind < 0.5:
        revisions[name] = revisions.get(name, 0) + rng.choice([1, 1, 1, 0])
        fields = {
            "revision": max(1, revisions[name]),
            "priority": rng.choice([0, 0, 0, 100]),
            "accept_earlier": rng.random() < 0.5,
            "on_ground": rng.random() < 0.3,
            "after": rng.choice([None, None, None, {"plan_id": other}]),
            "alternatives": rng.choice([[], [{"operation": hover(x=15), "cost_s": 30}]]),
        }
        operation = hover(rng.choice([10, 90]), x=rng.choice([5, 5, 5, 99]))
        return plan(name, now_s + rng.choice([0, 40, 200]), operation, **fields)
    if kind < 0.6:
        return cancel(name)
    if kind < 0.63:
        return EndHolds(operator_id="op", plan_id=name)
    if kind < 0.7:
        return rng.choice([geofence(end_s=now_s + 300), LiftGeofence(geofence_id="zone")])
    area = {"kind": "area", "circle": point(775, 275, radius_m=9), "ceiling_m": 9, "duration_s": 90}
    event, fields = rng.choice(
        [
            ("departed", {}),
            ("landed", {}),
            ("late", {"late_s": 90}),
            ("contingent", {"operation": area}),
        ]
    )
    return report(name, event, **fields)


def history(seed, mode):
    """The driver, what it had stored part-way, and the decisions and requests after that."""
    rng, revisions = random.Random(seed), {}
    driver = Driver(
        mode=mode, notice_s=30, urgent_s=30, rtta_s=10, max_priority=100, takeoff_window_s=20
    )
    for number in range(60):
        if number == 20:
            copy, given = driver.save(), []
        now_s = driver.now_s + rng.choice([0, 5, 30])
        batch = driver.start(now_s)
        unasked = driver.finish(solve(batch)) if batch else []
        unasked += driver.engine.run_due(EPOCH + now_s)
        request = random_request(rng, now_s, revisions)
        answers = driver.send(request)
        if number >= 20:
            given += [(each, None) for each in unasked]
            given += [(each, request) for each in answers if not each.repeat]
    return driver, copy, given


def flights_and_geofences(records):
    return {
        key: json.loads(value)
        for key, value in records.items()
        if value is not None and json.loads(key)[1] in ("plan", "geofence")
    }


@pytest.mark.parametrize("mode", ["fcfs", "hybrid", "rolling"])
def test_an_old_copy_rolled_forward_has_the_records_that_were_lost(mode):
    for seed in range(15):
        driver, copy, given = history(seed, mode)
        repaired = Engine(driver.airspace, copy)
        for decision, request in given:
            repaired.relearn(decision, request)
        repaired.advance(EPOCH + driver.now_s)
        assert repaired.sequence == driver.engine.sequence
        records = copy | repaired.drain_changes()
        assert flights_and_geofences(records) == flights_and_geofences(driver.save())


def test_it_refuses_a_gap_a_missing_request_and_other_margins():
    driver = Driver(speed_tolerance=0.2)
    first, second = (driver.ask(plan(name)) for name in "ab")
    with pytest.raises(SkyslotError, match="decision 1 is no longer in its topic"):
        Engine(driver.airspace).relearn(second, plan("b"))
    with pytest.raises(SkyslotError, match="neither in the table nor among the requests"):
        Engine(driver.airspace).relearn(first, None)
    # A decision from before format 3 does not state its margins.
    old = first.model_copy(update={"standing": first.standing.model_copy(update={"margins": None})})
    with pytest.raises(SkyslotError, match="ends at another time under the present settings"):
        Engine(driver.airspace.with_settings(speed_tolerance=0)).relearn(old, plan("a"))


def test_a_departure_after_ten_moves_is_the_same_live_and_after_a_repair():
    driver, given = Driver(), []
    requests = [plan("a"), *(geofence(end_s=100 * n) for n in range(1, 11))]
    for request in requests:
        given += [(each, request) for each in driver.send(request)]
    repaired = Engine(driver.airspace)
    for decision, request in given:
        repaired.relearn(decision, request)
    departure = report("a", "departed", approved_takeoff=at(0))
    assert repaired.handle(departure, EPOCH, EPOCH) == driver.send(departure, now_s=0)


def test_the_manuals_steps_after_restoring_a_whole_cluster_give_no_place_twice():
    driver = Driver()
    driver.ask(plan("remembered"))
    backup = driver.save()
    lost = driver.ask(plan("lost")).standing
    driver.engine, driver.store = Engine(driver.airspace, backup), backup

    everywhere = {"circle": point(0, 0, radius_m=100_000)}
    revoked, _ = driver.send(geofence("restore", **everywhere))
    assert outcome(revoked) == ("revoked", "geofence")
    assert outcome(driver.ask(plan("newcomer"))) == ("rejected", "geofence")
    held = {"remembered": at(0), "lost": lost.approved_takeoff}
    exempt = [{"operator_id": "op", "plan_id": name} for name in held]
    driver.send(geofence("restore", exempt_plans=exempt, **everywhere))
    for name, takeoff in held.items():
        again = driver.ask(plan(name, revision=2, takeoff=takeoff, max_delay_s=0))
        assert again.standing.approved_takeoff == takeoff
    driver.ask(LiftGeofence(geofence_id="restore"))
    assert outcome(driver.ask(plan("newcomer", revision=2))) == ("approved", 200)
