"""An index of the decisions topic by plan and by time of flight, kept in that topic's headers.

Every few thousand offsets, one decision gets the header `index`, which describes the block of
decisions before it. The index only saves time: what no block covers is read record by record. So
a decider needs no stored state for it, and simply starts a new run of blocks when it takes over.
"""

import base64
import json
import struct
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from skyslot_schemas.decisions import Decision
from skyslot_schemas.lifecycle import Effect, effect_of
from skyslot_schemas.settings import Airspace

HEADER = "index"
BLOCK_OFFSETS = 8192
# More would not fit in a record. Only a migration writes so many decisions at once.
_MOST_ENTRIES = 24_000

# A decision's offset, a hash of its plan, and the first and last minute of its `standing`, or 0.
ENTRY = np.dtype([("offset", "<i8"), ("plan", "<u4"), ("first", "<u4"), ("last", "<u4")])
_PACKED = struct.Struct("<qIII")

_Record = tuple[bytes, bytes | None, Sequence[tuple[str, bytes]]]


class Block(BaseModel):
    """The index of the offsets from `start` up to `stop`, which is that of the record it is on.

    From `run_start` to `stop` one decider wrote, under the geometries with the digest `geometry`.
    `entries` is text, as some consumers decode every header.
    """

    run_start: int
    start: int
    stop: int
    geometry: int
    entries: str

    @classmethod
    def on(cls, record: Any) -> Self | None:
        """The block that an aiokafka record carries. A copy at other offsets carries none."""
        value = next((value for name, value in record.headers if name == HEADER), None)
        try:
            block = cls.model_validate_json(value) if value else None
        except ValidationError:
            return None
        return block if block and block.stop == record.offset else None

    def unpacked(self) -> NDArray[Any]:
        planes = np.frombuffer(zlib.decompress(base64.b64decode(self.entries)), np.uint8)
        return np.frombuffer(planes.reshape(ENTRY.itemsize, -1).T.tobytes(), ENTRY)


class Indexer:
    """Indexes what one decider commits to one partition."""

    def __init__(self, geometry: int) -> None:
        self._geometry = geometry
        self._entries = bytearray()
        self._run_start = self._start = 0
        self._next: int | None = None

    def with_block(self, records: Sequence[_Record]) -> Sequence[_Record]:
        """The next transaction's records, of which the first carries a block if one is full."""
        if not records or self._next is None or self._next - self._start < BLOCK_OFFSETS:
            return records
        # The first byte of every entry, then the second, and so on: most of those barely vary.
        planes = np.frombuffer(bytes(self._entries), np.uint8).reshape(-1, ENTRY.itemsize).T
        block = Block(
            run_start=self._run_start,
            start=self._start,
            stop=self._next,
            geometry=self._geometry,
            entries=base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode(),
        )
        self._start, self._entries = self._next, bytearray()
        key, value, headers = records[0]
        return [(key, value, [*headers, (HEADER, block.model_dump_json().encode())]), *records[1:]]

    def add(self, decisions: Sequence[Decision], last_offset: int) -> None:
        """Enters a committed transaction, whose marker follows its last decision."""
        first_offset = last_offset - len(decisions) + 1
        if self._next is None:
            self._run_start = self._start = first_offset
            self._entries = bytearray()
        is_in_place = self._next in (None, first_offset)
        if not is_in_place or len(self._entries) // ENTRY.itemsize + len(decisions) > _MOST_ENTRIES:
            self._next = None
            return
        for offset, decision in enumerate(decisions, first_offset):
            self._entries += entry(decision, offset)
        self._next = last_offset + 2


def entry(decision: Decision, offset: int) -> bytes:
    """A decision as one `ENTRY`. Nothing for one that is no event in a plan's life."""
    if effect_of(decision) is Effect.NONE:
        return b""
    # Not the airspace, which may be renamed during a plan's life.
    plan = zlib.crc32(f"{decision.operator_id}/{decision.plan_id}".encode())
    if (standing := decision.standing) is None:
        return _PACKED.pack(offset, plan, 0, 0)
    first = min(standing.approved_takeoff, standing.latest_takeoff)
    minutes = int(first.timestamp() // 60), int(standing.ends_at.timestamp() // 60)
    return _PACKED.pack(offset, plan, *minutes)


def geometry_digest(airspaces: Iterable[Airspace]) -> int:
    """A checksum of the names and the geometries of a partition's airspaces."""
    geometries = {each.name: each.geometry() for each in airspaces}
    return zlib.crc32(json.dumps(geometries, sort_keys=True).encode())
