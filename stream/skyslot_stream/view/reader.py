"""The process that feeds the live page. It reads Kafka only when asked, and at low priority."""

import asyncio
import gzip
import os
import time
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, read_until
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics, table_partition
from skyslot_stream.runtime.processes import Parent
from skyslot_stream.runtime.tasks import run_loop
from skyslot_stream.state.catalogue import read_catalogue
from skyslot_stream.telemetry.logs import configure_logs
from skyslot_stream.view.feed import Question
from skyslot_stream.view.live_view import HISTORY_S, LiveView

_READ_S = 2
_KAFKA_S = 15
_FORGET_EVERY_S = 60


class _Follower:
    """One airspace's live view, and the place that it has reached in the occupancy topic.

    It also counts the recent dead letters, by the minute in which they were written.
    """

    def __init__(
        self, view: LiveView, consumer: AIOKafkaConsumer, topics: Topics, partition: int
    ) -> None:
        self.view = view
        self.closing = AsyncExitStack()
        self._consumer = consumer
        self._table = TopicPartition(topics.occupancy, partition)
        self._catalogue = TopicPartition(topics.occupancy, CATALOGUE_PARTITION)
        self._letters = TopicPartition(topics.dead_letters, 0)
        self._letters_by_minute: Counter[int] = Counter()
        self._generation: str | None = None
        self._forgot_at = 0.0

    async def start(self) -> None:
        """Goes to the start of the table, and to the oldest dead letter that the page covers."""
        self._consumer.assign([self._table, self._letters])
        self._generation = await self._read_generation()
        since_ms = round((time.time() - HISTORY_S) * 1000)
        end = (await self._consumer.end_offsets([self._letters]))[self._letters]
        oldest = (await self._consumer.offsets_for_times({self._letters: since_ms}))[self._letters]
        self._consumer.seek(self._letters, oldest.offset if oldest else end)

    async def is_current(self) -> bool:
        """Whether Kafka still holds the data that it has been reading."""
        async with asyncio.timeout(_KAFKA_S):
            read_to = await self._consumer.position(self._table)
            end = (await self._consumer.end_offsets([self._table]))[self._table]
            return read_to <= end and await self._read_generation() == self._generation

    async def answer(self, question: Question) -> bytes:
        """The update asked for, as gzipped JSON, after reading on for a few seconds at most."""
        read_to, end = await self._read_on(self._table, self._apply)
        await self._read_on(self._letters, self._count_letter)
        now = time.time()
        if read_to < end or now - self._forgot_at > _FORGET_EVERY_S:
            self._forgot_at = now
            self.view.forget(now)
            for minute in [each for each in self._letters_by_minute if each * 60 < now - HISTORY_S]:
                del self._letters_by_minute[minute]
        cursor = question.cursor if question.generation == self._generation else None
        update = replace(
            self.view.update(cursor, read_to, end, question.airspaces, now),
            generation=self._generation,
            dead_letters=self._letters_by_minute.total(),
        )
        return gzip.compress(update.to_json(), compresslevel=1)

    async def _read_generation(self) -> str:
        """What tells this data from any other: the time of the catalogue's oldest record.

        The settings count too. Compaction changes it now and then, at the cost of a fresh start.
        """
        oldest = (await self._consumer.offsets_for_times({self._catalogue: 0}))[self._catalogue]
        settings = zlib.crc32(self.view.airspace.model_dump_json().encode())
        return f"{oldest.timestamp if oldest else 0}-{settings}"

    async def _read_on(
        self, place: TopicPartition, take: Callable[[ConsumerRecord], None]
    ) -> tuple[int, int]:
        """Reads a partition for a while, and returns the offset reached and that of its end."""
        clock = asyncio.get_running_loop().time
        async with asyncio.timeout(_KAFKA_S) as patience:
            ends = await self._consumer.end_offsets([place])
            enough_at = clock() + _READ_S
            async for records in read_until(self._consumer, ends):
                for each in records:
                    take(each)
                patience.reschedule(clock() + _KAFKA_S)
                if clock() > enough_at:
                    break
            read_to = await self._consumer.position(place)
        return read_to, max(read_to, ends[place])

    def _apply(self, record: ConsumerRecord) -> None:
        self.view.apply(record.key, record.value, record.offset, record.timestamp / 1000)

    def _count_letter(self, record: ConsumerRecord) -> None:
        self._letters_by_minute[record.timestamp // 60_000] += 1


async def _open(connection: Connection, question: Question) -> _Follower:
    """A follower at the start of the partition that holds the question's airspace."""
    async with asyncio.timeout(_KAFKA_S), AsyncExitStack() as stack:
        catalogue = await read_catalogue(connection)
        if question.airspace.name not in catalogue.placements:
            raise SkyslotError("the service is still starting")
        partition = table_partition(catalogue.partition_of(question.airspace.name))
        # Offsets are asked for on the connection that fetches, so behind any fetch that is waiting.
        consumer = await stack.enter_async_context(open_consumer(connection, fetch_max_wait_ms=100))
        topics = Topics(connection.prefix)
        follower = _Follower(LiveView(question.airspace), consumer, topics, partition)
        await follower.start()
        follower.closing = stack.pop_all()
        return follower


async def _serve(parent: Parent, connection: Connection) -> None:
    """Answers the worker's questions in turn, each with an update or an error."""
    followers: dict[str, _Follower] = {}
    while True:
        question: Question = await asyncio.to_thread(parent.receive)
        name = question.airspace.name
        try:
            known = followers.get(name)
            if known and not (
                known.view.airspace == question.airspace and await known.is_current()
            ):
                await followers.pop(name).closing.aclose()
            if name not in followers:
                followers[name] = await _open(connection, question)
            parent.send(await followers[name].answer(question))
        except (KafkaError, TimeoutError):
            parent.send(SkyslotError("Kafka does not answer"))
        except SkyslotError as error:
            # Part of a batch may be unread, so this view can never be whole.
            if name in followers:
                await followers.pop(name).closing.aclose()
            parent.send(SkyslotError(str(error)))


def main() -> None:
    parent = Parent()
    configure_logs("warning", "page")
    run_loop(_serve(parent, parent.receive()))


if __name__ == "__main__":
    os.nice(10)
    main()
