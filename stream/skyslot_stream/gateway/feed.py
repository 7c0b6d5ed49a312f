"""Following one operator's decisions, from a place that any worker can resume at."""

import asyncio
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import replace
from datetime import datetime
from weakref import WeakValueDictionary

from aiokafka import ConsumerRecord
from pydantic import Field
from pydantic_core import to_json

from skyslot_schemas.base import Output
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_stream.kafka.log import Log, Span, read_decision

CURSOR_PATTERN = r"^[0-9]{1,18}(-[0-9]{1,18})*$"
_MOST_DECISIONS = 500
# So that one call ends soon even where the operator has nothing in a long stretch.
_MOST_OFFSETS = 100_000
_POLL_S = 0.25
_MOST_SHARED = 2000
# A reader that is further behind than that catches up in steps of this many offsets.
_STEP = 4096
# How long a call waits for its operator's earlier calls, before it returns an empty page.
_QUEUE_S = 2


class DecisionPage(Output):
    """Some of an operator's decisions, and the place to go on from."""

    decisions: list[Decision] = Field(description="In order for each airspace.")
    cursor: str = Field(description="Pass it as `after` to get what follows.")
    more: bool = Field(description="Whether there is more to read already.")


class DecisionFeed:
    """Pages of the decisions topic. A cursor is the next offset of each of its partitions."""

    def __init__(self, log: Log, topic: str) -> None:
        self._log = log
        self._topic = topic
        self._polling = asyncio.Lock()
        self._polled_at = -_POLL_S
        self._polled: list[Span] = []
        # What the last poll found, which is all that a follower who keeps up has to read.
        self._fresh: dict[Span, list[ConsumerRecord]] = {}
        self._catching_up: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._stepping = asyncio.Lock()

    async def cursor_at(self, since: datetime | None = None) -> str:
        """The place of the first decision since then; by default, of the next one."""
        spans = await self._log.spans(self._topic)
        if since is None:
            return _cursor([span.stop for span in spans])
        return _cursor([await self._log.offset_at(span, since.timestamp()) for span in spans])

    async def page(self, operator_id: str, after: str, wait_s: float = 0) -> DecisionPage:
        """The operator's next decisions. It waits up to `wait_s` if there are none yet."""
        clock = asyncio.get_running_loop().time
        give_up_at = clock() + wait_s
        spans = await self._log.spans(self._topic)
        while True:
            page = await self._read(operator_id, _unread(spans, after))
            if page.decisions or clock() >= give_up_at:
                return page
            after = page.cursor
            if not page.more:
                try:
                    async with asyncio.timeout_at(give_up_at):
                        spans = await self._next_poll()
                except TimeoutError:
                    return page

    async def _next_poll(self) -> list[Span]:
        """The topic's extent at the next poll, which all who wait share."""
        clock = asyncio.get_running_loop().time
        called_at = clock()
        async with self._polling:
            if self._polled_at <= called_at:
                await asyncio.sleep(self._polled_at + _POLL_S - clock())
                asked_at, spans = clock(), await self._log.spans(self._topic)
                pairs = zip(self._polled, spans, strict=False)
                self._fresh = {
                    step: [record async for record in self._log.read(step)]
                    for step in (replace(span, start=before.stop) for before, span in pairs)
                    if step.stop - step.start <= _MOST_SHARED
                }
                self._polled_at, self._polled = asked_at, spans
            return self._polled

    async def _read(self, operator_id: str, rest: list[Span]) -> DecisionPage:
        decisions: list[Decision] = []
        if all(span.stop - span.start <= _MOST_SHARED for span in rest):
            offsets = [await self._collect(span, operator_id, decisions) for span in rest]
        else:
            offsets = await self._catch_up(rest, operator_id, decisions)
        more = any(offset < span.stop for offset, span in zip(offsets, rest, strict=True))
        return DecisionPage(decisions=decisions, cursor=_cursor(offsets), more=more)

    async def _catch_up(
        self, rest: list[Span], operator_id: str, decisions: list[Decision]
    ) -> list[int]:
        """A long read, of which each operator has one at a time. It returns the next offsets."""
        turn = self._catching_up.setdefault(operator_id, asyncio.Lock())
        try:
            async with asyncio.timeout(_QUEUE_S):
                await turn.acquire()
        except TimeoutError:
            return [span.start for span in rest]
        try:
            return [await self._collect_in_steps(span, operator_id, decisions) for span in rest]
        finally:
            turn.release()

    async def _collect_in_steps(
        self, span: Span, operator_id: str, decisions: list[Decision]
    ) -> int:
        """Like `_collect`, but all long reads take turns, and together use half of the time."""
        clock = asyncio.get_running_loop().time
        offset, stop = span.start, min(span.stop, span.start + _MOST_OFFSETS)
        while offset < stop and len(decisions) < _MOST_DECISIONS:
            step = replace(span, start=offset, stop=min(stop, offset + _STEP))
            async with self._stepping:
                began_at = clock()
                offset = await self._collect(step, operator_id, decisions)
                await asyncio.sleep(min(clock() - began_at, _POLL_S))
        return offset

    async def _collect(self, span: Span, operator_id: str, decisions: list[Decision]) -> int:
        """Adds to `decisions`, and returns the offset to go on from."""
        async with aclosing(self._records(span, to_json(operator_id))) as records:
            async for record in records:
                if len(decisions) >= _MOST_DECISIONS:
                    return int(record.offset)
                decision = read_decision(record.value)
                if decision is not None and decision.operator_id == operator_id:
                    decisions.append(decision)
        return span.stop

    async def _records(self, span: Span, containing: bytes) -> AsyncGenerator[ConsumerRecord, None]:
        if span in self._fresh:
            for record in self._fresh[span]:
                if containing in (record.value or b""):
                    yield record
        else:
            async for record in self._log.read(span, containing):
                yield record


def _cursor(offsets: list[int]) -> str:
    return "-".join(map(str, offsets))


def _unread(spans: list[Span], cursor: str) -> list[Span]:
    """What the spans hold from the cursor on."""
    offsets = list(map(int, cursor.split("-"))) if re.fullmatch(CURSOR_PATTERN, cursor) else []
    if len(offsets) != len(spans) or any(
        offset > span.stop for offset, span in zip(offsets, spans, strict=True)
    ):
        raise InvalidRequest("unknown_cursor", "this is no place in the decisions topic", "after")
    return [
        replace(span, start=max(span.start, offset))
        for offset, span in zip(offsets, spans, strict=True)
    ]
