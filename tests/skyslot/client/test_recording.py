import asyncio
import re
import time
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka import AIOKafkaProducer
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient

from skyslot import LiftGeofence, NoAnswer, Point, load_airspaces
from skyslot.files import read_records
from skyslot.replay.in_process import replay
from skyslot.replay.recording.recorder import Recorder
from skyslot.replay.recording.rehearsal import paced
from skyslot_schemas.base import rfc3339
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Migration, as_filed
from skyslot_stream.kafka.log import Log
from skyslot_stream.state.catalogue import read_catalogue
from tests import builders
from tests.service_fixtures import wait_until
from tests.skyslot.client.support import ahead, skyslot, write_lines

# Cell (5, 5) of the airspace `taped`.
ZONE = {"lat": 47.00247, "lng": 16.00362, "radius_m": 5}


def plan(plan_id, takeoff, duration_s=40, x=5, **fields):
    operation = builders.hover(duration_s, x=x)
    return builders.plan(
        plan_id, 0, operation, "pilot", takeoff=takeoff, airspace="taped", **fields
    )


def cancel(plan_id):
    return builders.cancel(plan_id, "pilot", airspace="taped")


def zone(geofence_id, end):
    return builders.geofence(geofence_id, circle=ZONE, end=end, airspace="taped")


def pause():
    """A moment between two requests."""
    time.sleep(0.02)
    moment = datetime.now(UTC)
    time.sleep(0.02)
    return moment


def takeoffs(decisions):
    last = {each.plan_id: each for each in decisions if each.operator_id == "pilot"}
    return {name: each.standing.approved_takeoff for name, each in last.items() if each.standing}


def standing(client, names):
    return takeoffs(client.status("pilot", name, airspace="taped") for name in names)


def replayed(live, path):
    airspaces = {"taped": load_airspaces(live.airspaces)["taped"]}
    return takeoffs(e for e in replay(read_records(path), airspaces) if isinstance(e, Decision))


def recorded(connection, start=None):
    async def collect():
        lines = Recorder(connection, start).requests()
        return [request async for each in lines if (request := as_filed(each))]

    return asyncio.run(collect())


def test_a_recording_replays_to_the_same_takeoffs(live, client, tmp_path):
    noon = ahead(7200)
    volumes = [
        {
            "volume": {
                "outline_circle": {
                    "center": dict(Point(lat=47.00247, lng=16.00362)),
                    "radius": {"value": 5},
                },
                "altitude_lower": {"value": 0, "reference": "AGL"},
                "altitude_upper": {"value": 20, "reference": "AGL"},
            },
            "time_start": {"value": noon},
            "time_end": {"value": noon + timedelta(seconds=30)},
        }
    ]
    in_volumes = builders.plan(
        "V", 0, {"kind": "volumes", "volumes": volumes}, "pilot", takeoff=None, airspace="taped"
    )
    for request in [
        *(plan(name, noon) for name in "ABC"),
        in_volumes,
        cancel("B"),
        plan("A", noon, 90, revision=2),
        zone("fire", noon + timedelta(seconds=150)),
        plan("D", noon),
    ]:
        client.submit(request)
    morning, end = standing(client, "ABCDV"), pause()
    assert morning.keys() == set("ACDV")

    aloft = [client.submit(plan(name, ahead(1), 3000, x)) for name, x in [("E", 15), ("F", 25)]]
    wait_until(lambda: datetime.now(UTC) > max(each.approved_takeoff for each in aloft))
    client.submit(cancel("F"))
    start = pause()
    for request in [
        plan("B", noon),  # A resend, which stays cancelled.
        plan("G", ahead(900), x=15),
        plan("H", ahead(900), x=25),
        plan("E", noon, x=35, revision=2),
        plan("R", noon + timedelta(seconds=200), priority=100),
        cancel("C"),
        LiftGeofence(geofence_id="fire", airspace="taped"),
        plan("J", noon),
    ]:
        client.submit(request)
    evening = standing(client, "ABCDEFGHJRV")
    assert evening["G"] > evening["H"] + timedelta(seconds=1000)

    for option, moment, expected in [("--to", end, morning), ("--from", start, evening)]:
        path = tmp_path / f"{option[2:]}.jsonl.gz"
        done = skyslot("record", "--out", path, option, rfc3339(moment), connection=live.connection)
        assert done.returncode == 0, done.stderr
        assert replayed(live, path) == expected


def test_a_queued_plan_is_part_of_what_was_in_force(live, client, desk):
    with pytest.raises(NoAnswer):
        client.submit(desk.plan(airspace="never"), timeout_s=0)
    wait_until(lambda: client.status(desk.operator, "A"))
    requests = recorded(live.connection, pause())
    [queued] = [each for each in requests if getattr(each, "operator_id", "") == desk.operator]
    assert (queued.airspace, queued.takeoff) == ("never", desk.takeoff)


def test_duplicates_are_left_out_and_an_expired_geofence_is_not(live, client, desk):
    connection = live.connection

    async def send_last_again():
        partition = (await read_catalogue(connection)).partition_of("town")
        options = connection.client_options()
        async with Log(connection) as log, AIOKafkaProducer(**options) as producer:
            span = (await log.spans(f"{connection.prefix}.requests"))[partition]
            last = [record async for record in log.read(span)][-1]
            await producer.send_and_wait(
                last.topic, last.value, last.key, partition, headers=list(last.headers)
            )
        return TopicPartition(last.topic, partition, last.offset)

    zone_id = client.submit(desk.geofence()).geofence_id
    client.submit(desk.plan())
    admin = AdminClient({"bootstrap.servers": connection.broker})
    for deletion in admin.delete_records([asyncio.run(send_last_again())]).values():
        deletion.result()
    *geofences, last = [each for each in recorded(connection) if each.airspace == "town"]
    assert zone_id in [each.geofence_id for each in geofences]
    assert last.operator_id == desk.operator


async def test_what_was_in_force_is_fed_at_once_and_moves_with_the_rest(tmp_path):
    start = builders.at(0)
    fence = builders.geofence(
        start_s=100,
        end_s=200,
        submitted_at=start - timedelta(days=60),
        metadata={"skyslot_in_force_at": rfc3339(start)},
    )
    path = write_lines(tmp_path / "r.jsonl", fence, builders.plan("A", 150, submitted_at=start))
    began = datetime.now(UTC)
    async with asyncio.timeout(60):
        fence, flight = [each async for each in paced(read_records(path), 1)]
    assert timedelta(seconds=150) <= flight.takeoff - began < timedelta(seconds=250)
    assert flight.takeoff - fence.start == fence.end - flight.takeoff == timedelta(seconds=50)


async def test_a_rehearsal_moves_every_time_and_starts_after_a_migration_line(tmp_path):
    def volumes(start_s):
        ring = {"vertices": builders.rectangle(260, 260, 290, 290)}
        heights = {"altitude_lower": 0, "altitude_upper": 20}
        volume = {name: {"value": m, "reference": "AGL"} for name, m in heights.items()}
        times = {"time_start": builders.at(start_s), "time_end": builders.at(start_s + 30)}
        times = {name: {"value": value} for name, value in times.items()}
        return {
            "kind": "volumes",
            "volumes": [{"volume": volume | {"outline_polygon": ring}, **times}],
        }

    start, other = builders.at(0), [{"operation": volumes(100)}]
    requests = [
        builders.plan("A", 100, alternatives=other, arrive_by=builders.at(900), submitted_at=start),
        builders.report("A", "departed", at=builders.at(105), approved_takeoff=builders.at(100)),
        builders.report("A", "contingent", operation=volumes(120)),
    ]
    first = Migration(geometry={"buffer": 6}, submitted_at=start - timedelta(days=9))
    path = write_lines(tmp_path / "r.jsonl", first, *requests)
    async with asyncio.timeout(60):
        _, *fed = [each async for each in paced(read_records(path), 1)]
    by = fed[0].takeoff - requests[0].takeoff

    def times(request):
        text = request.model_dump_json(exclude={"submitted_at"})
        return [datetime.fromisoformat(each) for each in re.findall(r"\d{4}-[\d:T-]+Z", text)]

    assert [len(times(each)) for each in requests] == [4, 2, 2]
    assert [times(each) for each in fed] == [[t + by for t in times(each)] for each in requests]


def test_a_migration_line_is_not_sent_to_a_service(desk, tmp_path):
    now = datetime.now(UTC)
    migration = Migration(airspace="town", geometry={"buffer": 6}, submitted_at=now)
    path = write_lines(tmp_path / "r.jsonl", migration, desk.plan(submitted_at=now))
    done = desk.run("submit", "--wait", path)
    assert done.returncode == 0, done.stderr
    assert "`migration` lines are not sent" in done.stderr
    assert "Published 1 request" in done.stderr or "approved" in done.stdout.lower()
