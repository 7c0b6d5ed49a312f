"""Starting and stopping the local broker."""

import base64
import errno
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from platformdirs import user_data_path

from skyslot.broker.jvm import GuardedProcess, java_command
from skyslot.broker.ports import HOST, free_port, require_free
from skyslot.broker.properties import render, single_node
from skyslot_schemas.errors import SkyslotError

_START_TIMEOUT_S = 180
_STOP_GRACE_S = 30
_FULL_BYTES = 2**20
_STARTED = "Kafka Server started"


def default_data(name: str = "kafka") -> Path:
    """The folder in which the commands keep a local Kafka's topics unless told otherwise."""
    return user_data_path("skyslot", appauthor=False) / name


class LocalBroker:
    """Apache Kafka on loopback, for as long as the `with` block or this process lasts.

    Without `port` it takes a free one, and without `data` its topics vanish when it stops.
    `properties` override the server's; `format_options` go to Kafka's `kafka-storage format`.
    """

    def __init__(
        self,
        port: int | None = None,
        data: Path | str | None = None,
        properties: Mapping[str, object] | None = None,
        *,
        format_options: Sequence[str] = (),
    ) -> None:
        self.port = port or free_port()
        self._data = None if data is None else Path(data).absolute()
        self._properties = dict(properties or {})
        self._format_options = list(format_options)
        self._scratch: Path | None = None
        self._lock: FileLock | None = None
        self._process: GuardedProcess | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def pid(self) -> int | None:
        """Kafka's process id, or None if it is not running."""
        return self._process.pid if self._process and self._process.wait(0) is None else None

    @property
    def directory(self) -> Path:
        """Holds `server.properties`, `kafka.log` and, under `topics`, the data."""
        if self._data:
            return self._data
        self._scratch = self._scratch or Path(tempfile.mkdtemp(prefix="skyslot-kafka-"))
        return self._scratch

    def start(self) -> None:
        """Returns once Kafka serves clients. After `kill`, it resumes with the same data."""
        if self.pid is not None:
            return
        try:
            java = java_command()
            self._claim_directory()
            require_free(self.port)
            config = self._write_config()
            if self._log.exists():
                self._log.replace(self._log.with_suffix(".log.1"))
            if not (self.directory / "topics" / "meta.properties").exists():
                self._format(java, config)
            self._run([*java, "kafka.Kafka", str(config)], until=_STARTED)
        except BaseException as error:
            directory = self._data or self._scratch
            self.kill()
            self.stop()
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                error.filename = error.filename or directory
            raise

    def wait(self) -> None:
        """Blocks while Kafka runs, and raises `SkyslotError` with the cause if it ends."""
        if self._process:
            status = self._process.wait()
            raise SkyslotError(f"the local Kafka stopped with status {status}. {self._cause()}")

    def kill(self) -> None:
        """Ends Kafka as a crash would, and keeps its data."""
        if self._process:
            self._process.kill()
            self._process = None

    def stop(self) -> None:
        if self._process and self._data:
            self._process.stop(_STOP_GRACE_S)
        self.kill()
        if self._lock:
            self._lock.release()
            self._lock = None
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch = None

    @property
    def _log(self) -> Path:
        return self.directory / "kafka.log"

    def _claim_directory(self) -> None:
        if "," in str(self.directory):
            raise SkyslotError(f"{self.directory}: Kafka cannot use a path that has a comma")
        try:
            self.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = self._lock or FileLock(self.directory / "kafka.lock", thread_local=False)
            if not self._lock.is_locked:
                self._lock.acquire(timeout=0)
        except Timeout:
            raise SkyslotError(
                f"{self.directory} is in use by another local Kafka; --data names another folder"
            ) from None
        except OSError as error:
            raise SkyslotError(
                f"cannot keep Kafka's data in {self.directory}: {error.strerror}"
            ) from None

    def _write_config(self) -> Path:
        topics = self.directory / "topics"
        defaults = single_node(self.port, free_port(), topics, durable=self._data is not None)
        config = self.directory / "server.properties"
        config.touch(mode=0o600)
        config.write_text(render(defaults | self._properties), encoding="ascii")
        return config

    def _format(self, java: list[str], config: Path) -> None:
        options = self._format_options
        if not any(option.startswith("--cluster-id") for option in options):
            options = [*options, f"--cluster-id={new_cluster_id()}"]
        self._run([*java, "kafka.tools.StorageTool", "format", f"--config={config}", *options])

    def _run(self, command: list[str], until: str | None = None) -> None:
        """Waits for `until` in the log, or else for the command to succeed."""
        self._process = GuardedProcess(command, self._log, self._scratch)
        deadline = time.monotonic() + _START_TIMEOUT_S
        while (status := self._process.wait(0.05)) is None:
            if until and until in self._log.read_text(errors="replace"):
                return
            if time.monotonic() > deadline:
                raise SkyslotError(
                    f"the local Kafka did not start in {_START_TIMEOUT_S} s. {self._cause()}"
                )
        if until or status:
            raise SkyslotError(f"the local Kafka did not start. {self._cause()}")

    def _cause(self) -> str:
        # A full disk takes no line of the log either.
        if (free := shutil.disk_usage(self.directory).free) < _FULL_BYTES:
            return f"The disk that holds {self.directory} is full: {free:,} bytes are free"
        lines = self._log.read_text(errors="replace").splitlines()
        lines = [line for line in lines if line.strip() and not line.startswith("\t")]
        errors = [line for line in lines if re.search(r"\w(Exception|Error): ", line)]
        last = (errors or lines or ["nothing"])[-1][:500]
        return f"Its log says: {last}" + (f" (see {self._log})" if self._data else "")


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
