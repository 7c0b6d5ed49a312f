"""The decider on a replay's clock.

A replay's topics are its own, so its `decisions` topic also carries batch reports, and marks the
last record that each request gave. With these, its reader restores the order of the recording.
"""

import asyncio
import json
from collections.abc import Iterator

from skyslot_resolver.batch import Batch, BatchReport, Solution
from skyslot_resolver.timeline import Timeline
from skyslot_schemas.decisions import Decision
from skyslot_stream.decider.ledger import Ledger
from skyslot_stream.decider.solvers import Solvers
from skyslot_stream.envelope import END_OF_REPLAY, Envelope


class RecordedClock:
    def __init__(self, ledger: Ledger, solvers: Solvers) -> None:
        loop = asyncio.get_running_loop()

        def solve(batch: Batch) -> Solution | None:
            return asyncio.run_coroutine_threadsafe(solvers.solve(batch), loop).result()

        self._ledger = ledger
        self._timelines = {name: Timeline(each, solve) for name, each in ledger.engines.items()}

    async def serve(self, envelope: Envelope) -> None:
        timeline = self._timelines[envelope.airspace]
        if envelope.origin.type == END_OF_REPLAY:
            events = timeline.finish()
        else:
            events = timeline.feed(envelope.request(), envelope.origin.submitted_at)
        async with self._ledger.lock:  # A timeline waits for its solves, so it runs in a thread.
            await asyncio.to_thread(self._publish, envelope.airspace.encode(), events)

    async def run(self) -> None:
        await asyncio.Future()

    def _publish(self, key: bytes, events: Iterator[Decision | BatchReport]) -> None:
        records = self._ledger.outbox.records
        for event in events:
            if isinstance(event, Decision):
                self._ledger.publish([event])
            else:
                records.append((key, json.dumps(vars(event)).encode(), [("replay", b"batch")]))
        records.append((key, b"{}", [("replay", b"served")]))
