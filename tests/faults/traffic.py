"""Sending the stream of requests to Kafka."""

import itertools
import json
import threading

from confluent_kafka import Producer

from tests.faults.requests import OWN_TOPIC_OPERATOR, PLAN_FIELDS, Requests


class Traffic:
    """Sends from a thread, with librdkafka and no keys. `acknowledged` is what Kafka has taken."""

    def __init__(self, connection, seed, airspace_count, rate_per_s):
        self.airspace_count = airspace_count
        self.acknowledged = set()
        self.flowing = threading.Event()
        self._connection = connection
        self._interval_s = 1 / rate_per_s
        self._requests = Requests(seed)
        self._ids = itertools.count()
        self._lock = threading.RLock()
        self._ended = threading.Event()
        self.reconnect()
        self._thread = threading.Thread(target=self._flow, daemon=True)
        self._thread.start()

    def reconnect(self):
        self._producer = Producer(
            {
                "bootstrap.servers": self._connection.broker,
                "enable.idempotence": True,
                "allow.auto.create.topics": False,
                "reconnect.backoff.max.ms": 300,
                "log_level": 0,
            }
        )

    def probe_all(self):
        """Returns the ids of one probe for each airspace on each plans topic."""
        with self._lock:
            return {
                self._send(self._requests.probe(n) | {"operator_id": operator})
                for n in range(self.airspace_count)
                for operator in ("op-1", OWN_TOPIC_OPERATOR)
            }

    def rescue_all(self):
        """A plan for each airspace that is decided at once, in any mode."""
        with self._lock:
            for n in range(self.airspace_count):
                self._send(self._requests.plan(n, operator_id="rescue", priority=100))

    def burst(self, count):
        with self._lock:
            for _ in range(count):
                self._send(self._requests.any(self.airspace_count))

    def cancel(self, plans):
        """Each plan is its airspace, its operator's id and its own."""
        with self._lock:
            for plan in plans:
                self._send(dict(zip(PLAN_FIELDS, plan, strict=True), type="cancel"))

    def pause(self):
        """Returns once Kafka has acknowledged all that was sent."""
        with self._lock:
            self.flowing.clear()
            assert self._producer.flush(180) == 0

    def close(self):
        self._ended.set()
        self._thread.join()
        self._producer.purge()

    def _flow(self):
        while not self._ended.wait(self._interval_s):
            with self._lock:
                self._producer.poll(0)
                if self.flowing.is_set():
                    self.burst(1)

    def _send(self, request):
        request_id = f"r{next(self._ids)}"
        is_authoritys = "geofence_id" in request or request["type"] in ("end_holds", "bar_operator")
        topic = "geofences" if is_authoritys else "plans"
        if not is_authoritys and request["operator_id"] == OWN_TOPIC_OPERATOR:
            topic += f".{OWN_TOPIC_OPERATOR}"
        self._producer.produce(
            f"{self._connection.prefix}.{topic}",
            json.dumps(request | {"request_id": request_id}),
            on_delivery=lambda error, _: error or self.acknowledged.add(request_id),
        )
        return request_id
