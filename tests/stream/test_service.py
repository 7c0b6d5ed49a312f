"""One running service, used by other clients. Each test has a part of the airspace to itself."""

import asyncio
import json
import os
import signal
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.producer import message_accumulator
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from skyslot_schemas.limits import MAX_ORIGINAL_BYTES, MAX_REQUEST_BYTES
from skyslot_stream.kafka.admin import delete_topics
from skyslot_stream.kafka.compat.unpacking import MAX_INFLATED_BYTES
from skyslot_stream.kafka.connection import Connection
from tests.service_fixtures import Service, wait_until
from tests.stream.outside import (
    NORTH,
    SLOT_S,
    SOUTH,
    Outside,
    assert_no_gap_or_repeat,
    plan,
    write_airspaces,
)

ZONE = {
    "type": "geofence",
    "geofence_id": "zone",
    "circle": {"lat": 49.15, "lng": 16.2, "radius_m": 300},
}


@pytest.fixture(scope="module")
def prefix():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture(scope="module")
def service(broker, prefix, tmp_path_factory):
    directory = tmp_path_factory.mktemp("service")
    airspaces = write_airspaces(directory, NORTH, SOUTH, "solve_s = 1\n")
    options = ["--operator-topic=op-1"]
    with Service(airspaces, broker, prefix, directory / "serve.log", options) as running:
        yield running
    asyncio.run(delete_topics(Connection(broker, prefix)))


@pytest.fixture(scope="module")
def outside(service, broker, prefix):
    with closing(Outside(broker, prefix)) as client:
        yield client


def new_dead_letters(outside, *records, **options):
    before = len(outside.records("dead-letters"))
    outside.send(*records, **options)
    return outside.dead_letters(before + len(records))[before:]


def test_every_series_is_there_before_it_first_moves(service):
    names = {(sample.name, sample.labels.get("airspace")) for sample in service.samples()}
    for name in (
        *("decisions_total", "delay_seconds_count", "decision_latency_seconds_count"),
        *("batch_size_count", "batch_solve_seconds_count", "batch_gap_ratio", "batches_total"),
        *("reservations", "queued_plans", "overdue_plans", "batch_delay_seconds_total"),
        *("batch_fcfs_delay_seconds_total", "fcfs_deviation_seconds_total", "airspace_owned"),
    ):
        assert (f"skyslot_{name}", "north") in names
    for name in ("dead_letters_total", "consumer_lag", "recovery_seconds"):
        assert (f"skyslot_{name}", None) in names
    assert service.status("/healthz") == 200


def test_100_plans_for_one_place_from_several_clients_get_100_slots(outside):
    def send(client):
        plans = [plan(f"rush-{client}-{n}", 0, operator=f"op-{client}") for n in range(25)]
        outside.send(*plans, producer=outside.producer())
        return [each["plan_id"] for each in plans]

    with ThreadPoolExecutor(4) as pool:
        plan_ids = [each for sent in pool.map(send, range(4)) for each in sent]
    delays = sorted(each["delay_s"] for each in outside.finals(*plan_ids))
    assert delays == [n * SLOT_S for n in range(100)]


@pytest.mark.parametrize(("y", "codec"), [(0, "gzip"), (5, "snappy"), (10, "lz4"), (15, "zstd")])
def test_reads_every_compression(outside, y, codec):
    producer = outside.producer(**{"compression.type": codec})
    [decision] = outside.ask(plan(codec, 10, y, metadata={"pad": "x" * 5000}), producer=producer)
    assert decision["status"] == "approved"


def test_a_plan_in_an_aborted_transaction_is_never_served(outside):
    producer = outside.producer(**{"transactional.id": f"{outside.prefix}.operator"})
    producer.init_transactions()
    for plan_id, end in (("aborted", "abort_transaction"), ("committed", "commit_transaction")):
        producer.begin_transaction()
        outside.send(plan(plan_id, 20), producer=producer)
        getattr(producer, end)()
    assert outside.finals("committed")[0]["delay_s"] == 0
    assert "aborted" not in {each["plan_id"] for each in outside.read("decisions")}


def test_a_bad_record_names_its_field_and_the_next_is_served(outside):
    misspelt, nowhere = plan("bad", 30, max_dealy_s=5), plan("lost", 30, airspace="west")
    letters = new_dead_letters(outside, b"\xff{", misspelt, nowhere, b"")
    assert [(each["reason"]["code"], each["field"], each["plan_id"]) for each in letters] == [
        ("invalid_json", None, None),
        ("invalid_request", "max_dealy_s", "bad"),
        ("unknown_airspace", "airspace", "lost"),
        ("invalid_json", None, None),
    ]
    assert letters[0]["source"]["topic"] == f"{outside.prefix}.plans"
    assert outside.ask(plan("good", 30))[0]["delay_s"] == 0


def test_the_largest_records_wedge_nothing(outside):
    [letter] = new_dead_letters(outside, b"\x00" * 900_000)
    assert (len(letter["original"]), letter["truncated"]) == (MAX_ORIGINAL_BYTES, True)
    # Each 1e15 is stored as 1000000000000000.0, so this takes 3 MB.
    head = json.dumps(plan("large", 40, metadata={"n": []})).removesuffix("]}}")
    large = head + ",".join(["1e15"] * ((MAX_REQUEST_BYTES - len(head) - 2) // 5)) + "]}}"
    assert MAX_REQUEST_BYTES - 5 <= len(large) <= MAX_REQUEST_BYTES
    outside.send(large, plan("small", 40))
    assert [each["delay_s"] for each in outside.finals("large", "small")] == [0, SLOT_S]


@pytest.mark.parametrize(("y", "codec"), [(0, "gzip"), (5, "lz4"), (10, "zstd")])
def test_a_batch_that_expands_too_far_is_one_dead_letter(outside, y, codec):
    producer = outside.producer(**{"compression.type": codec, "message.max.bytes": 10**8})
    [letter] = new_dead_letters(outside, b" " * (MAX_INFLATED_BYTES + 1), producer=producer)
    assert letter["reason"]["code"] == "too_large"
    assert "compressed batch" in letter["reason"]["message"]
    assert outside.ask(plan(f"after-{codec}", 45, y))[0]["delay_s"] == 0


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


async def test_a_header_that_is_not_utf8_is_a_dead_letter(outside, connection, monkeypatch):
    """A client in C sends any bytes as a name. This one has to be talked into it."""
    monkeypatch.setattr(
        message_accumulator, "DefaultRecordBatchBuilder", _DefaultRecordBatchBuilderPy
    )
    before = len(outside.records("dead-letters"))
    async with AIOKafkaProducer(**connection.client_options()) as producer:
        batch, topic = producer.create_batch(), f"{connection.prefix}.plans"
        for plan_id, name in (("plain", "Grosse"), ("odd", Latin1("Größe"))):
            value = json.dumps(plan(plan_id, 80)).encode()
            batch.append(key=None, value=value, timestamp=None, headers=[(name, b"")])
        await (await producer.send_batch(batch, topic, partition=0))
    [letter] = outside.dead_letters(before + 1)[before:]
    assert "header whose name is not UTF-8" in letter["reason"]["message"]
    outside.send(plan("next", 80))
    assert [each["delay_s"] for each in outside.finals("plain", "next")] == [0, SLOT_S]


def test_many_batches_that_expand_far_are_read_a_few_at_a_time_and_all(outside):
    producer = outside.producer(**{"compression.type": "zstd", "linger.ms": 100})
    padded = [json.dumps(plan(f"padded-{n}", 100 + 5 * n)) + " " * 700_000 for n in range(60)]
    outside.send(*padded, producer=producer)
    assert {each["delay_s"] for each in outside.finals(*(f"padded-{n}" for n in range(60)))} == {0}


def test_each_topic_takes_only_its_own_requests(outside):
    [forged] = new_dead_letters(outside, plan("forged", 50, operator="op-2"), topic="plans.op-1")
    assert (forged["reason"]["code"], forged["field"]) == ("wrong_operator", "operator_id")
    for request, topic in ((ZONE, "plans"), (ZONE, "plans.op-1"), (plan("x", 50), "geofences")):
        [letter] = new_dead_letters(outside, request, topic=topic)
        assert letter["reason"]["code"] == "wrong_topic"
    assert outside.ask(plan("own", 50), topic="plans.op-1")[0]["delay_s"] == 0
    outside.send(ZONE, topic="geofences")
    wait_until(lambda: [each for each in outside.read("decisions") if each["type"] == "geofence"])


def test_a_new_operators_topic_is_found_and_cannot_backdate(outside):
    outside.create("plans.new", **{"message.timestamp.type": "CreateTime"})
    past = datetime.now(UTC) - timedelta(hours=1)
    late = plan("late", 60, operator="new", takeoff=past.isoformat())
    late["submitted_at"] = (past - timedelta(hours=1)).isoformat()
    [decision] = outside.ask(late, topic="plans.new", timestamp=int(past.timestamp() - 3600) * 1000)
    assert decision["reason"]["code"] == "takeoff_in_past"


def test_a_topic_recreated_and_refilled_behind_intakes_back_loses_nothing(outside, service):
    def plans(name, count, y):
        return [plan(f"{name}-{n}", 100 + 5 * n, y, operator="again") for n in range(count)]

    config = {"message.timestamp.type": "LogAppendTime"}
    outside.create("plans.again", **config)
    outside.ask(*plans("old", 2, 10), topic="plans.again")
    os.kill(service.pid_of("intake"), signal.SIGSTOP)
    try:
        time.sleep(0.3)  # For the fetch that is waiting to return.
        outside.delete("plans.again")
        outside.create("plans.again", **config)
        outside.send(*plans("new", 5, 20), topic="plans.again", producer=outside.producer())
    finally:
        os.kill(service.pid_of("intake"), signal.SIGCONT)
    assert {each["status"] for each in outside.finals(*(f"new-{n}" for n in range(5)))} == {
        "approved"
    }


def test_a_request_that_intake_sends_again_is_not_answered_again(outside, service):
    outside.ask(plan("once", 70))
    [sent] = wait_until(lambda: [r for r in outside.records("requests") if b'"once"' in r.value()])
    before = service.metric("skyslot_resent_requests_total")
    copy = {"key": sent.key(), "headers": sent.headers(), "partition": sent.partition()}
    outside.send(sent.value(), topic="requests", **copy)
    outside.ask(plan("after", 70))
    assert [each["plan_id"] for each in outside.read("decisions")].count("once") == 1
    wait_until(lambda: service.metric("skyslot_resent_requests_total") > before)


def long_then_short(name, x):
    """FCFS makes the short flight wait for the long one. A batch lets it go first."""
    time.sleep(1.05 - time.time() % 1)
    return [plan(f"{name}-{s}", x, airspace="south", hold_s=s) for s in (600, 40)]


def decide_together(outside, name, x):
    """Tries again if a slow machine has let a window end between the two."""
    for attempt in range(10):
        decisions = outside.ask(*long_then_short(f"{name}{attempt}", x + 5 * attempt))
        if len({each["submitted_at"][:19] for each in decisions}) == 1:
            return [(each["method"], each["delay_s"]) for each in decisions]
    raise AssertionError("the plans never shared a window")


def test_a_window_closes_with_no_further_request(outside):
    assert decide_together(outside, "pair", 0) == [("batch", SLOT_S), ("batch", 0)]


def test_a_solver_that_hangs_is_replaced_and_fcfs_decides_its_batch(outside, service):
    os.kill(service.pid_of("solver"), signal.SIGSTOP)
    [decision] = outside.ask(plan("hung", 100, airspace="south"))
    assert (decision["status"], decision["method"]) == ("approved", "fcfs")
    wait_until(lambda: service.metric("skyslot_batches_total", outcome="failed") == 1)
    assert decide_together(outside, "again", 110) == [("batch", SLOT_S), ("batch", 0)]
    assert service.metric("skyslot_process_restarts_total", process="solver") == 1


def test_the_metrics_agree_with_the_topics(outside, service):
    outside.ask(plan("counted", 90), plan("refused", 90, max_delay_s=0))

    def agree():
        decisions, samples = outside.read("decisions"), service.samples()
        published = Counter(
            (each["airspace"], each["status"], each["method"]) for each in decisions
        )
        counted = {
            (s.labels["airspace"], s.labels["status"], s.labels["method"]): s.value
            for s in samples
            if s.name == "skyslot_decisions_total" and s.value
        }
        return counted == published and decisions

    decisions = wait_until(agree, "the counts to agree")
    assert_no_gap_or_repeat(decisions)
    approved = [each for each in decisions if each["status"] == "approved" and each["plan_id"]]
    assert service.metric("skyslot_delay_seconds_sum") == sum(each["delay_s"] for each in approved)
    assert service.metric("skyslot_reservations") == len(approved)
    assert service.metric("skyslot_dead_letters_total") == len(outside.read("dead-letters"))
    wait_until(lambda: service.metric("skyslot_consumer_lag") == 0, "the lag to reach 0")
