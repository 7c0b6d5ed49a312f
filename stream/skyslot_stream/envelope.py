"""A record of the `requests` topic.

The key is the airspace's name and the value is the request as it was sent. One header, `skyslot`,
says where it came from and when.
"""

from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError

from skyslot_schemas.decisions import Source
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import explain
from skyslot_schemas.requests import REQUEST_TYPES, Request
from skyslot_schemas.stored import Stored

HEADER = "skyslot"
# In place of a request's type: a replay has no more for this airspace.
END_OF_REPLAY = "end_of_replay"


class Origin(Stored):
    """`timestamp_ms` is the source record's own. With its offset, it tells a resend apart."""

    type: str
    topic: str
    partition: int
    offset: int
    timestamp_ms: int
    submitted_at: float

    @property
    def source(self) -> Source:
        return Source(topic=self.topic, partition=self.partition, offset=self.offset)


@dataclass(frozen=True, slots=True)
class Envelope:
    airspace: str
    raw: bytes
    origin: Origin

    @classmethod
    def of(cls, record: Any) -> Self:
        """Reads an aiokafka record. Raises InvalidRequest if intake did not write it."""
        header = dict(record.headers).get(HEADER)
        if header is None or record.key is None or record.value is None:
            raise InvalidRequest("wrong_topic", f"only Skyslot writes to {record.topic}")
        return cls(record.key.decode(), record.value, Origin.load(header))

    @property
    def headers(self) -> list[tuple[str, bytes]]:
        return [(HEADER, self.origin.dump())]

    def request(self) -> Request:
        """The request, whose own `airspace` and `submitted_at` may be missing or untrue."""
        try:
            return REQUEST_TYPES[self.origin.type].model_validate_json(self.raw)
        except ValidationError as error:
            raise explain(error) from None


class Mark(Stored):
    """Kind `source`, with an input topic and partition: the last record served from there."""

    offset: int
    timestamp_ms: int


class Marks:
    """Tells the requests that intake sent again, after a crash or a rebalance, from new ones."""

    def __init__(self) -> None:
        self.last: dict[tuple[str, int], tuple[int, int]] = {}

    def admit(self, origin: Origin) -> bool:
        """False for a resend. A recreated topic starts again at offset 0, but at a later time."""
        source = (origin.topic, origin.partition)
        offset, timestamp_ms = self.last.get(source, (-1, -1))
        if origin.offset <= offset and origin.timestamp_ms <= timestamp_ms:
            return False
        self.last[source] = (origin.offset, max(timestamp_ms, origin.timestamp_ms))
        return True


def source_key(source: Source | Origin) -> bytes:
    """An input record's place, as a dead letter's key and a decision's `source` header."""
    return f"{source.topic}/{source.partition}/{source.offset}".encode()
