"""Noticing that an input topic was recreated, and refilled past intake's position, unseen."""

import asyncio
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED
from aiokafka.errors import KafkaError
from aiokafka.protocol.offset import OffsetRequest

from skyslot_stream.intake.routing import LOG_APPEND_TIME

# No topic is deleted and created again as quickly as this.
_GAP_MS = 20


class Continuity:
    """Append times rise with offsets. A later time at an earlier offset is a new topic's.

    `asker` is a consumer that fetches nothing, so that no question waits behind a fetch.
    """

    def __init__(self, consumer: AIOKafkaConsumer, asker: AIOKafkaConsumer) -> None:
        self._consumer = consumer
        self._asker = asker
        self._last: dict[TopicPartition, tuple[int, int]] = {}

    async def skipped_from(
        self, place: TopicPartition, records: Sequence[ConsumerRecord]
    ) -> int | None:
        """The first offset that fetching these records has skipped, if it has skipped any."""
        first, last = records[0], records[-1]
        if first.timestamp_type != LOG_APPEND_TIME:
            return None
        offset, latest_ms = self._last.get(place, (-1, 0))
        if offset >= 0 and first.timestamp > latest_ms + _GAP_MS:
            later = await self._first_after(place, latest_ms)
            if 0 <= later <= min(offset, first.offset - 1):
                return later
        self._last[place] = (last.offset, max(latest_ms, *(each.timestamp for each in records)))
        return None

    async def _first_after(self, place: TopicPartition, time_ms: int) -> int:
        """-1 if unknown. `offsets_for_times` could make the broker create a deleted topic."""
        leader = self._consumer._client.cluster.leader_for_partition(place)
        request = OffsetRequest(
            -1, READ_COMMITTED, [(place.topic, [(place.partition, time_ms + 1)])]
        )
        try:
            async with asyncio.timeout(10):
                response = await self._asker._client.send(leader, request)
        except (KafkaError, TimeoutError):
            return -1
        [(_, [(_, error, _, offset, *_)])] = response.topics
        return -1 if error else int(offset)
