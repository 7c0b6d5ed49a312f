"""Reading any stretch of a topic, committed records only.

A consumer has one position and fetches ahead of it, which suits neither a search from the end
nor many readers at once. These reads keep no state, so one connection serves them all.
"""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

from aiokafka import ConsumerRecord, TopicPartition, errors
from pydantic import ValidationError
from tenacity import AsyncRetrying, retry_if_exception, stop_after_delay, wait_fixed

from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.compat.clients import NetworkClient
from skyslot_stream.kafka.compat.protocol import EARLIEST, LATEST, fetch, leader_of, list_offset
from skyslot_stream.kafka.connection import BrokerUnavailable, Connection

PATIENCE_S = 30
_FETCH_BYTES = 1024 * 1024

T = TypeVar("T")


class NoService(SkyslotError):
    """A topic is missing, or hidden from this user."""

    def __init__(self, connection: Connection, topic: str) -> None:
        hidden = (
            ", or this user may not see it"
            if connection.sasl_username or connection.uses_oauth
            else ""
        )
        super().__init__(
            f"Kafka at {connection.broker} has no topic {topic}{hidden}: "
            "start `skyslot serve`, or check --prefix"
        )


class NotAllowed(SkyslotError):
    """The refusal of a topic that this user may see and not read."""

    def __init__(self, topic: str) -> None:
        super().__init__(f"Kafka does not let this user read {topic}")


@dataclass(frozen=True)
class Span:
    """The offsets of one partition from `start` up to, but without, `stop`."""

    partition: TopicPartition
    start: int
    stop: int


class Log:
    """Stateless fetches and offset lookups, for any number of readers at once."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._client: Any = None

    async def __aenter__(self) -> Self:
        await self._connection.check()
        self._client = NetworkClient(client_id="skyslot", **self._connection.client_options())
        try:
            await self._client.bootstrap()
        except errors.KafkaError as error:
            await self._client.close()
            raise self._unavailable(error) from None
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    async def has(self, topic: str, *, look_again: bool = False) -> bool:
        """Whether this user can see the topic. Asking for it by name could create it."""
        if look_again and topic not in self._client.cluster.topics():
            await self._client.force_metadata_update()
        return topic in self._client.cluster.topics()

    async def look_again(self) -> None:
        """Asks the broker which topics there are."""
        await self._client.force_metadata_update()

    def topics(self) -> set[str]:
        """The topics that this user could see when it last looked."""
        return set(self._client.cluster.topics())

    async def require(self, topic: str) -> None:
        """Raises NoService unless this user can see the topic."""
        if not await self.has(topic, look_again=True):
            raise NoService(self._connection, topic)

    async def spans(self, topic: str) -> list[Span]:
        """All that the topic holds now, partition by partition."""
        await self.require(topic)
        numbers = sorted(self._client.cluster.partitions_for_topic(topic))
        return await asyncio.gather(*(self._span(TopicPartition(topic, n)) for n in numbers))

    async def check_readable(self, span: Span) -> None:
        """ACLs can let a user see a topic and not read it."""
        await self._ask(partial(fetch, max_bytes=1, max_wait_ms=0), span.partition, span.stop)

    async def offset_at(self, span: Span, time_s: float) -> int:
        """The first offset with a timestamp at or after `time_s`, else the span's end."""
        offset = await self._offset(span.partition, max(0, round(time_s * 1000)))
        return span.stop if offset < 0 else min(offset, span.stop)

    async def read(
        self, span: Span, containing: bytes = b"", fetch_bytes: int = _FETCH_BYTES
    ) -> AsyncGenerator[ConsumerRecord, None]:
        """The span's records in order; with `containing`, only those whose value has it.

        A fetch brings `fetch_bytes`, or one whole batch if that is more.
        """
        offset = span.start
        while offset < span.stop:
            records, offset = await self._fetch(span.partition, offset, containing, fetch_bytes)
            for record in records:
                if record.offset < span.stop:
                    yield record

    async def _span(self, partition: TopicPartition) -> Span:
        start = await self._offset(partition, EARLIEST)
        return Span(partition, start, await self._offset(partition, LATEST))

    async def _offset(self, partition: TopicPartition, timestamp_ms: int) -> int:
        return await self._ask(list_offset, partition, timestamp_ms)

    async def _fetch(
        self, partition: TopicPartition, offset: int, containing: bytes, max_bytes: int
    ) -> tuple[list[ConsumerRecord], int]:
        request = partial(fetch, max_bytes=max_bytes, max_wait_ms=100, containing=containing)
        try:
            return await self._ask(request, partition, offset)
        except errors.OffsetOutOfRangeError:
            if (start := await self._offset(partition, EARLIEST)) > offset:
                return [], start  # Retention has just passed this offset.
            raise SkyslotError(f"{partition.topic} was recreated while it was read") from None

    async def _ask(
        self, request: Callable[..., Awaitable[T]], partition: TopicPartition, *more: Any
    ) -> T:
        """The leader's answer for one partition, through a change of leader if need be."""
        retrying = AsyncRetrying(
            retry=retry_if_exception(_may_pass),
            stop=stop_after_delay(PATIENCE_S),
            wait=wait_fixed(0.25),
            reraise=True,
        )
        try:
            async for attempt in retrying:
                with attempt:
                    if attempt.retry_state.attempt_number > 1:
                        await self._client.force_metadata_update()
                    leader = leader_of(self._client, partition)
                    answer = await request(self._client, leader, partition, *more)
        except errors.TopicAuthorizationFailedError:
            raise NotAllowed(partition.topic) from None
        except errors.OffsetOutOfRangeError:
            raise
        except errors.KafkaError as error:
            raise self._unavailable(error) from None
        return answer

    def _unavailable(self, error: Exception) -> BrokerUnavailable:
        return BrokerUnavailable(f"cannot read from Kafka at {self._connection.broker}: {error}")


def _may_pass(error: BaseException) -> bool:
    lasting = errors.TopicAuthorizationFailedError, errors.OffsetOutOfRangeError
    return isinstance(error, errors.KafkaError) and not isinstance(error, lasting)


def read_decision(value: bytes | None) -> Decision | None:
    """The decision in a record; None for a type that this release does not know."""
    try:
        return Decision.model_validate_json(value or b"")
    except ValidationError:
        return None
