import math
import tomllib
from collections import Counter
from datetime import UTC, datetime
from itertools import islice

import pytest

from skyslot import resolve
from skyslot.traffic import PRESETS, generate, preset_airspace, preset_toml
from skyslot_resolver.engine import Engine
from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import Plan


def plans_of(requests):
    return [request for request in requests if isinstance(request, Plan)]


def test_the_paper_preset_is_the_papers_set_up():
    requests = list(generate("paper"))
    geofences, plans = requests[:30], requests[30:]
    assert Counter(geofence.start is None for geofence in geofences) == {True: 15, False: 15}
    linear = [plan.operation for plan in plans if plan.operation.kind == "linear"]
    areas = [plan.operation for plan in plans if plan.operation.kind == "area"]
    assert (len(linear), len(areas)) == (100, 100)
    assert all(10 <= path.speed_mps <= 15 for path in linear)
    assert all(300 <= area.duration_s <= 1800 for area in areas)
    assert {plan.takeoff.date().isoformat() for plan in plans} == {"2030-06-03"}
    assert len({plan.takeoff.hour for plan in plans}) == 24
    assert all(plan.takeoff.timestamp() % 300 == 0 for plan in plans)
    assert [plan.submitted_at.timestamp() % 86400 for plan in plans] == list(range(0, 86400, 432))
    assert preset_airspace("paper").shape == (50, 50, 5)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_seed_fixes_the_traffic(preset):
    first, again, other = (list(generate(preset, seed=seed, count=20)) for seed in (1, 1, -1))
    assert first == again
    assert not any(request in first for request in other)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"size_m": (40, 95, 7), "cell_m": (1.5, 2, 3), "takeoff_window_s": 60, "max_priority": 0},
        {
            "size_m": (60_000, 3010, 120),
            "origin": {"lat": -65, "lng": 179.9},
            "speed_tolerance": 0.2,
        },
    ],
)
def test_every_flight_fits_any_airspace_and_is_clear_of_its_geofences(preset, settings):
    airspace = preset_airspace("paper").with_settings(**settings, mode="fcfs")
    engine = Engine(airspace)
    options = {"count": 40, "area_share": 0.25, "static_geofences": 15, "timed_geofences": 15}
    answers = Counter()
    for request in generate(preset, airspace, **options):
        if isinstance(request, Plan):
            request = request.model_copy(update={"type": "probe"})
        now = request.submitted_at.timestamp()
        (decision,) = engine.handle(parse_request(request.to_json().encode()), now, now)
        answers[decision.status, decision.delay_s] += 1
    assert answers == {("approved", None): 30, ("quoted", 0): 40}


def test_the_options_hold():
    start = datetime(2031, 1, 1, 12, tzinfo=UTC)
    options = {"count": 500, "area_share": 0.1, "operators": 3, "duration_s": 7200}
    plans = list(generate("city", start=start, lead_s=(60, 900), **options))
    assert Counter(plan.operation.kind for plan in plans) == {"linear": 450, "area": 50}
    assert {plan.operator_id for plan in plans} == {"op-1", "op-2", "op-3"}
    assert len({plan.plan_id for plan in plans}) == 500
    submitted = [plan.submitted_at for plan in plans]
    assert submitted == sorted(submitted)
    leads_s = [(plan.takeoff - plan.submitted_at).total_seconds() for plan in plans]
    assert 60 <= min(leads_s) < 100 < 860 < max(leads_s) <= 900
    quarters = Counter((plan.takeoff - start).total_seconds() // 1800 for plan in plans)
    assert sorted(quarters) == [0, 1, 2, 3]
    assert min(quarters.values()) > 90


def test_deliveries_leave_from_their_operators_hubs():
    grid, plans = Grid(preset_airspace("city")), list(generate("city"))
    hubs = Counter(plan.operation.waypoints[0].lat for plan in plans)
    assert len(hubs) < 200
    assert max(hubs.values()) > 30
    assert len({(p.operation.waypoints[0].lat, p.operator_id) for p in plans}) == len(hubs)
    assert all(1499 < math.dist(*grid.project_all(p.operation.waypoints)) < 8001 for p in plans)


def test_a_stream_is_filed_while_others_fly():
    plans = plans_of(generate("paper", stream=True, count=60, static_geofences=0))
    leads_h = [(plan.takeoff - plan.submitted_at).total_seconds() / 3600 for plan in plans]
    assert 1 <= min(leads_h) < 2 < 11 < max(leads_h) <= 12
    first_takeoff = min(plan.takeoff for plan in plans)
    assert sum(plan.submitted_at > first_takeoff for plan in plans) > 30
    for preset in PRESETS:
        rolling = preset_airspace(preset, stream=True)
        assert (rolling.mode, rolling.geometry()) == ("rolling", preset_airspace(preset).geometry())


def test_levels_add_alternatives_and_change_nothing_else():
    plain = list(generate("city", count=30))
    offered = list(generate("city", count=30, levels_m=[45, 75, 105, 135], level_cost_s=10))
    for before, plan in zip(plain, offered, strict=True):
        assert parse_request(plan.to_json().encode()) == plan
        assert plan.operation == before.operation
        assert sorted(each.waypoints[0].alt_m for each in plan.operations) == [45, 75, 105, 135]
        assert [each.cost_s for each in plan.alternatives] == [10, 10, 10]


def test_no_level_is_offered_through_a_geofence():
    engine, offered = Engine(preset_airspace("paper")), Counter()
    for request in generate("paper", count=40, levels_m=[15, 45]):
        now = request.submitted_at.timestamp()
        if not isinstance(request, Plan):
            engine.handle(request, now, now)
            continue
        offered[len(request.alternatives)] += 1
        for operation in request.operations[1:]:
            changes = {"type": "probe", "operation": operation, "alternatives": []}
            [quote] = engine.handle(request.model_copy(update=changes), now, now)
            assert (quote.status, quote.delay_s) == ("quoted", 0)
    assert set(offered) == {0, 1, 2}


def test_a_hub_needs_its_site_to_fly_its_day():
    hub, plans = preset_airspace("hub"), list(generate("hub"))
    assert len({plan.operation.waypoints[0].lng for plan in plans}) == 3
    assert all(p.operation.waypoints[0].lng == p.operation.waypoints[-1].lng for p in plans)
    with_site = resolve(plans, hub).summary.totals
    assert with_site.approved == 150
    assert with_site.total_delay_s < 150 * 90
    assert resolve(plans, hub.with_settings(sites=[])).summary.totals.approved < 100


def test_plans_come_before_all_are_made():
    endless = generate("city", count=10**8, duration_s=3000 * 86400)
    assert len(plans_of(islice(endless, 5))) == 5


@pytest.mark.parametrize("preset", PRESETS)
def test_a_presets_file_names_its_airspace(preset):
    assert list(tomllib.loads(preset_toml(preset))["airspace"]) == [preset_airspace(preset).name]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "town"}, "no preset 'town'; choose paper, city or hub"),
        ({"count": -1}, "count must be at least 0, not -1"),
        ({"area_share": math.nan}, "area_share must be from 0 to 1, not nan"),
        ({"operators": 0}, "operators must be from 1"),
        ({"lead_s": (600, 60)}, "lead_s: the most must be from 600"),
        ({"duration_s": 20 * 86400}, "needs lead_s"),
        ({"start": datetime.fromisoformat("2030-01-01")}, "has no offset"),
        ({"levels_m": [60, 151]}, "151 m is outside airspace paper"),
        ({"levels_m": [math.nan]}, "nan m is outside airspace paper"),
        ({"levels_m": range(10, 100, 10)}, "at most 8 heights"),
        ({"levels_m": [60], "level_cost_s": -1}, "level_cost_s must be from 0"),
        ({"level_cost_s": 10}, "level_cost_s needs levels_m"),
        ({"static_geofences": 1500, "area_share": 1}, "no room for flight"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(SkyslotError, match=message):
        list(generate(**options))
