"""Finding the decisions on the flights of one moment, in one partition of the decisions topic."""

import asyncio
import time
from contextlib import aclosing
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyslot.replay.recording.served import Decided
from skyslot_schemas.base import to_time
from skyslot_schemas.limits import LONGEST_LIFE_S, MAX_FLIGHT_S
from skyslot_stream.kafka.decision_index import BLOCK_OFFSETS, ENTRY, Block, entry
from skyslot_stream.kafka.log import Log, Span, read_decision

# A flight that is in the air has had its last report within this long: its duration and lateness.
_AFTERMATH_S = 4 * MAX_FLIGHT_S
_FIRST_STEP = 512
# Decisions that lie closer than this many offsets are read together.
_NEAR_OFFSETS = 32
_RECORD_BYTES = 1024
_FETCHES_AT_ONCE = 16


@dataclass
class Found:
    """Every decision on each plan that ever had an approval for about that moment, in order.

    `kept_since` is set if retention has removed decisions that may have mattered. `runs` are the
    stretches of offsets that are known to have one geometry, each with that one's digest.
    """

    decided: list[Decided] = field(default_factory=list)
    kept_since: datetime | None = None
    runs: list[tuple[range, int]] = field(default_factory=list)


async def search(log: Log, span: Span, at: datetime) -> Found:
    """Reads the index of the weeks in which such a decision can lie, and then only those."""
    found, at_s = Found(), at.timestamp()
    if span.start > 0 and (oldest_s := await _first_time_s(log, span)) > at_s - LONGEST_LIFE_S:
        start, found.kept_since = span.start, to_time(oldest_s)
    else:
        start = await log.offset_at(span, at_s - LONGEST_LIFE_S)
    weeks = replace(span, start=start, stop=await offset_after(log, span, at_s + _AFTERMATH_S))
    entries, minute = await _entries(log, weeks, found), int(at_s // 60)
    plans = entries["plan"][(entries["first"] <= minute) & (minute <= entries["last"])]
    offsets = entries["offset"][np.isin(entries["plan"], plans) & (entries["offset"] >= span.start)]
    offsets.sort()
    groups = np.split(offsets, np.flatnonzero(np.diff(offsets) > _NEAR_OFFSETS) + 1)
    for first in range(0, len(groups) if len(offsets) else 0, _FETCHES_AT_ONCE):
        reads = (_read(log, span, each) for each in groups[first : first + _FETCHES_AT_ONCE])
        found.decided += [each for read in await asyncio.gather(*reads) for each in read]
    return found


async def offset_after(log: Log, span: Span, time_s: float) -> int:
    """An offset from which every decision was written at or after a time.

    Kafka's search by time also stops at a transaction marker of a broker whose clock was ahead.
    """
    offset = await log.offset_at(span, time_s)
    is_right = await _first_time_s(log, replace(span, start=offset)) >= time_s - 0.001
    return offset if is_right else span.stop


async def _first_time_s(log: Log, span: Span) -> float:
    """When the span's first record was written; now, if it has none."""
    async with aclosing(log.read(span, fetch_bytes=_RECORD_BYTES)) as records:
        record = await anext(records, None)
    return time.time() if record is None else float(record.timestamp / 1000)


async def _entries(log: Log, span: Span, found: Found) -> NDArray[Any]:
    """Walks back from block to block, and through what no block covers record by record."""
    parts, stop, length = [np.empty(0, ENTRY)], span.stop, _FIRST_STEP
    while stop > span.start:
        step = replace(span, start=max(span.start, stop - length), stop=stop)
        block, unindexed = await _last_block(log, step)
        parts.append(unindexed)
        if block is None:
            stop, length = step.start, min(max(2 * length, _FIRST_STEP), BLOCK_OFFSETS)
            continue
        parts.append(block.unpacked())
        found.runs.append((range(block.run_start, block.stop), block.geometry))
        # The block before it is on its own first record.
        stop, length = block.start + 1, 1
    entries = np.concatenate(parts)
    return entries[np.unique(entries["offset"], return_index=True)[1]]


async def _last_block(log: Log, step: Span) -> tuple[Block | None, NDArray[Any]]:
    """The last block that the step's records carry, and the entries of the records from there."""
    records = [each async for each in log.read(step, fetch_bytes=_size(step))]
    block, packed = None, bytearray()
    for record in reversed(records):
        if (decision := read_decision(record.value)) is not None:
            packed += entry(decision, record.offset)
        if (block := Block.on(record)) is not None:
            break
    return block, np.frombuffer(packed, ENTRY)


async def _read(log: Log, span: Span, offsets: NDArray[np.int64]) -> list[Decided]:
    wanted = set(offsets.tolist())
    step = replace(span, start=min(wanted), stop=max(wanted) + 1)
    found = []
    async for record in log.read(step, fetch_bytes=_size(step)):
        if record.offset in wanted and (decision := read_decision(record.value)) is not None:
            source, written_at = (
                dict(record.headers).get("source"),
                to_time(record.timestamp / 1000),
            )
            found.append(Decided(source and source.decode(), decision, written_at))
    return found


def _size(step: Span) -> int:
    return min(step.stop - step.start, 1024) * _RECORD_BYTES
