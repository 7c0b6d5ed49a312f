"""Reading from the occupancy topic which airspace holds each plan and geofence."""

import asyncio
import math
from contextlib import suppress

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from skyslot_resolver.addressing import Directory
from skyslot_schemas.stored import StoredGeofence, split_key
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.reading import read_until
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.state.catalogue import Follower

_READ_EVERY_S = 5
# No closure or report waits longer for the directory. Without it, more airspaces are asked.
_PATIENCE_S = 2


class Holdings:
    """Keeps a `Directory` equal to the stored state. With one airspace it reads nothing."""

    def __init__(self, consumer: Consumer, topics: Topics, follower: Follower) -> None:
        self.directory = Directory()
        self._consumer = consumer
        self._topic = topics.occupancy
        self._follower = follower
        self._places: list[TopicPartition] = []
        self._reading = asyncio.Lock()

    async def refresh(self, timeout_s: float | None = _PATIENCE_S) -> None:
        """Reads to the end of the topic, or as far as time and Kafka allow."""
        if len(self._follower.catalogue.airspaces) > 1:
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(timeout_s), self._reading:
                    await self._read()

    async def keep_fresh(self) -> None:
        while True:
            await asyncio.sleep(_READ_EVERY_S)
            await self.refresh(timeout_s=60)

    async def _read(self) -> None:
        """The consumer is paused between reads, as asking for offsets waits behind a fetch."""
        if not self._places:
            numbers = map(table_partition, range(self._follower.catalogue.partitions))
            self._places = [TopicPartition(self._topic, number) for number in numbers]
            self._consumer.assign(self._places)
            self._consumer.pause(*self._places)
        ends = await self._consumer.end_offsets(self._places)
        behind = {at: end for at, end in ends.items() if await self._consumer.position(at) < end}
        self._consumer.resume(*behind)
        try:
            async for records in read_until(self._consumer, behind):
                for record in records:
                    self._note(record)
        finally:
            self._consumer.pause(*self._places)

    def _note(self, record: ConsumerRecord) -> None:
        airspace, kind, *ids = split_key(record.key)
        if kind == "plan":
            self.directory.set_plan(airspace, tuple(ids), math.inf if record.value else None)
        elif kind == "geofence":
            geofence = StoredGeofence.load(record.value).geofence if record.value else None
            self.directory.set_geofence(airspace, ids[0], geofence)
