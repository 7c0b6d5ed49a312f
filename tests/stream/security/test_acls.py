"""The real service under the documented ACLs, and what its users can and cannot do."""

import asyncio
import json
import subprocess
import sys
import time
import uuid
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
)

from skyslot import AsyncClient, SkyslotError
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log, NoService
from skyslot_stream.kafka.reading import open_consumer
from tests.builders import point
from tests.faults.history import read_all
from tests.service_fixtures import PATIENCE_S, Service, wait_until
from tests.stream.security.secure_kafka import OPERATORS, password_of

AIRSPACES = """
[airspace.town]
origin = { lat = 48, lng = 16 }
size_m = [2000, 2000, 120]
takeoff_window_s = 0
speed_tolerance = 0
mode = "fcfs"
operators = { rescue = { max_priority = 100 } }
"""
FENCE = {
    "type": "geofence",
    "geofence_id": "stadium",
    "circle": {"lat": 48.015, "lng": 16.02, "radius_m": 60},
}


@pytest.fixture(scope="module")
def service(secure, tmp_path_factory):
    directory = tmp_path_factory.mktemp("service")
    (directory / "town.toml").write_text(AIRSPACES)
    options = [*secure.options("skyslot"), "--log-level=debug"]
    address = secure.addresses["SCRAM"]
    with Service(
        directory / "town.toml", address, "skyslot", directory / "log", options
    ) as running:
        for operator in ("op-1", "op-10"):  # The service has made the one that its file names.
            secure.add_operator_topic(operator)
        wanted = {f"skyslot.decisions.{each}" for each in ("op-1", "op-10", "rescue")}
        wait_until(
            lambda: wanted <= {each["topic"] for each in running.events("topic_created")},
            "their decisions topics",
        )
        yield running


def plan(operator, **fields):
    return {
        "operator_id": operator,
        "plan_id": uuid.uuid4().hex,
        "takeoff": (datetime.now(UTC) + timedelta(hours=1)).isoformat(),
        "operation": {"kind": "cells", "cells": [[1, 1, 0, 0, 10]]},
    } | fields


def cancel(filed, **fields):
    return {
        "type": "cancel",
        "operator_id": filed["operator_id"],
        "plan_id": filed["plan_id"],
    } | fields


@pytest.fixture
def ask(secure, service):
    """Sends as a user, by default to its own topic, and returns the decision or dead letter."""

    async def send(user, request, topic=None, **record):
        request_id = uuid.uuid4().hex
        async with AIOKafkaProducer(**secure.connection(user).client_options()) as producer:
            value = json.dumps(request | {"request_id": request_id}).encode()
            await producer.send_and_wait(topic or f"skyslot.plans.{user}", value, **record)

        def answer():
            records = read_all(Connection(secure.broker.address), "decisions", "dead-letters")
            answers = [json.loads(each.value()) for each in records]
            return next((each for each in answers if each["request_id"] == request_id), None)

        return wait_until(answer, "an answer")

    return send


def outcome(answer):
    return answer.get("status", answer["type"]), (answer["reason"] or {}).get("code")


def skyslot(*arguments):
    command = [sys.executable, "-m", "skyslot", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180)


@pytest.mark.parametrize("operator", OPERATORS)
async def test_an_operator_files_and_cancels_its_own_plans(ask, operator):
    filed = plan(operator)
    assert outcome(await ask(operator, filed)) == ("approved", None)
    assert outcome(await ask(operator, cancel(filed))) == ("cancelled", None)


@pytest.mark.parametrize(("user", "other"), [("op-1", "op-10"), ("op-10", "op-1")])
async def test_an_operator_cannot_file_amend_or_cancel_as_another(ask, user, other):
    theirs = plan(other)
    approval = await ask(other, theirs)
    for request in (
        plan(other),
        plan(other, type="probe"),
        theirs | {"revision": 2},
        cancel(theirs),
        cancel(theirs, type="report", event="departed"),
        plan(other, after={"plan_id": theirs["plan_id"]}),
    ):
        assert outcome(await ask(user, request)) == ("dead_letter", "wrong_operator")
    same_id = cancel(theirs, operator_id=user)
    assert outcome(await ask(user, same_id)) == ("rejected", "unknown_plan")
    own_report = same_id | {"type": "report", "event": "departed"}
    assert outcome(await ask(user, own_report)) == ("rejected", "unknown_plan")
    own_leg = plan(user, after={"plan_id": theirs["plan_id"]})
    assert outcome(await ask(user, own_leg)) == ("rejected", "previous_leg")
    assert (await ask(other, theirs))["standing"] == approval["standing"] is not None


@pytest.mark.parametrize(
    "kind",
    [
        "plans",
        "plans.op-10",
        "geofences",
        "requests",
        "occupancy",
        "decisions",
        "dead-letters",
        "decisions.op-1",
        "positions",
        "positions.op-10",
        "reports",
        "tracks",
    ],
)
async def test_an_operator_can_write_to_no_other_topic(ask, kind):
    with pytest.raises(TopicAuthorizationFailedError):
        await ask("op-1", plan("op-10"), f"skyslot.{kind}")


async def test_an_operator_sends_its_own_positions_and_reads_nobodys(secure, ask):
    now = datetime.now(UTC).isoformat()
    filed = plan("op-1", takeoff=now, operation={"kind": "cells", "cells": [[9, 9, 0, 0, 600]]})
    assert outcome(await ask("op-1", filed)) == ("approved", None)
    flying = point(475, 475, alt_m=20, on_ground=False, at=now, plan_id=filed["plan_id"])
    async with AsyncClient(secure.connection("op-1")) as client:
        await client.send_positions([flying | {"operator_id": "op-1"}])
        async with asyncio.timeout(PATIENCE_S):
            while (await client.status("op-1", filed["plan_id"])).event != "departed":
                await asyncio.sleep(0.2)
        with pytest.raises(SkyslotError, match="no topic"):
            await client.send_positions([flying | {"operator_id": "op-10"}])
    async with Log(secure.connection("op-10")) as log:
        for kind in ("positions", "positions.op-1", "tracks", "reports"):
            with pytest.raises(NoService):
                await log.spans(f"skyslot.{kind}")


async def test_an_operator_cannot_claim_a_priority_above_its_own(ask):
    assert outcome(await ask("op-1", plan("op-1", priority=99))) == ("approved", None)
    refused = ("rejected", "priority_not_allowed")
    assert outcome(await ask("op-1", plan("op-1", priority=100))) == refused
    borrowed = await ask("op-1", plan("rescue", priority=100))
    assert outcome(borrowed) == ("dead_letter", "wrong_operator")
    assert outcome(await ask("rescue", plan("rescue", priority=100))) == ("approved", None)
    assert outcome(await ask("rescue", plan("rescue", priority=101))) == refused


async def test_only_the_authority_closes_or_opens_airspace_and_it_files_no_plans(ask):
    misplaced = ("dead_letter", "wrong_topic")
    lift = {"type": "lift_geofence", "geofence_id": FENCE["geofence_id"]}
    assert outcome(await ask("op-1", FENCE)) == misplaced
    assert outcome(await ask("authority", FENCE, "skyslot.geofences")) == ("approved", None)
    assert outcome(await ask("op-1", lift)) == misplaced
    assert outcome(await ask("authority", plan("op-1"), "skyslot.geofences")) == misplaced
    assert outcome(await ask("authority", lift, "skyslot.geofences")) == ("cancelled", None)


async def test_an_operator_cannot_backdate_a_plan(ask):
    before = time.time()
    backdated = plan("op-1", submitted_at="2020-01-01T00:00:00Z")
    answer = await ask("op-1", backdated, timestamp_ms=int(before - 600) * 1000)
    assert datetime.fromisoformat(answer["submitted_at"]).timestamp() > before - 1


async def read_one(connection, kind):
    consumer = AIOKafkaConsumer(
        f"skyslot.{kind}", auto_offset_reset="earliest", **connection.client_options()
    )
    try:
        await consumer.start()
        return json.loads((await consumer.getone()).value)
    finally:
        await consumer.stop()


async def test_an_operator_reads_its_own_decisions_and_nothing_of_another(secure, ask):
    await ask("op-10", plan("op-10"))
    await ask("op-10", plan("op-10", takeoff="soon"))
    own = await read_one(secure.connection("op-10"), "decisions.op-10")
    assert (own["operator_id"], "operation" in own) == ("op-10", False)
    assert "original" in await read_one(secure.connection("authority"), "dead-letters")
    for kind in (
        "decisions",
        "decisions.op-10",
        "dead-letters",
        "plans",
        "plans.op-10",
        "requests",
        "occupancy",
    ):
        with pytest.raises(TopicAuthorizationFailedError):
            await read_one(secure.connection("op-1"), kind)


async def test_an_operator_cannot_take_the_place_of_a_worker(secure, service):
    connection = secure.connection("op-1")
    writer = AIOKafkaProducer(transactional_id="skyslot.writer-1", **connection.client_options())
    with pytest.raises(TransactionalIdAuthorizationFailed):
        await writer.start()
    await writer.client.close()
    with pytest.raises(GroupAuthorizationFailedError):  # noqa: PT012
        async with open_consumer(connection, group_id="skyslot.decider") as member:
            member.subscribe(["skyslot.decisions"])
            await member.getone()


def test_an_operators_commands_work_with_just_its_rights(secure, service, tmp_path):
    filed = plan("op-1")
    (tmp_path / "plan.jsonl").write_text(json.dumps(filed))
    submitted = skyslot("submit", tmp_path / "plan.jsonl", "--wait", *secure.options("op-1"))
    assert submitted.returncode == 0, submitted.stderr
    status = skyslot("status", filed["plan_id"], *secure.options("op-1"))
    assert "approved" in status.stdout, status.stderr
    cancelled = skyslot("cancel", filed["plan_id"], "--operator=op-1", *secure.options("op-1"))
    assert '"status":"cancelled"' in cancelled.stdout, cancelled.stderr
    stolen = skyslot("submit", tmp_path / "plan.jsonl", "--wait", *secure.options("op-10"))
    assert stolen.returncode != 0
    assert "Traceback" not in stolen.stderr
    assert "secret-of" not in str([submitted, status, stolen])


async def test_the_client_works_with_just_an_operators_or_the_authoritys_rights(secure, service):
    filed, since = plan("op-10"), datetime.now(UTC)
    async with AsyncClient(secure.connection("op-10")) as client:
        await client.submit(filed)
        assert (await client.report("op-10", filed["plan_id"], "departed")).state == "airborne"
        assert await client.status("op-10", filed["plan_id"]) in await client.plans("op-10")
        assert (await anext(client.follow("op-10", since=since))).plan_id == filed["plan_id"]
        await client.cancel("op-10", filed["plan_id"])
        for refused in (client.plans("op-1"), client.status("op-1", "A"), client.geofences()):
            with pytest.raises(SkyslotError, match="Kafka does not let this user read"):
                await refused
    async with AsyncClient(secure.connection("authority")) as client:
        await client.submit(FENCE | {"geofence_id": "listed", "source": "feed"})
        assert [each.source for each in await client.geofences()] == ["feed"]


def test_a_worker_with_a_wrong_password_says_so_without_showing_it(secure, tmp_path):
    (tmp_path / "town.toml").write_text(AIRSPACES)
    (tmp_path / "wrong").write_text(password_of("nobody"))
    refused = skyslot(
        "serve",
        f"--airspaces={tmp_path / 'town.toml'}",
        "--http=127.0.0.1:0",
        *secure.options("skyslot"),
        f"--sasl-password-file={tmp_path / 'wrong'}",
    )
    assert refused.returncode == 2
    assert "refused the password of 'skyslot'" in refused.stderr
    assert "secret-of" not in refused.stdout + refused.stderr


async def test_no_secret_shows_in_logs_pages_or_command_lines(ask, service):
    forged = '\x1b[2J\n{"event": "forged"}'
    await ask("op-1", plan("op-1", plan_id=forged, **{forged: 1}))
    service.children()[0].kill()  # A failure is when most is logged.
    wait_until(lambda: service.events("process_ended"))
    over_http = httpx.post(service.wait_ready().url + "/v1/plans", json=plan("op-1"), timeout=120)
    assert over_http.json()["status"] == "approved"
    pages = [httpx.get(service.url + path).text for path in ("/metrics", "/readyz", "/healthz")]
    command_lines = [child.cmdline() for child in service.children()]
    assert service.events("recovered")
    assert "secret-of" not in str([service.log, pages, command_lines])
    assert "\x1b" not in service.log
    assert not service.events("forged")
