"""Feeding intake's agent from the input topics, and committing what it has delivered.

Faust's own fetcher does not fit. It reads aborted transactions, ignores a topic pattern, cannot
hold back one partition alone, and around a rebalance can drop records that it has fetched and
then commit past the gap.
"""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

from aiokafka import ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import IllegalStateError, KafkaError, TopicAuthorizationFailedError

from skyslot_stream.intake.offsets import Offsets
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.reading import try_commit
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.stage import Stage
from skyslot_stream.runtime.tasks import until_one_ends, wait_for_event
from skyslot_stream.telemetry.logs import get_logger

_COMMIT_S = 0.5
_DRAIN_S = 3
# One small compressed batch can hold millions of empty records.
_MOST_RECORDS = 2000
_NOWHERE = TopicPartition("", 0)

log = get_logger(__name__)


@dataclass(eq=False)
class InputPartition:
    """An input partition, for one assignment. It has one batch of records with the agent at a time.

    So its records reach `requests` in order and with no gap, which telling resends apart needs.
    """

    place: TopicPartition
    is_open: bool = True
    is_busy: bool = False
    unsent: int = 0
    delivered: int | None = None
    committed: int | None = None


@dataclass(frozen=True)
class RecordBatch:
    """The records that one poll gave for one input partition."""

    source: InputPartition
    records: list[ConsumerRecord]


class InputReader(ConsumerRebalanceListener):  # type: ignore[misc]
    """The intake group's consumer: it polls, follows rebalances and commits offsets."""

    def __init__(
        self,
        stage: Stage,
        consumer: Consumer,
        offsets: Offsets,
        hand_over: Callable[[RecordBatch], None],
    ) -> None:
        self._stage = stage
        self._topics = Topics(stage.options.connection.prefix)
        self._consumer = consumer
        self._offsets = offsets
        self._hand_over = hand_over
        self._sources: dict[TopicPartition, InputPartition] = {}
        self._source_freed = asyncio.Event()
        self._commit_soon = asyncio.Event()

    async def run(self) -> None:
        self._stage.waiting_for = "its consumer group"
        self._consumer.subscribe(pattern=self._topics.input_pattern, listener=self)
        await until_one_ends(self._fetch(), self._keep_committing(), self._stage.stopping.wait())
        await self.on_partitions_revoked(())

    @property
    def has_geofences_on_their_way(self) -> bool:
        sources = self._sources.values()
        return any(
            source.is_busy and source.place.topic == self._topics.geofences for source in sources
        )

    def acknowledge(self, batch: RecordBatch, next_offset: int | None, *, at_once: bool) -> None:
        """Kafka has every record of the batch before `next_offset`."""
        batch.source.delivered = next_offset or batch.source.delivered
        batch.source.is_busy = False
        self._source_freed.set()
        if at_once:
            self._commit_soon.set()

    def rewind(self, batch: RecordBatch, offset: int) -> None:
        """Drops the batch, and fetches again from an earlier offset of a recreated topic."""
        source = batch.source
        log.warning("topic_recreated", topic=source.place.topic, offset=offset)
        if source.is_open:
            with suppress(IllegalStateError, AssertionError):  # A rebalance has just begun.
                self._consumer.seek(source.place, offset)
        source.delivered, source.unsent = offset, 0
        self.acknowledge(batch, None, at_once=True)

    async def on_partitions_revoked(self, _: Iterable[TopicPartition]) -> None:
        sources = list(self._sources.values())
        for source in sources:
            source.is_open = False
        with suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_S):
                while any(source.is_busy for source in sources):
                    await asyncio.sleep(0.01)
                await self._commit()
        self._sources = {}

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        # No record can be fetched between the assignment and this call. aiokafka starts each
        # partition again from its committed offset, even one that stays here.
        self._sources = {place: InputPartition(place) for place in assigned}
        self._source_freed.set()
        self._stage.waiting_for = None
        log.info("inputs_assigned", topics=sorted({place.topic for place in self._sources}))

    async def _fetch(self) -> None:
        while True:
            self._source_freed.clear()
            await until_one_ends(self._fetch_for_free_sources(), self._source_freed.wait())

    async def _fetch_for_free_sources(self) -> None:
        """Fetches for the inputs that are not held back. Cancelling it loses no record."""
        while True:
            free = [place for place, source in self._sources.items() if not source.is_busy]
            try:
                # To name no partition is to ask for all, yet a member has to poll.
                polled = await self._consumer.getmany(
                    *free or [_NOWHERE], timeout_ms=1000, max_records=_MOST_RECORDS
                )
            except TopicAuthorizationFailedError as error:
                log.error("topic_unreadable", cause=repr(error))
                await asyncio.sleep(1)
                continue
            for place, records in polled.items():
                # A partition that has closed is read again, by whoever is assigned it next.
                if (source := self._sources.get(place)) and source.is_open:
                    source.is_busy, source.unsent = True, len(records)
                    self._hand_over(RecordBatch(source, records))

    async def _keep_committing(self) -> None:
        while True:
            await wait_for_event(self._commit_soon, _COMMIT_S)
            self._commit_soon.clear()
            await self._commit()
            # aiokafka asserts that a partition is still assigned.
            with suppress(TimeoutError, AssertionError, KafkaError):
                async with asyncio.timeout(_COMMIT_S):
                    lags = [await self._lag(source) for source in list(self._sources.values())]
                self._stage.metrics.lag.set(sum(lags))

    async def _commit(self) -> None:
        due = {
            source: source.delivered
            for source in self._sources.values()
            if source.delivered is not None and source.delivered != source.committed
        }
        if due and await try_commit(
            self._consumer, {source.place: at for source, at in due.items()}
        ):
            for source, offset in due.items():
                source.committed = offset

    async def _lag(self, source: InputPartition) -> int:
        # Fetches bring word of the end, and one that is held back makes none.
        end = await self._offsets.end(source.place) if source.is_busy else 0
        position: int = await self._consumer.position(source.place)
        end = max(end, self._consumer.highwater(source.place) or 0)
        return max(0, end - position) + source.unsent
