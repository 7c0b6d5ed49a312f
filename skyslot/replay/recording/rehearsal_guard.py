"""Keeping a rehearsal away from real plans and geofences."""

import asyncio
import re
import time
from collections.abc import AsyncIterator

from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Migration, Request
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import Topics

_LOOK_EVERY_S = 0.1


async def while_alone(
    connection: Connection, items: AsyncIterator[Request | DeadLetter]
) -> AsyncIterator[Request | DeadLetter]:
    """The same items. Raises SkyslotError once the service has had a request from anybody else."""
    topics = Topics(connection.prefix)
    async with Log(connection) as log:
        # An operator's ACL hides this topic, and the other operators' inputs with it.
        if await _count(log, [topics.requests]):
            raise _in_use(connection)
        sent, looked_at = 0, -_LOOK_EVERY_S
        async for item in items:
            if time.monotonic() - looked_at >= _LOOK_EVERY_S:
                inputs = [name for name in log.topics() if re.match(topics.input_pattern, name)]
                if await _count(log, inputs) > sent:
                    raise _in_use(connection)
                looked_at = time.monotonic()
            sent += not isinstance(item, DeadLetter | Migration)
            yield item


async def _count(log: Log, topics: list[str]) -> int:
    """How many records have ever been written to these topics."""
    found = await asyncio.gather(*map(log.spans, topics))
    return sum(span.stop for spans in found for span in spans)


def _in_use(connection: Connection) -> SkyslotError:
    return SkyslotError(
        f"the service with the prefix {connection.prefix} has had other requests, and --speed "
        "could cancel real plans or lift real geofences. Start `skyslot serve --prefix NEW` for "
        "the rehearsal, and give the same --prefix here"
    )
