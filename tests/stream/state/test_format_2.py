"""Stored state of format 2 opens whole, and later answers take all of it into account.

`2-lives.jsonl` was written by the engine of version 0.2.0, and ends at 07:00:30. The take-off
window is 20 s. A migration at 06:57 raised the separation from 30 s to 60 s. Every plan is in
row y = 10:

    plan     x    what became of it
    flying   20   left at 06:55:10 for 900 s
    late     40   left at 06:55:10 for 600 s, and reported that it ends at 07:10:20
    lost     60   left at 06:55:10 for 600 s, and holds a contingency at x = 70 until 07:19
    moved    70   moved by that contingency from 07:05 to 07:20
    landed   80   landed at 07:00:10
    out      100  approved for 07:30
    back     100  the leg after `out`, estimated for 07:33
    first    120  estimated for 08:00
    second   120  estimated for 08:01:30, and moved by the migration to 08:02
    beside   301  approved for 08:00, next to the geofence at x = 300, which ends at 08:10
"""

import json

import pytest

from skyslot import load_airspaces
from skyslot_resolver.engine import Engine
from skyslot_schemas.parsing import parse_request
from skyslot_stream.kafka.admin import prepare_topics
from skyslot_stream.kafka.topics import TopicOptions
from tests.service_fixtures import wait_until
from tests.stream.outside import plan
from tests.stream.state.test_stored_state import FORMATS, dated, epoch, load, records_in

LIVES, AIRSPACES, END = FORMATS / "2-lives.jsonl", FORMATS / "2-lives.toml", "07:00:30"

# A probe's cell and take-off, its delay, and the plans in the way of that take-off.
PROBES = [
    (20, END, 640, ["flying"]),
    (40, END, 650, ["late"]),
    (60, END, 340, ["lost"]),
    (70, END, 1290, ["lost"]),
    (80, END, 40, ["landed"]),
    (70, "07:20:00", 120, ["moved"]),
    (100, "07:30:00", 300, ["out"]),
    (120, "08:00:00", 240, ["first"]),
    (140, "08:00:00", 0, []),
]
# What a resend shows: the plan's state, and the take-off that is approved or estimated.
RESENDS = {
    "flying": ("airborne", "06:55:00"),
    "late": ("late", "06:55:00"),
    "lost": ("contingent", "06:55:00"),
    "moved": ("approved", "07:20:00"),
    "landed": ("landed", None),
    "out": ("approved", "07:30:00"),
    "back": ("provisional", "07:33:00"),
    "first": ("provisional", "08:00:00"),
    "second": ("provisional", "08:02:00"),
}


def about(plan_id, **fields):
    return {"airspace": "north", "operator_id": "op-1", "plan_id": plan_id} | fields


def check_lives(ask):
    """`ask` takes a request and returns its own answer, both as plain JSON."""

    def quote(x, time):
        answer = ask(plan("probe", x, 10, takeoff=dated(time), type="probe"))
        return answer["delay_s"], [each.get("plan_id", "zone") for each in answer["blocked_by"]]

    for x, time, *expected in PROBES:
        assert (x, time, *quote(x, time)) == (x, time, *expected)
    assert quote(297, "08:05:00") == (0, [])
    assert quote(300, "08:05:00")[1] == ["zone"]

    sent = [each["value"] for each in records_in(LIVES) if each["topic"] == "requests"]
    filed = {each["plan_id"]: each for each in sent if "takeoff" in each}
    for plan_id, (state, takeoff) in RESENDS.items():
        again = ask(filed[plan_id])
        slot = again["standing"] or again["estimate"] or {}
        shown = slot.get("approved_takeoff") or slot.get("takeoff")
        assert (plan_id, again["repeat"], again["state"]) == (plan_id, True, state)
        assert shown == (takeoff and dated(takeoff))

    later = ask(about("late", type="report", event="late", late_s=400))
    assert later["standing"]["ends_at"] == dated("07:12:00")
    assert ask(about("lost", type="report", event="landed"))["state"] == "landed"
    assert quote(70, "07:01:30") == (0, [])
    assert ask(about("out", type="cancel"))["status"] == "cancelled"
    assert ask(filed["back"])["reason"]["code"] == "previous_leg"


def stored():
    return {
        each["key"].encode(): json.dumps(each["value"]).encode()
        for each in records_in(LIVES)
        if each["key"].startswith('["north"')
    }


def engine_from(records):
    return Engine(load_airspaces(AIRSPACES)["north"], records, epoch(END))


@pytest.mark.parametrize("restarts", [False, True], ids=["once", "before each request"])
def test_an_engine_recovers_estimates_legs_reports_and_a_migration(restarts):
    records = stored()
    engine = engine_from(records)
    assert (engine.reservations, engine.provisional) == (7, 3)

    def ask(request):
        nonlocal engine, records
        if restarts:
            merged = records | engine.drain_changes()
            records = {key: value for key, value in merged.items() if value is not None}
            engine = engine_from(records)
        decisions = engine.handle(parse_request(json.dumps(request).encode()), *[epoch(END)] * 2)
        own = next(each for each in decisions if each.plan_id == request["plan_id"])
        return own.model_dump(mode="json")

    check_lives(ask)


def test_an_approval_beside_a_geofence_gives_way_once_to_the_new_default():
    records = stored()
    engine = engine_from(records)
    (moved,) = engine.run_due(epoch(END))
    assert (moved.plan_id, moved.kind, moved.reason.code) == ("beside", "moved", "migration")
    assert moved.approved_takeoff.timestamp() == epoch("08:10:00")
    assert engine_from(records | engine.drain_changes()).run_due(epoch(END)) == []


def test_recovered_estimates_are_approved_at_their_notice():
    engine, approved = engine_from(stored()), []
    engine.run_due(epoch(END))
    for time in ("07:27:59", "07:28:00", "07:55:00", "07:57:00"):
        firm = (each for each in engine.run_due(epoch(time)) if each.method != "none")
        approved += [(time, e.plan_id, e.standing.approved_takeoff.timestamp()) for e in firm]
    assert approved == [
        ("07:28:00", "back", epoch("07:33:00")),
        ("07:55:00", "first", epoch("08:00:00")),
        ("07:57:00", "second", epoch("08:02:00")),
    ]


async def test_the_service_recovers_them_and_continues_the_sequence(serve, outside, connection):
    await prepare_topics(connection, TopicOptions(partitions=2), {})
    load(outside, LIVES)
    serve(AIRSPACES)
    wait_until(lambda: len(outside.read("decisions")) >= 20)

    def ask(request):
        seen = len(outside.read("decisions"))
        outside.send(request)

        def answers():
            return [
                e for e in outside.read("decisions")[seen:] if e["plan_id"] == request["plan_id"]
            ]

        return wait_until(answers, f"an answer to {request}")[0]

    check_lives(ask)
    sequences = [each["sequence"] for each in outside.read("decisions") if not each["repeat"]]
    assert sequences == list(range(1, len(sequences) + 1))
