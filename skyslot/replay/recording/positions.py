"""Reading positions back from Kafka, for a recording."""

from collections.abc import AsyncIterator
from dataclasses import replace
from datetime import datetime

from skyslot_schemas.base import to_time
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.positions import Position
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.monitor.inputs import positions_topics, read_position


async def position_streams(
    log: Log, topics: Topics, start: datetime | None, end: datetime | None
) -> list[AsyncIterator[Position]]:
    """Each partition's valid positions, with their times of receipt as `submitted_at`."""
    await log.require(topics.positions)
    return [
        _positions(log, topics, span, start, end)
        for topic in await positions_topics(log, topics)
        for span in await log.spans(topic)
    ]


async def _positions(
    log: Log, topics: Topics, span: Span, start: datetime | None, end: datetime | None
) -> AsyncIterator[Position]:
    first = await log.offset_at(span, start.timestamp()) if start else span.start
    stop = await log.offset_at(span, end.timestamp()) if end else span.stop
    async for record in log.read(replace(span, start=first, stop=stop)):
        try:
            position = read_position(record, topics)
        except InvalidRequest:
            continue  # The monitor has made a dead letter of it.
        yield position.model_copy(update={"submitted_at": to_time(record.timestamp / 1000)})
