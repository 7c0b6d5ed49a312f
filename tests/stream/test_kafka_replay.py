"""A replay through Kafka, and the demo that is built on it."""

import dataclasses
import json
import os
import re
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import httpx
from confluent_kafka.admin import AdminClient

from skyslot.files import Record, load_airspaces
from skyslot.replay.in_process import replay
from skyslot.replay.through_kafka import KafkaReplay
from skyslot_resolver.batch import BatchReport
from skyslot_schemas.decisions import Decision, Source
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import InForce
from tests.service_fixtures import wait_until
from tests.stream.outside import NORTH, SOUTH, plan, write_airspaces

DEMO = [sys.executable, "-m", "skyslot", "demo"]
# More partitions wait for the one solver than a small machine's default pool has threads.
CROWD = {f"s{n}": SOUTH.replace("south", f"s{n}").replace("48.0", f"{n}.0") for n in range(7)}


def recording():
    """Airspaces with several windows, with a geofence, a bad line and a time out of order."""
    start = datetime(2020, 6, 3, 7, tzinfo=UTC)
    takeoff = (start + timedelta(hours=1)).isoformat()
    requests = [
        plan(f"p{n}", n % 3 * 5, airspace=name, hold_s=600 - 20 * n, takeoff=takeoff)
        for n in range(20)
        for name in ("north", "south", *(CROWD if n < 2 else ()))
    ]
    zone = {"lat": 48.0002, "lng": 16.0003, "radius_m": 10}
    end = (start + timedelta(hours=1, minutes=5)).isoformat()
    requests.insert(25, {"type": "geofence", "geofence_id": "z", "circle": zone, "end": end})
    cancel = {"type": "cancel", "airspace": "north", "operator_id": "op-1", "plan_id": "p0"}
    requests[30:30] = [cancel, {"misspelt": True}, requests[0]]
    yield in_force(plan("old", 15, airspace="north", takeoff=takeoff), start)
    for index, request in enumerate(requests):
        submitted_at = start + timedelta(seconds=0 if index == 39 else index / 15)
        line = json.dumps(request | {"submitted_at": submitted_at.isoformat()})
        yield Record(line.encode(), Source(file="day.jsonl", line=index + 1))


def in_force(filed, start):
    """A first line, on a plan that was approved an hour before the start."""
    times = {"submitted_at": start - timedelta(hours=1)}
    takeoff = datetime.fromisoformat(filed["takeoff"])
    slot = {"approved_takeoff": takeoff, "latest_takeoff": takeoff}
    decision = Decision(
        **{name: filed[name] for name in ("airspace", "operator_id", "plan_id")} | times,
        sequence=70,
        revision=1,
        request_type="plan",
        status="approved",
        decided_at=times["submitted_at"],
        requested_takeoff=takeoff,
        standing=slot | {"revision": 1, "ends_at": takeoff + timedelta(minutes=5)},
    )
    request = parse_request(json.dumps(filed).encode())
    line = InForce(airspace="north", start=start, request=request, decision=decision, **times)
    return Record(line.to_json().encode(), Source(file="day.jsonl", line=0))


def untimed(events):
    return [dataclasses.replace(e, solve_s=0) if isinstance(e, BatchReport) else e for e in events]


def test_kafka_gives_the_same_events_and_leaves_no_topic(connection, outside, tmp_path):
    file = write_airspaces(tmp_path, NORTH, SOUTH, *CROWD.values())
    airspaces = load_airspaces(file, ["solve_s=120"])
    with KafkaReplay(connection, airspaces) as kafka:
        events = untimed(kafka.replay(recording()))
    assert events == untimed(replay(recording(), airspaces))
    assert (events[1].plan_id, events[1].sequence, events[1].kind) == ("old", 1, "approved")
    assert sum(isinstance(event, BatchReport) for event in events) >= 3
    assert any(isinstance(event, Decision) and event.previous_takeoff for event in events)
    admin = AdminClient(outside.config)
    wait_until(lambda: not [t for t in admin.list_topics().topics if connection.prefix in t])


def assert_optimising_wins(output):
    totals = re.search(r"Total delay \(s\) +([\d,]+) +([\d,]+)", output).groups()
    fcfs_s, optimised_s = (int(each.replace(",", "")) for each in totals)
    assert 0 < optimised_s < fcfs_s
    assert re.search(r"Audit +clean +clean", output)


def test_the_demo_streams_a_day_through_kafka(broker, tmp_path):
    result = subprocess.run([*DEMO, "--broker", broker], capture_output=True, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert b"200 plans that arrive through one day, optimised through Kafka" in result.stdout
    assert_optimising_wins(result.stdout.decode())
    assert not list(tmp_path.iterdir())


def test_without_kafka_the_demo_says_why_and_runs_in_the_process(tmp_path):
    (not_a_directory := tmp_path / "file").touch()
    env = os.environ | {"SKYSLOT_CACHE_DIR": str(not_a_directory)}
    result = subprocess.run(DEMO, capture_output=True, text=True, env=env)
    assert result.returncode == 0, result.stderr
    assert "Kafka cannot be had here" in result.stderr
    assert str(not_a_directory) in result.stderr
    assert "without Kafka" in result.stdout
    assert_optimising_wins(result.stdout)


def test_the_watched_demo_keeps_traffic_flowing_until_stopped(broker):
    command = [*DEMO, "--watch", "--http=0", "--broker", broker]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = re.search(r"http://\S+", demo.stdout.readline())[0]
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
                assert http.get("/").status_code == 200
                flying = r'skyslot_reservations{airspace="city"} [1-9]'
                wait_until(lambda: re.search(flying, http.get("/metrics").text))
            demo.send_signal(signal.SIGINT)
            assert demo.wait(60) == 0
        finally:
            demo.kill()
