"""Positions of one flight, and the reports that a replay files from them."""

import json

import numpy as np

from skyslot.files import Record
from skyslot.replay.in_process import Received, replay
from skyslot_schemas.decisions import Decision, Source
from skyslot_schemas.positions import Position
from tests.builders import EPOCH, airspace, at, linear, plan, point

# It climbs for 20 s, cruises east for 80 s and descends for 20 s.
ROUTE = linear((100, 500, 60), (900, 500, 60))
AS_PLANNED = [(0, 100, 500, 0), (20, 100, 500, 60), (100, 900, 500, 60), (120, 900, 500, 0)]


def monitored(**settings):
    """An airspace whose buffer is 20 m sideways and 10 m in height."""
    buffer = {} if "buffer" in settings else {"buffer_m": [20, 10]}
    margins = {"takeoff_window_s": 10, "speed_tolerance": 0.05, "separation_s": 5}
    return airspace(**{"cell_m": [20, 20, 10]} | buffer | margins | settings)


def position(time_s, x_m, y_m, alt_m, plan_id="a", operator_id="op", **fields):
    known = {"operator_id": operator_id, "plan_id": plan_id, "at": at(time_s)}
    return Position.model_validate(known | point(x_m, y_m, alt_m=alt_m) | fields)


def fly(corners, first_s=None, last_s=None, *, says_on_ground=True, **fields):
    """A position each second along corners of (time, x, y, height), at rest before and after."""
    times, *axes = np.array(corners, float).T
    first_s = int(times[0]) - 10 if first_s is None else first_s
    last_s = int(times[-1]) + 10 if last_s is None else last_s
    found = []
    for second in range(first_s, last_s + 1):
        x_m, y_m, alt_m = (float(np.interp(second, times, axis)) for axis in axes)
        word = {"on_ground": alt_m <= 0} if says_on_ground else {}
        found.append(position(second, x_m, y_m, alt_m, **word | fields))
    return found


def filed(operation=ROUTE, plan_id="a", takeoff_s=0, **fields):
    return plan(plan_id, takeoff_s, operation, submitted_at=at(-1000), **fields)


def records(messages):
    lines = (json.dumps(e) if isinstance(e, dict) else e.to_json() for e in messages)
    return [Record(line.encode(), Source()) for line in lines]


class Outcome:
    """A replay's reports from the monitor, each with its seconds after T0, and its decisions."""

    def __init__(self, messages, settings=None):
        settings = settings or monitored()
        self.all = list(replay(records(messages), {settings.name: settings}))
        self.decisions = [each for each in self.all if isinstance(each, Decision)]
        self.reports = [
            (round(each.submitted_at - EPOCH, 3), each.request)
            for each in self.all
            if isinstance(each, Received) and getattr(each.request, "source", None) == "monitor"
        ]
        self.events = [report.event for _, report in self.reports]

    def of(self, event):
        return [(second, report) for second, report in self.reports if report.event == event]
