"""One airspace's connections: to its DSS, to other providers, and to its own engine."""

import asyncio
import json
from collections.abc import Coroutine
from functools import partial
from typing import Any

from aiokafka.errors import KafkaError

from skyslot_schemas.intent_ids import is_derived
from skyslot_schemas.requests import Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.sharing import Reference
from skyslot_stream.astm.authority import TokenChecker, Tokens
from skyslot_stream.astm.clients import Dss, Providers
from skyslot_stream.astm.ledger import Ledger
from skyslot_stream.astm.message_log import Exchange
from skyslot_stream.astm.metrics import SharingMetrics
from skyslot_stream.astm.transport import Transport
from skyslot_stream.kafka.compat.clients import Producer
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.telemetry.logs import get_logger

_KAFKA_S = 10

log = get_logger(__name__)


class Link:
    """What the courier, the sweep and the routes of one airspace all use.

    `has_neighbours` says that another airspace is served at the same `base_url`.
    """

    def __init__(
        self,
        airspace: Airspace,
        producer: Producer,
        topics: Topics,
        metrics: SharingMetrics,
        *,
        has_neighbours: bool,
    ) -> None:
        assert airspace.astm is not None
        self.airspace, self.settings, self.metrics = airspace, airspace.astm, metrics
        self.name, self.has_neighbours = airspace.name, has_neighbours
        self.ledger = Ledger(airspace.name)
        self._producer, self._topics = producer, topics
        self._trusted = Transport(self.settings, partial(self._count, "dss"), trusted=True)
        self._guarded = Transport(self.settings, partial(self._count, "provider"), trusted=False)
        self.tokens = Tokens(self.settings, self._trusted)
        self.checker = TokenChecker(self.settings, self._trusted)
        self.dss = Dss(self.settings, self._trusted, self.tokens)
        self._providers = Providers(self._guarded, self.tokens)
        self._ourselves = Providers(self._trusted, self.tokens)
        self._background: set[asyncio.Task[None]] = set()

    def provider_at(self, base_url: str) -> Providers:
        """The client for an address. Only our own is trusted."""
        return self._ourselves if base_url == self.settings.base_url else self._providers

    async def is_own(self, reference: Reference) -> bool:
        """Whether this airspace wrote it. Raises CallFailed if we have no token."""
        is_marked = reference.id in self.ledger.intents or is_derived(self.airspace, reference.id)
        return is_marked and reference.manager == await self.tokens.subject()

    async def tell(self, *requests: Request) -> None:
        """Sends requests to the engine, in order. Raises KafkaError or TimeoutError."""
        async with asyncio.timeout(_KAFKA_S):
            send = partial(self._producer.send, self._topics.astm, key=self.name.encode())
            await asyncio.gather(*[await send(each.to_json().encode()) for each in requests])

    def record(self, exchange: Exchange) -> None:
        """Adds an exchange to the message log, without waiting for Kafka."""
        self.start(self._log(exchange))

    def start(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """Runs work that nobody has to wait for, until the link is closed."""
        task = asyncio.create_task(work)
        self._background.add(task)
        task.add_done_callback(self._background.discard)
        return task

    async def close(self) -> None:
        if self._background:
            await asyncio.wait(self._background, timeout=1)
        for task in self._background:
            task.cancel()
        await asyncio.gather(self._trusted.close(), self._guarded.close())

    def _count(self, peer: str, exchange: Exchange) -> None:
        is_usual = 200 <= exchange.status < 300 or exchange.status in (404, 409)
        self.metrics.calls.labels(self.name, peer, "answered" if is_usual else "failed").inc()
        self.record(exchange)

    async def _log(self, exchange: Exchange) -> None:
        value = json.dumps(exchange.as_record()).encode()
        try:
            async with asyncio.timeout(_KAFKA_S):
                await self._producer.send_and_wait(self._topics.astm_log, value, self.name.encode())
        except (KafkaError, TimeoutError) as error:
            log.error("exchange_not_logged", url=exchange.url[:200], cause=repr(error))
