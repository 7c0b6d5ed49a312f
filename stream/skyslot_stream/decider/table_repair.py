"""Repairing an old copy of the occupancy topic from the requests and decisions made since."""

from collections import Counter
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace

from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.geometry_guard import geometry_changes
from skyslot_schemas.requests import Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace, record_key
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.envelope import Envelope, source_key
from skyslot_stream.kafka.log import Log, Span, read_decision
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics, table_partition
from skyslot_stream.state.catalogue import CATALOGUE_KEY, Catalogue, Placement, read_catalogue
from skyslot_stream.state.staleness import last_decision, staleness
from skyslot_stream.state.writer import read_table, take_over

# A decision's record is stamped near the time that it was decided, if not exactly then.
_CLOCK_SLACK_S = 3600


async def repair(connection: Connection, airspaces: Mapping[str, Airspace]) -> Counter[str]:
    """Returns how many decisions each airspace had lost. Nothing is published.

    Each partition is repaired in one transaction, so it is safe to run again after a failure.
    """
    topics, lost = Topics(connection.prefix), Counter[str]()
    async with Log(connection) as log:
        requests = await log.spans(topics.requests)
        for number, decisions in enumerate(await log.spans(topics.decisions)):
            last, catalogue = await last_decision(log, decisions), await read_catalogue(connection)
            table = await read_table(connection, table_partition(number))
            if staleness(last, table, catalogue.renamed):
                partition = _Partition(connection, log, airspaces, catalogue, decisions)
                lost += await partition.repair(requests[number])
    return lost


class _Partition:
    """The repair of one partition's table."""

    def __init__(
        self,
        connection: Connection,
        log: Log,
        airspaces: Mapping[str, Airspace],
        catalogue: Catalogue,
        decisions: Span,
    ) -> None:
        self._connection = connection
        self._log = log
        self._airspaces = airspaces
        self._catalogue = catalogue
        self._decisions = decisions
        self._number = decisions.partition.partition

    async def repair(self, requests: Span) -> Counter[str]:
        async with take_over(self._connection, table_partition(self._number)) as writer:
            table = await writer.read_table()
            headers = {
                name: StoredAirspace.load(value)
                for name in self._catalogue.placed_on(self._number)
                if (value := table.get(record_key(name, "airspace")))
            }
            copied_at = max((each.now for each in headers.values()), default=0)
            start = await self._log.offset_at(self._decisions, copied_at - _CLOCK_SLACK_S)
            since = replace(self._decisions, start=start)
            names = {decision.airspace async for decision, _ in self._lost(since, headers)}
            placements = self._placements(names, headers)
            terrains = {
                name: each.terrain for name, each in self._airspaces.items() if each.terrain
            }
            state = PartitionState(placements, table, 0, terrains)
            lost = await self._roll_forward(state, self._lost(since, headers), requests)
            await self._add_to_catalogue(
                placements, partitions=len(await self._log.spans(requests.partition.topic))
            )
            await writer.commit({writer.table: state.take().table})
            await writer.read_table()  # So that a worker that starts next is sure to see it.
        return lost

    async def _lost(
        self, since: Span, headers: Mapping[str, StoredAirspace]
    ) -> AsyncIterator[tuple[Decision, bytes | None]]:
        """The decisions that the table lacks, each with the source of its request.

        Repeats among them count too, as their requests have been served.
        """
        has_begun = False
        async for record in self._log.read(since):
            if (decision := read_decision(record.value)) is None:
                continue
            header = headers.get(self._catalogue.renamed.get(decision.airspace, decision.airspace))
            is_new = not decision.repeat and decision.sequence > (header.sequence if header else 0)
            if has_begun := has_begun or is_new:
                yield decision, dict(record.headers).get("source")

    def _placements(
        self, names: set[str], headers: Mapping[str, StoredAirspace]
    ) -> dict[str, Placement]:
        """The restored placements. An airspace that lost decisions gets the file's settings."""
        placements = self._catalogue.placed_on(self._number)
        for name in names:
            if (airspace := self._airspaces.get(name)) is None:
                raise SkyslotError(f"cannot repair airspace {name}: it is not in the airspace file")
            if name in headers and (changes := geometry_changes(headers[name], airspace)):
                raise SkyslotError(
                    f"cannot repair airspace {name}: since the copy, {' and '.join(changes)}"
                )
            known = placements.get(name) or Placement(airspace=airspace, partition=self._number)
            placements[name] = known.model_copy(update={"airspace": airspace, "dropped": False})
        return placements

    async def _roll_forward(
        self,
        state: PartitionState,
        decisions: AsyncIterator[tuple[Decision, bytes | None]],
        requests: Span,
    ) -> Counter[str]:
        """Applies the lost decisions, and moves the checkpoint past the requests they answer."""
        if state.next_offset < requests.start:
            raise SkyslotError(
                f"cannot repair: {requests.partition.topic} no longer goes back so far"
            )
        unserved = self._log.read(replace(requests, start=state.next_offset))

        async def request_of(source: bytes, airspace: str) -> Request:
            async for record in unserved:
                state.next_offset = record.offset + 1
                try:
                    envelope = Envelope.of(record)
                except InvalidRequest:
                    continue  # The decider made a dead letter of it.
                origin = envelope.origin
                is_meant = source_key(origin) == source and origin.copy_for in (None, airspace)
                if state.admit(origin) and is_meant:
                    return envelope.request()
            raise SkyslotError(f"cannot repair: {requests.partition.topic} lacks {source.decode()}")

        lost = Counter[str]()
        served: tuple[tuple[bytes, str], Request] | None = None
        async for decision, source in decisions:
            if source is not None and (served is None or served[0] != (source, decision.airspace)):
                served = (source, decision.airspace), await request_of(source, decision.airspace)
            if not decision.repeat:
                request = served[1] if source is not None and served else None
                state.engines[decision.airspace].relearn(decision, request)
                lost[decision.airspace] += 1
        return lost

    async def _add_to_catalogue(self, placements: Mapping[str, Placement], partitions: int) -> None:
        """Stores the placements, so that an airspace added since the copy keeps its partition."""
        async with take_over(self._connection, CATALOGUE_PARTITION) as writer:
            value = (await writer.read_table()).get(CATALOGUE_KEY)
            old = Catalogue.load(value) if value else Catalogue()
            placed = old.placements | dict(placements)
            new = replace(old, partitions=partitions, placements=placed)
            await writer.commit({writer.table: [(CATALOGUE_KEY, new.dump(), ())]})
            await writer.read_table()
