"""Supervising one of a worker's child processes: restarting it, and asking for its health."""

import asyncio
import time
from contextlib import suppress

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.processes import Child
from skyslot_stream.runtime.stage import Order, StageStatus
from skyslot_stream.runtime.tasks import wait_for_event
from skyslot_stream.telemetry.logs import get_logger
from skyslot_stream.telemetry.metrics import Metrics, Samples, add_up

_ANSWER_S = 2
_STOP_S = 8
_MAX_BACKOFF_S = 10

log = get_logger(__name__)


class Supervised:
    """A stage's process, restarted with back-off whenever it ends."""

    def __init__(self, name: str, options: WorkerOptions, metrics: Metrics) -> None:
        self.name = name
        self.report = StageStatus()
        self._options = options
        self._metrics = metrics
        self._child: Child | None = None
        self._earlier: Samples = {}
        self._reported = asyncio.Event()
        self._ended = asyncio.Event()
        self._beat_at = time.monotonic()
        self._going = self._stopping = False

    @property
    def samples(self) -> Samples:
        """The stage's metrics. Its counters include those of the processes that it replaced."""
        return add_up([self._earlier, self.report.samples])

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._beat_at

    async def keep_running(self) -> None:
        """Runs the process, again and again.

        Raises SkyslotError if the process refuses to serve. Otherwise it ends by cancelling.
        """
        backoff_s = 0.25
        while not self._stopping:
            started_at = time.monotonic()
            status = await self._run_once()
            if not self._stopping:
                log.error("process_ended", process=self.name, status=status)
                self._metrics.restarts.labels(self.name).inc()
                was_brief = time.monotonic() - started_at < 3 * _MAX_BACKOFF_S
                backoff_s = min(2 * backoff_s, _MAX_BACKOFF_S) if was_brief else 0.5
                await asyncio.sleep(backoff_s)
        await asyncio.Future()

    def go(self) -> None:
        """Lets the stage start its work."""
        self._going = True
        self._order("go")

    async def refresh(self) -> None:
        """Asks for a new report, and waits briefly for it."""
        if self._child:
            self._reported.clear()
            self._order("report")
            await wait_for_event(self._reported, _ANSWER_S)

    async def stop(self) -> None:
        self._stopping = True
        if self._child and self._going:
            self._order("stop")
            await wait_for_event(self._ended, _STOP_S)

    def _order(self, order: Order) -> None:
        if self._child:
            self._child.send(order)

    async def _run_once(self) -> int:
        child = self._child = await Child.start(f"skyslot_stream.{self.name}")
        self._ended.clear()
        log.info("process_started", process=self.name, pid=child.pid)
        try:
            child.send(self._options)
            if self._going:
                self._order("go")
            with suppress(EOFError):
                while True:
                    self._hear(await child.receive())
        finally:
            self._child = None
            status = child.kill()
            self._earlier, self.report = self._metrics.totals_of(self.samples), StageStatus()
            self._ended.set()
            self._reported.set()
        return status

    def _hear(self, message: StageStatus) -> None:
        if message.refusal:
            raise SkyslotError(message.refusal)
        self.report = message
        self._beat_at = time.monotonic() - message.stalled_s
        self._reported.set()
