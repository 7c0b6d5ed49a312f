"""Asking for an input's offsets. aiokafka's way could make the broker create a deleted topic."""

import asyncio

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED, OffsetResetStrategy
from aiokafka.errors import KafkaError
from aiokafka.protocol.offset import OffsetRequest


class Offsets:
    """Each answer is -1 if unknown.

    `asker` is a consumer that fetches nothing, so that no question waits behind a fetch.
    """

    def __init__(self, consumer: AIOKafkaConsumer, asker: AIOKafkaConsumer) -> None:
        self._consumer = consumer
        self._asker = asker

    async def first_after(self, place: TopicPartition, time_ms: int) -> int:
        return await self._ask(place, time_ms + 1)

    async def end(self, place: TopicPartition) -> int:
        return await self._ask(place, OffsetResetStrategy.LATEST)

    async def _ask(self, place: TopicPartition, time_ms: int) -> int:
        leader = self._consumer._client.cluster.leader_for_partition(place)
        if leader is None or leader < 0:
            return -1
        request = OffsetRequest(-1, READ_COMMITTED, [(place.topic, [(place.partition, time_ms)])])
        try:
            async with asyncio.timeout(10):
                response = await self._asker._client.send(leader, request)
        except (KafkaError, TimeoutError):
            return -1
        [(_, [(_, error, _, offset, *_)])] = response.topics
        return -1 if error else int(offset)
