"""Choosing the one worker that monitors: the member of a group that is given the tracks topic.

A paused worker may go on for a moment after another has taken over. Its reports are then only
repeats, so the monitor needs no fencing.
"""

import asyncio
from collections.abc import Iterable

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.compat.clients import Consumer
from skyslot_stream.kafka.compat.unpacking import guard_unpacking
from skyslot_stream.kafka.reading import open_consumer
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.monitor.inputs import wait_for_positions
from skyslot_stream.runtime.stage import Stage
from skyslot_stream.runtime.tasks import until_one_ends
from skyslot_stream.telemetry.logs import get_logger

log = get_logger(__name__)


class _Election(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: Consumer) -> None:
        self.won, self.lost = asyncio.Event(), asyncio.Event()
        self._consumer = consumer

    def on_partitions_revoked(self, _: Iterable[TopicPartition]) -> None:
        self.won.clear()
        self.lost.set()

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        places = list(assigned)
        self._consumer.pause(*places)
        if any(each.partition == 0 for each in places):
            self.lost.clear()
            self.won.set()

    async def stay_member(self) -> None:
        while True:
            await self._consumer.getmany(timeout_ms=10_000)


async def stand_by(stage: Stage) -> None:
    """Runs until the process is told to stop. After a fault it goes on from the saved tracks."""
    guard_unpacking()
    await stage.wait_to_start()
    stage.waiting_for = None
    await until_one_ends(_keep_trying(stage), stage.stopping.wait())


async def _keep_trying(stage: Stage) -> None:
    connection = stage.options.connection
    topics = Topics(connection.prefix)
    group = stage.options.group_options(topics.monitor_group)
    while True:
        try:
            async with open_consumer(connection, **group) as member:
                election = _Election(member)
                member.subscribe([topics.tracks], listener=election)
                await until_one_ends(election.stay_member(), _serve(stage, election))
        except (KafkaError, TimeoutError, SkyslotError) as error:
            log.warning("monitor_interrupted", cause=repr(error))
            stage.metrics.restarts.labels("monitor").inc()
            await asyncio.sleep(1)


async def _serve(stage: Stage, election: _Election) -> None:
    while True:
        await election.won.wait()
        await until_one_ends(_monitor(stage), election.lost.wait())


async def _monitor(stage: Stage) -> None:
    # A service that gets no positions spends neither memory nor time on following the plans.
    await wait_for_positions(stage.options.connection)
    from skyslot_stream.monitor.session import run_session

    try:
        await run_session(stage)
    finally:
        stage.metrics.aircraft.set(0)
        stage.metrics.position_lag_s.set(0)
