"""Airspaces, tokens and requests for the tests that share one service."""

import json
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests import builders

ROOT = Path(__file__).parents[3]

# `town` decides at once, `window` every second, and `never` not within any test.
AIRSPACES = """
[airspace.town]
origin = { lat = 48.0, lng = 16.0 }
size_m = [20000, 2000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "fcfs"
max_priority = 100

[airspace.window]
origin = { lat = 49.0, lng = 16.0 }
size_m = [20000, 2000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "batch"
window_s = 1
solve_s = 2

[airspace.never]
origin = { lat = 50.0, lng = 16.0 }
size_m = [20000, 2000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "batch"
window_s = 2592000
solve_s = 1

[airspace.taped]
origin = { lat = 47.0, lng = 16.0 }
size_m = [2000, 2000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "fcfs"
max_priority = 100
time_step_s = 1

[airspace.rolling]
origin = { lat = 51.0, lng = 16.0 }
size_m = [20000, 2000, 150]
takeoff_window_s = 0
speed_tolerance = 0
mode = "rolling"
window_s = 1
solve_s = 1
max_priority = 100
operators = { "a rival" = { max_live_plans = 1000 } }

""" + (ROOT / "examples/fleet.toml").read_text()
OPERATORS = [f"op-{number}" for number in range(80)]
AUTHORITY_TOKEN = "authority-0123456789abcdef"
VIEWER_TOKEN = "viewer-0123456789abcdef"


def token_of(operator_id):
    return f"secret-{operator_id}-0123456789abcdef"


def ahead(seconds):
    return datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=seconds)


def skyslot(*arguments, connection=None, stdin=None):
    command = [sys.executable, "-m", "skyslot", *map(str, arguments)]
    if connection is not None:
        command += ["--broker", connection.broker, "--prefix", connection.prefix]
    environment = os.environ | {"TZ": "UTC"}
    done = subprocess.run(
        command, input=stdin, capture_output=True, text=True, timeout=300, env=environment
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def write_lines(path, *requests):
    path.write_text("".join((r if isinstance(r, str) else r.to_json()) + "\n" for r in requests))
    return path


class Desk:
    """An operator whose flights all use one column of cells, which no other test uses."""

    def __init__(self, number, connection):
        self.operator = OPERATORS[number]
        self.connection = connection
        self.takeoff = ahead(3600)
        self.x = 2 + 5 * number

    def plan(self, plan_id="A", later_s=0, airspace="town", **fields):
        fields = {"operator_id": self.operator, "operation": builders.hover(x=self.x)} | fields
        takeoff = self.takeoff + timedelta(seconds=later_s)
        return builders.plan(plan_id, airspace=airspace, takeoff=takeoff, **fields)

    def cancel(self, plan_id="A", airspace="town", **fields):
        return builders.cancel(plan_id, self.operator, airspace=airspace, **fields)

    def geofence(self, for_s=None):
        """Over its column in `town`: for ever, or until `for_s` after its take-off."""
        west = 50 * self.x + 10
        times = {"end": self.takeoff + timedelta(seconds=for_s)} if for_s else {}
        polygon = builders.rectangle(west, 260, west + 30, 290)
        return builders.geofence(f"zone-{self.x}", airspace="town", polygon=polygon, **times)

    def run(self, *arguments, **options):
        return skyslot(*arguments, connection=self.connection, **options)
