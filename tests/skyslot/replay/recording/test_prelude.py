"""Random histories, cut at every point: what follows the cut replays as it was decided."""

import random

import pytest

from skyslot.replay.recording.in_force import InForce
from skyslot.replay.recording.prelude import Prelude
from skyslot.replay.recording.served import Decided, Served
from skyslot_resolver import optimiser
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_schemas.decisions import Decision
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import LiftGeofence
from skyslot_stream.kafka.envelope import Envelope, Origin
from tests import builders
from tests.builders import EPOCH, at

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
        (each.plan_id, each.revision, each.status, each.approved_takeoff, each.state)
        for each in decisions
        if each.type == "plan" and each.status != "rejected" and not each.repeat
    ]


async def stream(items):
    for item in items:
        yield item


def run(airspace, timed):
    """The requests as served, each one's decisions, and all decisions with their sources."""
    timeline = Timeline(Engine(airspace), optimiser.solve)
    served, answers, decided = [], [], []
    for offset, (request, submitted_at) in enumerate(timed):
        served.append(each := as_served(offset, request, submitted_at))
        for event in timeline.run_until(submitted_at):
            if isinstance(event, Decision):
                decided.append(Decided(None, event, event.decided_at))
        answers.append(decide(timeline.engine, each.request()))
        decided += [Decided(each.source, one, each.submitted_at) for one in answers[-1]]
    return served, answers, decided


async def replay_prelude(airspace, served, decided, cut):
    """The prelude of a recording from that request on, an engine given it, and its answers."""
    prelude = Prelude(served[cut].submitted_at, served[cut], {"test": airspace})
    await prelude.gather(stream(decided), lambda: stream(served))
    assert prelude.missing == 0
    engine = Engine(airspace)
    return prelude, engine, [one for each in prelude.requests for one in decide(engine, each)]


def standings(decisions, now):
    last = {each.plan_id: each.standing for each in decisions if not each.repeat}
    return {
        name: (each.revision, each.approved_takeoff, each.ends_at)
        for name, each in last.items()
        if each and each.ends_at >= now
    }


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("airspace", "requests"), [(AIRSPACE, history), (FLEET, fleet_history)], ids=["plain", "fleet"]
)
async def test_the_rest_replays_to_the_same_takeoffs(airspace, requests, seed):
    served, answers, decided = run(airspace, requests(seed))
    for cut in range(1, len(served), 4):
        prelude, replayed, pinned = await replay_prelude(airspace, served, decided, cut)
        assert not any(each.delay_s or each.status == "rejected" for each in pinned)
        for each, expected in zip(served[cut:], answers[cut:], strict=True):
            request = each.request()
            got = decide(replayed, request) if prelude.keeps(each, request) else []
            assert changes(got) == changes(expected), (cut, each.source)


@pytest.mark.parametrize("seed", range(4))
async def test_in_rolling_mode_approvals_are_firm_and_the_rest_are_asked_for_again(seed):
    airspace = FLEET.with_settings(mode="rolling", notice_s=30, window_s=20, max_delay_s=7200)
    served, _, decided = run(airspace, fleet_history(seed))
    provisional = 0
    for cut in range(1, len(served), 4):
        prelude, _, pinned = await replay_prelude(airspace, served, decided, cut)
        first = next(n for n, each in enumerate(decided) if each.source == served[cut].source)
        before = [each.decision for each in decided[:first]]
        approved = standings(before, prelude.start)
        assert approved.items() <= standings(pinned, prelude.start).items(), cut
        states = {each.plan_id: each.state for each in before if not each.repeat}
        waiting = {name for name, state in states.items() if state == "provisional"}
        asked = [each for each in prelude.requests if each.type == "plan" and not each.notice_s]
        assert {each.plan_id for each in asked} == waiting
        assert all(each.takeoff >= each.submitted_at == prelude.start for each in asked)
        provisional += len(waiting)
    assert provisional


async def test_an_approval_has_only_its_chosen_alternative_and_keeps_its_deadline():
    other = {"operation": builders.hover(x=15), "cost_s": 5}
    plans = [
        builders.plan("A", 100, builders.hover(900)),
        builders.plan("B", 100, builders.hover(x=15)),
        builders.plan("C", 100, alternatives=[other], arrive_by=at(500)),
        builders.plan("D", 5000),
    ]
    served, _, decided = run(AIRSPACE, ((each, EPOCH + n) for n, each in enumerate(plans)))
    prelude, _, _ = await replay_prelude(AIRSPACE, served, decided, 3)
    pinned = prelude.requests[-1]
    assert (pinned.operations, pinned.takeoff) == ([plans[1].operation], at(200))
    assert pinned.arrive_by == at(500)


@pytest.mark.parametrize("end_s", [300, None], ids=["moved", "revoked"])
async def test_a_flight_that_left_as_it_was_withdrawn_holds_what_it_left_on(end_s):
    timed = [
        (builders.plan("A", 100), EPOCH),
        (builders.geofence(end_s=end_s), EPOCH + 99),
        (builders.report("A", "departed", approved_takeoff=at(100)), EPOCH + 101),
        (builders.plan("B", 5000, builders.hover(x=15)), EPOCH + 110),
    ]
    served, _, decided = run(AIRSPACE, timed)
    _, _, pinned = await replay_prelude(AIRSPACE, served, decided, 3)
    assert standings(pinned, at(110)) == {"A": (1, at(100), at(141))}


async def test_a_plan_that_is_over_is_there_only_if_it_is_named():
    after = {"plan_id": "out", "turnaround_s": 1000}
    timed = [
        (builders.plan("out", 10), EPOCH),
        (builders.plan("other", 10, builders.hover(x=15)), EPOCH),
        (builders.plan("back", 600, after=after), EPOCH + 500),
    ]
    airspace = AIRSPACE.with_settings(max_delay_s=7200)
    served, _, decided = run(airspace, timed)
    prelude, replayed, _ = await replay_prelude(airspace, served, decided, 2)
    assert [each.plan_id for each in prelude.requests] == ["out"]
    assert decide(replayed, served[2].request())[0].approved_takeoff == at(1050)


def test_finished_flights_are_not_kept():
    engine, in_force = Engine(AIRSPACE), InForce({"test": AIRSPACE})
    for number in range(2500):
        now = EPOCH + 200 * number
        [decision] = engine.handle(builders.plan(f"P{number}", 200 * number + 10), now, now)
        in_force.add(decision, f"plans/0/{number}")
    assert len(in_force.entries()) <= 1024
    in_force.forget_finished(at(200 * 2499))
    assert [entry.source for entry in in_force.entries()] == ["plans/0/2499"]
