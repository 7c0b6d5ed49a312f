"""A full disk is named, and gives neither a traceback nor a wrong answer."""

import asyncio
import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from aiokafka.errors import KafkaConnectionError
from fastapi import APIRouter, FastAPI

from skyslot.broker import LocalBroker, local
from skyslot.replay.scratch import Scratch
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.http.api_errors import ErrorRoute
from tests.stream.outside import NORTH, TAKEOFF, plan, write_airspaces

FULL = Path("/dev/full")


def test_a_replay_names_the_output_that_it_cannot_write(tmp_path):
    plans = tmp_path / "plans.jsonl"
    plans.write_text(json.dumps(plan("p", 0, submitted_at=TAKEOFF.isoformat())))
    command = [sys.executable, "-m", "skyslot", "replay", plans, f"--out={FULL}"]
    command += [f"--airspaces={write_airspaces(tmp_path, NORTH)}", f"--summary={tmp_path / 's'}"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (2, f"skyslot: {FULL}: No space left on device\n")


def test_a_replays_temporary_file_is_not_used_after_a_failed_write():
    scratch = Scratch()
    scratch[b"kept"] = b"1"
    scratch._run("PRAGMA max_page_count = 4")
    with pytest.raises(SkyslotError, match="disk is full"):
        scratch[b"large"] = bytes(100_000)
    with pytest.raises(SkyslotError, match="disk is full"):
        scratch.get(b"kept")


def test_the_local_kafka_names_a_full_disk_that_its_log_cannot(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "java_command", lambda: ["false"])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with pytest.raises(SkyslotError, match=f"The disk that holds {tmp_path} is full"):
        LocalBroker(data=tmp_path).start()
    (tmp_path / "server.properties").unlink()
    (tmp_path / "server.properties").symlink_to(FULL)
    with pytest.raises(OSError, match=f"No space left on device: .*{tmp_path}"):
        LocalBroker(data=tmp_path).start()


@pytest.mark.parametrize("error", [asyncio.CancelledError, KafkaConnectionError])
async def test_a_request_that_kafkas_end_cuts_short_gets_503(error):
    """When the local Kafka ends so does the service, whose server cancels what still waits."""
    app, routes = FastAPI(), APIRouter(route_class=ErrorRoute)

    @routes.post("/plans")
    async def submit():
        raise error

    app.include_router(routes)
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
        response = await client.post("http://127.0.0.1/plans")
    assert (response.status_code, response.json()["code"]) == (503, "unavailable")
