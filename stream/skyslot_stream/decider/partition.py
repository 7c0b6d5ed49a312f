"""Serving one `requests` partition, from a recovery until the first error."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from skyslot_schemas.decisions import Source
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.parsing import dead_letter
from skyslot_stream.decider.clocks import Clock, WallClock
from skyslot_stream.decider.operator_topics import OperatorTopics
from skyslot_stream.decider.partition_state import Outbox, PartitionState
from skyslot_stream.decider.solvers import Solvers
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.envelope import Envelope, source_key
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.stage import Stage
from skyslot_stream.runtime.tasks import TimeSlicer, until_one_ends, wait_for_event
from skyslot_stream.state.catalogue import Follower
from skyslot_stream.state.trusted_time import TrustedTime
from skyslot_stream.state.writer import Writer
from skyslot_stream.telemetry.logs import get_logger

_MOST_RECORDS = 100
_MOST_DECISIONS = 400
_MOST_BYTES = 4 * 2**20
_BACKLOG = 20
_LINGER_S = 0.05

_Polled = tuple[ConsumerRecord, Envelope | InvalidRequest]

log = get_logger(__name__)


class SettingsChanged(Exception):
    """Another worker has put another airspace file in force."""


@dataclass(frozen=True)
class Shared:
    """What all of a decider's partitions use. `on_commit` gets a partition and its checkpoint."""

    stage: Stage
    follower: Follower
    operator_topics: OperatorTopics
    solvers: Solvers
    on_commit: Callable[[int, int], None]
    time: TrustedTime


class Session:
    """The consume-decide-produce loop of one partition, for one producer epoch.

    Requests are served while the transaction before them is on its way to Kafka.
    """

    def __init__(
        self,
        shared: Shared,
        place: TopicPartition,
        state: PartitionState,
        writer: Writer,
        consumer: Consumer,
    ) -> None:
        self._shared = shared
        self._metrics = shared.stage.metrics
        self._topics = Topics(shared.stage.options.connection.prefix)
        self._place = place
        self._state = state
        self._writer = writer
        self._consumer = consumer
        self._filled = asyncio.Event()
        self._taken = asyncio.Event()
        self._committing = asyncio.Lock()
        self._bytes = 0
        self._shares_due = 0.0
        # When it last served a request or had none waiting, on the monotonic clock.
        self.progressed_at: float | None = None
        replay = shared.stage.options.replay
        self._clock: Clock = (
            replay.clock(state, shared.solvers)
            if replay
            else WallClock(state, shared.solvers, self._wait_for_room, writer.now)
        )

    @property
    def lag(self) -> int:
        return max(0, int(self._consumer.highwater(self._place) or 0) - self._state.next_offset)

    @property
    def stored_skew_s(self) -> float:
        """How far an airspace's time is ahead, left there by a clock that was wrong."""
        return max(engine.now for engine in self._state.engines.values()) - self._shared.time.now()

    async def run(self, leaving: asyncio.Event) -> None:
        """Serves until an error.

        Returns between two transactions once `leaving` is set; what is left is served again.
        """
        self._consumer.assign([self._place])
        self._consumer.seek(self._place, self._state.next_offset)
        await self._shared.operator_topics.refresh()
        try:
            await until_one_ends(
                self._serve(), self._clock.run(), self._keep_committing(), self._leave(leaving)
            )
        finally:
            for name in self._state.engines:
                for gauge in (self._metrics.reservations, self._metrics.queued):
                    gauge.labels(name).set(0)
                self._metrics.overdue.labels(name).set(0)
                self._metrics.operators.set_shares(name, {})
                self._metrics.provisional.labels(name).set(0)

    async def _leave(self, leaving: asyncio.Event) -> None:
        while not leaving.is_set():
            await wait_for_event(leaving, 0.2)
            if self._settings_changed():
                await self._committing.acquire()
                raise SettingsChanged
        await self._committing.acquire()

    def _settings_changed(self) -> bool:
        placements = self._shared.follower.catalogue.placed_on(self._place.partition)
        return placements != self._state.placements

    async def _serve(self) -> None:
        slicer = TimeSlicer()
        while True:
            records = await self._poll()
            envelopes = [_envelope_of(record) for record in records]
            readable = [each for each in envelopes if isinstance(each, Envelope)]
            await self._shared.operator_topics.expect({each.origin.topic for each in readable})
            async with self._state.lock:
                self._clock.prepare(readable)
            waiting = deque(zip(records, envelopes, strict=True))
            while waiting:
                # No transaction may mark a request as served and leave its answer to the next.
                async with self._state.lock:
                    await self._serve_slice(waiting, slicer)
                await self._wait_for_room(_MOST_DECISIONS)
                await slicer.yield_if_due()

    async def _serve_slice(self, waiting: deque[_Polled], slicer: TimeSlicer) -> None:
        """Serves the first request, and further ones until others are due a turn."""
        while waiting:
            record, envelope = waiting.popleft()
            await self._serve_one(record, envelope)
            self._state.next_offset = record.offset + 1
            self._bytes += record.serialized_value_size
            if slicer.is_due or self._is_full(_MOST_DECISIONS):
                return

    async def _poll(self) -> list[ConsumerRecord]:
        try:
            polled = await self._consumer.getmany(timeout_ms=1000, max_records=_MOST_RECORDS)
        except OffsetOutOfRangeError:
            lost = (
                f"{self._place.topic} partition {self._place.partition} has no offset "
                f"{self._state.next_offset}, where the decider stopped: it was recreated, or "
                "requests expired unanswered"
            )
            if not self._shared.stage.options.accept_lost_requests:
                raise SkyslotError(f"{lost}. --accept-lost-requests goes on regardless") from None
            log.error("requests_lost", cause=lost)
            await self._consumer.seek_to_beginning(self._place)
            self._state.next_offset = await self._consumer.position(self._place)
            return []
        return list(polled.get(self._place, ()))

    async def _serve_one(self, record: ConsumerRecord, envelope: Envelope | InvalidRequest) -> None:
        if isinstance(envelope, InvalidRequest):
            here = Source(topic=record.topic, partition=record.partition, offset=record.offset)
            self._state.outbox.dead_letters.append(dead_letter(record.value or b"", envelope, here))
            return
        try:
            if (name := self._state.renamed.get(envelope.airspace)) is not None:
                envelope = replace(envelope, airspace=name)
            placement = self._state.placements.get(envelope.airspace)
            # A geofence may be meant for ground that the airspace has only just been given.
            if placement is None or placement.dropped or envelope.origin.type == "geofence":
                await self._shared.follower.refresh()
                if self._settings_changed():
                    raise SettingsChanged
            if not self._state.admit(envelope.origin):
                return
            if placement is None or placement.dropped:
                raise InvalidRequest("unknown_airspace", "it is no longer served", "airspace")
            await self._clock.serve(envelope)
        except InvalidRequest as error:
            letter = dead_letter(envelope.raw, error, envelope.origin.source)
            self._state.outbox.dead_letters.append(letter)

    async def _wait_for_room(self, decisions: int) -> None:
        self._filled.set()
        while self._is_full(decisions):
            self._taken.clear()
            await self._taken.wait()

    def _is_full(self, decisions: int) -> bool:
        return len(self._state.outbox.decisions) >= decisions or self._bytes > _MOST_BYTES

    async def _keep_committing(self) -> None:
        served = self._state.next_offset
        while True:
            async with self._committing:
                async with self._state.lock:
                    self._filled.clear()
                    outbox, self._bytes = self._state.take(), 0
                    self._taken.set()
                    self._set_gauges()
                if outbox.table or outbox.records:
                    await self._commit(outbox)
                self._count(outbox)
            is_idle = self._consumer.highwater(self._place) is not None and not self.lag
            if is_idle or outbox.next_offset > served:
                self.progressed_at, served = time.monotonic(), outbox.next_offset
            await wait_for_event(self._filled, 1)
            # A transaction costs as much as several plans, so a backlog goes in fewer of them.
            due = time.monotonic() + _LINGER_S
            while self.lag > _BACKLOG and self._taken.is_set() and time.monotonic() < due:
                await asyncio.sleep(_LINGER_S / 5)

    async def _commit(self, outbox: Outbox) -> None:
        letters = [
            (source_key(letter.source), letter.model_dump_json().encode(), ())
            for letter in outbox.dead_letters
        ]
        key = self._shared.follower.catalogue.reference_key
        decisions = TopicPartition(self._topics.decisions, self._place.partition)
        await self._writer.commit(
            {
                decisions: outbox.records,
                TopicPartition(self._topics.flights, 0): outbox.flights,
                TopicPartition(self._topics.dead_letters, 0): letters,
                self._writer.table: outbox.table,
                **self._shared.operator_topics.copies(
                    outbox.decisions, outbox.decision_records, key
                ),
            }
        )
        self._shared.on_commit(self._place.partition, outbox.next_offset)

    def _count(self, outbox: Outbox) -> None:
        """Adds a committed transaction to the metrics."""
        now = self._shared.time.now()
        for decision in outbox.decisions:
            self._metrics.count_decision(decision, now)
        for airspace, submitted_at in outbox.answers:
            self._metrics.count_answer(airspace, now - submitted_at)
        for letter in outbox.dead_letters:
            is_geofence = letter.source.topic == self._topics.geofences
            self._metrics.count_dead_letter(letter.reason.code, is_geofence=is_geofence)
        self._metrics.resent.inc(outbox.resent)
        for batch in outbox.batches:
            self._metrics.count_batch(batch)
            log.info("batch_decided", **vars(batch))

    def _set_gauges(self) -> None:
        if time.monotonic() >= self._shares_due:
            self._shares_due = time.monotonic() + 1
            for name, engine in self._state.engines.items():
                self._metrics.operators.set_shares(name, engine.shares())
        for name, engine in self._state.engines.items():
            self._metrics.reservations.labels(name).set(engine.reservations)
            self._metrics.queued.labels(name).set(engine.queued)
            self._metrics.provisional.labels(name).set(engine.provisional)
            self._metrics.overdue.labels(name).set(engine.overdue(self._shared.time.now()))


def _envelope_of(record: ConsumerRecord) -> Envelope | InvalidRequest:
    try:
        return Envelope.of(record)
    except InvalidRequest as error:
        return error
