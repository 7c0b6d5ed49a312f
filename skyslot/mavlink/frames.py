"""The records of a telemetry log (.tlog): each is a time, followed by one MAVLink frame."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_TIME_BYTES = 8
# The first byte of a frame, and the bytes that its header and checksum add to the payload.
_VERSION_1, _VERSION_2 = 0xFE, 0xFD
_OVERHEAD = {_VERSION_1: 8, _VERSION_2: 12}
_SIGNATURE_BYTES = 13
_FRAME_START = re.compile(b"[\xfd\xfe]")
# A file is a log if this many records follow each other near its start.
_RECORDS_TO_KNOW, _START_BYTES = 5, 1024


class Frame(NamedTuple):
    """One message that has not been decoded, and when the logger received it."""

    received_s: float
    message_id: int
    content: bytes


def is_log(content: bytes) -> bool:
    """Whether a file's content is a telemetry log. No text has a zero byte before each record."""
    for found in _FRAME_START.finditer(content, _TIME_BYTES, _START_BYTES):
        start: int | None = found.start()
        for _ in range(_RECORDS_TO_KNOW):
            start = start and not content[start - _TIME_BYTES] and _next_start(content, start)
        if start:
            return True
    return False


def frames(content: bytes) -> Iterator[Frame]:
    """A log's frames. Damaged stretches, which radio links and full disks leave, are skipped."""
    start = _TIME_BYTES
    while found := _FRAME_START.search(content, start):
        start = found.start()
        if (following := _next_start(content, start)) is None:
            start += 1
            continue
        frame = content[start : following - _TIME_BYTES]
        message_id = frame[5] if frame[0] == _VERSION_1 else int.from_bytes(frame[7:10], "little")
        yield Frame(int.from_bytes(content[start - _TIME_BYTES : start]) / 1e6, message_id, frame)
        start = following


def _next_start(content: bytes, start: int) -> int | None:
    """Where the next record's frame starts, if a whole frame starts here and leads to one."""
    if start + 2 >= len(content) or content[start] not in _OVERHEAD:
        return None
    is_signed = content[start] == _VERSION_2 and content[start + 2] & 1
    end = start + content[start + 1] + _OVERHEAD[content[start]] + _SIGNATURE_BYTES * is_signed
    following = end + _TIME_BYTES
    is_last = end <= len(content) <= following
    return following if is_last or _FRAME_START.match(content, following) else None
