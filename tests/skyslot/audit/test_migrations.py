"""The audit knows the geometry of each time, and can fail across a migration."""

import random

import pytest

from skyslot import resolve
from skyslot.audit import audit
from skyslot_schemas.requests import Migration
from tests.builders import airspace, at, geofence, hover, linear, plan, point, rectangle, report

SPACE = airspace(buffer=0)


def sent(request, seconds):
    return request.model_copy(update={"submitted_at": at(seconds)})


def migration(seconds, **geometry):
    return Migration(geometry=geometry, submitted_at=at(seconds))


def kinds(requests, decisions, space=SPACE):
    return [each.kind for each in audit([space], requests, decisions).findings]


@pytest.mark.parametrize("now_s", [-100, 10], ids=["moved", "alerted"])
def test_a_migration_that_leaves_a_conflict_is_found(now_s):
    flights = [sent(plan(name, 0, hover(x=x)), -900) for name, x in (("a", 5), ("b", 6))]
    requests = [*flights, migration(now_s, buffer=26)]
    decisions = resolve(requests, SPACE).decisions
    assert kinds(requests, decisions) == []
    assert len(audit([SPACE], requests, decisions).overlaps) == (now_s > 0)
    assert kinds(requests, decisions[:2]) == ["conflict"]


def test_the_past_is_judged_by_its_own_geometry_and_not_by_the_files():
    flights = [sent(plan(name, 0, hover(x=x)), -900) for name, x in (("a", 5), ("b", 6))]
    requests = [migration(-900, buffer=0), *flights, migration(500, buffer=26)]
    today = airspace(buffer=26)
    decisions = resolve(requests, today).decisions
    assert kinds(requests, decisions, today) == []
    assert kinds(flights, decisions, today) == ["conflict"]


def test_a_cells_plan_is_where_it_was_on_the_ground():
    first, regrid = sent(plan("a"), -900), migration(-500, cell_m=[25, 25, 30])
    requests = [first, regrid, sent(plan("b", 0, hover(x=11, y=11)), -100)]
    decisions = resolve(requests, SPACE).decisions
    assert (decisions[-1].delay_s, kinds(requests, decisions)) == (100, [])
    unaware = resolve([first, requests[2]], SPACE).decisions
    assert kinds(requests, unaware) == ["conflict"]


def test_an_estimate_need_not_name_a_site_that_is_gone_by_its_approval():
    site = {"site_id": "s", "operator_id": "op", "polygon": rectangle(190, 190, 410, 410)}
    space = airspace(buffer=0, mode="rolling", sites=[site])
    requests = [sent(plan("a", 0, hover(x=5, y=5)), -900), migration(-800, sites=[])]
    decisions = resolve(requests, space).decisions
    assert [each.status for each in decisions] == ["queued", "queued", "approved"]
    assert kinds(requests, decisions, space) == []


def test_decisions_under_an_old_name_count_as_the_same_airspace():
    requests = [sent(plan(name, airspace="test"), -900) for name in "ab"]
    first, second = (resolve([each], SPACE).decisions[0] for each in requests)
    second = second.model_copy(update={"airspace": "new", "renamed_from": "test", "sequence": 2})
    assert kinds(requests, [first, second], SPACE.with_settings(name="new")) == ["conflict"]


@pytest.mark.parametrize("mode", ["fcfs", "rolling"])
def test_random_traffic_through_random_migrations_is_clean(mode):
    site = {"site_id": "s", "operator_id": "op", "polygon": rectangle(190, 190, 410, 410)}
    geometries = [
        {"buffer": 26, "separation_s": 90},
        {"buffer": 0, "separation_s": 20, "sites": [site]},
        {"cell_m": [40, 70, 20], "sites": []},
        {"origin": point(-33, -21), "size_m": [1100, 1100, 150]},
    ]
    for seed in range(6):
        rng, requests = random.Random(seed), []
        for number in range(40):
            now_s, name = 20 * number, f"p{rng.randrange(number + 1)}"
            path = linear(*[(rng.uniform(200, 500), rng.uniform(200, 500), 40) for _ in range(2)])
            operation = rng.choice([path, hover(60, rng.randrange(4, 9), rng.randrange(4, 9))])
            after = rng.choice([None, None, {"plan_id": f"p{number - 1}"}])
            request = rng.choice(
                [plan(f"p{number}", now_s + rng.choice([0, 100, 500]), operation, after=after)] * 6
                + [report(name, "late", late_s=60), report(name, "landed")]
                + [geofence(end_s=now_s + 200), migration(now_s, **rng.choice(geometries))]
            )
            requests.append(sent(request, now_s))
        space = airspace(mode=mode, buffer=0, notice_s=60, takeoff_window_s=20, solve_s=1)
        assert audit([space], requests, resolve(requests, space).decisions).findings == []
