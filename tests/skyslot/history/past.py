"""A service's past in real topics, written by the decider's own parts on a clock that is set."""

import itertools
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from aiokafka import TopicPartition

from skyslot.history.query import flights_at
from skyslot_resolver import optimiser
from skyslot_resolver.engine.timeline import Timeline
from skyslot_schemas.decisions import Decision
from skyslot_schemas.shapes import Circle
from skyslot_stream.decider.partition_state import PartitionState
from skyslot_stream.kafka.admin import delete_topics, prepare_topics
from skyslot_stream.kafka.envelope import Envelope, Origin
from skyslot_stream.kafka.topics import TOPIC_KINDS, TopicOptions, Topics
from skyslot_stream.state.catalogue import CATALOGUE_KEY, Catalogue, Placement
from skyslot_stream.state.writer import take_over
from tests import builders

DAY = 86400
# Still to come: Kafka stamps each transaction's marker with the real time, and searches those too.
START = datetime.now(UTC).replace(microsecond=0) + timedelta(days=100)


def at(seconds):
    return START + timedelta(seconds=seconds)


def plan(plan_id, takeoff_s=0, operation=None, **fields):
    return builders.plan(plan_id, operation=operation, takeoff=at(takeoff_s), **fields)


class Past:
    """Times are seconds after START. Questions are asked ten days after that."""

    def __init__(self, connection):
        self.connection, self.topics = connection, Topics(connection.prefix)
        self.now_s, self.writer, self.airspace = -70 * DAY, None, builders.airspace()
        self._table, self._offsets = {}, itertools.count()

    def now(self):
        return at(self.now_s).timestamp()

    async def start(self, now_s=None, **settings):
        """A new decider, which migrates if the settings call for it."""
        self.now_s = self.now_s if now_s is None else now_s
        old, self.airspace = self.airspace.name, self.airspace.with_settings(**settings)
        former = (old,) * (old != self.airspace.name)
        placement = Placement(
            airspace=self.airspace, partition=0, may_migrate=True, former_names=former
        )
        catalogue = Catalogue(partitions=1, placements={self.airspace.name: placement})
        self._state = PartitionState(catalogue.placements, self._table, self.now())
        await self._commit(
            {TopicPartition(self.topics.occupancy, 0): [(CATALOGUE_KEY, catalogue.dump(), ())]}
        )

    async def send(self, now_s, *requests):
        """Serves requests in one transaction, and returns the decisions."""
        self.now_s, records = now_s, []
        for request in requests:
            place = {"topic": self.topics.plans, "partition": 0, "offset": next(self._offsets)}
            origin = Origin(type=request.type, timestamp_ms=0, submitted_at=self.now(), **place)
            envelope = Envelope(self.airspace.name, request.to_json().encode(), origin)
            records.append((envelope.airspace.encode(), envelope.raw, envelope.headers))
            self._state.answer(self.engine.handle(request, self.now(), self.now()), origin)
        return await self._commit({TopicPartition(self.topics.requests, 0): records})

    async def approve_due(self, now_s):
        self.now_s = now_s
        self._state.publish(self.engine.run_due(self.now()))
        return await self._commit({})

    async def pass_time(self, now_s):
        """Decides the windows that end by then, as a replay does."""
        self.now_s = now_s
        events = Timeline(self.engine, optimiser.solve).run_until(self.now())
        self._state.publish(each for each in events if isinstance(each, Decision))
        return await self._commit({})

    @property
    def engine(self):
        return self._state.engines[self.airspace.name]

    async def flights(self, time_s, x_m=None, y_m=None, radius_m=10):
        near = x_m and Circle(**builders.point(x_m, y_m), radius_m=radius_m)
        history = await flights_at(self.connection, at(time_s), near, at(10 * DAY))
        assert history.kept_since is None
        return {each.plan_id: each for each in history.flights}

    async def _commit(self, records):
        outbox, place = self._state.take(), TopicPartition(self.topics.decisions, 0)
        flights = TopicPartition(self.topics.flights, 0)
        if not (records or outbox.table):
            return []
        await self.writer.commit(
            records
            | {place: outbox.records, flights: outbox.flights, self.writer.table: outbox.table}
        )
        table = self._table | {key: value for key, value, _ in outbox.table}
        self._table = {key: value for key, value in table.items() if value is not None}
        return outbox.decisions


@asynccontextmanager
async def open_past(connection):
    ahead = {
        kind: {"message.timestamp.after.max.ms": str(10_000_000 * DAY)} for kind in TOPIC_KINDS
    }
    await prepare_topics(connection, TopicOptions(partitions=1, overrides=ahead), {})
    past = Past(connection)
    async with take_over(connection, 1, past) as past.writer:
        yield past
    await delete_topics(connection)
