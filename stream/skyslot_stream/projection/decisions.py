"""A SQLite index of a decisions topic, by plan and by time of flight.

The index holds only ids, times and offsets: the decisions themselves are read from Kafka. It covers
each partition from some offset to the end, and `extend` makes it reach further back when a question
needs that.
"""

import asyncio
import hashlib
import os
import sqlite3
import zlib
from collections.abc import Callable, Sequence
from contextlib import aclosing, suppress
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from aiokafka import ConsumerRecord
from platformdirs import user_cache_path
from pydantic_core import from_json

from skyslot_schemas.base import rfc3339
from skyslot_stream.kafka.log import Log, Span, read_decision
from skyslot_stream.projection.plans import Decided, PlanLog, plan_logs

# `first` and `last` are the times of a decision's `standing`, in UTC and cut to the second.
# `is_open` means that only a later decision can end the plan: it waits, or has reported flying.
# `mark` is a checksum of the last record covered, by which a recreated topic is recognised.
_SCHEMA = """
PRAGMA synchronous = OFF;
CREATE TABLE IF NOT EXISTS decision (
    part, position, airspace, operator_id, plan_id, is_open, first, last,
    PRIMARY KEY (part, position)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS decision_by_plan ON decision (plan_id, operator_id);
CREATE TABLE IF NOT EXISTS covered (part PRIMARY KEY, start, stop, mark);
"""
_TO_THE_SECOND = len("2030-06-03T08:00:00")
_FIRST_STEP = 1024
_LONGEST_STEP = 16 * _FIRST_STEP
# The decisions that are wanted from one run of this many offsets are fetched together.
_RUN = 256
_FETCHES_AT_ONCE = 16
_RECORD_BYTES = 1024

Progress = Callable[[int, int], None]


class DecisionIndex:
    """Finds plans' decisions. Call `refresh` before each question.

    With `containing`, it takes in only the decisions that have those bytes, which is much quicker
    for a single question. With a `file`, it is kept for the next process.
    """

    def __init__(
        self, log: Log, topic: str, *, containing: bytes = b"", file: Path | None = None
    ) -> None:
        self.spans: list[Span] = []
        self._log = log
        self._topic = topic
        self._containing = containing
        self._db = _open(file)
        self._writing = asyncio.Lock()

    def close(self) -> None:
        self._db.close()

    async def refresh(self) -> None:
        """Takes in the new decisions, and forgets those that Kafka no longer has."""
        async with self._writing:
            self.spans = await self._log.spans(self._topic)
            await asyncio.gather(*map(self._refresh, self.spans))

    async def extend(self) -> bool:
        """Reaches back about twice as far as before. False if the whole topic was covered."""
        starts = [self._covered(span).start for span in self.spans]
        for span, start in zip(self.spans, starts, strict=True):
            await self._extend_to(span, start - max(_FIRST_STEP, span.stop - start))
        return any(start > span.start for span, start in zip(self.spans, starts, strict=True))

    async def extend_to(self, time_s: float) -> None:
        """Reaches back to the decisions that were written at this time."""
        for span in self.spans:
            await self._extend_to(span, await self._log.offset_at(span, time_s))

    def progress(self) -> tuple[int, int]:
        """How many of the topic's offsets are covered, and how many it has."""
        done = sum(span.stop - self._covered(span).start for span in self.spans)
        return done, sum(span.stop - span.start for span in self.spans)

    async def named(self, plan_id: str, operator_id: str | None) -> list[PlanLog]:
        """The plans with this id: one operator's, or with None everybody's."""
        where = "plan_id = ?1 AND (?2 IS NULL OR operator_id = ?2)"
        return await self._logs(where, plan_id, operator_id)

    async def matching(self, wanted: Callable[[str, str], bool]) -> list[PlanLog]:
        """The plans whose operator and id `wanted` accepts."""
        self._db.create_function("wanted", 2, wanted)
        return await self._logs("wanted(operator_id, plan_id)")

    async def live(self, operator_id: str, now: datetime) -> list[PlanLog]:
        """An operator's plans that may be waiting, approved or flying."""
        # In SQLite, the other columns come from the row that `max` picks.
        latest = """SELECT plan_id, is_open, last, max(position) FROM decision
            WHERE operator_id = ?1 GROUP BY plan_id, airspace"""
        live = f"SELECT plan_id FROM ({latest}) WHERE is_open OR last >= ?2"
        return await self._logs(
            f"operator_id = ?1 AND plan_id IN ({live})", operator_id, _text(now)
        )

    async def approved_at(self, span: Span, time: datetime) -> list[PlanLog]:
        """A partition's plans that have ever had an approval for this second."""
        plans = "SELECT plan_id, operator_id FROM decision WHERE first <= ?2 AND last >= ?2"
        where = f"part = ?1 AND (plan_id, operator_id) IN ({plans})"
        return await self._logs(where, span.partition.partition, _text(time))

    async def before(
        self, span: Span, since: datetime, named: Callable[[str, str], bool]
    ) -> list[PlanLog]:
        """Plans as they stood at the end of `span`.

        They are those that were open then, those that had ever been approved for a time after
        `since`, and those that `named` accepts by operator and id.
        """
        self._db.create_function("named", 2, named)
        rows = "part = ?1 AND position < ?2"
        latest = f"""SELECT plan_id, operator_id, is_open, max(position) FROM decision WHERE {rows}
            GROUP BY plan_id, operator_id, airspace"""
        plans = f"""SELECT plan_id, operator_id FROM decision WHERE {rows} AND last >= ?3 UNION
            SELECT plan_id, operator_id FROM ({latest})
            WHERE is_open OR named(operator_id, plan_id)"""
        where = f"{rows} AND (plan_id, operator_id) IN ({plans})"
        return await self._logs(where, span.partition.partition, span.stop, _text(since))

    async def _refresh(self, span: Span) -> None:
        part, mark = span.partition.partition, await self._mark(span)
        known = self._db.execute("SELECT stop, mark FROM covered WHERE part = ?", [part]).fetchone()
        is_valid = known is not None and known[1] is not None and known[0] <= span.stop
        if is_valid and known != (span.stop, mark):
            is_valid = known[1] == await self._mark(replace(span, stop=known[0]))
        with self._db:
            kept_from = span.start if is_valid else 2**62
            self._db.execute(
                "DELETE FROM decision WHERE part = ? AND position < ?", [part, kept_from]
            )
            if not is_valid:
                row = part, span.stop, span.stop, mark
                self._db.execute("REPLACE INTO covered VALUES (?, ?, ?, ?)", row)
        while (stop := self._covered(span).stop) < span.stop:
            step = replace(span, start=stop, stop=min(span.stop, stop + _LONGEST_STEP))
            moved = "stop = ?, mark = ? WHERE stop = ?"
            await self._take_in(step, moved, step.stop, await self._mark(step), stop)

    async def _extend_to(self, span: Span, offset: int) -> None:
        """Indexes in short steps, so that other questions are answered in between."""
        while True:
            async with self._writing:
                if (start := self._covered(span).start) <= (offset := max(offset, span.start)):
                    return
                step = replace(span, start=max(offset, start - _LONGEST_STEP), stop=start)
                await self._take_in(step, "start = ? WHERE start = ?", step.start, start)

    async def _take_in(self, step: Span, moved: str, *values: object) -> None:
        """Adds a span's rows, and in the same transaction updates `covered` as `moved` says."""
        records = self._log.read(step, self._containing)
        rows = [row async for record in records if (row := _row(record))]
        with self._db:
            self._db.executemany("REPLACE INTO decision VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            part = step.partition.partition
            self._db.execute(f"UPDATE covered SET {moved} AND part = ?", [*values, part])

    def _covered(self, span: Span) -> Span:
        query = "SELECT start, stop FROM covered WHERE part = ?"
        start, stop = self._db.execute(query, [span.partition.partition]).fetchone()
        return replace(span, start=max(start, span.start), stop=stop)

    async def _mark(self, span: Span) -> int | None:
        record = None if self._containing else await last_record(self._log, span)
        return record and zlib.crc32(record.value or b"", record.offset % 2**32)

    async def _logs(self, where: str, *values: object) -> list[PlanLog]:
        query = f"SELECT part, position FROM decision WHERE {where} ORDER BY part, position"
        rows = self._db.execute(query, values).fetchall()
        runs = [
            (self.spans[part], [offset for _, offset in run])
            for (part, _), run in groupby(rows, lambda row: (row[0], row[1] // _RUN))
        ]
        decided: list[Decided] = []
        for first in range(0, len(runs), _FETCHES_AT_ONCE):
            fetches = (self._fetch(*run) for run in runs[first : first + _FETCHES_AT_ONCE])
            decided += [each for found in await asyncio.gather(*fetches) for each in found]
        return plan_logs(decided)

    async def _fetch(self, span: Span, offsets: Sequence[int]) -> list[Decided]:
        run, wanted = replace(span, start=offsets[0], stop=offsets[-1] + 1), set(offsets)
        records = self._log.read(run, fetch_bytes=(run.stop - run.start) * _RECORD_BYTES)
        return [e async for record in records if record.offset in wanted and (e := decided(record))]


def decided(record: ConsumerRecord) -> Decided | None:
    """The decision in a record of a decisions topic, with its source."""
    decision, source = read_decision(record.value), dict(record.headers).get("source")
    return Decided(decision, source and source.decode()) if decision else None


async def first_record(log: Log, span: Span) -> ConsumerRecord | None:
    async with aclosing(log.read(span, fetch_bytes=_RECORD_BYTES)) as records:
        return await anext(records, None)


async def last_record(log: Log, span: Span) -> ConsumerRecord | None:
    """A span's last record, unless its last offsets are all markers and aborted records."""
    tail = replace(span, start=max(span.start, span.stop - 4))
    records = [each async for each in log.read(tail, fetch_bytes=4 * _RECORD_BYTES)]
    return records[-1] if records else None


def cache_file(broker: str, topic: str) -> Path:
    """Where this user keeps the index of a topic between commands."""
    root = os.environ.get("SKYSLOT_CACHE_DIR") or user_cache_path("skyslot", appauthor=False)
    name = hashlib.sha256(f"{broker} {topic}".encode()).hexdigest()[:32]
    return Path(root) / "decisions-1" / f"{name}.sqlite"


def _open(file: Path | None) -> sqlite3.Connection:
    """The database in a file, or a temporary one if there is no file that can be written."""
    if file is not None:
        with suppress(OSError, sqlite3.Error):
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            db = sqlite3.connect(file, timeout=60)
            db.executescript(f"{_SCHEMA} PRAGMA user_version = 1;")
            return db
    db = sqlite3.connect("")
    db.executescript(_SCHEMA)
    return db


def _row(record: ConsumerRecord) -> tuple[Any, ...] | None:
    """A record's row; None unless it is a decision that may have changed a plan."""
    try:
        fields = from_json(record.value or b"")
        if fields["type"] != "plan" or fields["repeat"] or fields["request_type"] == "probe":
            return None
        first = last = None
        if standing := fields["standing"]:
            first = min(standing["approved_takeoff"], standing["latest_takeoff"])[:_TO_THE_SECOND]
            last = standing["ends_at"][:_TO_THE_SECOND]
        # Format 1 has no state, so there a rejection may be of an amendment to a plan that waits.
        waits = (fields.get("state") or "queued") in ("queued", "provisional")
        is_open = waits or bool(standing and fields.get("has_reported"))
        ids = fields["airspace"], fields["operator_id"], fields["plan_id"]
    except (ValueError, TypeError, KeyError):
        return None
    return record.partition, record.offset, *ids, is_open, first, last


def _text(time: datetime) -> str:
    return rfc3339(time)[:_TO_THE_SECOND]
