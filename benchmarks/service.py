"""A real worker on a real broker, with a client that times its answers."""

import asyncio
import itertools
import json
import os
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.frame import Options, Scenario
from benchmarks.serve_process import THIS_CHECKOUT, ServeProcess, serve_process
from skyslot.replay.through_kafka import EMBEDDED, scratch_kafka
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.operations import Volumes
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, partitions_of
from skyslot_stream.kafka.topics import Topics

PLANS_AN_HOUR = 1667
_SILENCE_S = 600


@contextmanager
def kafka() -> Iterator[Connection]:
    """The broker that SKYSLOT_TEST_BROKER names, or else a local one."""
    broker = os.environ.get("SKYSLOT_TEST_BROKER") or EMBEDDED
    with scratch_kafka(Connection(broker), "bench") as connection:
        yield connection


def beside(connection: Connection) -> AbstractContextManager[Connection]:
    """Other topics on the same broker, which are deleted after the block."""
    return scratch_kafka(connection, "bench")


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
class Client:
    """A producer of plans, and a consumer of the decisions that are yet to come."""

    topics: Topics
    producer: AIOKafkaProducer
    consumer: AIOKafkaConsumer

    async def publish(self, plans: Iterable[bytes]) -> None:
        sends = [await self.producer.send(self.topics.plans, plan) for plan in plans]
        await asyncio.gather(*sends)

    async def submit(self, plans: list[bytes]) -> None:
        """Publishes the plans, and waits for as many decisions."""
        await asyncio.gather(self.publish(plans), read_records(self.consumer, len(plans)))

    async def decisions(self) -> AsyncIterator[tuple[float, dict[str, Any]]]:
        """Each decision, with the time at which it could be read."""
        silent_s = 0
        while silent_s < _SILENCE_S:
            polled = await self.consumer.getmany(timeout_ms=1000)
            read_at, silent_s = time.monotonic(), 0 if polled else silent_s + 1
            for records in polled.values():
                for record in records:
                    yield read_at, json.loads(record.value)
        raise TimeoutError(f"no decision came in {_SILENCE_S} s")


@asynccontextmanager
async def connected(connection: Connection) -> AsyncIterator[Client]:
    topics = Topics(connection.prefix)
    async with open_consumer(connection) as consumer:
        places = await partitions_of(consumer, topics.decisions)
        consumer.assign(places)
        await consumer.seek_to_end(*places)
        async with AIOKafkaProducer(
            enable_idempotence=True, max_batch_size=256 * 1024, **connection.client_options()
        ) as producer:
            yield Client(topics, producer, consumer)


@asynccontextmanager
async def serving(
    connection: Connection, airspace: Airspace, checkout: Path = THIS_CHECKOUT
) -> AsyncIterator[tuple[ServeProcess, Client]]:
    """A service that is ready, and its client."""
    async with serve_process(connection, airspace, checkout) as server:
        await server.wait_until_ready()
        async with connected(connection) as client:
            yield server, client
