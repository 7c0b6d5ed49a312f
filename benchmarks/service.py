"""A real worker on a real broker, with a client that times its answers."""

import asyncio
import itertools
import json
import os
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.frame import Options, Scenario
from skyslot.replay.through_kafka import EMBEDDED, scratch_kafka
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.operations import Volumes
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, partitions_of
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.options import TopicOptions, WorkerOptions
from skyslot_stream.runtime.worker import Worker

PLANS_AN_HOUR = 1667


@contextmanager
def kafka() -> Iterator[Connection]:
    """The broker that SKYSLOT_TEST_BROKER names, or else a local one."""
    broker = os.environ.get("SKYSLOT_TEST_BROKER") or EMBEDDED
    with scratch_kafka(Connection(broker), "bench") as connection:
        yield connection


def city_hour(options: Options) -> Iterable[Scenario]:
    return options.scenarios("city", count=PLANS_AN_HOUR, duration_s=3600)


def repeated(scenario: Scenario, count: int, *, after_s: float, tag: str = "") -> list[bytes]:
    """The scenario's plans, round after round at their own density, from `after_s` from now."""
    plans = [plan for plan in scenario.plans if not isinstance(plan.operation, Volumes)]
    if not plans:
        raise SkyslotError(f"{scenario.name} has only volumes, which are not moved to the present")
    first = min(plan.requested_takeoff for plan in plans)
    span = max(plan.requested_takeoff for plan in plans) - first + timedelta(seconds=1)
    shift = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=after_s) - first
    moved = []
    for index, plan in zip(range(count), itertools.cycle(plans)):
        takeoff = plan.requested_takeoff + shift + span * (index // len(plans))
        update = {"plan_id": f"{tag}{index}", "takeoff": takeoff, "submitted_at": None}
        moved.append(plan.model_copy(update=update).to_json().encode())
    return moved


async def read_records(consumer: AIOKafkaConsumer, count: int) -> None:
    """Waits for so many more records."""
    while count > 0:
        polled = await consumer.getmany(timeout_ms=120_000)
        if not polled:
            raise TimeoutError(f"{count} records did not come")
        count -= sum(map(len, polled.values()))


@dataclass
class Service:
    worker: Worker
    producer: AIOKafkaProducer
    consumer: AIOKafkaConsumer

    @property
    def decider_memory_gib(self) -> float:
        children = psutil.Process().children()
        decider = next(each for each in children if "skyslot_stream.decider" in each.cmdline())
        return decider.memory_info().rss / 2**30

    @property
    def topics(self) -> Topics:
        return Topics(self.worker.options.connection.prefix)

    async def publish(self, plans: Iterable[bytes]) -> None:
        sends = [await self.producer.send(self.topics.plans, plan) for plan in plans]
        await asyncio.gather(*sends)

    async def read(self, count: int) -> None:
        await read_records(self.consumer, count)

    async def decisions(self) -> AsyncIterator[tuple[float, dict[str, object]]]:
        """Each decision, with the time at which it could be read."""
        while True:
            polled = await self.consumer.getmany(timeout_ms=1000)
            read_at = time.monotonic()
            for records in polled.values():
                for record in records:
                    yield read_at, json.loads(record.value)

    async def cpu_s(self, process: str) -> float:
        return await self.metric("skyslot_process_cpu_seconds_total", process=process)

    async def metric(self, name: str, **labels: str) -> float:
        families = text_string_to_metric_families((await self.worker.metrics()).decode())
        return sum(
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )


@asynccontextmanager
async def serving(connection: Connection, airspace: Airspace) -> AsyncIterator[Service]:
    """Its consumer reads only the decisions that are yet to come."""
    options = WorkerOptions(connection, TopicOptions(partitions=1), log_level="warning")
    worker = Worker({airspace.name: airspace}, options)
    async with worker.running(), open_consumer(connection) as consumer:
        places = await partitions_of(consumer, Topics(connection.prefix).decisions)
        consumer.assign(places)
        await consumer.seek_to_end(*places)
        async with AIOKafkaProducer(
            enable_idempotence=True, max_batch_size=256 * 1024, **connection.client_options()
        ) as producer:
            yield Service(worker, producer, consumer)
