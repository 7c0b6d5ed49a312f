"""The decider on a replay's clock.

A replay's topics are its own, so its `decisions` topic also carries batch reports, and marks the
last record that each request gave. With these, its reader restores the order of the recording.
"""

import asyncio
import json
from collections.abc import Iterator, Sequence
from typing import Any, cast

from skyslot.replay.marks import NO_REQUEST
from skyslot_resolver.batch import Batch, BatchReport, Solution
from skyslot_resolver.engine.timeline import Timeline
from skyslot_schemas.decisions import Decision
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.decider.solvers import Solvers
from skyslot_stream.kafka.envelope import Envelope


class _Timeline(Timeline):
    """Where work is due, it yields that work, for a thread to do."""

    def run_until(self, until: float) -> Iterator[Any]:
        if self.next_work_at(until) is not None:
            yield super().run_until(until)


class RecordedClock:
    """The clock that moves each engine to its next request's recorded time."""

    def __init__(self, state: PartitionState, solvers: Solvers) -> None:
        loop = asyncio.get_running_loop()

        def solve(batch: Batch) -> Solution | None:
            return asyncio.run_coroutine_threadsafe(solvers.solve(batch), loop).result()

        self._state = state
        self._timelines = {name: _Timeline(each, solve) for name, each in state.engines.items()}

    def prepare(self, envelopes: Sequence[Envelope]) -> None:
        pass

    async def serve(self, envelope: Envelope) -> None:
        timeline, key = self._timelines[envelope.airspace], envelope.airspace.encode()
        if envelope.origin.type == NO_REQUEST:
            now_s = envelope.origin.submitted_at
            steps = timeline.run_until(now_s) if now_s else timeline.finish()
        else:
            steps = timeline.feed(envelope.request(), envelope.origin.submitted_at)
        for step in steps:
            if isinstance(step, Decision):
                self._state.publish([step])
            else:
                await asyncio.to_thread(self._publish, key, cast(Any, step))
        self._state.outbox.records.append((key, b"{}", [("replay", b"served")]))

    async def run(self) -> None:
        await asyncio.Future()

    def _publish(self, key: bytes, events: Iterator[Decision | BatchReport]) -> None:
        for event in events:
            if isinstance(event, Decision):
                self._state.publish([event])
            else:
                report = json.dumps(vars(event)).encode()
                self._state.outbox.records.append((key, report, [("replay", b"batch")]))
