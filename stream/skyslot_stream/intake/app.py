"""The Faust application: one agent, which checks records and forwards them in order."""

import asyncio
import gc
import tempfile
import time
from typing import Any, cast

import faust
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from skyslot_schemas.decisions import Source
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import dead_letter
from skyslot_stream.intake.continuity import Continuity
from skyslot_stream.intake.dispatch import LOG_APPEND_TIME, Dispatched, Dispatcher, Refresh
from skyslot_stream.intake.holdings import Holdings
from skyslot_stream.intake.input_reader import InputPartition, InputReader, RecordBatch
from skyslot_stream.intake.offsets import Offsets
from skyslot_stream.intake.pacing import Pacer
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.compat.faust_app import BareApp, faust_options
from skyslot_stream.kafka.compat.unpacking import guard_unpacking
from skyslot_stream.kafka.envelope import source_key
from skyslot_stream.kafka.reading import open_consumer
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.stage import Stage
from skyslot_stream.runtime.tasks import TimeSlicer, until_one_ends
from skyslot_stream.state.catalogue import Follower, follow_catalogue
from skyslot_stream.state.writer import BATCH_BYTES
from skyslot_stream.telemetry.logs import get_logger

# So many input partitions can be held back at once before one that is not has to wait.
_CONCURRENCY = 64
# After a dead letter of this size, its input rests for so many times as long as reading it took.
_LARGE_BYTES, _REST = 32 * 1024, 3
_CONSUMER_OPTIONS = {
    "metadata_max_age_ms": 2000,  # How soon a new operator's topic is found.
    "fetch_max_wait_ms": 100,  # A partition that was held back rejoins only the next fetch.
    "max_partition_fetch_bytes": 256 * 1024,
}
_NO_AIRSPACE = "unknown_airspace"

log = get_logger(__name__)


async def take_in(stage: Stage) -> None:
    """Runs intake until its process is told to stop."""
    guard_unpacking()
    await stage.wait_to_start()
    connection = stage.options.connection
    topics = Topics(connection.prefix)
    group = stage.options.group_options(topics.intake_group)
    async with (
        follow_catalogue(connection) as follower,
        open_consumer(connection, **group, **_CONSUMER_OPTIONS) as consumer,
        # It subscribes to nothing, so it reads the decider's offsets without joining its group.
        open_consumer(connection, group_id=topics.decider_group) as progress,
        open_consumer(connection, fetch_max_wait_ms=20) as occupancy,
    ):
        holdings = Holdings(occupancy, topics, follower)
        await holdings.refresh(timeout_s=60)
        await Intake(stage, follower, holdings, consumer, progress).run()


class Intake:
    """Consumes the input topics and produces each record to `requests` or to the dead letters."""

    def __init__(
        self,
        stage: Stage,
        follower: Follower,
        holdings: Holdings,
        consumer: Consumer,
        progress: Consumer,
    ) -> None:
        self._stage = stage
        self._topics = Topics(stage.options.connection.prefix)
        self._follower = follower
        self._holdings = holdings
        self._progress = progress
        self._use_catalogue()
        self._pacer = Pacer(self._read_checkpoint)
        offsets = Offsets(consumer, progress)
        self._continuity = Continuity(offsets)
        self._warned: set[str] = set()
        self._app = BareApp(
            self._topics.intake_group,
            broker_client_id="skyslot",
            datadir=tempfile.gettempdir(),
            web_enabled=False,
            producer_linger=0.005,
            producer_max_batch_size=BATCH_BYTES,
            producer_max_request_size=2**20,
            producer_request_timeout=40,
            **faust_options(stage.options.connection.client_options()),
        )
        self._batches: asyncio.Queue[RecordBatch] = asyncio.Queue()
        self._channel = self._app.channel()
        self._app.agent(self._channel, name="forward", concurrency=_CONCURRENCY)(self._forward)
        self._source = InputReader(stage, consumer, offsets, self._batches.put_nowait)

    async def run(self) -> None:
        await self._app.start()
        self._app.flow_control.resume()
        gc.freeze()
        await until_one_ends(
            self._source.run(),
            self._feed_agent(),
            self._follower.keep_fresh(),
            self._holdings.keep_fresh(),
        )

    async def _feed_agent(self) -> None:
        while True:
            await self._channel.put(cast(Any, await self._batches.get()))

    async def _forward(self, batches: faust.StreamT[RecordBatch]) -> None:
        async for batch in batches:
            try:
                skipped = await self._continuity.skipped_from(batch.source.place, batch.records)
                if skipped is None:
                    await self._forward_batch(batch)
                else:
                    self._source.rewind(batch, skipped)
            except Exception as error:  # Faust would restart the agent, and skip these records.
                self._stage.crash(error)

    async def _forward_batch(self, batch: RecordBatch) -> None:
        source, slicer = batch.source, TimeSlicer()
        sends: list[asyncio.Future[Any]] = []
        reasons: list[str] = []
        next_offset = None
        is_fresh = False

        async def refresh() -> None:
            """Once a batch is enough, as all its records were appended before."""
            nonlocal is_fresh
            if not is_fresh:
                await self._holdings.refresh()
                is_fresh = True

        is_geofence = source.place.topic == self._topics.geofences
        if is_geofence:
            await self._follower.try_refresh(2)  # It must not miss an airspace that is new.
        self._warn_of_create_time(batch.records[0])
        for record in batch.records:
            is_large = len(record.value or b"") > _LARGE_BYTES
            began_at = time.thread_time() if is_large else 0
            routed = await self._route(record, refresh, refreshed=_NO_AIRSPACE in reasons)
            if isinstance(routed, list):
                for each in routed:
                    await self._wait_turn(source, each.partition)
            elif is_large:
                # The pacer charges only for requests, and refusing this one took time too.
                await asyncio.sleep(_REST * (time.thread_time() - began_at))
            if not source.is_open:
                break
            if isinstance(routed, list):
                sends += [await self._send_request(source, record, each) for each in routed]
            else:
                sends.append(await self._send_dead_letter(record, routed))
                reasons.append(routed.code)
            source.unsent, next_offset = source.unsent - 1, record.offset + 1
            await slicer.yield_if_due()
        for sent in sends:
            await sent
        for reason in reasons:
            self._stage.metrics.count_dead_letter(reason, is_geofence=is_geofence)
        # The decider drops a request that is sent again, but nothing drops a dead letter.
        self._source.acknowledge(batch, next_offset, at_once=bool(reasons))

    async def _route(
        self, record: ConsumerRecord, refresh: Refresh, *, refreshed: bool
    ) -> list[Dispatched] | InvalidRequest:
        if self._dispatcher.catalogue is not self._follower.catalogue:
            self._use_catalogue()
        try:
            return await self._dispatcher.route(record, refresh)
        except InvalidRequest as error:
            if refreshed or error.code != _NO_AIRSPACE:
                return error
        except Exception:  # It would fail again after a restart, and block its topic for good.
            log.exception("routing_failed", topic=record.topic, offset=record.offset)
            return InvalidRequest("internal_error", "Skyslot could not read this record")
        await self._follower.refresh()  # Another worker may just have added the airspace.
        return await self._route(record, refresh, refreshed=True)

    async def _wait_turn(self, source: InputPartition, partition: int) -> None:
        """Applies back-pressure to everything but geofences, which go first."""
        if source.place.topic == self._topics.geofences:
            return
        await self._pacer.wait_turn(source, partition, may_overtake=self._has_several_partitions)
        while self._source.has_geofences_on_their_way:
            await asyncio.sleep(0.002)

    async def _send_request(
        self, source: InputPartition, record: ConsumerRecord, routed: Dispatched
    ) -> "asyncio.Future[Any]":
        envelope = routed.envelope
        key, topic = envelope.airspace.encode(), self._topics.requests
        sent = await self._send(
            record, topic, routed.partition, key, envelope.raw, envelope.headers
        )
        if source.place.topic != self._topics.geofences:
            self._pacer.add(source, routed.partition, sent, routed.work)
        return sent

    async def _send_dead_letter(
        self, record: ConsumerRecord, error: InvalidRequest
    ) -> "asyncio.Future[Any]":
        place = Source(topic=record.topic, partition=record.partition, offset=record.offset)
        value = dead_letter(record.value or b"", error, place).model_dump_json().encode()
        return await self._send(record, self._topics.dead_letters, 0, source_key(place), value, [])

    async def _send(
        self,
        cause: ConsumerRecord,
        topic: str,
        partition: int,
        key: bytes,
        value: bytes,
        headers: list[tuple[str, bytes]],
    ) -> "asyncio.Future[Any]":
        # Kafka refuses a timestamp far from its own clock, so this machine's is a last resort.
        at = cause.timestamp / 1000 if cause.timestamp_type == LOG_APPEND_TIME else None
        sent = asyncio.ensure_future(
            await self._app.producer.send(topic, key, value, partition, at, headers)
        )
        sent.add_done_callback(self._check_delivery)
        return sent

    def _check_delivery(self, sent: "asyncio.Future[Any]") -> None:
        """Ends the process if a send failed, before a later record can overtake the lost one."""
        if not sent.cancelled() and (error := sent.exception()):
            self._stage.crash(error)

    async def _read_checkpoint(self, partition: int) -> int | None:
        """The decider group's committed offset for a `requests` partition."""
        try:
            async with asyncio.timeout(2):
                place = TopicPartition(self._topics.requests, partition)
                checkpoint: int | None = await self._progress.committed(place)
        except (KafkaError, TimeoutError):
            return None
        return checkpoint

    def _use_catalogue(self) -> None:
        catalogue = self._follower.catalogue
        replay = self._stage.options.replay
        self._dispatcher: Dispatcher = (
            replay.dispatcher(self._topics, catalogue)
            if replay
            else Dispatcher(self._topics, catalogue, self._holdings.directory)
        )
        self._has_several_partitions = len({*map(catalogue.partition_of, catalogue.airspaces)}) > 1

    def _warn_of_create_time(self, record: ConsumerRecord) -> None:
        if record.timestamp_type != LOG_APPEND_TIME and record.topic not in self._warned:
            self._warned.add(record.topic)
            log.warning("topic_lacks_append_time", topic=record.topic)
