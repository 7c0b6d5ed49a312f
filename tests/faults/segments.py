"""Looking into Kafka's own files, since no client shows what compaction has left of a log."""

import struct
from contextlib import suppress
from dataclasses import dataclass

# The head of a record batch, as in "Message Format" in Kafka's documentation.
_HEAD = struct.Struct(">qi9xh34xi")
_LENGTH_ENDS_AT = 12
_IS_CONTROL = 0x20


@dataclass(frozen=True)
class Batch:
    first_offset: int
    is_marker: bool
    records: int


def batches(broker, topic, partition):
    found = []
    for path in sorted((broker.directory / "topics" / f"{topic}-{partition}").glob("*.log")):
        with suppress(FileNotFoundError):  # The cleaner has just replaced it.
            content, at = path.read_bytes(), 0
            while at + _HEAD.size <= len(content):
                first_offset, length, attributes, records = _HEAD.unpack_from(content, at)
                found.append(Batch(first_offset, bool(attributes & _IS_CONTROL), records))
                at += _LENGTH_ENDS_AT + length
    return found
