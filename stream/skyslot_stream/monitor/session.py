"""The monitor's work while this worker has it: from the saved tracks, until a fault or a stop."""

import asyncio
import gc
import time
from collections import Counter
from contextlib import AsyncExitStack

from aiokafka import ConsumerRecord

from skyslot_resolver.monitor.monitor import FlightKey
from skyslot_schemas.decisions import Source
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import dead_letter
from skyslot_schemas.requests import Report
from skyslot_stream.kafka.compat.clients import Producer
from skyslot_stream.kafka.envelope import source_key
from skyslot_stream.kafka.log import Log
from skyslot_stream.kafka.reading import close_client, open_consumer
from skyslot_stream.kafka.topics import CATALOGUE_PARTITION, Topics
from skyslot_stream.monitor.flights import FollowedFlights
from skyslot_stream.monitor.inputs import CONSUMER_OPTIONS, PositionReader, flight_of, read_position
from skyslot_stream.monitor.tracks import OFFSETS_KEY, StoredOffsets
from skyslot_stream.projection.table import LatestValues, TableFollower
from skyslot_stream.runtime.stage import Stage
from skyslot_stream.runtime.tasks import TimeSlicer, until_one_ends
from skyslot_stream.state.catalogue import Follower, follow_catalogue
from skyslot_stream.state.terrains import with_own_terrain
from skyslot_stream.state.worker_time import WorkerTime
from skyslot_stream.telemetry.logs import get_logger

_FOLLOW_S = 0.25
_SAVE_S = 2
# In each period of time of receipt, so many positions of one flight are read, and so many faulty
# records of one topic become dead letters. The rest are a flood, and are only counted.
_PERIOD_S = 5
_MOST_POSITIONS = 500
_MOST_DEAD_LETTERS = 50
_LOG_APPEND_TIME = 1

log = get_logger(__name__)


async def run_session(stage: Stage) -> None:
    """Monitors until it is cancelled, or raises because Kafka has failed."""
    connection = stage.options.connection
    async with AsyncExitStack() as stack:
        producer = Producer(enable_idempotence=True, linger_ms=2, **connection.client_options())
        stack.push_async_callback(lambda: close_client(producer.stop(), producer.client))
        await producer.start()
        kafka = await stack.enter_async_context(Log(connection))
        catalogue = await stack.enter_async_context(follow_catalogue(connection))
        session = _Session(stage, kafka, catalogue, producer)
        offsets = await session.recover()
        consumer = await stack.enter_async_context(open_consumer(connection, **CONSUMER_OPTIONS))
        # Its own connection, on which no fetch of the plans can keep it waiting.
        lookups = await stack.enter_async_context(Log(connection))
        reader = PositionReader(
            consumer, lookups, Topics(connection.prefix), offsets.by_partition()
        )
        log.info("monitoring")
        gc.freeze()
        await until_one_ends(session.read(reader), session.follow_plans(), catalogue.keep_fresh())


class _Session:
    def __init__(self, stage: Stage, kafka: Log, catalogue: Follower, producer: Producer) -> None:
        self._options, self._metrics = stage.options, stage.metrics
        self._topics = Topics(stage.options.connection.prefix)
        self._kafka, self._catalogue, self._producer = kafka, catalogue, producer
        self._time = WorkerTime(stage.options.connection)
        self._flights = FollowedFlights(stage.metrics)
        self._table = TableFollower(kafka, self._flights.take_record, self._flights.forget_records)
        self._configured: object = None
        self._followed_s = 0.0
        self._unconfirmed: list[asyncio.Future[object]] = []
        self._saved_offsets = StoredOffsets()
        # For each topic: the current period, and what each flight has sent in it. None has faults.
        self._sent: dict[str, tuple[int, Counter[FlightKey | None]]] = {}
        self._outcomes: Counter[str] = Counter()

    async def recover(self) -> StoredOffsets:
        await self._follow()
        saved = await LatestValues(self._kafka, b"").read(self._topics.tracks, slice(0, 1))
        if value := saved.pop(OFFSETS_KEY, None):
            self._saved_offsets = StoredOffsets.load(value)
        for key, value in saved.items():
            self._flights.resume(key, value)
        return self._saved_offsets

    async def follow_plans(self) -> None:
        while True:
            await asyncio.sleep(_FOLLOW_S)
            await self._follow()

    async def read(self, reader: PositionReader) -> None:
        saved_at, slicer = time.monotonic(), TimeSlicer()
        while True:
            records = await reader.read()
            now_s = await self._time.now()
            named = [(each, flight_of(each.value or b"")) for each in records]
            unknown = (each for each, flight in named if flight and not self._flights.knows(flight))
            # A plan may have been approved a moment before its first position.
            if any(each.timestamp / 1000 > self._followed_s for each in unknown):
                await self._follow()
            for record, flight in named:
                await self._take(record, flight, now_s)
                await slicer.yield_if_due()
            # Until the backlog has been read, silence says nothing about the aircraft.
            if reader.has_caught_up:
                await self._file(self._flights.advance(now_s))
            oldest_s = min((_received_s(each, now_s) for each in records), default=now_s)
            self._metrics.position_lag_s.set(max(0, now_s - oldest_s))
            if time.monotonic() > saved_at + _SAVE_S:
                await self._save(reader)
                saved_at = time.monotonic()

    async def _follow(self) -> None:
        if (catalogue := self._catalogue.catalogue) is not self._configured:
            self._configured, terrains = catalogue, self._options.terrains
            placements = {name: catalogue.placements[name] for name in catalogue.airspaces}
            self._flights.configure(
                {
                    name: with_own_terrain(each, terrains).airspace
                    for name, each in placements.items()
                }
            )
        began_s = await self._time.now()
        await self._table.follow(self._topics.occupancy, slice(CATALOGUE_PARTITION + 1, None))
        self._followed_s = max(self._followed_s, began_s)

    async def _take(self, record: ConsumerRecord, flight: FlightKey | None, now_s: float) -> None:
        received_s = _received_s(record, now_s)
        period, sent = self._sent.get(record.topic) or (0, Counter())
        if period != received_s // _PERIOD_S:
            period, sent = self._sent[record.topic] = int(received_s // _PERIOD_S), Counter()
        owner = self._topics.sender_of(record.topic)
        is_allowed = flight is not None and owner in (None, flight[0])
        if flight is not None and is_allowed and not self._flights.knows(flight):
            self._outcomes["unknown_plan"] += 1
            return
        if sent[flight] >= _MOST_POSITIONS if is_allowed else sent[None] >= _MOST_DEAD_LETTERS:
            self._outcomes["flood"] += 1
            return
        if is_allowed:
            sent[flight] += 1
        try:
            position = read_position(record, self._topics)
        except InvalidRequest as error:
            self._outcomes["invalid"] += 1
            sent[None] += 1
            if sent[None] <= _MOST_DEAD_LETTERS:
                await self._refuse(record, error)
            return
        self._outcomes["read"] += 1
        try:
            reports = self._flights.position(position, received_s, now_s)
        except Exception:  # It would fail again after a restart, and stop all monitoring for good.
            log.exception("position_failed", topic=record.topic, offset=record.offset)
            return
        await self._file(reports)

    async def _refuse(self, record: ConsumerRecord, error: InvalidRequest) -> None:
        place = Source(topic=record.topic, partition=record.partition, offset=record.offset)
        value = dead_letter(record.value or b"", error, place).model_dump_json().encode()
        await self._send(self._topics.dead_letters, source_key(place), value)
        self._metrics.count_dead_letter(error.code, is_geofence=False)

    async def _file(self, reports: list[Report]) -> None:
        for each in reports:
            await self._send(self._topics.reports, None, each.to_json().encode())

    async def _save(self, reader: PositionReader) -> None:
        """Saves the tracks once Kafka has their reports, and then the offsets."""
        for outcome, count in self._outcomes.items():
            self._metrics.positions.labels(outcome).inc(count)
        self._outcomes.clear()
        self._metrics.aircraft.set(self._flights.flying)
        await self._confirm()
        for key, value in list(self._flights.drain_tracks()):
            await self._send(self._topics.tracks, key, value)
        offsets = StoredOffsets(offsets=[(*place, at) for place, at in reader.offsets.items()])
        if offsets != self._saved_offsets:
            await self._confirm()
            await self._send(self._topics.tracks, OFFSETS_KEY, offsets.dump())
            self._saved_offsets = offsets

    async def _send(self, topic: str, key: bytes | None, value: bytes | None) -> None:
        # Kafka refuses a timestamp far from its own clock, which this machine's may be.
        at_ms = round(1000 * self._followed_s)
        self._unconfirmed.append(await self._producer.send(topic, value, key, 0, at_ms))

    async def _confirm(self) -> None:
        sends, self._unconfirmed = self._unconfirmed, []
        await asyncio.gather(*set(sends))


def _received_s(record: ConsumerRecord, now_s: float) -> float:
    """On a topic that Kafka created by itself, the sender chose the record's time."""
    return record.timestamp / 1000 if record.timestamp_type == _LOG_APPEND_TIME else now_s
