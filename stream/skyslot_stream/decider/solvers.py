"""Solving in other processes, so that a solve can neither stall the decider nor end it."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import TYPE_CHECKING

from skyslot_stream.decider.batch_transfer import BatchSender
from skyslot_stream.runtime.processes import Child
from skyslot_stream.telemetry.logs import get_logger
from skyslot_stream.telemetry.metrics import Metrics

if TYPE_CHECKING:
    from skyslot_resolver.batch import Batch, Solution

# The first start after an installation compiles the search.
_WARM_UP_S = 300
_OVERRUN = 1.5
_OVERRUN_S = 5

log = get_logger(__name__)


class _SolverProcess:
    """One process at a time. Its replacement warms up at once, not when a batch is waiting."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._child: Child | None = None
        self._answer: asyncio.Future[Solution | None] | None = None
        self.sender = BatchSender()
        self.tried = asyncio.Event()

    async def keep_running(self) -> None:
        while True:
            child = await Child.start("skyslot_stream.decider.solver_process")
            log.info("process_started", process="solver", pid=child.pid)
            try:
                with suppress(EOFError, TimeoutError):
                    await self._listen(child)
            finally:
                was_warm, self._child = self._child is not None, None
                status = child.kill()
                self._settle(None)
            log.warning("process_ended", process="solver", status=status)
            self._metrics.restarts.labels("solver").inc()
            if was_warm:
                self.tried.clear()
            else:  # It may never start, so batches do not wait for the next try.
                self.tried.set()
                await asyncio.sleep(2)

    async def solve(self, batch: Batch) -> Solution | None:
        await self.tried.wait()
        if (child := self._child) is None:
            return None
        answer = self._answer = asyncio.get_running_loop().create_future()
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(batch.solve_s * _OVERRUN + _OVERRUN_S):
                    # In one piece, a large batch would hold urgent plans up for half a second.
                    await child.send_each(self.sender.messages(batch))
                    await asyncio.wait([answer])
        finally:
            if not answer.done():  # It overran, or its airspace has gone to another worker.
                log.warning("solve_abandoned", airspace=batch.airspace.name)
                self.tried.clear()
                child.kill()
        return answer.result() if answer.done() else None

    async def _listen(self, child: Child) -> None:
        async with asyncio.timeout(_WARM_UP_S):
            cpu_s = await child.receive()
        self._child, self.sender = child, BatchSender()
        self.tried.set()
        while True:
            self._metrics.cpu.labels("solver").inc(cpu_s)
            solution, cpu_s = await child.receive()
            self._settle(solution)

    def _settle(self, solution: Solution | None) -> None:
        if self._answer and not self._answer.done():
            self._answer.set_result(solution)


class Solvers:
    """A fixed pool of solver processes, at which the airspaces' batches take turns."""

    def __init__(self, count: int, metrics: Metrics) -> None:
        self._all = [_SolverProcess(metrics) for _ in range(count)]
        self._idle = self._all.copy()
        self._turns = asyncio.Semaphore(count)
        self._wanted = asyncio.Event()

    async def keep_running(self) -> None:
        await self._wanted.wait()
        await asyncio.gather(*(solver.keep_running() for solver in self._all))

    def start(self) -> None:
        """A worker whose airspaces are all `fcfs` never needs to."""
        self._wanted.set()

    @property
    def warming_up(self) -> bool:
        return self._wanted.is_set() and not any(solver.tried.is_set() for solver in self._all)

    async def solve(self, batch: Batch) -> Solution | None:
        """None if the solver died or overran."""
        self.start()
        async with self._turns:
            # A process that has solved for this airspace has most of its flights already.
            name = batch.airspace.name
            solver = max(
                self._idle, key=lambda one: one.tried.is_set() and one.sender.remembers(name)
            )
            self._idle.remove(solver)
            try:
                return await solver.solve(batch)
            finally:
                self._idle.append(solver)
