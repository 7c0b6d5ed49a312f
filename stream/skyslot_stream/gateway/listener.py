"""Hearing the answers to this process's requests."""

import asyncio
from contextlib import AsyncExitStack, suppress

from aiokafka import AIOKafkaConsumer, ConsumerRecord
from aiokafka.errors import KafkaError
from pydantic import ValidationError

from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.gateway.log import Log, Span
from skyslot_stream.gateway.tickets import Tickets
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer
from skyslot_stream.kafka.topics import Topics


class Listener:
    """A consumer of decisions and dead letters, which hands each new one to `tickets`."""

    def __init__(self, connection: Connection, log: Log, tickets: Tickets) -> None:
        self._connection = connection
        self._topics = Topics(connection.prefix)
        self._log = log
        self._tickets = tickets
        self._task: asyncio.Task[None] | None = None
        self._stack = AsyncExitStack()
        self._starting = asyncio.Lock()
        self.sees_dead_letters = True

    async def start(self) -> None:
        """Starts listening, or starts again after a failure. From then on no answer is missed."""
        async with self._starting:
            if self._task is not None and not self._task.done():
                return
            await self.stop()
            spans = await self._readable(self._topics.decisions)
            # Dead letters quote every operator's records, so ACLs may well hide them.
            with suppress(SkyslotError):
                spans += await self._readable(self._topics.dead_letters)
            self.sees_dead_letters = spans[-1].partition.topic == self._topics.dead_letters
            consumer = await self._stack.enter_async_context(open_consumer(self._connection))
            consumer.assign([span.partition for span in spans])
            for span in spans:
                consumer.seek(span.partition, span.stop)
            self._task = asyncio.create_task(self._listen(consumer))

    async def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)
        await self._stack.aclose()

    async def _readable(self, topic: str) -> list[Span]:
        spans = await self._log.spans(topic)
        await self._log.check_readable(spans[0])
        return spans

    async def _listen(self, consumer: AIOKafkaConsumer) -> None:
        try:
            while True:
                for records in (await consumer.getmany(timeout_ms=1000, max_records=500)).values():
                    for record in records:
                        self._hear(record)
                await asyncio.sleep(0)  # getmany does not yield while it has records in hand.
        except KafkaError as error:
            self._tickets.fail_all(SkyslotError(f"cannot read the answers from Kafka: {error}"))

    def _hear(self, record: ConsumerRecord) -> None:
        if self._tickets:
            kind = Decision if record.topic == self._topics.decisions else DeadLetter
            with suppress(ValidationError):  # A type that this release does not know.
                self._tickets.hear(kind.model_validate_json(record.value or b""))
