"""Crowded little airspaces, and a seeded stream of every kind of request for them."""

import itertools
import json
import random
import threading
import time
from collections import defaultdict, deque
from datetime import UTC, datetime

from confluent_kafka import Producer

OWN_TOPIC_OPERATOR = "op-2"
WINDOW_S = 2
_CELLS = 16
_CELL_DEGREES = 50 / 111_200
_SETTINGS = f"""
size_m = [{50 * _CELLS}, {50 * _CELLS}, 60]
buffer = 0
separation_s = 2
time_step_s = 1
max_delay_s = 120
window_s = {WINDOW_S}
urgent_s = 15
solve_s = 0.2
rtta_s = 5
operators = {{ rescue = {{ max_priority = 100 }}, {OWN_TOPIC_OPERATOR} = {{}} }}
"""


def airspace_file(count):
    """Airspace `a<n>` lies on the equator, n degrees east."""
    return "".join(
        f"[airspace.a{n}]\norigin = {{ lat = 0, lng = {n} }}{_SETTINGS}\n" for n in range(count)
    )


class Requests:
    """Each method makes a request for airspace number `n`, or None with nothing to change."""

    def __init__(self, seed, clock=time.time):
        self._clock = clock
        self._random = random.Random(seed)
        self._numbers = itertools.count()
        self._plans = defaultdict(lambda: deque(maxlen=40))
        self._fences = defaultdict(deque)

    def any(self, airspace_count):
        weights = {
            self.plan: 66,
            self.amendment: 9,
            self.cancel: 9,
            self.resend: 5,
            self.probe: 3,
            self.rescue: 3,
            self.geofence: 4,
            self.nonsense: 1,
        }
        (make,) = self._random.choices(list(weights), list(weights.values()))
        n = self._random.randrange(airspace_count)
        return make(n) or self.plan(n)

    def plan(self, n, **fields):
        plan = self.probe(n) | {"type": "plan"} | fields
        self._plans[n].append(plan)
        return plan

    def probe(self, n):
        return {
            "type": "probe",
            "airspace": f"a{n}",
            "operator_id": f"op-{self._random.randint(1, 3)}",
            "plan_id": f"p{next(self._numbers)}",
            "revision": 1,
            "takeoff": self._takeoff(),
            "operation": self._operation(n),
        }

    def rescue(self, n):
        return self.plan(n, operator_id="rescue", priority=100)

    def resend(self, n):
        return self._random.choice(self._plans[n]) if self._plans[n] else None

    def amendment(self, n):
        old = self.resend(n)
        return old and self.plan(
            n, **old | {"revision": old["revision"] + 1, "takeoff": self._takeoff()}
        )

    def cancel(self, n):
        old = self.resend(n)
        return old and {k: old[k] for k in ("airspace", "operator_id", "plan_id")} | {
            "type": "cancel"
        }

    def geofence(self, n):
        if len(self._fences[n]) > 1:
            return self._fences[n].popleft() | {"type": "lift_geofence"}
        fence = {"airspace": f"a{n}", "geofence_id": f"g{next(self._numbers)}"}
        self._fences[n].append(fence)
        start_s = self._random.uniform(0, 30)
        return fence | {
            "type": "geofence",
            "circle": self._point(n) | {"radius_m": 20},
            "start": self._moment(start_s),
            "end": self._moment(start_s + self._random.uniform(5, 200)),
        }

    def nonsense(self, n):
        return self.probe(n) | {"takeoff": "soon"}

    def _moment(self, after_s):
        return datetime.fromtimestamp(round(self._clock() + after_s, 3), UTC).isoformat()

    def _takeoff(self):
        """A third are urgent, and some leave so soon that any outage overtakes them."""
        return self._moment(self._random.uniform(1, 50))

    def _point(self, n):
        north, east = (self._random.uniform(1, _CELLS - 1) * _CELL_DEGREES for _ in range(2))
        return {"lat": north, "lng": n + east}

    def _operation(self, n):
        if self._random.random() < 0.15:
            waypoints = [self._point(n) | {"alt_m": 20} for _ in range(2)]
            return {"kind": "linear", "speed_mps": 40, "climb_mps": 10, "waypoints": waypoints}
        lane, level = self._random.randrange(_CELLS), self._random.randrange(2)
        path = [(lane, step) for step in range(_CELLS)][:: self._random.choice((1, -1))]
        if self._random.random() < 0.5:
            path = [(y, x) for x, y in path]
        cells = [[x, y, level, second, second + 1] for second, (x, y) in enumerate(path)]
        return {"kind": "cells", "cells": cells}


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

    def burst(self, count):
        with self._lock:
            for _ in range(count):
                self._send(self._requests.any(self.airspace_count))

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
        topic = "geofences" if "geofence_id" in request else "plans"
        if request.get("operator_id") == OWN_TOPIC_OPERATOR:
            topic += f".{OWN_TOPIC_OPERATOR}"
        self._producer.produce(
            f"{self._connection.prefix}.{topic}",
            json.dumps(request | {"request_id": request_id}),
            on_delivery=lambda error, _: error or self.acknowledged.add(request_id),
        )
        return request_id
