"""Random histories, cut at every point: what follows the cut replays as it was decided."""

import random

import pytest

from skyslot.replay.recording.in_force import InForce
from skyslot.replay.recording.prelude import Prelude
from skyslot.replay.recording.served import Decided, Served
from skyslot_resolver.engine import Engine
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import LiftGeofence
from skyslot_stream.kafka.envelope import Envelope, Origin
from tests import builders
from tests.builders import EPOCH, at

AIRSPACE = builders.airspace(max_priority=100, rtta_s=30, max_delay_s=600)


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


def as_served(offset, request, submitted_at):
    origin = Origin(
        type=request.type,
        topic="plans",
        partition=0,
        offset=offset,
        timestamp_ms=0,
        submitted_at=submitted_at,
    )
    return Served(f"plans/0/{offset}", Envelope("test", request.to_json().encode(), origin))


def decide(engine, request):
    request = parse_request(request.to_json().encode())
    return engine.handle(request, *[request.submitted_at.timestamp()] * 2)


def changes(decisions):
    return [
        (each.plan_id, each.revision, each.status, each.approved_takeoff)
        for each in decisions
        if each.type == "plan" and each.status != "rejected" and not each.repeat
    ]


async def stream(items):
    for item in items:
        yield item


@pytest.mark.parametrize("seed", range(8))
async def test_the_rest_replays_to_the_same_takeoffs(seed):
    served = [as_served(offset, *each) for offset, each in enumerate(history(seed))]
    live = Engine(AIRSPACE)
    answers = [decide(live, each.request()) for each in served]
    decided = [
        Decided(each.source, decision, each.submitted_at)
        for each, decisions in zip(served, answers, strict=True)
        for decision in decisions
    ]
    for cut in range(1, len(served), 4):
        prelude = Prelude(served[cut].submitted_at, served[cut], {"test": AIRSPACE})
        await prelude.gather(stream(decided), lambda: stream(served))
        replayed = Engine(AIRSPACE)
        pinned = [decision for each in prelude.requests for decision in decide(replayed, each)]
        assert prelude.missing == 0
        assert not any(each.delay_s or each.status == "rejected" for each in pinned)
        for each, expected in zip(served[cut:], answers[cut:], strict=True):
            request = each.request()
            got = decide(replayed, request) if prelude.keeps(each, request) else []
            assert changes(got) == changes(expected), (cut, each.source)


def test_finished_flights_are_not_kept():
    engine, in_force = Engine(AIRSPACE), InForce({"test": AIRSPACE})
    for number in range(2500):
        now = EPOCH + 200 * number
        [decision] = engine.handle(builders.plan(f"P{number}", 200 * number + 10), now, now)
        in_force.add(decision, f"plans/0/{number}")
    assert len(in_force.entries()) <= 1024
    in_force.forget_finished(at(200 * 2499))
    assert [entry.source for entry in in_force.entries()] == ["plans/0/2499"]
