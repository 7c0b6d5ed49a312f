"""The one writer of an occupancy partition, and reading that partition back."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import TopicPartition

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.stored import Stored, record_key
from skyslot_stream.kafka.compat.clients import Producer
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import close_client, open_consumer, read_until
from skyslot_stream.kafka.topics import Topics

# A key, a value or a tombstone, and headers.
Record = tuple[bytes, bytes | None, Sequence[tuple[str, bytes]]]

# A larger record travels alone, so no batch exceeds its topic's limit unless one record does.
BATCH_BYTES = 512 * 1024
_STEP_S = 30
# One geofence can move every flight, and one that ran out of time would be tried for ever.
_TRANSACTION_S = 600
_BARRIER: Record = (record_key("", "barrier"), Stored().dump(), ())


class TableLost(SkyslotError):
    """The occupancy topic has lost committed records.

    To go on would be to approve flights against approvals that nobody remembers.
    """

    def __init__(self, evidence: str) -> None:
        super().__init__(
            f"{evidence}: the approvals are lost. Restore that topic, or use another --prefix "
            "once those flights have ended"
        )


class Writer:
    """The transactional producer of one occupancy partition, and of its decisions.

    After any error it must be dropped: whether its last transaction committed is unknown.
    """

    def __init__(self, producer: Producer, connection: Connection, partition: int) -> None:
        self._producer = producer
        self._connection = connection
        self._table_offset = -1
        self.table = TopicPartition(Topics(connection.prefix).occupancy, partition)

    async def commit(
        self, records: Mapping[TopicPartition, Sequence[Record]]
    ) -> dict[TopicPartition, int]:
        """Writes all or nothing. Returns the offset of each partition's last batch."""
        places = [place for place in records if records[place]]
        async with asyncio.timeout(_STEP_S):
            await self._producer.begin_transaction()
        # Every send is awaited: commit_transaction() returns normally after a failed one.
        sent = await asyncio.gather(*(self._send(each, records[each]) for each in places))
        offsets = dict(zip(places, sent, strict=True))
        if self.table in offsets:
            if offsets[self.table] <= self._table_offset:
                raise TableLost(f"{self.table.topic} has lost records that were written to it")
            self._table_offset = offsets[self.table]
        async with asyncio.timeout(_STEP_S):
            await self._producer.commit_transaction()
        return offsets

    async def read_table(self) -> dict[bytes, bytes]:
        """All that earlier writers committed, which lies before a record that this one commits."""
        offsets = await self.commit({self.table: [_BARRIER]})
        return await read_table(self._connection, self.table.partition, offsets[self.table] + 1)

    async def _send(self, place: TopicPartition, records: Sequence[Record]) -> int:
        offset = -1
        for batch in self._batches(records):
            async with asyncio.timeout(_STEP_S):
                sent = await self._producer.send_batch(
                    batch, place.topic, partition=place.partition
                )
                offset = (await sent).offset
        return offset

    def _batches(self, records: Sequence[Record]) -> Iterator[Any]:
        batch = self._producer.create_batch()
        for key, value, headers in records:
            fields = {"key": key, "value": value, "headers": list(headers), "timestamp": None}
            if batch.append(**fields) is None:
                yield batch
                batch = self._producer.create_batch()
                batch.append(**fields)
        yield batch


@asynccontextmanager
async def take_over(connection: Connection, partition: int) -> AsyncIterator[Writer]:
    """A new writer. It fences the last one, whose open transaction the broker aborts."""
    producer = Producer(
        client_id="skyslot",
        transactional_id=Topics(connection.prefix).writer_id(partition),
        max_batch_size=BATCH_BYTES,
        retry_backoff_ms=50,
        transaction_timeout_ms=_TRANSACTION_S * 1000,
        **connection.client_options(),
    )
    try:
        async with asyncio.timeout(_STEP_S):
            await producer.start()
        yield Writer(producer, connection, partition)
    finally:
        await close_client(producer.stop(), producer.client)


async def read_table(
    connection: Connection, partition: int, end: int | None = None
) -> dict[bytes, bytes]:
    """An occupancy partition's latest value for each key, up to `end` or to what is committed."""
    place = TopicPartition(Topics(connection.prefix).occupancy, partition)
    table: dict[bytes, bytes] = {}
    async with open_consumer(connection, max_partition_fetch_bytes=8 * 2**20) as consumer:
        consumer.assign([place])
        ends = {place: end} if end else await consumer.end_offsets([place])
        async for records in read_until(consumer, ends):
            for record in records:
                if record.value is None:
                    table.pop(record.key, None)
                else:
                    table[record.key] = record.value
    return table
