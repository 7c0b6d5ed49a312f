"""The time by which a reader tells what is live and what is over."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from datetime import datetime

from skyslot_schemas.base import to_time
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.projection.decisions import last_record

# Gives a worker's trusted time, in seconds since the epoch.
ReadTime = Callable[[], Awaitable[float]]


async def present(log: Log, spans: list[Span], trusted: ReadTime | None = None) -> datetime:
    """The trusted time, where the reader is part of a worker.

    A client cannot ask Kafka for the time. It takes its own clock, but no earlier than the newest
    record in `spans`, which the service stamped with its trusted time.
    """
    if trusted is not None:
        return to_time(await trusted())
    records = await asyncio.gather(*(last_record(log, span) for span in spans))
    return to_time(max([time.time(), *(each.timestamp / 1000 for each in records if each)]))
