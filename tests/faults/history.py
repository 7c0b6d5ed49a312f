"""What the public topics hold, read with librdkafka, which shares no code with the service."""

import json
import threading
from collections import defaultdict
from dataclasses import dataclass, field

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition


@dataclass
class History:
    """`requests` have their append time as `submitted_at`. Each list is in its topic's order.

    `own_decisions` has the operators' own decisions topics, by operator.
    """

    requests: list[dict] = field(default_factory=list)
    decisions: list[dict] = field(default_factory=list)
    dead_letters: list[dict] = field(default_factory=list)
    own_decisions: dict[str, list[dict]] = field(default_factory=dict)
    past_geometries: list[dict] = field(default_factory=list)


def open_reader(connection, kinds, **settings):
    """A consumer at the start of the topics whose names go on with one of `kinds`."""
    consumer = Consumer(
        {
            "bootstrap.servers": connection.broker,
            "group.id": "never-joined",
            "enable.auto.commit": False,
            "isolation.level": "read_committed",
            "auto.offset.reset": "earliest",
            "fetch.wait.max.ms": 100,
            "reconnect.backoff.max.ms": 300,
            "log_level": 0,
        }
        | settings
    )
    starts = tuple(f"{connection.prefix}.{kind}" for kind in kinds)
    places = [
        TopicPartition(name, number, OFFSET_BEGINNING)
        for name, topic in consumer.list_topics(timeout=120).topics.items()
        if name.startswith(starts)
        for number in topic.partitions
    ]
    consumer.assign(places)
    return consumer, places


def read_all(connection, *kinds, isolation="read_committed"):
    """Each partition up to the first end that is reached, which is between two transactions."""
    settings = {"enable.partition.eof": True, "isolation.level": isolation}
    consumer, places = open_reader(connection, kinds, **settings)
    unfinished = {(place.topic, place.partition) for place in places}
    try:
        while unfinished:
            record = consumer.poll(120)
            assert record is not None, f"cannot read {unfinished} to the end"
            place = record.topic(), record.partition()
            if record.error() and record.error().code() == KafkaError._PARTITION_EOF:
                unfinished.discard(place)
            elif not record.error() and place in unfinished:
                yield record
    finally:
        consumer.close()


def read_requests(connection, *kinds):
    return [
        json.loads(record.value()) | {"submitted_at": record.timestamp()[1] / 1000}
        for record in read_all(connection, *kinds)
    ]


def read_history(connection):
    shared = (each for each in read_all(connection, "decisions") if not _owner(connection, each))
    decisions = [json.loads(record.value()) for record in shared]
    return History(
        read_requests(connection, "plans", "geofences"),
        decisions,
        [json.loads(record.value()) for record in read_all(connection, "dead-letters")],
        _own_decisions(connection, decisions),
        [
            json.loads(record.value())
            for record in read_all(connection, "occupancy")
            if json.loads(record.key())[1] == "past_geometry"
        ],
    )


def _own_decisions(connection, shared):
    """The operators' own topics, as far as the shared one was read: alerts need no request."""
    last = {each["airspace"]: each["sequence"] for each in shared if not each["repeat"]}
    by_operator = defaultdict(list)
    for record in read_all(connection, "decisions."):
        decision = json.loads(record.value())
        if decision["sequence"] <= last[decision["airspace"]]:
            by_operator[_owner(connection, record)].append(decision)
    return dict(by_operator)


def _owner(connection, record):
    """The operator whose own decisions topic a record is from, if any."""
    return record.topic().partition(f"{connection.prefix}.decisions.")[2] or None


class Witness:
    """Reads the answers as they come, as an operator who flies on them would."""

    def __init__(self, connection):
        self.decisions = []
        self.answered = set()
        self.queued = set()
        self.provisional = set()
        self._connection = connection
        self._consumer, _ = open_reader(connection, ("decisions", "dead-letters"))
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def close(self):
        self._ended.set()
        self._thread.join()
        self._consumer.close()

    def _follow(self):
        while not self._ended.is_set():
            record = self._consumer.poll(0.1)
            if record and not record.error() and not _owner(self._connection, record):
                self._note(json.loads(record.value()))

    def _note(self, answer):
        if answer["type"] != "dead_letter":
            self.decisions.append(answer)
        if answer["type"] == "plan" and not answer["repeat"]:
            revision = tuple(answer[k] for k in ("airspace", "operator_id", "plan_id", "revision"))
            if answer["status"] == "queued":
                self.queued.add(revision)
                if answer["estimate"]:
                    self.provisional.add(revision)
            elif ends_a_wait(answer):
                self.queued.discard(revision)
                self.provisional.discard(revision)
        self.answered.add(answer["request_id"])


def ends_a_wait(decision):
    """Whether this settles its revision, rather than refusing some other request about it."""
    code = decision["reason"] and decision["reason"]["code"]
    if decision["status"] == "rejected":
        return decision["request_type"] == "plan" and code != "stale_revision"
    return decision["status"] in ("approved", "cancelled")
