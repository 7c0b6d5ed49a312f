"""Random histories, cut at many points: what follows the cut replays as it was decided."""

import random

import pytest

from skyslot import resolve
from skyslot.audit import audit
from skyslot.replay.recording.recorder import Recorder
from skyslot_schemas.base import to_time
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import InForce, LiftGeofence
from tests import builders
from tests.astm.driver import SharingDriver, flight, foreign
from tests.builders import EPOCH, at
from tests.skyslot.history.past import START, open_past

AIRSPACE = builders.airspace(max_priority=100, rtta_s=30, max_delay_s=600)
# A replay counts an operator's disruptions anew, so here they have no limit.
FLEET = AIRSPACE.with_settings(
    max_priority=99,
    operators={"op": {"max_priority": 200}},
    emergency_priority=200,
    takeoff_window_s=20,
    max_disruptions=1000,
)


def history(seed):
    rng, now_s, plans = random.Random(seed), 0, []
    for _ in range(50):
        now_s += rng.choice([1, 5, 20, 90])
        name, kind = rng.choice("ABCDEFGHIJKL"), rng.random()
        if kind < 0.6 or not plans:
            operation = builders.hover(rng.choice([20, 200]), x=rng.choice([5, 7, 9]))
            fields = {"revision": rng.randint(1, 4), "priority": rng.choice([0, 0, 0, 100])}
            request = builders.plan(name, now_s + rng.randrange(400), operation, **fields)
            plans.append(request)
        elif kind < 0.7:
            request = rng.choice(plans)
        elif kind < 0.87:
            request = builders.cancel(name)
        elif kind < 0.96:
            start_s = now_s + rng.randrange(200)
            request = builders.geofence(rng.choice("yz"), start_s, start_s + rng.randrange(1, 700))
        else:
            request = LiftGeofence(geofence_id=rng.choice("yz"))
        yield request, EPOCH + now_s


def fleet_history(seed):
    """Plans with alternatives, legs and deadlines; emergencies; and reports of every kind."""
    rng, now_s, names = random.Random(seed), 0, []

    def hover():
        return builders.hover(rng.choice([20, 200]), x=rng.choice([5, 7, 9, 13]))

    def sometimes(chance, **fields):
        return fields if rng.random() < chance else {}

    for number in range(60):
        now_s += rng.choice([1, 5, 20, 90])
        kind, takeoff_s = rng.random(), now_s + rng.randrange(200)
        name = rng.choice(names[-8:] or ["P0"])
        if kind < 0.45 or not names:
            fields = sometimes(0.4, alternatives=[{"operation": hover(), "cost_s": 10}])
            fields |= sometimes(0.4, after={"plan_id": name, "turnaround_s": rng.choice([0, 90])})
            fields |= sometimes(0.2, arrive_by=at(takeoff_s + 500))
            fields |= sometimes(0.1, priority=200, accept_overlap=rng.random() < 0.5)
            if not names or rng.random() < 0.8:
                names.append(name := f"P{number}")
            request = builders.plan(name, takeoff_s, hover(), revision=number + 1, **fields)
        elif kind < 0.88:
            area = {"kind": "area", "polygon": builders.rectangle(260, 260, 390, 290)}
            event, fields = rng.choice(
                [
                    ("departed", {}),
                    ("landed", {}),
                    ("late", {"late_s": rng.choice([30, 300])}),
                    ("contingent", {"operation": area | {"ceiling_m": 20, "duration_s": 150}}),
                ]
            )
            request = builders.report(name, event, **fields)
        elif kind < 0.94:
            request = builders.cancel(name)
        else:
            request = builders.geofence(rng.choice("yz"), takeoff_s, takeoff_s + 300)
        yield request, EPOCH + now_s


async def serve(past, airspace, timed):
    """Writes a service's topics, and returns its decisions."""
    past.airspace, decisions = airspace, []
    await past.start(EPOCH - START.timestamp() - 1)
    for request, time_s in timed:
        decisions += await past.pass_time(time_s - START.timestamp())
        decisions += await past.send(time_s - START.timestamp(), request)
    return decisions


async def record(connection, start):
    """A recording's lines, as they are read back from a file."""
    recorder = Recorder(connection, start)
    lines = [parse_request(each.to_json().encode()) async for each in recorder.requests()]
    assert recorder.tally.missing == 0
    return lines


def outcomes(decisions, since, until):
    fields = {
        "plan_id",
        "revision",
        "kind",
        "standing",
        "state",
        "estimate",
        "repeat",
        "decided_at",
    }
    later = (each for each in decisions if since <= each.decided_at <= until and each.plan_id)
    return [each.model_dump(include=fields) for each in later]


ROLLING = FLEET.with_settings(mode="rolling", notice_s=30, window_s=20, max_delay_s=7200)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("airspace", "requests"),
    [(AIRSPACE, history), (FLEET, fleet_history), (ROLLING, fleet_history)],
    ids=["plain", "fleet", "rolling"],
)
async def test_the_rest_replays_to_the_same_decisions(connection, airspace, requests, seed):
    timed = list(requests(seed))
    async with open_past(connection) as past:
        decisions, end = await serve(past, airspace, timed), to_time(timed[-1][1])
        whole = await record(connection, None)
        assert audit([airspace], whole, resolve(whole, airspace).decisions).findings == []
        for _, time_s in timed[7::12]:
            start = to_time(time_s - 0.5)
            lines = await record(connection, start)
            replayed = resolve(lines, airspace).decisions
            assert outcomes(replayed, start, end) == outcomes(decisions, start, end), time_s
            assert audit([airspace], lines, replayed).findings == []


async def test_a_plan_that_is_over_is_there_only_if_it_is_named(connection):
    after = {"plan_id": "out", "turnaround_s": 1000}
    timed = [
        (builders.plan("out", 10), EPOCH),
        (builders.plan("other", 10, builders.hover(x=15)), EPOCH),
        (builders.plan("waits", 900, builders.hover(x=15)), EPOCH),
        (builders.plan("off", 900, builders.hover(x=10)), EPOCH),
        (builders.cancel("off"), EPOCH + 1),
        (builders.plan("back", 600, after=after), EPOCH + 500),
    ]
    airspace = AIRSPACE.with_settings(max_delay_s=7200)
    async with open_past(connection) as past:
        await serve(past, airspace, timed)
        lines = await record(connection, at(400))
    given = [each for each in lines if isinstance(each, InForce)]
    assert [each.request.plan_id for each in given] == ["out", "waits"]
    assert given[1].request.model_dump(exclude={"airspace", "submitted_at"}) == timed[2][
        0
    ].model_dump(exclude={"airspace", "submitted_at"})
    assert resolve(lines, airspace).decisions[-1].approved_takeoff == at(1050)


async def test_another_providers_flight_that_was_in_force_still_blocks(connection):
    airspace = SharingDriver().engine.airspace
    timed = [
        (foreign(900, 1500), EPOCH),
        (foreign(1500, 3000, number=2), EPOCH),
        (foreign(0, 0, number=2, version=2), EPOCH + 1),
        (flight("ours", 1000), EPOCH + 500),
    ]
    async with open_past(connection) as past:
        past.airspace = airspace
        await past.start(EPOCH - START.timestamp() - 1)
        for request, time_s in timed:
            decisions = await past.send(time_s - START.timestamp(), request)
        lines = await record(connection, at(400))
    replayed = resolve(lines, airspace).decisions
    assert 500 <= replayed[0].delay_s == decisions[0].delay_s < 1000
