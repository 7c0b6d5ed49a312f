"""Crowded little airspaces, and a seeded stream of every kind of request for them."""

import itertools
import random
import time
from collections import defaultdict, deque
from datetime import UTC, datetime

OWN_TOPIC_OPERATOR = "op-2"
PLAN_FIELDS = "airspace", "operator_id", "plan_id"
WINDOW_S = 2
_CELLS = 16
_CELL_DEGREES = 50 / 111_200
_SETTINGS = f"""
size_m = [{50 * _CELLS}, {50 * _CELLS}, 60]
takeoff_window_s = 0
speed_tolerance = 0
separation_s = 2
time_step_s = 1
max_delay_s = 120
window_s = {WINDOW_S}
urgent_s = 15
solve_s = 0.2
rtta_s = 5
notice_s = 5
max_slip_s = 30
emergency_priority = 101
max_late_s = 20
contingency_m = 60
max_disruptions = 40
operators = {{ rescue = {{ max_priority = 101 }}, {OWN_TOPIC_OPERATOR} = {{}} }}
"""


def is_rolling(name):
    """Every other airspace is; the rest are `hybrid`."""
    return int(name[1:]) % 2 == 1


def airspace_file(count):
    """Airspace `a<n>` lies on the equator, n degrees east. Its west side is a site of `op-1`.

    Every third one separates its flights in metres.
    """
    return "".join(map(_airspace, range(count)))


def _airspace(n):
    return f"""[airspace.a{n}]
{"buffer_m = [10, 2]" if n % 3 == 2 else "buffer = 0"}
origin = {{ lat = 0, lng = {n} }}
mode = "{"rolling" if is_rolling(f"a{n}") else "hybrid"}"{_SETTINGS}
[[airspace.a{n}.sites]]
site_id = "depot"
operator_id = "op-1"
circle = {{ lat = {8 * _CELL_DEGREES}, lng = {n}, radius_m = 380 }}
takeoff_gap_s = 3

"""


class Requests:
    """Each method makes a request for airspace number `n`, or None with nothing to change."""

    def __init__(self, seed, clock=time.time):
        self._clock = clock
        self._random = random.Random(seed)
        self._numbers = itertools.count()
        self._plans = defaultdict(lambda: deque(maxlen=40))
        self._earlier = defaultdict(lambda: deque(maxlen=400))
        self._reported = defaultdict(lambda: deque(maxlen=10))
        self._fences = defaultdict(deque)
        self._barred = {}

    def any(self, airspace_count):
        weights = {
            self.plan: 50,
            self.leg: 8,
            self.report: 12,
            self.follow_up: 7,
            self.diversion: 4,
            self.command: 1,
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
        self._earlier[n].append(plan)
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
            "takeoff_window_s": self._random.choice((0, 0, 3)),
            "accept_earlier": self._random.random() < 0.3,
            "alternatives": [
                {"operation": self._operation(n), "cost_s": self._random.choice((0, 2))}
                for _ in range(self._random.choice((0, 0, 0, 1, 2)))
            ],
        }

    def rescue(self, n):
        """One that pre-empts, an emergency, or an emergency that waits for no flight."""
        priority, accept_overlap = self._random.choice([(100, False), (101, False), (101, True)])
        return self.plan(n, operator_id="rescue", priority=priority, accept_overlap=accept_overlap)

    def leg(self, n):
        if old := self.resend(n):
            after = {"plan_id": old["plan_id"], "turnaround_s": self._random.choice((0, 4))}
            return self.plan(n, operator_id=old["operator_id"], after=after)
        return None

    def report(self, n):
        """Mostly for a plan whose take-off has just come, and else for one in any state."""
        first, last = self._moment(-16), self._moment(0)
        left = [each for each in self._earlier[n] if first < each["takeoff"] < last]
        plans = left if left and self._random.random() < 0.7 else self._earlier[n]
        if not plans:
            return None
        self._reported[n].append(self._random.choice(plans))
        return self._report(n, self._reported[n][-1])

    def follow_up(self, n):
        """A further report, or a cancellation, for a flight that has reported."""
        if not self._reported[n]:
            return None
        old = self._random.choice(self._reported[n])
        landing = _about(old, "report") | {"event": "landed"}
        return self._random.choice([landing, landing, self._report(n, old), _about(old, "cancel")])

    def diversion(self, n):
        """From the middle of an area that a flight has reported leaving for."""
        flying = [each for each in self._reported[n] if each["operation"]["kind"] == "area"]
        if not flying:
            return None
        old = flying[-1]
        self._reported[n].remove(old)
        self._reported[n].append(old | {"revision": old["revision"] + 1})
        start = {name: old["operation"]["circle"][name] for name in ("lat", "lng")}
        fields = {"revision": old["revision"] + 1, "in_flight": True}
        return _about(old, "plan") | fields | {"operation": self._path(start, self._point(n))}

    def command(self, n):
        """The authority ends a flight's holds, bars an operator, or lifts that bar."""
        if n not in self._barred and self._reported[n] and self._random.random() < 0.7:
            return _about(self._random.choice(self._reported[n]), "end_holds")
        command = {"type": "bar_operator", "airspace": f"a{n}", "operator_id": "op-3"}
        if self._barred.pop(n, False):
            return command | {"barred": False}
        self._barred[n] = True
        return command | {"barred": True}

    def resend(self, n):
        return self._random.choice(self._plans[n]) if self._plans[n] else None

    def amendment(self, n):
        old = self.resend(n)
        changes = {"takeoff": self._takeoff(), "on_ground": self._random.random() < 0.2}
        return old and self.plan(n, **old | changes | {"revision": old["revision"] + 1})

    def cancel(self, n):
        old = self.resend(n)
        return old and _about(old, "cancel")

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

    def _report(self, n, plan):
        area = {"kind": "area", "circle": self._point(n) | {"radius_m": 150}, "ceiling_m": 25}
        events = [
            {"event": "departed"},
            {"event": "departed", "at": self._moment(-self._random.choice((1, 3600)))},
            {"event": "landed"},
            {"event": "late", "late_s": self._random.uniform(0, 25)},
            {"event": "contingent", "operation": area | {"duration_s": 8}},
        ]
        return _about(plan, "report") | self._random.choice(events)

    def _moment(self, after_s):
        return datetime.fromtimestamp(round(self._clock() + after_s, 3), UTC).isoformat()

    def _takeoff(self):
        """A third are urgent, and some leave so soon that any outage overtakes them."""
        return self._moment(self._random.uniform(1, 50))

    def _point(self, n):
        north, east = (self._random.uniform(1, _CELLS - 1) * _CELL_DEGREES for _ in range(2))
        return {"lat": north, "lng": n + east}

    def _path(self, *points):
        waypoints = [each | {"alt_m": 20} for each in points]
        return {"kind": "linear", "speed_mps": 40, "climb_mps": 10, "waypoints": waypoints}

    def _operation(self, n):
        if (draw := self._random.random()) < 0.15:
            return self._path(self._point(n), self._point(n))
        if draw < 0.3:
            circle = self._point(n) | {"radius_m": 20}
            return {"kind": "area", "circle": circle, "ceiling_m": 25, "duration_s": 15}
        lane, level = self._random.randrange(_CELLS), self._random.randrange(2)
        path = [(lane, step) for step in range(_CELLS)][:: self._random.choice((1, -1))]
        if self._random.random() < 0.5:
            path = [(y, x) for x, y in path]
        cells = [[x, y, level, second, second + 1] for second, (x, y) in enumerate(path)]
        return {"kind": "cells", "cells": cells}


def _about(plan, kind):
    return {name: plan[name] for name in PLAN_FIELDS} | {"type": kind}
