"""Flights' whole records, which outlast the decisions and requests that they came from.

A flight may be approved two months before it flies, so Kafka may have deleted its approval while
it still keeps the day of the flight. Its record is in the occupancy topic until the flight is over.
The decider then writes that record to the `flights` topic.
"""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import replace
from datetime import datetime, timedelta

from skyslot_schemas.limits import MAX_FLIGHT_S
from skyslot_schemas.stored import split_key
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics
from skyslot_stream.projection.table import LatestValues, key_part

# A flight that is in the air has had its last report, and has been written, within this long.
AFTERMATH = timedelta(seconds=4 * MAX_FLIGHT_S)


async def records_from(
    log: Log, topics: Topics, at: datetime
) -> AsyncGenerator[tuple[str, StoredPlan], None]:
    """Records, with their airspaces, among which are all flights in the air at a time."""
    # The table first: a flight that ends in between is then in both, and not in neither.
    live = LatestValues(log, key_part("plan"), keeps=lambda value: b'"content":' in value)
    tables = await live.read(topics.occupancy, slice(CATALOGUE_PARTITION + 1, None))
    for key, value in tables.items():
        airspace, kind, *_ = split_key(key)
        if kind == "plan":
            yield airspace, StoredPlan.load(value)
    for span in await log.spans(topics.flights):
        start = await log.offset_at(span, at.timestamp())
        async with aclosing(log.read(replace(span, start=start))) as records:
            async for each in records:
                record = StoredPlan.load(each.value)
                if (slot := record.current.slot) and slot.takeoff > at + AFTERMATH:
                    break
                yield split_key(each.key)[0], record
