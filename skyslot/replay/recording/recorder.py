"""Reading a service's requests back from Kafka, as a stream that `replay` takes."""

import heapq
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from pydantic_core import from_json

from skyslot.replay.recording.prelude import Prelude, marked
from skyslot.replay.recording.served import Served, decided, served
from skyslot_schemas.requests import Geofence, Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, split_key
from skyslot_stream.gateway.log import Log, Span
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.state.catalogue import read_catalogue


@dataclass
class Tally:
    """The counts of a recording.

    `missing` were in force and are too old for the topics. `left_out` changed nothing.
    """

    requests: int = 0
    in_force: int = 0
    missing: int = 0
    left_out: int = 0


class Recorder:
    """A reader of what was submitted from `start` up to, but without, `end`."""

    def __init__(
        self, connection: Connection, start: datetime | None = None, end: datetime | None = None
    ) -> None:
        self._connection = connection
        self._start = start
        self._end = end
        self._log = Log(connection)
        self.tally = Tally()

    async def requests(self) -> AsyncGenerator[Request, None]:
        """The requests: each airspace's in the order served, and the airspaces merged by time."""
        topics = Topics(self._connection.prefix)
        async with self._log as log:
            # Decisions first: each one read then has its request among those read.
            decisions = await log.spans(topics.decisions)
            requests = await log.spans(topics.requests)
            tables = await log.spans(topics.occupancy)
            airspaces = (await read_catalogue(self._connection)).airspaces
            partitions = [
                self._partition(span, decisions[n], tables[table_partition(n)], airspaces)
                for n, span in enumerate(requests)
            ]
            async for request in _by_time(partitions):
                yield request

    async def _partition(
        self, requests: Span, decisions: Span, table: Span, airspaces: Mapping[str, Airspace]
    ) -> AsyncIterator[Request]:
        cut = await self._first(requests)
        start = self._start or (cut.submitted_at if cut else None)
        if start is None:
            return
        prelude = Prelude(start, cut, airspaces)
        has_expired = requests.start > 0
        if self._start is not None or has_expired:
            await prelude.gather(decided(self._log, decisions), lambda: served(self._log, requests))
        if has_expired:
            at = prelude.requests[0].submitted_at if prelude.requests else start
            prelude.requests[:0] = [
                marked(geofence.model_copy(update={"submitted_at": at}), start)
                for geofence in await self._old_geofences(requests, table)
            ]
        self.tally.in_force += len(prelude.requests)
        self.tally.missing += prelude.missing
        prelude.requests.reverse()
        while prelude.requests:
            yield prelude.requests.pop()
        async for request in self._from_cut(requests, prelude):
            yield request

    async def _first(self, requests: Span) -> Served | None:
        async for each in served(self._log, requests):
            if self._start is None or each.submitted_at >= self._start:
                return each
        return None

    async def _from_cut(self, requests: Span, prelude: Prelude) -> AsyncIterator[Request]:
        if prelude.cut is None:
            return
        has_begun = False
        # From the topic's start, since only that tells intake's duplicates apart.
        async for each in served(self._log, requests):
            has_begun = has_begun or each == prelude.cut
            if not has_begun or (self._end is not None and each.submitted_at >= self._end):
                continue
            request = each.request()
            if prelude.keeps(each, request):
                self.tally.requests += 1
                yield request
            else:
                self.tally.left_out += 1

    async def _old_geofences(self, requests: Span, table: Span) -> list[Geofence]:
        """The stored geofences that were filed before the oldest request still kept."""
        stored: dict[tuple[str, str], bytes | None] = {}
        async for record in self._log.read(table):
            airspace, kind, *ids = split_key(record.key)
            if airspace and kind == "geofence":
                stored[airspace, ids[0]] = record.value
        async for each in served(self._log, requests):
            if each.envelope.origin.type == "geofence":
                stored.pop(
                    (each.envelope.airspace, from_json(each.envelope.raw)["geofence_id"]), b""
                )
        return [
            StoredGeofence.load(value).geofence.model_copy(update={"airspace": airspace})
            for (airspace, _), value in stored.items()
            if value is not None
        ]


async def _by_time(streams: list[AsyncIterator[Request]]) -> AsyncIterator[Request]:
    heads: list[tuple[datetime | None, int, Request]] = []

    async def advance(index: int) -> None:
        if (request := await anext(streams[index], None)) is not None:
            heapq.heappush(heads, (request.submitted_at, index, request))

    for index in range(len(streams)):
        await advance(index)
    while heads:
        _, index, request = heapq.heappop(heads)
        yield request
        await advance(index)
