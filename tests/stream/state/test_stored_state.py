"""Every release recovers each earlier format whole. Never rewrite a file of `formats/`.

`N.jsonl` has the same few plans in each format N. `N-name.jsonl` has more cases of that format.
"""

import json
from datetime import datetime
from pathlib import Path

import pytest

from skyslot import load_airspaces
from skyslot_resolver.engine import Engine
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.stored import FORMAT
from skyslot_stream.kafka.admin import prepare_topics
from skyslot_stream.kafka.topics import TopicOptions
from skyslot_stream.state.catalogue import CATALOGUE_KEY, read_catalogue
from tests.builders import NO_MARGINS, with_old_margins
from tests.service_fixtures import wait_until
from tests.stream.outside import plan

FORMATS = Path(__file__).parents[1] / "formats"
# What each file holds is dated 2999, so that it stays live.
TAKEOFF = "2999-06-03T08:00:00Z"
BASIC = sorted(path for path in FORMATS.glob("*.jsonl") if path.stem.isdigit())


def records_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def load(outside, path):
    for record in records_in(path):
        headers = [(name, json.dumps(value)) for name, value in record.get("headers", {}).items()]
        place = {"topic": record["topic"], "partition": record["partition"]}
        outside.send(record["value"], key=record["key"], headers=headers, **place)


def test_there_is_a_file_for_each_format():
    assert {path.stem for path in BASIC} == {str(n + 1) for n in range(FORMAT)}


@pytest.mark.parametrize("path", BASIC, ids=lambda path: path.stem)
async def test_recovers_whole(serve, outside, connection, path, tmp_path):
    await prepare_topics(connection, TopicOptions(partitions=2), {})
    load(outside, path)
    service = serve(with_old_margins(FORMATS / "airspaces.toml", tmp_path))

    # The queued plan is decided, as its window has ended, behind the approval and the geofence.
    [queued] = outside.finals("queued")
    assert (queued["sequence"], queued["method"], queued["delay_s"]) == (7, "batch", 100)
    # The served requests and the resend after the checkpoint got no answer before it.
    assert len(outside.read("decisions")) == 1
    wait_until(lambda: service.metric("skyslot_resent_requests_total") == 1)

    def probe(plan_id, x):
        return plan(plan_id, x, takeoff=TAKEOFF, type="probe")

    resent = [plan(name, x, takeoff=TAKEOFF) for name, x in (("approved", 0), ("cancelled", 20))]
    answers = outside.ask(probe("held", 0), probe("fenced", 10), probe("freed", 20), *resent)
    assert [each["delay_s"] for each in answers[:3]] == [200, 600, 0]
    assert answers[1]["blocked_by"] == [{"geofence_id": "zone"}]
    repeats = [(each["status"], each["sequence"], each["repeat"]) for each in answers[3:]]
    assert repeats == [("approved", 2, True), ("cancelled", 4, True)]


async def test_a_newer_format_is_refused_by_name(outside, connection):
    await prepare_topics(connection, TopicOptions(partitions=1), {})
    outside.send({"format": FORMAT + 1}, topic="occupancy", key=CATALOGUE_KEY, partition=0)
    with pytest.raises(SkyslotError, match=f"has format {FORMAT + 1}, and this release reads"):
        await read_catalogue(connection)


# `1-lives.jsonl` was written by the decider of version 0.1.0, and ends at 07:00:30. Separation is
# 60 s. Every plan is in row y = 10:
#
#   sequence  plan      x        what became of it
#   1         flown     200      flew at 06:10
#   2, 10     grounded  160      an area from 06:58 for 30 minutes, cancelled at 07:00:10
#   3         airborne  180      in the air from 06:55 to 07:05
#   4         linear    10-40    leaves at 08:00, hovers at x = 40 from 155 s to 255 s, turns north
#   5         area      60-76    08:00 for 600 s, a take-off window of 120 s, and a hole at 64-72
#   6         ahead     100      08:00 for 40 s
#   7         volumes   100, 120 08:00 for 300 s, then for 600 s; delayed by 100 s, behind `ahead`
#   9, 11     amended   220      approved for 09:30; revision 2, for 10:00, is queued until 07:01
#
# `plans` was deleted after its offset 7. Two requests follow the checkpoint: offset 6 of the
# deleted topic again, and the new plan `unserved`.
LIVES = FORMATS / "1-lives.jsonl"
LIVES_AIRSPACES = FORMATS / "1-lives.toml"
LIVES_END = "07:00:30"

# A probe's cell and take-off, its delay, and the plan in its way.
PROBES = [
    (40, "08:02:00", 210, "linear"),  # It leaves the next cell at 262.5 s.
    (61, "08:00:00", 780, "area"),
    (68, "08:00:00", 0, None),
    (120, "08:06:00", 700, "volumes"),
    (160, "07:00:30", 40, "grounded"),
    (180, "07:00:30", 330, "airborne"),
    (200, "07:00:30", 0, None),
    (220, "09:30:00", 100, "amended"),
    (220, "10:00:00", 0, None),
]
# What a resend repeats: status, sequence, and the take-off and the latest one that stand.
RESENDS = {
    "flown": ("approved", 1, None),
    "grounded": ("cancelled", 10, None),
    "airborne": ("approved", 3, ("06:55:00", "06:55:00")),
    "linear": ("approved", 4, ("08:00:00", "08:00:00")),
    "area": ("approved", 5, ("08:00:00", "08:02:00")),
    "volumes": ("approved", 7, ("08:01:40", "08:01:40")),
    "amended": ("queued", 11, ("09:30:00", "09:30:00")),
}


def dated(time):
    return f"2999-06-03T{time}Z"


def epoch(time):
    return datetime.fromisoformat(dated(time)).timestamp()


def check_lives(ask):
    """`ask` takes a request and returns its decision, both as plain JSON."""
    for x, time, delay_s, blocker in PROBES:
        quote = ask(plan("probe", x, 10, takeoff=dated(time), type="probe"))
        blockers = [each["plan_id"] for each in quote["blocked_by"]]
        assert (x, quote["delay_s"], blockers) == (x, delay_s, [blocker] if blocker else [])

    requests = [each["value"] for each in records_in(LIVES) if each["topic"] == "requests"]
    filed = {each["plan_id"]: each for each in requests if "operation" in each}
    for plan_id, (status, sequence, times) in RESENDS.items():
        again = ask(filed[plan_id])
        assert (again["status"], again["sequence"], again["repeat"]) == (status, sequence, True)
        if times is None:
            assert again["standing"] is None
        else:
            stands = again["standing"]["approved_takeoff"], again["standing"]["latest_takeoff"]
            assert stands == tuple(map(dated, times))

    def refusal(request):
        answer = ask(request)
        return answer["status"], answer["reason"]["code"]

    def cancel(plan_id):
        return {"type": "cancel", "airspace": "north", "operator_id": "op-1", "plan_id": plan_id}

    assert refusal(filed["linear"] | {"max_delay_s": 10}) == ("rejected", "stale_revision")
    assert refusal(cancel("flown")) == ("rejected", "already_departed")
    assert ask(cancel("grounded"))["sequence"] == 10
    for plan_id in ("flown", "grounded"):
        amendment = filed[plan_id] | {"revision": 2, "takeoff": TAKEOFF}
        assert refusal(amendment) == ("rejected", "already_departed")
    assert ask(cancel("area"))["status"] == "cancelled"
    assert ask(plan("probe", 61, 10, takeoff=TAKEOFF, type="probe"))["delay_s"] == 0


def stored_lives():
    return {
        each["key"].encode(): json.dumps(each["value"]).encode()
        for each in records_in(LIVES)
        if each["key"].startswith('["north"')
    }


def engine_from(records):
    return Engine(
        load_airspaces(LIVES_AIRSPACES)["north"].with_settings(**NO_MARGINS),
        records,
        epoch(LIVES_END),
    )


@pytest.mark.parametrize("restarts", [False, True], ids=["once", "before each request"])
def test_an_engine_recovers_every_kind_and_state_of_plan(restarts):
    """With restarts, it reads format 1 mixed with whatever it has written since."""
    records = stored_lives()
    engine = engine_from(records)
    assert (engine.sequence, engine.reservations, engine.queued) == (11, 7, 1)

    def ask(request):
        nonlocal engine, records
        if restarts:
            merged = records | engine.drain_changes()
            records = {key: value for key, value in merged.items() if value is not None}
            engine = engine_from(records)
        now = epoch(LIVES_END)
        [decision] = engine.handle(parse_request(json.dumps(request).encode()), now, now)
        return decision.model_dump(mode="json")

    check_lives(ask)


def test_a_recovered_amendment_is_decided_when_its_window_ends():
    engine, end = engine_from(stored_lives()), epoch("07:01:00")
    assert engine.next_window_end == end
    engine.start_batch(end)
    engine.finish_batch(None, end)
    [decision] = engine.settle(end)
    assert (decision.sequence, decision.status, decision.standing.revision) == (12, "approved", 2)
    assert decision.approved_takeoff.timestamp() == epoch("10:00:00")


def test_recovered_flights_end_on_time():
    engine = engine_from(stored_lives())
    for time, reservations in [("07:01:09", 7), ("07:01:11", 6), ("07:06:01", 5), ("08:18:00", 1)]:
        engine.advance(epoch(time))
        assert (time, engine.reservations) == (time, reservations)


async def test_the_service_recovers_every_kind_and_state_of_plan(
    serve, outside, connection, tmp_path
):
    await prepare_topics(connection, TopicOptions(partitions=2), {})
    load(outside, LIVES)
    service = serve(with_old_margins(LIVES_AIRSPACES, tmp_path))

    # Only the stored `deleted` tells that the request before this one was a resend.
    [unserved] = outside.finals("unserved")
    assert (unserved["sequence"], unserved["delay_s"]) == (12, 460)
    assert len(outside.read("decisions")) == 1
    wait_until(lambda: service.metric("skyslot_resent_requests_total") == 1)

    def ask(request):
        seen = len(outside.read("decisions"))
        outside.send(request)
        [decision] = wait_until(lambda: outside.read("decisions")[seen:], f"an answer to {request}")
        return decision

    check_lives(ask)
