"""Hearing the answers to this process's requests."""

import asyncio
from contextlib import AsyncExitStack, suppress

from aiokafka import AIOKafkaConsumer, ConsumerRecord
from aiokafka.errors import KafkaError
from pydantic import ValidationError

from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.gateway.tickets import Tickets
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.reading import open_consumer
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.projection.access import ReadAccess


class Listener:
    """A consumer of decisions and dead letters, which hands each new one to `tickets`."""

    def __init__(
        self, connection: Connection, log: Log, access: ReadAccess, tickets: Tickets
    ) -> None:
        self._connection = connection
        self._topics = Topics(connection.prefix)
        self._log = log
        self._tickets = tickets
        self._access = access
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._stack = AsyncExitStack()
        self._starting = asyncio.Lock()
        self.sees_dead_letters = True

    async def start(self, operator_id: str | None) -> None:
        """Starts listening for an operator, or starts again after a failure.

        From then on none of its answers is missed.
        """
        async with self._starting:
            if any(task.done() for task in self._tasks.values()):
                await self.stop()
            if self._topics.decisions in self._tasks:
                return
            if (topic := await self._access.decisions_topic(operator_id)) in self._tasks:
                return
            spans = await self._log.spans(topic)
            # Dead letters quote every operator's records, so ACLs may well hide them.
            self.sees_dead_letters = await self._access.may_read(
                self._topics.dead_letters, look_again=True
            )
            if self.sees_dead_letters and not self._tasks:
                spans += await self._log.spans(self._topics.dead_letters)
            consumer = await self._stack.enter_async_context(open_consumer(self._connection))
            consumer.assign([span.partition for span in spans])
            for span in spans:
                consumer.seek(span.partition, span.stop)
            self._tasks[topic] = asyncio.create_task(self._listen(consumer))

    async def stop(self) -> None:
        tasks, self._tasks = self._tasks.values(), {}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._stack.aclose()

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
            kind = DeadLetter if record.topic == self._topics.dead_letters else Decision
            with suppress(ValidationError):  # A type that this release does not know.
                self._tickets.hear(kind.model_validate_json(record.value or b""))
