"""What drives a partition's engines: the wall clock, or in a replay the recorded times."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Protocol

from skyslot_resolver.engine import Engine
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace
from skyslot_stream.decider.backlog import Backlog
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.decider.solvers import Solvers
from skyslot_stream.kafka.envelope import Envelope, Origin
from skyslot_stream.runtime.tasks import TimeSlicer, until_one_ends

_TICK_S = 0.05
_LONG_WORK = 50
# Few of a batch's decisions go in one transaction, as an urgent answer may have to wait for it.
_SETTLE_ROOM = 100
_WAKE_AT_ONCE = 20
_WAKE_REST_S = 0.001

# Returns once fewer than so many decisions wait for a transaction.
WaitForRoom = Callable[[int], Awaitable[None]]


class Now(Protocol):
    """A source of the present time, such as `TrustedTime.checked`.

    It may wait, and raises if Kafka fails meanwhile.
    """

    async def __call__(self, appended_at: float = 0) -> float: ...


class Clock(Protocol):
    """What tells a partition's engines the time, and hands them their requests."""

    def prepare(self, envelopes: Sequence[Envelope]) -> None:
        """May do part of the work for the requests that come next. The caller holds the lock."""

    async def serve(self, envelope: Envelope) -> None:
        """Decides one request.

        The caller holds the state's lock.

        Raises InvalidRequest, with nothing changed, if the request cannot be read.
        """

    async def run(self) -> None:
        """Does what time alone calls for, until cancelled."""


class WallClock:
    """The live clock: it expires reservations and closes windows as time passes.

    Whatever may take long runs in a thread. If it held up the event loop, the worker would miss
    its heartbeats and lose the partition to another, which would start on the same work.
    """

    def __init__(
        self, state: PartitionState, solvers: Solvers, wait_for_room: WaitForRoom, now: Now
    ) -> None:
        self._state = state
        self._solvers = solvers
        self._wait_for_room = wait_for_room
        self._now = now
        self._backlogs = {}
        for name, engine in state.engines.items():
            engine.run_in_real_time()
            has_queue = engine.queued + engine.provisional > 0
            window_s = engine.airspace.window_s
            self._backlogs[name] = Backlog(window_s, state.recovered_at, has_queue=has_queue)

    def prepare(self, envelopes: Sequence[Envelope]) -> None:
        plans: dict[str, list[tuple[Plan, str, str]]] = {name: [] for name in self._state.engines}
        for each in envelopes:
            if each.airspace in plans and (digest := each.origin.content_digest):
                with suppress(InvalidRequest):  # It is raised again in its turn.
                    if isinstance(request := each.request(), Plan):
                        plans[each.airspace].append((request, each.raw.decode(), digest))
        for name, engine in self._state.engines.items():
            engine.prepare(plans[name])

    async def serve(self, envelope: Envelope) -> None:
        engine, origin = self._state.engines[envelope.airspace], envelope.origin
        now = await self._now(origin.appended_at)
        # Any later, and a wrong clock has stamped it.
        submitted_at = min(origin.submitted_at, max(now, engine.now))
        self._backlogs[envelope.airspace].note(submitted_at, now)
        request = envelope.request()

        def answer() -> None:
            self._state.answer(engine.handle(request, submitted_at, now), origin)

        if _is_quick(request, origin, engine.airspace) and not _has_work_due(engine, now):
            answer()
        else:
            await asyncio.to_thread(answer)

    async def run(self) -> None:
        work = [self._expire(), self._wake_dormant()]
        for name, engine in self._state.engines.items():
            backlog = self._backlogs[name]
            work += self._close_windows(engine, backlog), self._run_due(engine, backlog)
        await until_one_ends(*work)

    async def _expire(self) -> None:
        while True:
            async with self._state.lock:
                now = await self._now()
                for name, engine in self._state.engines.items():
                    await asyncio.to_thread(engine.advance, now)
                    self._backlogs[name].forget(now)
            await asyncio.sleep(1)

    async def _wake_dormant(self) -> None:
        """Finishes the recovery between requests, or a geofence might have to do it all."""
        for engine in self._state.engines.values():
            has_more = True
            while has_more:
                await asyncio.sleep(_WAKE_REST_S)
                async with self._state.lock:
                    has_more = engine.wake_dormant(_WAKE_AT_ONCE)
        await asyncio.Future()

    async def _close_windows(self, engine: Engine, backlog: Backlog) -> None:
        slicer = TimeSlicer()
        while True:
            async with self._state.lock:
                now, batch = await self._now(), None
                if _is_window_due(engine, backlog, now):
                    batch = await asyncio.to_thread(engine.start_batch, now)
            if batch is None:
                await asyncio.sleep(_TICK_S)
                continue
            solution = await self._solvers.solve(batch)
            async with self._state.lock:
                report = await asyncio.to_thread(engine.finish_batch, solution, await self._now())
            while engine.settling:
                await self._wait_for_room(_SETTLE_ROOM)
                async with self._state.lock:
                    self._state.publish(engine.settle(await self._now(), limit=1))
                await slicer.yield_if_due()
            self._state.outbox.batches.append(report)
            await self._wait_for_room(_SETTLE_ROOM)

    async def _run_due(self, engine: Engine, backlog: Backlog) -> None:
        """Approvals, checks and retries run apart from the solves, so that none holds them up."""
        slicer = TimeSlicer()
        while True:
            has_more = False
            async with self._state.lock:
                if not backlog.is_catching_up(now := await self._now()):
                    decisions = await asyncio.to_thread(engine.run_due, now, limit=1)
                    self._state.publish(decisions)
                    has_more = bool(decisions) or _has_work_due(engine, now)
            if has_more:
                await self._wait_for_room(_SETTLE_ROOM)
                await slicer.yield_if_due()
            else:
                is_watching = engine.provisional or engine.next_check_at is not None
                await asyncio.sleep(_TICK_S if is_watching else 10 * _TICK_S)


def _is_quick(request: Request, origin: Origin, airspace: Airspace) -> bool:
    """Whether the request is a small new plan that can move no other flight."""
    if not isinstance(request, Plan) or request.revision > 1:
        return False
    return request.priority < airspace.preempt_priority and origin.costs_at_most(_LONG_WORK)


def _has_work_due(engine: Engine, now: float) -> bool:
    """Whether a check or a retry is due, which the engine does with the next request."""
    check, retry = engine.next_check_at, engine.next_retry_at
    return (check is not None and check <= now) or (retry is not None and retry <= now)


def _is_window_due(engine: Engine, backlog: Backlog, now: float) -> bool:
    end = engine.next_window_end
    return end is not None and end <= max(now, engine.now) and not backlog.holds(end, now)
