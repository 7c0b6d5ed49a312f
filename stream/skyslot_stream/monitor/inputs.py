"""Reading the positions topics, so that no sender can hold up another."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from pydantic_core import from_json

from skyslot_schemas.dialects import without_envelope, without_prefix
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_position
from skyslot_schemas.positions import MAX_POSITION_BYTES, Position
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.compat.unpacking import check_unpacked
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import Topics

CONSUMER_OPTIONS = {"fetch_max_wait_ms": 50, "max_partition_fetch_bytes": 512 * 1024}
# One round takes at most so many records from each partition.
_TURN = 1000
_NEW_TOPICS_S = 2


async def positions_topics(log: Log, topics: Topics) -> list[str]:
    """The shared topic and the operators' own, as they are now."""
    await log.look_again()
    return sorted(each for each in log.topics() if topics.holds_positions(each))


async def wait_for_positions(connection: Connection) -> None:
    """Returns once any positions topic holds a record."""
    topics = Topics(connection.prefix)
    async with Log(connection) as log:
        while True:
            found = await asyncio.gather(*map(log.spans, await positions_topics(log, topics)))
            if any(span.start < span.stop for spans in found for span in spans):
                return
            await asyncio.sleep(0.25 + 0.01 * len(found))


def flight_of(raw: bytes) -> tuple[str, str] | None:
    """The operator and the plan that a record names, read at a fraction of the cost of a check."""
    try:
        fields: Any = len(raw) <= MAX_POSITION_BYTES and from_json(without_prefix(raw))
        if "plan_id" not in fields:
            fields = without_envelope(fields)
        operator_id, plan_id = fields["operator_id"], fields["plan_id"]
    except (ValueError, TypeError, KeyError):
        return None
    return (operator_id, plan_id) if type(operator_id) is type(plan_id) is str else None


def read_position(record: ConsumerRecord, topics: Topics) -> Position:
    """Raises InvalidRequest if the record is no position, or not one that its topic may hold."""
    check_unpacked(record)
    position = parse_position(record.value or b"")
    if (owner := topics.sender_of(record.topic)) not in (None, position.operator_id):
        message = f"{record.topic} takes positions only from {owner}"
        raise InvalidRequest("wrong_operator", message, "operator_id")
    return position


class PositionReader:
    """Takes the partitions of all positions topics in turn. `offsets` is where each has got to."""

    def __init__(
        self, consumer: Consumer, log: Log, topics: Topics, offsets: Mapping[TopicPartition, int]
    ) -> None:
        self.offsets = dict(offsets)
        self._consumer, self._log, self._topics = consumer, log, topics
        self._places: list[TopicPartition] = []
        self._first_ends: dict[TopicPartition, int] | None = None
        self._looked_at = -_NEW_TOPICS_S - 1.0

    @property
    def has_caught_up(self) -> bool:
        """Whether it has read all that the topics held when it started."""
        return self._first_ends == {}

    async def read(self) -> list[ConsumerRecord]:
        """One round's records. It waits briefly if there are none."""
        if time.monotonic() > self._looked_at + _NEW_TOPICS_S:
            await self._assign()
        polled = await self._consumer.getmany(timeout_ms=100, max_records=1)
        records = [record for each in polled.values() for record in each]
        for place in self._places:
            records += (await self._consumer.getmany(place, max_records=_TURN)).get(place, ())
        for place in self._places:
            self.offsets[place] = await self._consumer.position(place)
        ends = self._first_ends or {}
        self._first_ends = {at: end for at, end in ends.items() if self.offsets.get(at, end) < end}
        return records

    async def _assign(self) -> None:
        names = await positions_topics(self._log, self._topics)
        self._looked_at = time.monotonic()
        if set(names) == {each.topic for each in self._places} and self._first_ends is not None:
            return
        spans = [
            span for each in await asyncio.gather(*map(self._log.spans, names)) for span in each
        ]
        self._places = [each.partition for each in spans]
        self._consumer.assign(self._places)
        saved, self.offsets = self.offsets, {}
        for span in spans:
            offset = saved.get(span.partition, span.start)
            # An offset past the end belongs to a topic that has since been recreated.
            self.offsets[span.partition] = (
                offset if span.start <= offset <= span.stop else span.start
            )
            self._consumer.seek(span.partition, self.offsets[span.partition])
        if self._first_ends is None:
            self._first_ends = {each.partition: each.stop for each in spans}
