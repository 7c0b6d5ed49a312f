"""`skyslot serve` as a child process, from this checkout or another, and what it tells of itself.

Only the command line and HTTP are used, so any release can be measured in the same way.
"""

import asyncio
import json
import os
import socket
import sys
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.frame import on_cells
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection

THIS_CHECKOUT = Path(__file__).resolve().parent.parent
_PACKAGE_FOLDERS = (".", "stream", "resolver", "schemas")


@dataclass
class ServeProcess:
    """A running `skyslot serve`, and a client of its HTTP port."""

    process: asyncio.subprocess.Process
    http: httpx.AsyncClient

    async def wait_until_ready(self) -> None:
        while True:
            with suppress(httpx.TransportError):
                if (await self.http.get("/readyz")).is_success:
                    return
            await self.pause(0.25)

    async def pause(self, seconds: float) -> None:
        """Sleeps, and raises SkyslotError if the service has ended."""
        await asyncio.sleep(seconds)
        if self.process.returncode is not None:
            raise SkyslotError(f"`skyslot serve` ended with status {self.process.returncode}")

    async def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families((await self.http.get("/metrics")).text)
        return sum(
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def stage(self, name: str) -> psutil.Process:
        """The process of `intake` or of the `decider`."""
        children = psutil.Process(self.process.pid).children()
        return next(each for each in children if f"skyslot_stream.{name}" in each.cmdline())


@asynccontextmanager
async def serve_process(
    connection: Connection,
    airspace: Airspace,
    checkout: Path,
    environment: Mapping[str, str] | None = None,
) -> AsyncIterator[ServeProcess]:
    """Started inside the block, though not yet ready, and stopped after it.

    Another checkout serves the airspace on cells, as release 0.2.0 has no metres.
    """
    if checkout != THIS_CHECKOUT:
        airspace = on_cells(airspace)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = f"127.0.0.1:{spare.getsockname()[1]}"
    path = os.pathsep.join(str(checkout / each) for each in _PACKAGE_FOLDERS)
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        print(_airspace_file(airspace), file=file, flush=True)
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "skyslot", "serve", "--airspaces", file.name),
            *("--broker", connection.broker, "--prefix", connection.prefix, "--http", address),
            *("--partitions", "1", "--log-level", "warning"),
            env={**os.environ, **(environment or {}), "PYTHONPATH": path},
        )
        try:
            async with httpx.AsyncClient(
                base_url=f"http://{address}", timeout=60, trust_env=False
            ) as http:
                yield ServeProcess(process, http)
        finally:
            with suppress(ProcessLookupError):
                process.terminate()
            await process.wait()


def _airspace_file(airspace: Airspace) -> str:
    """Defaults are left out, since an older release would refuse a setting that it lacks."""
    settings = airspace.model_dump(mode="json", exclude={"name"}, exclude_defaults=True)
    # Their defaults differ between releases.
    settings |= airspace.model_dump(include={"takeoff_window_s", "speed_tolerance"})
    lines = (f"{key} = {_toml(value)}" for key, value in settings.items())
    return "\n".join([f"[airspace.{json.dumps(airspace.name)}]", *lines])


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
