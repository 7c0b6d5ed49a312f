"""What drives a partition's engines: the wall clock, or in a replay the recorded times."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Protocol

from skyslot_resolver.engine import Engine
from skyslot_stream.decider.backlog import Backlog
from skyslot_stream.decider.ledger import Ledger
from skyslot_stream.decider.solvers import Solvers
from skyslot_stream.envelope import Envelope

_TICK_S = 0.05
_SETTLE_SLICE = 10
# Few of a batch's decisions go in one transaction, as an urgent answer may have to wait for it.
_SETTLE_ROOM = 100

# Returns once fewer than so many decisions wait for a transaction.
WaitForRoom = Callable[[int], Awaitable[None]]


class Clock(Protocol):
    async def serve(self, envelope: Envelope) -> None:
        """Raises InvalidRequest, with nothing changed, if the request cannot be read."""

    async def run(self) -> None:
        """Does what time alone calls for, until cancelled."""


class WallClock:
    def __init__(self, ledger: Ledger, solvers: Solvers, wait_for_room: WaitForRoom) -> None:
        self._ledger = ledger
        self._solvers = solvers
        self._wait_for_room = wait_for_room
        self._backlogs = {
            name: Backlog(
                ledger.placements[name].airspace.window_s, time.time(), has_queue=engine.queued > 0
            )
            for name, engine in ledger.engines.items()
        }

    async def serve(self, envelope: Envelope) -> None:
        engine, origin = self._ledger.engines[envelope.airspace], envelope.origin
        self._backlogs[envelope.airspace].note(origin.submitted_at, time.time())
        decisions = engine.handle(envelope.request(), origin.submitted_at, _now(engine))
        self._ledger.answer(decisions, origin)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._expire())
            for name, engine in self._ledger.engines.items():
                group.create_task(self._close_windows(engine, self._backlogs[name]))

    async def _expire(self) -> None:
        while True:
            for name, engine in self._ledger.engines.items():
                engine.advance(_now(engine))
                self._backlogs[name].forget(time.time())
            await asyncio.sleep(1)

    async def _close_windows(self, engine: Engine, backlog: Backlog) -> None:
        while True:
            end = engine.next_window_end
            is_due = end is not None and end <= _now(engine) and not backlog.holds(end, time.time())
            if not (is_due and (batch := engine.start_batch(_now(engine)))):
                await asyncio.sleep(_TICK_S)
                continue
            solution = await self._solvers.solve(batch)
            report = engine.finish_batch(solution, _now(engine))
            while engine.settling:
                await self._wait_for_room(_SETTLE_ROOM)
                self._ledger.publish(engine.settle(_now(engine), _SETTLE_SLICE))
                await asyncio.sleep(0)
            self._ledger.outbox.batches.append(report)
            await self._wait_for_room(_SETTLE_ROOM)


def _now(engine: Engine) -> float:
    return max(time.time(), engine.now)
