"""A recording's time, for a worker to run on in place of the wall clock."""

from __future__ import annotations

from typing import TYPE_CHECKING

from aiokafka import ConsumerRecord

from skyslot.replay.marks import NO_REQUEST, SUBMITTED_AT
from skyslot_schemas.requests import Request
from skyslot_stream.intake.dispatch import Dispatched, Dispatcher
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.state.catalogue import Catalogue

if TYPE_CHECKING:
    from skyslot_stream.decider.clocks import Clock
    from skyslot_stream.decider.partition_state import PartitionState
    from skyslot_stream.decider.solvers import Solvers


class RecordedTime:
    """Time that passes only with the requests of a recording."""

    def dispatcher(self, topics: Topics, catalogue: Catalogue) -> Dispatcher:
        return _RecordedDispatcher(topics, catalogue)

    def clock(self, state: PartitionState, solvers: Solvers) -> Clock:
        from skyslot.replay.recorded_clock import RecordedClock

        return RecordedClock(state, solvers)


class _RecordedDispatcher(Dispatcher):
    """A replay keeps its requests in order on one topic. An empty record only gives the time."""

    def route(self, record: ConsumerRecord) -> Dispatched:
        if record.value == b"":
            now_s = self._submission_time(record)
            return self._address(record, b"", NO_REQUEST, record.key.decode(), now_s)
        return super().route(record)

    def _check_topic(self, request: Request, topic: str) -> None:
        pass

    def _submission_time(self, record: ConsumerRecord) -> float:
        return float(dict(record.headers)[SUBMITTED_AT])
