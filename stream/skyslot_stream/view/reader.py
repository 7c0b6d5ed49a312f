"""The process that feeds the live page. It reads Kafka only when asked, and at low priority."""

import asyncio
import gzip
import os
import zlib
from collections import Counter
from collections.abc import Callable
from contextlib import AsyncExitStack, aclosing
from dataclasses import replace

from aiokafka import ConsumerRecord

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics, table_partition
from skyslot_stream.projection.table import LatestValues, TableFollower
from skyslot_stream.runtime.processes import Parent
from skyslot_stream.runtime.tasks import run_loop
from skyslot_stream.state.catalogue import CATALOGUE_KEY, Catalogue
from skyslot_stream.telemetry.logs import configure_logs
from skyslot_stream.view.aircraft import LiveAircraft
from skyslot_stream.view.feed import Question
from skyslot_stream.view.foreign import ForeignFlights
from skyslot_stream.view.live_view import HISTORY_S, Dangers, LiveView
from skyslot_stream.view.overlays import OverlaySource

_READ_S = 2
_KAFKA_S = 20
_FORGET_EVERY_S = 60
# What adds to the map. See overlays.py.
SOURCES: list[Callable[[Log, Topics], OverlaySource]] = [ForeignFlights, LiveAircraft]


class _Service:
    """The live views of a service's airspaces, for one generation of Kafka's data."""

    def __init__(self, log: Log, topics: Topics, generation: str) -> None:
        self.generation = generation
        self._log = log
        self._topics = topics
        self._catalogue = LatestValues(log, CATALOGUE_KEY)
        self._views: dict[str, tuple[LiveView, TableFollower]] = {}
        self._dangers = Dangers()
        self._all_airspaces = TableFollower(log, self._dangers.apply, self._dangers.clear)
        self._sources = [each(log, topics) for each in SOURCES]
        self._letters_by_minute: Counter[int] = Counter()
        self._next_letter = 0
        self._forgot_at = 0.0

    async def answer(self, question: Question) -> bytes:
        """The update asked for, as gzipped JSON, after reading on for a few seconds at most."""
        airspace, now = question.airspace, question.now
        view, follower = self._view_of(question)
        partition = await self._partition_of(airspace.name)
        await follower.follow(self._topics.occupancy, slice(partition, partition + 1), _READ_S)
        [span] = follower.spans
        read_to = follower.next_offsets[span.partition]
        if read_to < span.stop or now - self._forgot_at > _FORGET_EVERY_S:
            self._forgot_at = now
            for each, _ in self._views.values():
                each.forget(now)
        if len(question.airspaces) > 1:
            tables = slice(CATALOGUE_PARTITION + 1, None)
            await self._all_airspaces.follow(self._topics.occupancy, tables, _READ_S)
        generation = f"{self.generation}-{zlib.crc32(airspace.model_dump_json().encode())}"
        cursor = question.cursor if question.generation == generation else None
        update = replace(
            view.update(cursor, read_to, span.stop, question.airspaces, now),
            generation=generation,
            dead_letters=await self._count_dead_letters(now),
            alerts=self._dangers.by_airspace(now),
            overlays=[one for e in self._sources for one in await e.overlays(airspace, now)],
        )
        return gzip.compress(update.to_json(), compresslevel=1)

    def _view_of(self, question: Question) -> tuple[LiveView, TableFollower]:
        """The airspace's view, which starts afresh when its settings have changed."""
        airspace = question.airspace
        if airspace.name not in self._views or self._views[airspace.name][0].airspace != airspace:
            view = LiveView(airspace)

            def take(record: ConsumerRecord) -> None:
                view.apply(record.key, record.value, record.offset, record.timestamp / 1000)

            self._views[airspace.name] = view, TableFollower(self._log, take, view.clear)
        return self._views[airspace.name]

    async def _partition_of(self, name: str) -> int:
        only = slice(CATALOGUE_PARTITION, CATALOGUE_PARTITION + 1)
        value = (await self._catalogue.read(self._topics.occupancy, only)).get(CATALOGUE_KEY)
        if value is None or name not in (catalogue := Catalogue.load(value)).placements:
            raise SkyslotError("the service is still starting")
        return table_partition(catalogue.partition_of(name))

    async def _count_dead_letters(self, now: float) -> int:
        """The dead letters of the time that the page covers, counted by the minute."""
        span, since = (await self._log.spans(self._topics.dead_letters))[0], now - HISTORY_S
        start = max(self._next_letter, await self._log.offset_at(span, since))
        async for record in self._log.read(replace(span, start=start)):
            self._letters_by_minute[record.timestamp // 60_000] += 1
            self._next_letter = record.offset + 1
        self._next_letter = span.stop
        for minute in [each for each in self._letters_by_minute if each * 60 < since]:
            del self._letters_by_minute[minute]
        return self._letters_by_minute.total()


async def _read_generation(log: Log, topics: Topics) -> str:
    """What tells Kafka's present data from any other: the time of the oldest catalogue record.

    Compaction changes it now and then, at the cost of a fresh start.
    """
    span = (await log.spans(topics.occupancy))[CATALOGUE_PARTITION]
    async with aclosing(log.read(span, fetch_bytes=1)) as records:
        async for record in records:
            if record.key == CATALOGUE_KEY:
                return str(record.timestamp)
    return ""


async def _serve(parent: Parent, connection: Connection) -> None:
    """Answers the worker's questions in turn, each with an update or an error."""
    topics = Topics(connection.prefix)
    log: Log | None = None
    service: _Service | None = None
    async with AsyncExitStack() as stack:
        while True:
            question: Question = await asyncio.to_thread(parent.receive)
            try:
                async with asyncio.timeout(_KAFKA_S):
                    log = log or await stack.enter_async_context(Log(connection))
                    generation = await _read_generation(log, topics)
                    if service is None or service.generation != generation:
                        service = _Service(log, topics, generation)
                    parent.send(await service.answer(question))
            except TimeoutError:
                parent.send(SkyslotError("Kafka does not answer"))
            except SkyslotError as error:
                parent.send(SkyslotError(str(error)))


def main() -> None:
    parent = Parent()
    configure_logs("warning", "page")
    run_loop(_serve(parent, parent.receive()))


if __name__ == "__main__":
    os.nice(10)
    main()
