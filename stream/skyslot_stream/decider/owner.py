"""Owning a partition: fence, recover, serve, and after any error begin again."""

import asyncio
import gc
import time
from collections.abc import Awaitable, Callable

from aiokafka import TopicPartition
from aiokafka.errors import (
    KafkaError,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
)

from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_stream.decider.partition import Session, SettingsChanged, Shared
from skyslot_stream.decider.partition_state import CHECKPOINT_KEY, PartitionState
from skyslot_stream.kafka.connection import BrokerUnavailable
from skyslot_stream.kafka.log import Log, NoService
from skyslot_stream.kafka.reading import open_consumer
from skyslot_stream.kafka.topics import Topics, table_partition
from skyslot_stream.state.staleness import last_decision, staleness
from skyslot_stream.state.writer import TableLost, TransactionalIdExpired, Writer, take_over
from skyslot_stream.telemetry.logs import get_logger

_RETRY_S = 0.5
_LEAVE_S = 5

log = get_logger(__name__)


class Owner:
    """The task that serves one assigned partition, recovering it after each error.

    `is_ours` asks the group, so that a worker that was paused does not fence its successor.
    """

    def __init__(
        self, shared: Shared, place: TopicPartition, is_ours: Callable[[], Awaitable[bool]]
    ) -> None:
        self._shared = shared
        self._options = shared.stage.options
        self._metrics = shared.stage.metrics
        self._place = place
        self._is_ours = is_ours
        self._leaving = asyncio.Event()
        self._progressed_at: float | None = None
        self.session: Session | None = None
        self.task = asyncio.ensure_future(self._keep_serving())

    def stuck_s(self) -> float:
        """For how long the partition has made no progress. Its first recovery does not count."""
        now = time.monotonic()
        if self.session:
            self._progressed_at = self.session.progressed_at or self._progressed_at or now
        return now - (self._progressed_at or now)

    async def leave(self) -> None:
        """Gives the partition up, between two transactions."""
        self._leaving.set()
        if self.session:  # An open transaction would hold readers up until it timed out.
            await asyncio.wait([self.task], timeout=_LEAVE_S)
        self.task.cancel()
        await asyncio.gather(self.task, return_exceptions=True)
        log.info("partition_released", partition=self._place.partition)

    async def _keep_serving(self) -> None:
        partition = self._place.partition
        while not self._leaving.is_set():
            try:
                if await self._is_ours():
                    await self._serve()
                    return
            except SettingsChanged:
                log.info("settings_changed", partition=partition)
                continue
            except TransactionalIdExpired:
                log.info("transactional_id_expired", partition=partition)
                continue
            except (TopicAuthorizationFailedError, TransactionalIdAuthorizationFailed) as error:
                raise SkyslotError(f"Kafka does not let the decider work: {error!r}") from None
            except (KafkaError, TimeoutError, BrokerUnavailable, NoService) as error:
                log.warning("partition_interrupted", partition=partition, cause=repr(error))
            except SkyslotError:
                raise
            except Exception:
                log.exception("partition_failed", partition=partition)
            await asyncio.sleep(_RETRY_S)

    async def _serve(self) -> None:
        connection, started_at = self._options.connection, time.monotonic()
        async with (
            take_over(
                connection, table_partition(self._place.partition), self._shared.time
            ) as writer,
            # The default, to skip ahead when the checkpoint is out of range, would lose requests.
            open_consumer(connection, auto_offset_reset="none") as consumer,
        ):
            state = await self._recover(writer)
            self._metrics.recovery_s.set(took_s := time.monotonic() - started_at)
            log.info(
                "recovered",
                partition=self._place.partition,
                airspaces=list(state.engines),
                reservations=sum(engine.reservations for engine in state.engines.values()),
                seconds=round(took_s, 3),
            )
            self.session = Session(self._shared, self._place, state, writer, consumer)
            self._shared.on_commit(self._place.partition, state.next_offset)
            for name, placement in state.placements.items():
                self._metrics.add_airspace(name)
                self._metrics.recoveries.labels(name).inc()
                self._metrics.owned.labels(name).set(not placement.dropped)
            try:
                await self.session.run(self._leaving)
            finally:
                self.session = None
                for name in state.placements:
                    self._metrics.owned.labels(name).set(0)

    async def _recover(self, writer: Writer) -> PartitionState:
        """Rebuilds the partition's state from the occupancy topic."""
        gc.collect()  # Frees the state that was dropped before another is built beside it.
        table, catalogue = await asyncio.gather(
            writer.read_table(), self._shared.follower.refresh()
        )
        if behind := staleness(await self._last_decision(), table, catalogue.renamed):
            await writer.read_table()  # Raises if the decisions are those of a later owner.
            if CHECKPOINT_KEY in table:
                raise behind
            raise TableLost(f"{writer.table.topic} is empty, yet requests have been served")
        placements = catalogue.placed_on(self._place.partition)
        now = 0 if self._options.replay else await writer.now()
        # In a thread, so that heartbeats and the other partitions go on.
        return await asyncio.to_thread(
            PartitionState, placements, table, now, self._options.terrains
        )

    async def _last_decision(self) -> Decision | None:
        connection = self._options.connection
        async with Log(connection) as kafka:
            spans = await kafka.spans(Topics(connection.prefix).decisions)
            return await last_decision(kafka, spans[self._place.partition])
