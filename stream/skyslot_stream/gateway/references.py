"""Finding the plan behind a reference, which needs the authority's rights in Kafka."""

import re
from dataclasses import replace

from skyslot_schemas.decisions import BlockingFlight
from skyslot_schemas.errors import InvalidRequest
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log, read_decision
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.state.catalogue import read_catalogue
from skyslot_stream.state.references import reference

_STEP = 10_000


async def resolve_reference(connection: Connection, wanted: str) -> BlockingFlight | None:
    """Tries the plan of each decision that Kafka keeps, the latest decisions first."""
    if not re.fullmatch(r"ref-[0-9a-f]{20}", wanted):
        raise InvalidRequest(
            "invalid_request", "must be ref- and 20 hexadecimal digits", "reference"
        )
    async with Log(connection) as log:
        unread = await log.spans(Topics(connection.prefix).decisions)
        key = (await read_catalogue(connection)).reference_key
        while unread := [span for span in unread if span.start < span.stop]:
            for span in unread:
                last = replace(span, start=max(span.start, span.stop - _STEP))
                async for record in log.read(last):
                    each = read_decision(record.value)
                    if each is None or each.operator_id is None or each.plan_id is None:
                        continue
                    if reference(key, each.operator_id, each.plan_id) == wanted:
                        return BlockingFlight(operator_id=each.operator_id, plan_id=each.plan_id)
            unread = [replace(span, stop=span.stop - _STEP) for span in unread]
    return None
