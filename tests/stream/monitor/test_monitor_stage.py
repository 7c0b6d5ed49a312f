"""The monitor in a real worker. Flights take a few seconds, and are flown on the wall clock."""

import asyncio
import json
import os
import re
import signal
import time
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from confluent_kafka.admin import AdminClient, ConfigResource

from skyslot import Client, InvalidRequest, load_airspaces
from skyslot.replay.recording.recorder import Recorder
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.reading import open_consumer
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.monitor.inputs import CONSUMER_OPTIONS, PositionReader
from skyslot_stream.view.aircraft import LiveAircraft
from tests.builders import linear, point
from tests.flying import Outcome
from tests.service_fixtures import Service, wait_until
from tests.stream.outside import Outside, write_airspaces

TOWN = """
[airspace.town]
origin = { lat = 48.0, lng = 16.0 }
size_m = [20000, 20000, 120]
cell_m = [20, 20, 10]
mode = "fcfs"
time_step_s = 1
separation_s = 1
takeoff_window_s = 600
speed_tolerance = 0.5
"""


@pytest.fixture(scope="module")
def prefix():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture(scope="module")
def service(broker, prefix, tmp_path_factory):
    directory = tmp_path_factory.mktemp("monitor")
    options = ["--operator-topic=op-1", "--operator-topic=op-2", "--session-timeout-s=6"]
    airspaces = write_airspaces(directory, TOWN)
    with Service(airspaces, broker, prefix, directory / "log", options) as running:
        yield running
        assert running.tracebacks() == []


@pytest.fixture(scope="module")
def outside(broker, prefix, service):
    with closing(Outside(broker, prefix)) as client:
        yield client


class Hop:
    """An approved flight of 100 m that takes two seconds, in a place of its own."""

    count = 0

    def __init__(self, outside, operator_id="op-1", back=False):
        Hop.count += 1
        self.outside, self.x_m = outside, 4000 * (Hop.count % 4) + 2000
        self.y_m = 4000 * (Hop.count // 4) + 2000
        self.ids = {"operator_id": operator_id, "plan_id": uuid.uuid4().hex}
        ends = [(self.x_m + east_m, self.y_m, 30) for east_m in (0, 100, 0)[: 2 + back]]
        operation = linear(*ends, speed_mps=100, climb_mps=60)
        plan = self.ids | {"takeoff": datetime.now(UTC).isoformat(), "operation": operation}
        takeoff = datetime.fromisoformat(outside.ask(plan)[0]["approved_takeoff"])
        wait_s = takeoff.timestamp() - time.time()
        assert wait_s < 5
        time.sleep(max(0, wait_s))

    def at(self, east_m, north_m, alt_m, ago_s=0):
        place = point(self.x_m + east_m, self.y_m + north_m, alt_m=alt_m, on_ground=alt_m == 0)
        now = datetime.now(UTC) - timedelta(seconds=ago_s)
        return self.ids | place | {"type": "position", "at": now.isoformat()}

    def stay(self, place, seconds, topic="positions.op-1"):
        for _ in range(int(2 * seconds) + 1):
            self.outside.send(self.at(*place), topic=topic)
            time.sleep(0.5)

    def is_own(self, message):
        return message["plan_id"] == self.ids["plan_id"]

    def events(self):
        decisions = (
            e for e in self.outside.read("decisions") if e["plan_id"] == self.ids["plan_id"]
        )
        return [each["event"] for each in decisions if each["kind"] in ("reported", "landed")]

    def end(self):
        """A silent contingency would grow until it held up the flights of later tests."""
        self.outside.send(self.ids | {"type": "report", "event": "landed"})
        self.wait_for("landed")

    def wait_for(self, event):
        wait_until(lambda: event in self.events(), f"the report {event}")


def test_positions_by_http_and_from_the_client_give_reports(service, outside, broker, prefix):
    hop, url = Hop(outside), f"{service.url}/v1/positions"
    answer = httpx.post(url, json=[hop.at(0, 0, 0, ago_s=1), hop.at(0, 0, 30)], trust_env=False)
    assert (answer.status_code, answer.json()) == (202, {"positions": 2})
    hop.wait_for("departed")
    with Client(Connection(broker, prefix)) as client:
        with pytest.raises(InvalidRequest, match="lat"):
            client.send_positions([hop.at(0, 0, 30) | {"lat": 91}])
        for place in [(0, 0, 30), (50, 0, 30), (100, 0, 30), *[(100, 0, 0)] * 7]:
            client.send_positions([hop.at(*place)])
            time.sleep(1)
    hop.wait_for("landed")
    assert hop.events() == ["departed", "landed"]
    assert {each["source"] for each in wait_until(lambda: outside.read("reports"))} == {"monitor"}

    def metrics(path):
        return httpx.get(service.url + path, trust_env=False).text

    conformed = r'skyslot_operator_conforming_seconds_total{.*operator="op-1"} [1-9]'
    wait_until(lambda: re.search(conformed, metrics("/metrics/operators")))
    assert "op-1" not in metrics("/metrics")

    faulty = httpx.post(url, json=[hop.at(0, 0, 0), {"plan_id": "x"}], trust_env=False)
    assert (faulty.status_code, "[1]" in faulty.text) == (422, True)


def test_the_page_and_a_recording_have_the_positions(service, outside, broker, prefix, tmp_path):
    hop, connection = Hop(outside), Connection(broker, prefix)
    hop.stay((30, 10, 30), 0.5)
    hop.wait_for("departed")
    (town,) = load_airspaces(write_airspaces(tmp_path, TOWN)).values()

    async def overlay():
        async with Log(connection) as log:
            drawn = await LiveAircraft(log, Topics(prefix)).overlays(town, time.time())
        return next((each for each in drawn if each.name == hop.ids["plan_id"]), None)

    drawn, place = wait_until(lambda: asyncio.run(overlay())), hop.at(30, 10, 30)
    assert drawn.detail == "op-1 · 30 m AGL"
    assert drawn.shape.track[-1][1:] == pytest.approx((place["lng"], place["lat"]), abs=1e-6)

    async def recorded():
        found = [each async for each in Recorder(connection).requests(positions=True)]
        return [each for each in found if getattr(each, "plan_id", "") == hop.ids["plan_id"]]

    recording = asyncio.run(recorded())
    assert [each.type for each in recording[:2]] == ["plan", "position"]
    assert sorted(each.type for each in recording[2:]) == ["position", "report"]
    assert Outcome(recording, town).events == ["departed"]


def test_nobody_speaks_for_another_operator_or_for_the_monitor(outside):
    hop, known = Hop(outside), len(outside.read("dead-letters"))
    outside.send(hop.at(0, 0, 30), b"{", topic="positions.op-2")
    outside.dead_letters(known + 2)
    outside.send(hop.ids | {"type": "report", "event": "departed", "source": "monitor"})
    codes = [each["reason"]["code"] for each in outside.dead_letters(known + 3)[known:]]
    assert codes == ["wrong_operator", "invalid_json", "wrong_topic"]
    assert hop.events() == []


def test_positions_are_kept_for_seven_days(outside, prefix):
    admin = AdminClient(outside.config)
    resources = [ConfigResource("topic", f"{prefix}.positions{end}") for end in ("", ".op-1")]
    for found in admin.describe_configs(resources).values():
        assert found.result()["retention.ms"].value == str(7 * 86_400_000)


def test_a_killed_monitor_loses_no_report_and_remembers_how_far_a_flight_has_come(service, outside):
    round_trip, stray = Hop(outside, back=True), Hop(outside)
    stray.stay((0, 0, 30), 0)
    for place in (0, 0, 30), (100, 0, 30), (50, 0, 30), (0, 0, 30):
        round_trip.stay(place, 0)
    last = wait_until(
        lambda: [e for e in outside.read("positions.op-1") if round_trip.is_own(e)][3:]
    )
    sent = outside.read("positions.op-1").index(last[0]) + 1

    def is_saved():
        saved = [each.value() for each in outside.records("tracks") if b"offsets" in each.key()]
        return (
            saved
            and [f"{outside.prefix}.positions.op-1", 0, sent] in json.loads(saved[-1])["offsets"]
        )

    wait_until(is_saved, "the saved offsets")
    os.kill(service.pid_of("monitor"), signal.SIGKILL)
    stray.stay((0, 80, 30), 2.5)
    # At its own take-off place, only the saved track says that it has flown its route.
    round_trip.stay((0, 0, 0), 5.5)
    stray.wait_for("contingent")
    stray.end()
    round_trip.wait_for("landed")
    assert round_trip.events() == ["departed", "landed"]


@pytest.mark.parametrize("topic", ["positions.op-2", "positions"])
def test_a_flood_is_thinned_and_other_flights_are_still_monitored(service, outside, topic):
    flooder, stray = Hop(outside, "op-2"), Hop(outside)
    before = service.metric("skyslot_positions_total", outcome="flood")
    letters = len(outside.records("dead-letters"))
    outside.send(*[json.dumps(flooder.at(0, 0, 0)).encode(), b"junk"] * 10_000, topic=topic)
    stray.stay((0, 80, 30), 2.5, topic="positions")
    stray.wait_for("contingent")
    stray.end()
    wait_until(lambda: service.metric("skyslot_positions_total", outcome="flood") > before + 17_000)
    assert 0 < len(outside.records("dead-letters")) - letters < 500


def test_a_backlog_in_one_topic_does_not_come_before_another_topics_positions(
    outside, broker, prefix
):
    outside.send(*[b"junk"] * 10_000, topic="positions.op-1")
    outside.send(b"mine", topic="positions.op-2")
    connection = Connection(broker, prefix)

    async def read_before_it():
        async with (
            open_consumer(connection, **CONSUMER_OPTIONS) as consumer,
            Log(connection) as log,
        ):
            (own,) = await log.spans(f"{prefix}.positions.op-2")
            reader = PositionReader(consumer, log, Topics(prefix), {own.partition: own.stop - 1})
            topics = []
            while own.partition.topic not in topics:
                topics += [each.topic for each in await reader.read()]
            return topics.count(f"{prefix}.positions.op-1")

    assert asyncio.run(read_before_it()) < 5000
