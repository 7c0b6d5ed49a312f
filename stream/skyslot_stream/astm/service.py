"""Sharing as a part of a worker. Every worker answers other providers, and one calls the DSS."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass

from aiokafka import TopicPartition

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_stream.astm.authority import check_credentials
from skyslot_stream.astm.courier import Courier
from skyslot_stream.astm.foreign import ForeignTraffic
from skyslot_stream.astm.ledger import LedgerReader
from skyslot_stream.astm.link import Link
from skyslot_stream.astm.metrics import SharingMetrics
from skyslot_stream.astm.sweep import Sweep
from skyslot_stream.kafka.compat.clients import Consumer, Producer
from skyslot_stream.kafka.reading import close_client, open_consumer
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.tasks import until_one_ends
from skyslot_stream.state.catalogue import Catalogue, Follower, Placement, follow_catalogue
from skyslot_stream.telemetry.logs import get_logger

_LOOK_S = 0.2

log = get_logger(__name__)


@dataclass(frozen=True)
class SharedAirspace:
    """The working parts of one airspace's sharing."""

    link: Link
    foreign: ForeignTraffic
    courier: Courier
    catch_up: Callable[[], Awaitable[None]]


class Sharing:
    """Runs sharing for the airspaces in force. `airspaces` is empty while it is not ready."""

    def __init__(self, airspaces: Mapping[str, Airspace], options: WorkerOptions) -> None:
        for name, airspace in airspaces.items():
            try:
                if airspace.astm is not None:
                    check_credentials(airspace.astm)
            except SkyslotError as error:
                raise SkyslotError(f"airspace {name}: astm: {error}") from None
        self.airspaces: list[SharedAirspace] = []
        self.connection = options.connection
        self.metrics = SharingMetrics()
        self.is_ready = False
        self._options, self._topics = options, Topics(options.connection.prefix)

    def exposition(self) -> bytes:
        """The metrics, in Prometheus's text format."""
        for each in self.airspaces:
            name, ledger = each.link.name, each.link.ledger
            records = [own.record for own in ledger.intents.values()]
            self.metrics.intents.labels(name).set(sum(bool(e.reference) for e in records))
            self.metrics.failing.labels(name).set(sum(bool(e.failure) for e in records))
            foreign = sum(bool(stored.intent) for stored in ledger.foreign.values())
            self.metrics.foreign.labels(name).set(foreign)
        return self.metrics.exposition()

    async def run(self) -> None:
        """Works until it is cancelled, starting afresh after a fault or a change of settings."""
        while True:
            try:
                async with AsyncExitStack() as stack:
                    await self._serve(stack)
            except Exception as error:
                log.error("sharing_interrupted", exc_info=error)
                await asyncio.sleep(1)

    async def _serve(self, stack: AsyncExitStack) -> None:
        follower = await stack.enter_async_context(follow_catalogue(self.connection))
        placements = _sharing(follower.catalogue)
        work = [self._until_changed(follower, placements)]
        try:
            if placements:
                reader, members = await self._open(stack, placements)
                group = self._options.group_options(self._topics.astm_group)
                consumer = open_consumer(self.connection, auto_offset_reset="latest", **group)
                seat = await stack.enter_async_context(consumer)
                self.airspaces = members
                work += reader.follow(), self._lead_when_chosen(seat)
            self.is_ready = True
            await until_one_ends(*work)
        finally:
            self.airspaces, self.is_ready = [], False

    async def _open(
        self, stack: AsyncExitStack, placements: Mapping[str, Placement]
    ) -> tuple[LedgerReader, list[SharedAirspace]]:
        producer = Producer(
            client_id="skyslot", enable_idempotence=True, **self.connection.client_options()
        )
        stack.push_async_callback(lambda: close_client(producer.stop(), producer.client))
        await producer.start()
        urls = {n: p.airspace.astm.base_url for n, p in placements.items() if p.airspace.astm}
        counts, links = Counter(urls.values()), {}
        for name, each in placements.items():
            has_neighbours = counts[urls[name]] > 1
            link = Link(
                each.airspace, producer, self._topics, self.metrics, has_neighbours=has_neighbours
            )
            stack.push_async_callback(link.close)
            links[link] = each.partition
        table = open_consumer(
            self.connection, fetch_max_wait_ms=100, max_partition_fetch_bytes=8 * 2**20
        )
        places = {
            link.ledger: TopicPartition(self._topics.occupancy, table_partition(partition))
            for link, partition in links.items()
        }
        reader = LedgerReader(await stack.enter_async_context(table), places)
        await reader.load()
        members = []
        for link in links:
            foreign = ForeignTraffic(link)
            courier = Courier(link, foreign)
            members.append(SharedAirspace(link, foreign, courier, reader.catch_up))
        return reader, members

    async def _until_changed(self, follower: Follower, placements: Mapping[str, Placement]) -> None:
        while _sharing(follower.catalogue) == placements:
            await asyncio.sleep(1)
            await follower.try_refresh(10)

    async def _lead_when_chosen(self, seat: Consumer) -> None:
        """Kafka gives the topic's first partition to one member of the group, which then leads.

        Two workers may both lead for a moment. That costs calls, and is safe.
        """
        seat.subscribe([self._topics.astm])
        first = TopicPartition(self._topics.astm, 0)

        async def until_leading_is(wanted: bool) -> None:
            while (first in seat.assignment()) != wanted:
                seat.pause(*seat.assignment())
                await seat.getmany(timeout_ms=0)
                await asyncio.sleep(_LOOK_S)

        while True:
            await until_leading_is(True)
            log.info("sharing_led_here")
            work = [until_leading_is(False)]
            for each in self.airspaces:
                sweep = Sweep(each.link, each.foreign, each.courier, each.catch_up)
                work += each.courier.run(), sweep.run()
            await until_one_ends(*work)
            for gauge in (self.metrics.dss_up, self.metrics.down, self.metrics.unread):
                gauge.clear()


def _sharing(catalogue: Catalogue) -> dict[str, Placement]:
    placements = catalogue.placements.items()
    return {name: each for name, each in placements if each.airspace.astm and not each.dropped}
