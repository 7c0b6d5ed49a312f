"""Copying each operator's decisions to a topic of its own, which ACLs can give to it alone."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable, Set
from contextlib import suppress

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from skyslot_schemas.decisions import Decision
from skyslot_stream.kafka.admin import prepare_decision_topics
from skyslot_stream.kafka.compat.clients import NetworkClient
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.state.references import for_its_operator
from skyslot_stream.state.writer import Record
from skyslot_stream.telemetry.logs import get_logger

_LOOK_EVERY_S = 2
_LOOK_S = 30
_RETRY_S = 60

log = get_logger(__name__)


class OperatorTopics:
    """The operators that have an input topic, and beside it a decisions topic that can be used.

    One that cannot is logged and left out, since it must not stop everyone's decisions.
    """

    def __init__(self, options: WorkerOptions, client: NetworkClient) -> None:
        self._options = options
        self._topics = Topics(options.connection.prefix)
        self._client = client
        self._ready: set[str] = set()
        self._missed: set[str] = set()
        self._retry_at: dict[str, float] = {}

    def copies(
        self, decisions: Iterable[Decision], records: Iterable[Record], reference_key: str
    ) -> dict[TopicPartition, list[Record]]:
        """What to write in the same transaction as these decisions' records."""
        copies = defaultdict(list)
        for decision, record in zip(decisions, records, strict=True):
            if decision.operator_id is not None and decision.operator_id in self._ready:
                topic = self._topics.decisions_of(decision.operator_id)
                if (shown := for_its_operator(reference_key, decision)) is not decision:
                    record = record[0], shown.model_dump_json().encode(), record[2]
                copies[TopicPartition(topic, 0)].append(record)
        return copies

    async def expect(self, input_topics: Iterable[str]) -> None:
        """Called before requests are served, so that even a new operator's first is copied."""
        await self._prepare(self._operators_of(input_topics) - self._ready)

    async def refresh(self) -> None:
        async with asyncio.timeout(_LOOK_S):
            names = (await self._client.fetch_all_metadata()).topics()
        operators = self._operators_of(names)
        # An input topic may be away for a while, and its operator's plans are still decided on.
        start = self._topics.decisions_of("")
        whole = {name.removeprefix(start) for name in names if name.startswith(start)}
        operators |= whole
        # Only a topic that is missed twice is gone: a broker may not yet have heard of a new one.
        self._ready -= self._missed - whole
        self._missed = self._ready - whole
        await self._prepare(operators - self._ready)

    async def keep_fresh(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            with suppress(KafkaError, TimeoutError):
                await self.refresh()

    def _operators_of(self, topics: Iterable[str]) -> set[str]:
        return {each for name in topics if (each := self._topics.operator_of(name))}

    async def _prepare(self, operators: Set[str]) -> None:
        now = time.monotonic()
        due = {
            self._topics.decisions_of(e): e for e in operators if self._retry_at.get(e, 0) <= now
        }
        if not due:
            return
        faults = await prepare_decision_topics(self._options.connection, self._options.topics, due)
        for topic, operator_id in due.items():
            if topic in faults:
                self._retry_at[operator_id] = now + _RETRY_S
                log.error("operator_decisions_not_copied", topic=topic, cause=faults[topic])
            else:
                self._ready.add(operator_id)
