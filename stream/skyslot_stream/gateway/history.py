"""Finding a plan's decisions by reading the decisions topic from its end."""

import asyncio
import zlib
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import aclosing
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from aiokafka import TopicPartition
from pydantic_core import from_json, to_json

from skyslot_schemas.decisions import Decision
from skyslot_stream.gateway.status import PlanStatus, StatusBuilder
from skyslot_stream.kafka.log import Log, Span, read_decision

# An index is kept for each run of this many offsets: about one fetch of decisions.
_PAGE = 1024
# Without one, the steps grow to this, so that little is fetched twice.
_LONGEST_STEP = 64 * _PAGE

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class PlanQuery:
    """Which plans to look for. An id that is left out matches any."""

    plan_id: str
    operator_id: str | None = None
    airspace: str | None = None

    def matches(self, decision: Decision) -> bool:
        return (
            decision.plan_id == self.plan_id
            and self.operator_id in (None, decision.operator_id)
            and self.airspace in (None, decision.airspace)
        )


class PlanHistory:
    """A search of the decisions topic for a plan's status.

    With `indexed`, it remembers which pages name which plans, in 4 bytes a decision. That makes a
    first search slower and every later one quick, even for an unknown plan.
    """

    def __init__(self, log: Log, topic: str, *, indexed: bool = False) -> None:
        self._log = log
        self._topic = topic
        self._indexed = indexed
        self._pages: dict[tuple[TopicPartition, int], bytes] = {}
        self._ends: dict[TopicPartition, int] = {}
        self._indexing = asyncio.Lock()

    async def latest(self, query: PlanQuery, progress: Progress | None = None) -> PlanStatus | None:
        """Of the plans that fit, the one that changed last."""
        async with aclosing(self.find(query, progress)) as found:
            status = await anext(found, None)
        if status is None or query.airspace is not None:
            return status
        # The same id in another airspace is another plan.
        for span in await self._log.spans(self._topic):
            start = await self._log.offset_at(span, status.changed_at.timestamp())
            for step in self._backwards(replace(span, start=start)):
                found_in = {each.airspace for each, _ in await self._search(step, query)}
                for airspace in found_in - {status.airspace}:
                    other = await self.latest(replace(query, airspace=airspace))
                    if other is not None and other.changed_at > status.changed_at:
                        status = other
        return status

    async def find(
        self, query: PlanQuery, progress: Progress | None = None
    ) -> AsyncGenerator[PlanStatus, None]:
        """Each plan that fits, as soon as its status is known. Stop early to search no further."""
        spans = await self._log.spans(self._topic)
        self._forget_what_is_gone(spans)
        builders: dict[tuple[str, str | None], StatusBuilder] = {}
        now = datetime.now(UTC)
        done, total = 0, sum(span.stop - span.start for span in spans)
        for step in self._steps(spans):
            for decision, is_immediate in reversed(await self._search(step, query)):
                builder = builders.setdefault(
                    (decision.airspace, decision.operator_id), StatusBuilder()
                )
                was_complete = builder.complete
                builder.add_older(decision, is_immediate=is_immediate)
                if builder.complete and not was_complete and (status := builder.status(now)):
                    yield status
            done += step.stop - step.start
            if progress:
                progress(done, total)
        for builder in builders.values():
            # Its first decisions have left the topic.
            if not builder.complete and (status := builder.status(now)):
                yield status

    def _steps(self, spans: list[Span]) -> Iterator[Span]:
        """Backwards through every partition, a step of each in turn."""
        walks = [self._backwards(span) for span in spans]
        while walks:
            for walk in list(walks):
                if (step := next(walk, None)) is None:
                    walks.remove(walk)
                else:
                    yield step

    def _backwards(self, span: Span) -> Iterator[Span]:
        """The span in steps from its end, each starting on a page's boundary."""
        stop, length = span.stop, _PAGE
        while stop > span.start:
            start = max(span.start, (stop - 1) // length * length)
            yield Span(span.partition, start, stop)
            stop, length = start, length if self._indexed else min(2 * length, _LONGEST_STEP)

    async def _search(self, step: Span, query: PlanQuery) -> list[tuple[Decision, bool]]:
        """The decisions that fit, and whether each was made on a request's arrival."""
        is_whole_page = self._indexed and step.stop - step.start == _PAGE
        if is_whole_page and _mark(query.operator_id, query.plan_id) not in await self._page(step):
            return []
        return [
            (decision, "source" in dict(record.headers))
            async for record in self._log.read(step, containing=to_json(query.plan_id))
            if (decision := read_decision(record.value)) and query.matches(decision)
        ]

    async def _page(self, step: Span) -> bytes:
        """The marks of the plans that a whole page names, read on first use."""
        key = step.partition, step.start
        if key not in self._pages:
            async with self._indexing:
                if key not in self._pages:
                    marks = {_mark_of(record.value) async for record in self._log.read(step)}
                    self._pages[key] = b"".join(marks)
        return self._pages[key]

    def _forget_what_is_gone(self, spans: list[Span]) -> None:
        starts = {span.partition: span.start for span in spans}
        if any(span.stop < self._ends.get(span.partition, 0) for span in spans):
            self._pages.clear()  # The topic was recreated.
        self._ends = {span.partition: span.stop for span in spans}
        for key in [key for key in self._pages if key[1] < starts.get(key[0], 0)]:
            del self._pages[key]


def _mark(operator_id: str | None, plan_id: str) -> bytes:
    """Four bytes that stand for a plan. Without an operator none, which every page contains."""
    return b"" if operator_id is None else zlib.crc32(to_json([operator_id, plan_id])).to_bytes(4)


def _mark_of(value: bytes | None) -> bytes:
    try:
        fields = from_json(value or b"")
        return _mark(fields["operator_id"], fields["plan_id"])
    except (ValueError, TypeError, KeyError):
        return b""
