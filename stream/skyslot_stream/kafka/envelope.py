"""A record of the `requests` topic.

The key is the airspace's name and the value is the request. One header, `skyslot`, says where it
came from and when.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from skyslot_schemas.decisions import Source
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import parse_checked
from skyslot_schemas.requests import Request
from skyslot_schemas.stored import Stored

HEADER = "skyslot"

# A topic and a partition.
_Input = tuple[str, int]
_NOTHING = (-1, -1)


@dataclass(kw_only=True)
class Origin(Stored):
    """The input record that a request came from, and its submission time.

    `timestamp_ms` is the source record's own. With its offset, it tells a resend apart.
    `work` is what intake expects it to cost, in small plans; format 1 does not say. A request that
    may go to several airspaces has a record for each: `copy_for` names it, and `sent_to` all.
    A plan with a `content_digest` is small, and intake has done part of the decider's work for it:
    that field is its `Plan.digest`, and the record's value is its `Plan.to_json`.
    """

    type: str
    topic: str
    partition: int
    offset: int
    timestamp_ms: int
    submitted_at: float
    work: float | None = None
    copy_for: str | None = None
    sent_to: tuple[str, ...] = ()
    content_digest: str | None = None

    def costs_at_most(self, work: float) -> bool:
        return self.work is not None and self.work <= work

    @property
    def appended_at(self) -> float:
        """The broker's append time, or 0 where intake had to use its own clock."""
        return self.submitted_at if self.submitted_at == self.timestamp_ms / 1000 else 0

    @property
    def source(self) -> Source:
        return Source(topic=self.topic, partition=self.partition, offset=self.offset)


@dataclass(slots=True)
class Envelope:
    """A request as `requests` holds it: its airspace, its bytes and its origin."""

    airspace: str
    raw: bytes
    origin: Origin
    _request: Request | None = field(default=None, compare=False, repr=False)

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
        if self._request is None:
            self._request = parse_checked(self.raw, self.origin.type)
        return self._request


@dataclass(kw_only=True)
class HighWaterMark(Stored):
    """Kind `source`, with an input topic and partition: the last record served from there.

    `deleted` has the same two numbers for the topic that had this name before. `copies` are
    the airspaces that have been served that last record, if it may go to several.
    """

    offset: int
    timestamp_ms: int
    deleted: tuple[int, int] | None = None
    copies: tuple[str, ...] = ()


class Deduplicator:
    """Tells the requests that intake sent again, after a crash or a rebalance, from new ones."""

    def __init__(self) -> None:
        self._last: dict[_Input, tuple[int, int]] = {}
        self._deleted: dict[_Input, tuple[int, int]] = {}
        self._copies: dict[_Input, tuple[str, ...]] = {}
        self._changed: set[_Input] = set()

    def restore(self, source: _Input, mark: HighWaterMark) -> None:
        self._last[source] = (mark.offset, mark.timestamp_ms)
        self._copies[source] = mark.copies
        if mark.deleted:
            self._deleted[source] = mark.deleted

    def admit(self, origin: Origin) -> bool:
        """Records that a request is served.

        False for a resend. A recreated topic starts again at offset 0, but at a later time.
        """
        source, copy_for = (origin.topic, origin.partition), origin.copy_for
        offset, timestamp_ms = origin.offset, origin.timestamp_ms
        last = self._last.get(source, _NOTHING)
        if copy_for and offset == last[0] and timestamp_ms <= last[1]:
            copies = self._copies.get(source, ())
            if copies and copy_for not in copies:
                self._copies[source] = (*copies, copy_for)
                self._changed.add(source)
                return True
        # An intake that was paused may still send what it read before the topic was recreated.
        for mark in (last, self._deleted.get(source, _NOTHING)):
            if offset <= mark[0] and timestamp_ms <= mark[1]:
                return False
        if offset <= last[0]:
            self._deleted[source] = last
        self._copies[source] = (copy_for,) if copy_for else ()
        self._last[source] = (offset, max(last[1], timestamp_ms))
        self._changed.add(source)
        return True

    def drain_changes(self) -> Iterator[tuple[_Input, HighWaterMark]]:
        """The marks that have moved since the last call."""
        changed, self._changed = self._changed, set()
        for source in changed:
            offset, timestamp_ms = self._last[source]
            deleted, copies = self._deleted.get(source), self._copies[source]
            yield (
                source,
                HighWaterMark(
                    offset=offset, timestamp_ms=timestamp_ms, deleted=deleted, copies=copies
                ),
            )


def source_key(source: Source | Origin) -> bytes:
    """An input record's place, as a dead letter's key and a decision's `source` header."""
    return f"{source.topic}/{source.partition}/{source.offset}".encode()
