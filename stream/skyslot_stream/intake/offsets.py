"""Offset lookups on the input topics. aiokafka's own would wait for a deleted topic."""

import asyncio

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.compat.protocol import LATEST, leader_of, list_offset


class Offsets:
    """Looks up offsets, and answers -1 where one is unknown.

    `asker` is a consumer that fetches nothing, so that no question waits behind a fetch.
    """

    def __init__(self, consumer: Consumer, asker: Consumer) -> None:
        self._consumer = consumer
        self._asker = asker

    async def first_after(self, place: TopicPartition, time_ms: int) -> int:
        """The first offset with a later timestamp."""
        return await self._ask(place, time_ms + 1)

    async def end(self, place: TopicPartition) -> int:
        """The last stable offset."""
        return await self._ask(place, LATEST)

    async def _ask(self, place: TopicPartition, time_ms: int) -> int:
        try:
            leader = leader_of(self._consumer.client, place)
            async with asyncio.timeout(10):
                return await list_offset(self._asker.client, leader, place, time_ms)
        except (KafkaError, TimeoutError):
            return -1
