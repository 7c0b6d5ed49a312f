"""The frame of each child process of a worker: it takes orders, reports its health and ends."""

import asyncio
import os
import threading
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Literal, NoReturn

from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_fixed

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import BrokerUnavailable
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.processes import Parent
from skyslot_stream.runtime.tasks import run_loop, until_one_ends
from skyslot_stream.telemetry.logs import configure_logs, get_logger
from skyslot_stream.telemetry.metrics import Metrics, Samples

Order = Literal["go", "report", "stop"]
# A decider that waits only for this is not ready, yet serves FCFS already.
SOLVER = "its solver"

log = get_logger(__name__)


@dataclass(frozen=True)
class StageStatus:
    """A stage's report to the supervisor.

    `waiting_for` is None when the stage is ready. A `refusal` stops the whole worker.
    `stalled_s` is how long its event loop has not turned, and `stuck_s` how long its work has not.
    """

    waiting_for: str | None = "its process to start"
    stalled_s: float = 0
    samples: Samples = field(default_factory=dict)
    refusal: str | None = None
    stuck_s: float = 0


class Stage:
    """One of a worker's child processes, such as intake or the decider, as its own code sees it.

    A thread answers the supervisor, so that it gets metrics while the event loop is busy.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._parent = Parent()
        self.options: WorkerOptions = self._parent.receive()
        self.metrics = Metrics()
        self.waiting_for: str | None = "its process to start"
        self.stuck_s = 0.0
        self.stopping = asyncio.Event()
        self._go = asyncio.Event()
        self._beat_at = time.monotonic()
        self._cpu_s = 0.0
        configure_logs(self.options.log_level, name)

    def run(self, main: Callable[["Stage"], Awaitable[None]]) -> NoReturn:
        try:
            run_loop(until_one_ends(main(self), self._listen()))
        except Exception as error:
            self.crash(error)
        self._report()
        os._exit(0)

    def crash(self, error: BaseException) -> NoReturn:
        """Ends the process at once, so that nothing more is sent or acknowledged."""
        if isinstance(error, SkyslotError):
            self._report(refusal=str(error))
        else:
            log.error("process_failed", exc_info=error)
            self._report()
        os._exit(1)

    async def wait_to_start(self) -> None:
        """Returns when the supervisor says so and a broker answers."""
        await self._go.wait()
        self.waiting_for = "Kafka"
        retrying = AsyncRetrying(
            retry=retry_if_exception_type(BrokerUnavailable),
            wait=wait_fixed(2),
            before_sleep=_log_waiting,
        )
        await retrying(self.options.connection.check)

    async def _listen(self) -> None:
        loop = asyncio.get_running_loop()
        threading.Thread(target=self._obey, args=(loop,), daemon=True).start()
        while True:
            self._beat_at = time.monotonic()
            await asyncio.sleep(1)

    def _obey(self, loop: asyncio.AbstractEventLoop) -> None:
        while True:
            order: Order = self._parent.receive()
            if order == "report":
                self._report()
            else:
                loop.call_soon_threadsafe((self._go if order == "go" else self.stopping).set)

    def _report(self, refusal: str | None = None) -> None:
        before_s, self._cpu_s = self._cpu_s, time.process_time()
        self.metrics.cpu.labels(self._name).inc(max(0, self._cpu_s - before_s))
        stalled_s = time.monotonic() - self._beat_at
        self._parent.send(
            StageStatus(self.waiting_for, stalled_s, self.metrics.samples(), refusal, self.stuck_s)
        )


def _log_waiting(attempt: RetryCallState) -> None:
    log.warning("waiting_for_kafka", cause=str(attempt.outcome and attempt.outcome.exception()))
