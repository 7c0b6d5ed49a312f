"""A recording's time, for a worker to run on in place of the wall clock."""

from __future__ import annotations

from typing import TYPE_CHECKING

from aiokafka import ConsumerRecord

from skyslot.replay.marks import NO_REQUEST, SUBMITTED_AT
from skyslot_resolver.addressing import Delivery, Directory
from skyslot_schemas.parsing import parse_request
from skyslot_stream.intake.dispatch import Dispatched, Dispatcher, Refresh
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.state.catalogue import Catalogue

if TYPE_CHECKING:
    from skyslot_stream.decider.clocks import Clock
    from skyslot_stream.decider.partition_state import PartitionState
    from skyslot_stream.decider.solvers import Solvers


class RecordedTime:
    """Time that passes only with the requests of a recording."""

    def dispatcher(self, topics: Topics, catalogue: Catalogue) -> Dispatcher:
        return _RecordedDispatcher(topics, catalogue, Directory())

    def clock(self, state: PartitionState, solvers: Solvers) -> Clock:
        from skyslot.replay.recorded_clock import RecordedClock

        return RecordedClock(state, solvers)


class _RecordedDispatcher(Dispatcher):
    """Dispatches a replay's records, whose keys name their airspaces. An empty one is a tick."""

    async def route(self, record: ConsumerRecord, refresh: Refresh) -> list[Dispatched]:
        if record.value == b"":
            return [self._wrap(record, b"", NO_REQUEST, record.key.decode(), 0)]
        request = parse_request(record.value)
        return [self._dispatch(record, request, Delivery(record.key.decode(), request))]

    def _submission_time(self, record: ConsumerRecord) -> float:
        return float(dict(record.headers)[SUBMITTED_AT])
