"""A part of the occupancy topic in memory, which each call brings up to date."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace

from aiokafka import TopicPartition

from skyslot_stream.kafka.log import Log, Span

# After this long it starts afresh, as compaction may have removed a tombstone that it has not read.
_STALE_S = 600


class RecordCache:
    """The latest value of each key with `key_part` in it, unless `keeps` refuses that value.

    Only the first read costs the whole table.
    """

    def __init__(
        self, log: Log, key_part: bytes, keeps: Callable[[bytes], bool] | None = None
    ) -> None:
        self._log = log
        self._key_part = key_part
        self._keeps = keeps
        self._values: dict[TopicPartition, dict[bytes, bytes]] = {}
        self._next: dict[TopicPartition, int] = {}
        self._read_at = time.time()
        self._reading = asyncio.Lock()

    @property
    def is_stale(self) -> bool:
        return time.time() - self._read_at > _STALE_S

    async def read(self, topic: str, partitions: slice) -> dict[bytes, bytes]:
        """What these partitions hold, up to their last commit."""
        async with self._reading:
            spans = (await self._log.spans(topic))[partitions]
            if self.is_stale or any(self._next.get(s.partition, 0) > s.stop for s in spans):
                self._values, self._next = {}, {}
            self._read_at = time.time()
            for span in spans:
                await self._read_on(span)
            return {key: value for part in self._values.values() for key, value in part.items()}

    async def _read_on(self, span: Span) -> None:
        values = self._values.setdefault(span.partition, {})
        unread = replace(span, start=max(span.start, self._next.get(span.partition, 0)))
        async for record in self._log.read(unread):
            key, value = record.key or b"", record.value
            if self._key_part in key:
                if value is not None and (self._keeps is None or self._keeps(value)):
                    values[key] = value
                else:
                    values.pop(key, None)
            # A call that is cancelled keeps its progress, so the next has less to do.
            self._next[span.partition] = record.offset + 1
        self._next[span.partition] = span.stop
