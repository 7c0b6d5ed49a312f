"""The airspaces in force and the partition of each, kept in Kafka so that all workers agree."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from pydantic import BaseModel

from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import Stored, record_key
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, partitions_of, read_until
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics

CATALOGUE_KEY = record_key("", "catalogue")


class Placement(BaseModel):
    """An airspace and the `requests` partition that it is assigned to.

    A `dropped` airspace keeps its partition, where its `sequence` goes on if it returns.
    With `may_migrate`, its owner moves live plans onto this geometry, and from `former_names`.
    """

    airspace: Airspace
    partition: int
    dropped: bool = False
    may_migrate: bool = False
    former_names: tuple[str, ...] = ()


@dataclass(kw_only=True)
class Catalogue(Stored):
    """Kind `catalogue`: every airspace's placement. `partitions` is 0 until a worker starts.

    `reference_key` is the secret behind the references that stand for other operators' plan ids.
    """

    partitions: int = 0
    placements: dict[str, Placement] = field(default_factory=dict)
    reference_key: str = field(default="", repr=False)

    @property
    def airspaces(self) -> dict[str, Airspace]:
        return {name: each.airspace for name, each in self.placements.items() if not each.dropped}

    @property
    def renamed(self) -> dict[str, str]:
        """The present name for each former one, under which requests are still served."""
        return {old: name for name, each in self.placements.items() for old in each.former_names}

    def partition_of(self, name: str) -> int:
        return self.placements[name].partition

    def placed_on(self, partition: int) -> dict[str, Placement]:
        return {name: each for name, each in self.placements.items() if each.partition == partition}


class Follower:
    """A consumer that tails the catalogue. `catalogue` is a new object after each change."""

    def __init__(self, consumer: Consumer, place: TopicPartition) -> None:
        self.catalogue = Catalogue()
        self.client = consumer.client
        self._consumer = consumer
        self._place = place
        self._reading = asyncio.Lock()

    async def refresh(self) -> Catalogue:
        """Reads to the partition's end."""
        async with self._reading:
            ends = await self._consumer.end_offsets([self._place])
            if await self._consumer.position(self._place) < ends[self._place]:
                await self._read(ends)
        return self.catalogue

    async def try_refresh(self, timeout_s: float) -> bool:
        """Refreshes within a time limit. False if Kafka did not answer."""
        try:
            async with asyncio.timeout(timeout_s):
                await self.refresh()
        except (KafkaError, TimeoutError):
            return False
        return True

    async def keep_fresh(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self.try_refresh(10)

    async def _read(self, ends: dict[TopicPartition, int]) -> None:
        """Reads up to `ends`, then pauses, as an idle fetch would delay the next offset query."""
        self._consumer.resume(self._place)
        try:
            async for records in read_until(self._consumer, ends):
                if values := [each.value for each in records if each.key == CATALOGUE_KEY]:
                    self.catalogue = Catalogue.load(values[-1])
        finally:
            self._consumer.pause(self._place)


@asynccontextmanager
async def follow_catalogue(connection: Connection) -> AsyncIterator[Follower]:
    """A follower that has read the catalogue once."""
    place = TopicPartition(Topics(connection.prefix).occupancy, CATALOGUE_PARTITION)
    async with open_consumer(connection, fetch_max_wait_ms=50) as consumer:
        await partitions_of(consumer, place.topic)
        consumer.assign([place])
        consumer.pause(place)
        follower = Follower(consumer, place)
        await follower.refresh()
        yield follower


async def read_catalogue(connection: Connection) -> Catalogue:
    """The catalogue as last committed."""
    async with follow_catalogue(connection) as follower:
        return follower.catalogue
