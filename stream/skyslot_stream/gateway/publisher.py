"""Putting a request on the right input topic."""

import asyncio
import json
from collections.abc import Iterable
from typing import Any

from aiokafka import errors

from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import OperatorRequest, Request
from skyslot_stream.kafka.compat.clients import Producer
from skyslot_stream.kafka.connection import BrokerUnavailable, Connection
from skyslot_stream.kafka.log import PATIENCE_S, Log
from skyslot_stream.kafka.reading import close_client
from skyslot_stream.kafka.topics import Topics


def as_line(request: Request | Position) -> str:
    """Its JSON. A model writes 40 as 40.0, which must not take a valid request over the limit."""
    line = request.to_json()
    if len(line.encode()) <= MAX_REQUEST_BYTES:
        return line
    fields = json.loads(line, parse_float=lambda s: int(s[:-2]) if s.endswith(".0") else float(s))
    return json.dumps(fields, ensure_ascii=False, separators=(",", ":"))


class Publisher:
    """An idempotent producer of requests, started on first use."""

    def __init__(self, connection: Connection, log: Log) -> None:
        self._connection = connection
        self._topics = Topics(connection.prefix)
        self._log = log
        self._producer: Any = None
        self._starting = asyncio.Lock()

    async def topic_for(self, request: Request | Position) -> str:
        """An operator's own topic if it has one, since ACLs may allow it no other."""
        topic = self._topics.geofences
        if isinstance(request, OperatorRequest | Position):
            shared = self._topics.positions if isinstance(request, Position) else self._topics.plans
            own = f"{shared}.{request.operator_id}"
            if not await self._log.has(own):
                await self._log.has(shared, look_again=True)
            topic = own if await self._log.has(own) else shared
        await self._log.require(topic)
        return topic

    async def send(self, request: Request | Position, topic: str) -> "asyncio.Future[object]":
        """Queues the request. The future is done once Kafka has it, or has refused it."""
        if len(value := as_line(request).encode()) > MAX_REQUEST_BYTES:
            raise InvalidRequest(
                "too_large", f"the request is over {MAX_REQUEST_BYTES // 1024} KiB"
            )
        # Should the topic have several partitions, one operator's requests keep their order.
        key = (
            request.operator_id if isinstance(request, OperatorRequest | Position) else "geofences"
        )
        try:
            async with asyncio.timeout(PATIENCE_S):
                producer = await self._started()
                delivery: asyncio.Future[object] = await producer.send(topic, value, key.encode())
        except (errors.KafkaError, TimeoutError) as error:
            await self.close()  # Most errors leave an idempotent producer unusable.
            raise self.explain(error, topic) from None
        return delivery

    async def send_positions(self, positions: Iterable[Position]) -> None:
        """Returns once Kafka has them all."""
        topics: dict[str, str] = {}
        deliveries = {}
        for each in positions:
            if (topic := topics.get(each.operator_id)) is None:
                topic = topics[each.operator_id] = await self.topic_for(each)
            deliveries[await self.send(each, topic)] = topic
        try:
            async with asyncio.timeout(PATIENCE_S):
                for delivery, topic in deliveries.items():  # noqa: B007 (the error names it)
                    await delivery
        except (errors.KafkaError, TimeoutError) as error:
            for delivery in deliveries:
                delivery.add_done_callback(lambda done: done.cancelled() or done.exception())
            await self.close()
            raise self.explain(error, topic or "") from None

    def explain(self, error: BaseException, topic: str) -> SkyslotError:
        """A failed produce as an error that says whether to send again."""
        if isinstance(
            error, errors.TopicAuthorizationFailedError | errors.ClusterAuthorizationFailedError
        ):
            return SkyslotError(f"Kafka does not let this user write to {topic}")
        cause = str(error) or f"no answer in {PATIENCE_S} s"
        return BrokerUnavailable(
            f"cannot publish to Kafka at {self._connection.broker}: {cause}; "
            "the request may still arrive, and is safe to send again"
        )

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            await close_client(producer.stop(), producer.client)

    async def _started(self) -> Any:
        async with self._starting:
            if self._producer is None:
                self._producer = Producer(
                    client_id="skyslot",
                    enable_idempotence=True,
                    max_batch_size=256 * 1024,
                    **self._connection.client_options(),
                )
                await self._producer.start()
            return self._producer
