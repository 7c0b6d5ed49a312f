"""Following the occupancy topic, which has the latest record of each plan and geofence."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import replace

from aiokafka import ConsumerRecord, TopicPartition

from skyslot_schemas.stored import record_key
from skyslot_stream.kafka.log import Log, Span

# After this long unread, compaction may have removed a tombstone that the follower has not seen.
_STALE_S = 600


class TableFollower:
    """Passes each new record of the occupancy topic to `take`.

    Where it has to read the topic again from the start, it first calls `forget`.
    """

    def __init__(
        self, log: Log, take: Callable[[ConsumerRecord], None], forget: Callable[[], None]
    ) -> None:
        self.spans: list[Span] = []
        self.next_offsets: dict[TopicPartition, int] = {}
        self._log = log
        self._take = take
        self._forget = forget
        self._read_at = time.monotonic()
        self._reading = asyncio.Lock()

    @property
    def is_stale(self) -> bool:
        return time.monotonic() - self._read_at > _STALE_S

    async def follow(self, topic: str, partitions: slice, limit_s: float = math.inf) -> None:
        """Reads on to the last commit of these partitions, or until `limit_s` has passed."""
        async with self._reading:
            self.spans = spans = (await self._log.spans(topic))[partitions]
            if self.is_stale or any(self.next_offsets.get(s.partition, 0) > s.stop for s in spans):
                self._forget()
                self.next_offsets.clear()
            self._read_at = time.monotonic()
            for span in spans:
                start = max(span.start, self.next_offsets.get(span.partition, 0))
                async for record in self._log.read(replace(span, start=start)):
                    self._take(record)
                    # A call that is cancelled keeps its progress, so the next has less to do.
                    self.next_offsets[span.partition] = record.offset + 1
                    if time.monotonic() - self._read_at > limit_s:
                        return
                self.next_offsets[span.partition] = span.stop


class LatestValues(TableFollower):
    """The latest value of each key that has one of `key_parts` in it, if `keeps` accepts it."""

    def __init__(self, log: Log, *key_parts: bytes, keeps: Callable[[bytes], bool] = bool) -> None:
        self._values: dict[bytes, bytes] = {}
        self._key_parts = key_parts
        self._keeps = keeps
        super().__init__(log, self._note, self._values.clear)

    async def read(self, topic: str, partitions: slice) -> dict[bytes, bytes]:
        """What these partitions hold now. Only the first call reads them whole."""
        await self.follow(topic, partitions)
        return dict(self._values)

    def _note(self, record: ConsumerRecord) -> None:
        key, value = record.key or b"", record.value
        for part in self._key_parts:
            if part in key:
                if value is not None and self._keeps(value):
                    self._values[key] = value
                else:
                    self._values.pop(key, None)


def key_part(*parts: str) -> bytes:
    """What the keys of one kind of record have after the airspace's name."""
    return record_key("", *parts).removeprefix(b'[""').removesuffix(b"]")
