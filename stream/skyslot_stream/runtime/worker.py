"""A worker: this supervising process, with a child process for each stage."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from aiokafka.errors import KafkaError

from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.admin import find_faults, prepare_topics
from skyslot_stream.kafka.cluster import check_cluster
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.options import WorkerOptions
from skyslot_stream.runtime.stage import SOLVER
from skyslot_stream.runtime.supervision import Supervised
from skyslot_stream.runtime.tasks import until_one_ends
from skyslot_stream.state.catalogue import Follower, follow_catalogue
from skyslot_stream.state.registration import register
from skyslot_stream.state.terrains import own_terrain
from skyslot_stream.telemetry.logs import get_logger
from skyslot_stream.telemetry.metrics import Metrics

_STALLED_S = 60
_CONTACT_S = 5
# Each report takes time from the stage that is starting.
_STARTING_S = 0.2
_NO_CONTACT = "Kafka does not answer"

log = get_logger(__name__)


def _stages(airspaces: Mapping[str, Airspace], options: WorkerOptions) -> dict[str, WorkerOptions]:
    """The processes to run, the decider first, each with the options that it is sent.

    The process NAME is `python -m skyslot_stream.NAME`, whose `__main__` calls `Stage(NAME).run`.
    """
    return {
        "decider": options,
        "intake": replace(options, terrains={}),
        # A replay monitors its positions in its own process, on its own clock.
        **({} if options.replay else {"monitor": options}),
    }


class Worker:
    """Prepares the topics, supervises the stages, and reports their health."""

    def __init__(self, airspaces: Mapping[str, Airspace], options: WorkerOptions) -> None:
        options = replace(
            options,
            expects_batches=any(a.mode != "fcfs" for a in airspaces.values()),
            terrains={name: each.terrain for name, each in airspaces.items() if each.terrain},
        )
        self.airspaces = airspaces
        self.options = options
        self.started = asyncio.Event()
        self.stopping = asyncio.Event()
        self._metrics = Metrics()
        self._stages = [
            Supervised(name, stage_options, self._metrics)
            for name, stage_options in _stages(airspaces, options).items()
        ]
        self._decider = self._stages[0]
        self._kafka_faults = [_NO_CONTACT]
        self._kafka_faulty_at = time.monotonic()
        self._configure(airspaces)

    async def run(self) -> None:
        """Serves until `stopping` is set. Raises SkyslotError if it would be unsafe to."""
        await until_one_ends(
            *(stage.keep_running() for stage in self._stages), self._supervise(), self._stop()
        )
        log.info("stopped")

    @asynccontextmanager
    async def running(self) -> AsyncIterator["asyncio.Future[None]"]:
        """Ready inside the block, and stopped after it. The future ends if the worker does."""
        running = asyncio.ensure_future(self.run())
        try:
            await until_one_ends(self.started.wait(), asyncio.shield(running))
            yield running
        finally:
            self.stopping.set()
            await asyncio.gather(running, return_exceptions=True)

    async def obstacles(self) -> list[str]:
        """Why the worker is not ready; empty if it is."""
        await asyncio.gather(*(stage.refresh() for stage in self._stages))
        found = [
            f"{stage.name} waits for {stage.report.waiting_for}"
            for stage in self._stages
            if stage.report.waiting_for
        ]
        found += self._kafka_faults
        return found + self.stalls() + ["stopping"] * self.stopping.is_set()

    def stalls(self) -> list[str]:
        """The faults that may need a restart. It is empty while Kafka is merely away."""
        found = []
        for stage in self._stages:
            stuck_s = min(stage.report.stuck_s, time.monotonic() - self._kafka_faulty_at)
            if stage.silent_s > _STALLED_S:
                found.append(f"{stage.name} has been silent for {stage.silent_s:.0f} s")
            elif stuck_s > _STALLED_S:
                found.append(f"{stage.name} has made no progress for {stuck_s:.0f} s")
        return found

    async def metrics(self, *, by_operator: bool = False) -> bytes:
        """The metrics of all its processes, in Prometheus's text format."""
        self._metrics.ready.set(not await self.obstacles())
        return self._metrics.exposition(
            (stage.samples for stage in self._stages), by_operator=by_operator
        )

    async def _supervise(self) -> None:
        connection = self.options.connection
        await connection.check()
        try:
            await check_cluster(connection)
            partitions = await prepare_topics(connection, self.options.topics, self.airspaces)
            await register(connection, self.airspaces, partitions, self.options.migrate)
        except (KafkaError, TimeoutError) as error:
            raise SkyslotError(
                f"cannot set up the topics {connection.prefix}.* on {connection.broker}: {error!r}"
            ) from None
        self._decider.go()
        await asyncio.gather(self._follow_catalogue(), self._watch_stages())

    async def _watch_stages(self) -> None:
        # The decider starts first, so that nothing is consumed if it refuses to serve.
        while self._decider.report.waiting_for not in (None, SOLVER):
            await asyncio.gather(self.obstacles(), asyncio.sleep(_STARTING_S))
        for stage in self._stages[1:]:
            stage.go()
        while await self.obstacles():
            await asyncio.sleep(_STARTING_S)
        log.info("ready", airspaces=list(self.airspaces), broker=self.options.connection.broker)
        self.started.set()
        while True:
            await asyncio.gather(self.obstacles(), asyncio.sleep(5))

    async def _follow_catalogue(self) -> None:
        while True:
            with suppress(KafkaError, TimeoutError):
                async with follow_catalogue(self.options.connection) as follower:
                    while True:
                        await self._look_at_kafka(follower)
                        await asyncio.sleep(1)
            await asyncio.sleep(1)

    async def _look_at_kafka(self, follower: Follower) -> None:
        """Notes what is wrong with the topics, or else the airspaces in force."""
        topics = Topics(self.options.connection.prefix)
        try:
            async with asyncio.timeout(_CONTACT_S):
                faults = await find_faults(follower.client, topics, follower.catalogue.partitions)
                if not faults:
                    airspaces = (await follower.refresh()).airspaces
                    for airspace in airspaces.values():
                        own_terrain(airspace, self.options.terrains)
                    self._configure(airspaces)
        except (KafkaError, TimeoutError):
            faults = [_NO_CONTACT]
        if faults not in ([], [_NO_CONTACT], self._kafka_faults):
            log.error("topics_lost", cause="; ".join(faults))
        self._kafka_faults = faults
        if faults:
            self._kafka_faulty_at = time.monotonic()

    def _configure(self, airspaces: Mapping[str, Airspace]) -> None:
        for name in self.airspaces.keys() | airspaces.keys():
            self._metrics.add_airspace(name)
            self._metrics.configured.labels(name).set(name in airspaces)
        self.airspaces = airspaces

    async def _stop(self) -> None:
        await self.stopping.wait()
        log.info("stopping")
        await asyncio.gather(*(stage.stop() for stage in self._stages))
