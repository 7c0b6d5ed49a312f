"""Reading a service's requests back from Kafka, as a stream that `replay` takes."""

import heapq
import math
from collections.abc import AsyncGenerator, AsyncIterator, Container, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from pydantic_core import from_json

from skyslot.replay.recording.geometries import KINDS, Geometries
from skyslot.replay.recording.prelude import Prelude, marked
from skyslot.replay.recording.served import Served, decided, served
from skyslot_schemas.requests import Geofence, Request
from skyslot_schemas.sharing import DssRecorded
from skyslot_schemas.stored import StoredGeofence, record_key, split_key
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.state.catalogue import Catalogue, read_catalogue


@dataclass
class Tally:
    """The counts of a recording.

    `missing` were in force and are too old for the topics. `left_out` changed nothing.
    `changed_since` are the airspaces that were migrated only after the recording's end.
    """

    requests: int = 0
    in_force: int = 0
    missing: int = 0
    left_out: int = 0
    migrations: int = 0
    changed_since: list[str] = field(default_factory=list)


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
            catalogue = await read_catalogue(self._connection)
            partitions = [
                self._partition(span, decisions[n], tables[table_partition(n)], catalogue)
                for n, span in enumerate(requests)
            ]
            async for request in _by_time(partitions):
                yield request

    async def _partition(
        self, requests: Span, decisions: Span, table: Span, catalogue: Catalogue
    ) -> AsyncIterator[Request]:
        read = partial(served, self._log, requests, catalogue.renamed)
        cut = await self._first(read())
        start = self._start or (cut.submitted_at if cut else None)
        if start is None:
            return
        has_expired = requests.start > 0
        stored = await self._stored(table, (*KINDS, "geofence") if has_expired else KINDS)
        geometries = Geometries(stored)
        prelude = Prelude(start, cut, catalogue.airspaces, self._end, geometries.as_meant)
        if self._start is not None or has_expired:
            await prelude.gather(decided(self._log, decisions, catalogue.renamed), read)
        at = min((each.submitted_at or start for each in prelude.requests), default=start)
        if has_expired:
            prelude.requests[:0] = [
                marked(geofence.model_copy(update={"submitted_at": at}), start)
                for geofence in await _old_geofences(read(), stored)
            ]
        self.tally.in_force += len(prelude.requests)
        self.tally.missing += prelude.missing
        prelude.requests[:0] = geometries.open(at, (start, self._end), prelude.sequences)
        self.tally.changed_since += geometries.changed_since(self._end) if self._end else []
        here = catalogue.placed_on(requests.partition.partition)
        for name in (name for name, each in here.items() if each.airspace.astm):
            prelude.requests.append(DssRecorded(airspace=name, submitted_at=start))
        prelude.requests.reverse()
        while prelude.requests:
            yield prelude.requests.pop()
        async for offset, request in self._from_cut(read(), prelude):
            for migration in geometries.due(offset):
                self.tally.migrations += 1
                yield migration
            yield geometries.as_meant(request)
        for migration in geometries.due(math.inf):
            self.tally.migrations += 1
            yield migration

    async def _first(self, requests: AsyncIterator[Served]) -> Served | None:
        async for each in requests:
            if self._start is None or each.submitted_at >= self._start:
                return each
        return None

    async def _from_cut(
        self, requests: AsyncIterator[Served], prelude: Prelude
    ) -> AsyncIterator[tuple[int, Request]]:
        """The recording proper, each request with its offset."""
        if prelude.cut is None:
            return
        has_begun = False
        # From the topic's start, since only that tells intake's duplicates apart.
        async for each in requests:
            has_begun = has_begun or each == prelude.cut
            if not has_begun or (self._end is not None and each.submitted_at >= self._end):
                continue
            request = each.request()
            if prelude.keeps(each, request):
                self.tally.requests += 1
                yield each.offset, request
            else:
                self.tally.left_out += 1

    async def _stored(self, table: Span, kinds: Container[str]) -> dict[bytes, bytes]:
        """The airspaces' stored records of these kinds."""
        stored: dict[bytes, bytes | None] = {}
        async for record in self._log.read(table):
            airspace, kind, *_ = split_key(record.key)
            if airspace and kind in kinds:
                stored[record.key] = record.value
        return {key: value for key, value in stored.items() if value is not None}


async def _old_geofences(
    requests: AsyncIterator[Served], stored: Mapping[bytes, bytes]
) -> list[Geofence]:
    """The stored geofences that were filed before the oldest request still kept."""
    old = {key: value for key, value in stored.items() if split_key(key)[1] == "geofence"}
    async for each in requests:
        if each.envelope.origin.type == "geofence":
            geofence_id = from_json(each.envelope.raw)["geofence_id"]
            old.pop(record_key(each.envelope.airspace, "geofence", geofence_id), None)
    return [
        StoredGeofence.load(value).geofence.model_copy(update={"airspace": split_key(key)[0]})
        for key, value in old.items()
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
