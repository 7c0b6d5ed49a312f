"""Reading topics as everyone should: committed records only, and through to a known end."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.connection import Connection

_CLOSE_S = 5
_STALL_S = 60


@asynccontextmanager
async def open_consumer(connection: Connection, **options: Any) -> AsyncIterator[Consumer]:
    """A started `read_committed` consumer. `options` are aiokafka's."""
    defaults = {
        "client_id": "skyslot",
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
    }
    consumer = Consumer(**connection.client_options(), **defaults | options)
    try:
        await consumer.start()
        yield consumer
    finally:
        await close_client(consumer.stop(), consumer.client)


async def close_client(stopping: Any, client: Any) -> None:
    """Stops a client within a time limit, as `stop()` never returns while its broker is away."""
    task = asyncio.ensure_future(stopping)
    try:
        await asyncio.wait([task], timeout=_CLOSE_S)
    finally:
        if not task.done() or task.cancelled() or task.exception():
            task.cancel()
            closing = asyncio.ensure_future(client.close())
            closing.add_done_callback(lambda done: done.cancelled() or done.exception())
            await asyncio.wait([closing], timeout=1)


async def partitions_of(consumer: Consumer, *topics: str) -> list[TopicPartition]:
    """Every partition of these topics."""
    cluster = await consumer.client.fetch_all_metadata()
    found = []
    for topic in topics:
        if not (numbers := cluster.partitions_for_topic(topic)):
            raise SkyslotError(
                f"the topic {topic} does not exist, or this user may not see it; "
                "`skyslot serve` creates it (see --prefix)"
            )
        found += [TopicPartition(topic, number) for number in sorted(numbers)]
    return found


async def read_until(
    consumer: Consumer, ends: Mapping[TopicPartition, int]
) -> AsyncIterator[list[ConsumerRecord]]:
    """Yields runs of records until each position has reached its end; a run may go past it.

    An empty poll is not the end: it may have held only aborted records or transaction markers.
    """
    clock = asyncio.get_running_loop().time
    positions: dict[TopicPartition, int] = {}
    moved_at = clock()
    while True:
        async with asyncio.timeout(_STALL_S):
            latest = {each: await consumer.position(each) for each in ends}
        behind = [each for each, end in ends.items() if latest[each] < end]
        if not behind:
            return
        if latest != positions:
            positions, moved_at = latest, clock()
        elif clock() - moved_at > _STALL_S:
            raise TimeoutError(f"{behind[0].topic} gave no record in {_STALL_S} s")
        polled = await consumer.getmany(*behind, timeout_ms=20, max_records=2000)
        for records in polled.values():
            yield records


async def try_commit(consumer: Consumer, offsets: Mapping[TopicPartition, int]) -> bool:
    """Commits offsets to the consumer's group.

    False if the group has moved on or does not answer. aiokafka alone would retry for ever.
    """
    try:
        async with asyncio.timeout(_CLOSE_S):
            if offsets:
                await consumer.commit(dict(offsets))
    except (KafkaError, TimeoutError):
        return False
    return True
