"""Reading a service's requests back from Kafka, as a stream that `replay` takes."""

import heapq
import math
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from skyslot.replay.recording.geometries import KINDS, Geometries
from skyslot.replay.recording.positions import position_streams
from skyslot.replay.recording.prelude import Prelude
from skyslot_resolver.addressing import pinned_to
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Geofence, Request
from skyslot_schemas.sharing import DssRecorded
from skyslot_schemas.stored import StoredGeofence, record_key, split_key
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.projection.foreign import foreign_at
from skyslot_stream.projection.requests import Served, served
from skyslot_stream.projection.table import LatestValues, key_part
from skyslot_stream.state.catalogue import Catalogue, read_catalogue


@dataclass
class Tally:
    """The counts of a recording.

    `in_force` were in force at its start, and `missing` were too, but Kafka no longer has them.
    `changed_since` are the airspaces that were migrated only after the recording's end.
    """

    requests: int = 0
    positions: int = 0
    in_force: int = 0
    missing: int = 0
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

    async def requests(
        self, *, positions: bool = False
    ) -> AsyncGenerator[Request | Position, None]:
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
            streams: list[AsyncIterator[Request | Position]] = [*partitions]
            if positions:
                streams += await position_streams(log, topics, self._start, self._end)
            async for message in _by_time(streams):
                self.tally.positions += isinstance(message, Position)
                yield message

    async def _partition(
        self, requests: Span, decisions: Span, table: Span, catalogue: Catalogue
    ) -> AsyncIterator[Request]:
        read = partial(served, self._log, requests, catalogue.renamed)
        cut = await self._first(read())
        start = self._start or (cut.submitted_at if cut else None)
        if start is None:
            return
        has_expired = requests.start > 0
        kinds = (*KINDS, "geofence") if has_expired else KINDS
        number = table.partition.partition
        values = LatestValues(self._log, *map(key_part, kinds))
        stored = await values.read(table.partition.topic, slice(number, number + 1))
        geometries = Geometries(stored)
        span = start, self._end
        prelude = Prelude(self._log, decisions, read, catalogue, *span, cut, geometries.as_meant)
        old = await _old_geofences(read(), stored) if has_expired else []
        lines = await prelude.lines(old) if self._start is not None or has_expired else []
        self.tally.in_force += prelude.in_force
        self.tally.missing += prelude.missing
        self.tally.changed_since += geometries.changed_since(self._end) if self._end else []
        opened_at = (lines[0].submitted_at if lines else None) or start
        is_shared = self._start and any(each.astm for each in catalogue.airspaces.values())
        known = await foreign_at(self._log, requests, catalogue.renamed, start) if is_shared else []
        foreign = (each.model_copy(update={"submitted_at": opened_at}) for each in known)
        first: list[Request] = [*geometries.open(opened_at, span, prelude.sequences), *foreign]
        first += lines
        for line in first:
            yield line
        for name, placement in catalogue.placed_on(requests.partition.partition).items():
            # The DSS's results for plans that were in force answer commands that a replay lacks.
            if placement.airspace.astm and not any(
                e.decision and e.airspace == name for e in lines
            ):
                yield DssRecorded(airspace=name, submitted_at=start)
        async for each in self._from_cut(read(), cut):
            for migration in geometries.due(each.offset):
                self.tally.migrations += 1
                yield migration
            self.tally.requests += 1
            yield pinned_to(each.envelope.airspace, geometries.as_meant(each.request()))
        for migration in geometries.due(math.inf):
            self.tally.migrations += 1
            yield migration

    async def _first(self, requests: AsyncIterator[Served]) -> Served | None:
        async for each in requests:
            if self._start is None or each.submitted_at >= self._start:
                return each
        return None

    async def _from_cut(
        self, requests: AsyncIterator[Served], cut: Served | None
    ) -> AsyncIterator[Served]:
        """The recording proper. `requests` start earlier, to tell intake's duplicates apart."""
        has_begun = False
        async for each in requests:
            has_begun = has_begun or each == cut
            if has_begun and (self._end is None or each.submitted_at < self._end):
                yield each


async def _old_geofences(
    requests: AsyncIterator[Served], stored: Mapping[bytes, bytes]
) -> list[Geofence]:
    """The stored geofences that were filed before the oldest request still kept."""
    old = {key: value for key, value in stored.items() if split_key(key)[1] == "geofence"}
    async for each in requests:
        if each.envelope.origin.type == "geofence":
            geofence_id = getattr(each.envelope.request(), "geofence_id", "")
            old.pop(record_key(each.envelope.airspace, "geofence", geofence_id), None)
    return [
        StoredGeofence.load(value).geofence.model_copy(update={"airspace": split_key(key)[0]})
        for key, value in old.items()
    ]


async def _by_time(
    streams: list[AsyncIterator[Request | Position]],
) -> AsyncIterator[Request | Position]:
    heads: list[tuple[datetime | None, int, Request | Position]] = []

    async def advance(index: int) -> None:
        if (request := await anext(streams[index], None)) is not None:
            heapq.heappush(heads, (request.submitted_at, index, request))

    for index in range(len(streams)):
        await advance(index)
    while heads:
        _, index, request = heapq.heappop(heads)
        yield request
        await advance(index)
