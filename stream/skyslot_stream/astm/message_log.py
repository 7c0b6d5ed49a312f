"""The log of messages to and from the DSS and other providers, in the standard's own format."""

import json
from base64 import b64encode
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any, Literal

from aiokafka import TopicPartition

from skyslot_schemas.base import rfc3339, to_time
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, partitions_of, read_until
from skyslot_stream.kafka.topics import Topics

# Two bodies of this size fit in one Kafka record as base64.
_MAX_BODY_BYTES = 360 * 1024


@dataclass
class Exchange:
    """One HTTP request and its answer, without the access token. `role` is Skyslot's part."""

    role: Literal["Client", "Server"]
    method: str
    url: str
    started_at: float
    request: bytes
    ended_at: float = 0
    status: int = 0
    response: bytes = b""
    problem: str | None = None
    caller: str | None = None

    def as_record(self) -> dict[str, Any]:
        """The standard's `ExchangeRecord`."""
        record: dict[str, Any] = {
            "url": self.url[:4096],
            "method": self.method,
            "headers": [f"X-Token-Subject: {self.caller}"] if self.caller else [],
            "recorder_role": self.role,
            "request_time": wire_time(self.started_at),
            "request_body": b64encode(self.request[:_MAX_BODY_BYTES]).decode(),
            "response_time": wire_time(self.ended_at),
            "response_body": b64encode(self.response[:_MAX_BODY_BYTES]).decode(),
            "response_code": self.status,
        }
        problems = [self.problem] if self.problem else []
        if max(len(self.request), len(self.response)) > _MAX_BODY_BYTES:
            problems.append(f"a body is cut after {_MAX_BODY_BYTES} bytes in this record")
        return record | ({"problem": "; ".join(problems)} if problems else {})


def wire_time(epoch_s: float) -> dict[str, str]:
    """The standard's `Time`."""
    return {"value": rfc3339(to_time(epoch_s)), "format": "RFC3339"}


async def read_exchanges(
    connection: Connection, since: float = 0, until: float = float("inf")
) -> AsyncIterator[dict[str, Any]]:
    """The `ExchangeRecord`s that were logged in a span of time, oldest first."""
    async with open_consumer(connection) as consumer:
        places = await partitions_of(consumer, Topics(connection.prefix).astm_log)
        consumer.assign(places)
        ends: dict[TopicPartition, int] = await consumer.end_offsets(places)
        starts = await consumer.offsets_for_times(dict.fromkeys(places, max(0, int(since * 1000))))
        for place, start in starts.items():
            consumer.seek(place, start.offset if start else ends[place])
        async for records in read_until(consumer, ends):
            for record in records:
                if record.timestamp <= until * 1000:
                    yield json.loads(record.value)
