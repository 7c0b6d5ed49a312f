"""Answering one question of history from a service's topics."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from skyslot.history.filings import read_filings
from skyslot.history.flights import Candidate, FlightAt, candidates
from skyslot.history.geometries import GeometryHistory, read_past
from skyslot.history.search import Found, offset_after, search
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.shapes import Circle
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.decision_index import geometry_digest
from skyslot_stream.kafka.log import Log, Span
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.state.catalogue import Catalogue, read_catalogue


@dataclass
class FlightHistory:
    """The flights by take-off. `kept_since` is set if retention may have removed some."""

    flights: list[FlightAt] = field(default_factory=list)
    kept_since: datetime | None = None


async def flights_at(
    connection: Connection, at: datetime, near: Circle | None = None, now: datetime | None = None
) -> FlightHistory:
    """The flights approved to be in the air at a time: all of them, or those near a place."""
    history, now = FlightHistory(), now or datetime.now(UTC)
    async with Log(connection) as log:
        for span in await log.spans(Topics(connection.prefix).decisions):
            found = await search(log, span, at)
            if found.kept_since is not None:
                history.kept_since = max(found.kept_since, history.kept_since or found.kept_since)
            plans = list(candidates(found.decided, at))
            if near is None:
                history.flights += [each.flight(each.stages[0], at, now) for each in plans]
            elif plans:
                history.flights += await _Nearby(connection, log, span, at, now).of(
                    plans, found, near
                )
        if near is not None and not history.flights:
            _check_order(near, await read_catalogue(connection))
    history.flights.sort(key=lambda e: (e.standing.approved_takeoff, e.operator_id, e.plan_id))
    return history


@dataclass(frozen=True)
class _Nearby:
    """Picks one partition's flights by their place."""

    connection: Connection
    log: Log
    decisions: Span
    at: datetime
    now: datetime

    async def of(self, plans: list[Candidate], found: Found, near: Circle) -> list[FlightAt]:
        from skyslot.history.positions import Locator, answers

        topics, number = Topics(self.connection.prefix), self.decisions.partition.partition
        wanted = [answer for each in plans for stage in each.stages for answer in answers(stage)]
        filings = await read_filings(
            self.log, (await self.log.spans(topics.requests))[number], wanted
        )
        since = min(self.at, *(each.decision.submitted_at for each in wanted))
        locator = Locator(near, self.at, await self._geometries(found, since), filings)
        flights = []
        for plan in plans:
            for stage in plan.stages:
                if (position := locator.position(stage)) is not None:
                    flight = plan.flight(stage, self.at, self.now)
                    flights.append(flight.model_copy(update={"position": position}))
                    break
        return flights

    async def _geometries(self, found: Found, since: datetime) -> GeometryHistory:
        """The table is read only if the index cannot tell that the geometry was the present one."""
        number = self.decisions.partition.partition
        placements = (await read_catalogue(self.connection)).placed_on(number)
        present = {name: each.airspace for name, each in placements.items()}
        first = await self.log.offset_at(self.decisions, since.timestamp())
        last = await offset_after(self.log, self.decisions, self.at.timestamp())
        digest = geometry_digest(present.values())
        if any(each == digest and run.start < first and last in run for run, each in found.runs):
            return GeometryHistory(present, [])
        tables = await self.log.spans(Topics(self.connection.prefix).occupancy)
        return GeometryHistory(
            present, await read_past(self.log, tables[table_partition(number)], since)
        )


def _check_order(near: Circle, catalogue: Catalogue) -> None:
    """Raises SkyslotError where no flight is found because the place is written the wrong way."""
    from skyslot_resolver.geometry.grid import Grid

    grids = [Grid(each.airspace) for each in catalogue.placements.values()]
    if any(each.contains(*each.project(near.lat, near.lng)) for each in grids):
        return
    if hint := max((each.swap_hint(near) for each in grids), default=""):
        raise SkyslotError(f"--near {near.lat},{near.lng} is in no airspace{hint}")
