"""The process that feeds the live page. It reads Kafka only when asked, and at low priority."""

import asyncio
import gzip
import os
import time
from contextlib import AsyncExitStack

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, read_until
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.runtime.processes import Parent
from skyslot_stream.runtime.tasks import run_loop
from skyslot_stream.state.catalogue import read_catalogue
from skyslot_stream.telemetry.logs import configure_logs
from skyslot_stream.view.feed import Question
from skyslot_stream.view.live_view import LiveView

_READ_S = 2
_KAFKA_S = 15
_FORGET_EVERY_S = 60


class _Follower:
    """One airspace's live view, and the place that it has reached in the occupancy topic."""

    def __init__(self, view: LiveView, consumer: AIOKafkaConsumer, place: TopicPartition) -> None:
        self.view = view
        self.closing = AsyncExitStack()
        self._consumer = consumer
        self._place = place
        self._forgot_at = 0.0

    async def answer(self, question: Question) -> bytes:
        """The update asked for, as gzipped JSON, after reading on for a few seconds at most."""
        clock = asyncio.get_running_loop().time
        async with asyncio.timeout(_KAFKA_S) as patience:
            ends = await self._consumer.end_offsets([self._place])
            if await self._consumer.position(self._place) > ends[self._place]:
                self.view = LiveView(self.view.airspace)
                self._consumer.seek(self._place, 0)
            enough_at = clock() + _READ_S
            async for records in read_until(self._consumer, ends):
                for each in records:
                    self.view.apply(each.key, each.value, each.offset, each.timestamp / 1000)
                patience.reschedule(clock() + _KAFKA_S)
                if clock() > enough_at:
                    break
            read_to = await self._consumer.position(self._place)
        now, end = time.time(), max(read_to, ends[self._place])
        if read_to < end or now - self._forgot_at > _FORGET_EVERY_S:
            self._forgot_at = now
            self.view.forget(now)
        update = self.view.update(question.cursor, read_to, end, question.airspaces, now)
        return gzip.compress(update.to_json(), compresslevel=1)


async def _open(connection: Connection, question: Question) -> _Follower:
    """A follower at the start of the partition that holds the question's airspace."""
    async with asyncio.timeout(_KAFKA_S), AsyncExitStack() as stack:
        catalogue = await read_catalogue(connection)
        if question.airspace.name not in catalogue.placements:
            raise SkyslotError("the service is still starting")
        partition = table_partition(catalogue.partition_of(question.airspace.name))
        place = TopicPartition(Topics(connection.prefix).occupancy, partition)
        # Offsets are asked for on the connection that fetches, so behind any fetch that is waiting.
        consumer = await stack.enter_async_context(open_consumer(connection, fetch_max_wait_ms=200))
        consumer.assign([place])
        follower = _Follower(LiveView(question.airspace), consumer, place)
        follower.closing = stack.pop_all()
        return follower


async def _serve(parent: Parent, connection: Connection) -> None:
    """Answers the worker's questions in turn, each with an update or an error."""
    followers: dict[str, _Follower] = {}
    while True:
        question: Question = await asyncio.to_thread(parent.receive)
        name = question.airspace.name
        try:
            if name in followers and followers[name].view.airspace != question.airspace:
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
