"""The service as an operator's program sees it: through librdkafka, in plain JSON."""

import json
import uuid
from datetime import UTC, datetime, timedelta

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.service_fixtures import wait_until

NORTH = """
[airspace.north]
origin = { lat = 49.0, lng = 16.0 }
size_m = [20000, 20000, 120]
takeoff_window_s = 0
speed_tolerance = 0
mode = "fcfs"
max_delay_s = 86400
"""
SOUTH = """
[airspace.south]
origin = { lat = 48.0, lng = 16.0 }
size_m = [20000, 20000, 120]
takeoff_window_s = 0
speed_tolerance = 0
mode = "batch"
window_s = 1
fairness = 0
"""
TAKEOFF = (datetime.now(UTC) + timedelta(hours=6)).replace(microsecond=0)
# A flight holds its cell for 40 s, and 60 s separate it from the next.
SLOT_S = 100


def plan(plan_id, x, y=0, *, airspace="north", operator="op-1", hold_s=40, **more):
    """A flight in one cell. Those five or more cells apart do not meet."""
    return {
        "operator_id": operator,
        "plan_id": plan_id,
        "airspace": airspace,
        "takeoff": TAKEOFF.isoformat(),
        "operation": {"kind": "cells", "cells": [[x, y, 0, 0, hold_s]]},
    } | more


def write_airspaces(directory, *texts):
    path = directory / f"{uuid.uuid4().hex[:6]}.toml"
    path.write_text("".join(texts))
    return path


class Outside:
    def __init__(self, broker, prefix):
        self.prefix = prefix
        self.config = {"bootstrap.servers": broker, "log_level": 0}
        self._admin = AdminClient(self.config)
        self._producer = self.producer()
        self._readers = {}

    def producer(self, **config):
        return Producer(self.config | {"enable.idempotence": True} | config)

    def send(self, *requests, topic="plans", producer=None, **fields):
        """With no key, unless `fields` has one."""
        producer, errors = producer or self._producer, []
        for request in requests:
            value = json.dumps(request) if isinstance(request, dict) else request
            report = {"on_delivery": lambda error, _: errors.append(error)}
            producer.produce(f"{self.prefix}.{topic}", value, **report, **fields)
        assert producer.flush(120) == 0
        assert not any(errors)

    def create(self, topic, partitions=1, **config):
        new = NewTopic(f"{self.prefix}.{topic}", partitions, config=config)
        self._admin.create_topics([new])[new.topic].result()

    def delete(self, topic):
        name = f"{self.prefix}.{topic}"
        self._admin.delete_topics([name])[name].result()

    def records(self, topic):
        """All committed records so far."""
        if topic not in self._readers:
            name = f"{self.prefix}.{topic}"
            consumer = Consumer(
                self.config
                | {"group.id": "unused", "enable.auto.commit": False, "fetch.wait.max.ms": 50}
                | {"isolation.level": "read_committed"}
            )
            numbers = self._admin.list_topics(name, 60).topics[name].partitions
            consumer.assign([TopicPartition(name, each, OFFSET_BEGINNING) for each in numbers])
            self._readers[topic] = consumer, []
        consumer, records = self._readers[topic]
        records += [each for each in consumer.consume(100_000, 0.05) if not each.error()]
        return records

    def read(self, topic):
        return [json.loads(record.value()) for record in self.records(topic)]

    def finals(self, *plan_ids):
        """Waits for each plan's first decision other than `queued`."""

        def found():
            decided = [each for each in self.read("decisions") if each["status"] != "queued"]
            by_id = {each["plan_id"]: each for each in reversed(decided)}
            return by_id.keys() >= set(plan_ids) and [by_id[each] for each in plan_ids]

        return wait_until(found, f"decisions on {plan_ids[:5]}")

    def ask(self, *plans, **options):
        self.send(*plans, **options)
        return self.finals(*(each["plan_id"] for each in plans))

    def dead_letters(self, count):
        wait_until(lambda: len(self.records("dead-letters")) >= count, f"{count} dead letters")
        return self.read("dead-letters")

    def close(self):
        for consumer, _ in self._readers.values():
            consumer.close()


def assert_no_gap_or_repeat(decisions):
    for airspace in {each["airspace"] for each in decisions}:
        sequences = [each["sequence"] for each in decisions if each["airspace"] == airspace]
        assert sequences == list(range(1, len(sequences) + 1))
