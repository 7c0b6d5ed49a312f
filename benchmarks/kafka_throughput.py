"""Plans a second through Kafka, beside a transactional copy that decides nothing."""

import asyncio
import time
from collections.abc import Iterator
from itertools import chain

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic

from benchmarks.frame import Line, Options, Scenario
from benchmarks.service import Service, city_hour, kafka, read_records, repeated, serving
from skyslot_stream.kafka.admin import open_admin
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, partitions_of, read_until
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.tasks import run_loop, until_one_ends

PLANS = 20_000
TARGET_PER_S = 1000
# The broker's compiler needs these before it runs at its speed.
_WARM_UP_PLANS = 3000
_COPIES_A_TRANSACTION = 2000


def run(options: Options) -> Iterator[Line]:
    for scenario in city_hour(options):
        with kafka() as connection:
            yield from run_loop(_measure(connection, scenario))


async def _measure(connection: Connection, scenario: Scenario) -> list[Line]:
    plans = repeated(scenario, _WARM_UP_PLANS + PLANS, after_s=3600)
    warm_up, timed = plans[:_WARM_UP_PLANS], plans[_WARM_UP_PLANS:]
    async with serving(connection, scenario.airspace.with_settings(mode="fcfs")) as service:
        await _rate(service, warm_up)
        before = [await service.cpu_s(each) for each in ("intake", "decider")]
        rate = await _rate(service, timed)
        after = [await service.cpu_s(each) for each in ("intake", "decider")]
        approved = await service.metric("skyslot_decisions_total", status="approved")
        stored = await _stored_bytes(connection)
        copy_rate = await _copy_rate(connection, service.producer, warm_up, timed)
    intake_ms, decider_ms = (1000 * (b - a) / PLANS for a, b in zip(before, after, strict=True))
    return [
        Line(
            f"{PLANS:,} plans of {scenario.name} through Kafka, `fcfs`",
            f"{rate:,.0f} a second; {approved / len(plans):.0%} approved",
            f"a bare transactional copy: {copy_rate:,.0f} a second, {copy_rate / rate:.1f} times",
            f"{TARGET_PER_S:,} a second",
            rate >= TARGET_PER_S,
        ),
        Line(
            "Processor time for each plan",
            f"intake {intake_ms:.2f} ms, decider {decider_ms:.2f} ms",
            "",
            "",
            None,
        ),
        Line(
            "Bytes written to Kafka for each plan",
            ", ".join(f"`{name}` {size / len(plans):,.0f}" for name, size in stored.items()),
            "",
            "",
            None,
        ),
    ]


async def _stored_bytes(connection: Connection) -> dict[str, int]:
    """Keys, values and headers, without Kafka's framing."""
    sizes = dict.fromkeys(("plans", "requests", "decisions", "occupancy"), 0)
    for name in sizes:
        async with open_consumer(connection) as consumer:
            places = await partitions_of(consumer, getattr(Topics(connection.prefix), name))
            consumer.assign(places)
            async for records in read_until(consumer, await consumer.end_offsets(places)):
                for record in records:
                    parts = [record.key, record.value, *chain.from_iterable(record.headers)]
                    sizes[name] += sum(len(part or b"") for part in parts)
    return sizes


async def _rate(service: Service, plans: list[bytes]) -> float:
    """From the first send until the last answer has been read."""
    started = time.perf_counter()
    await asyncio.gather(service.publish(plans), service.read(len(plans)))
    return len(plans) / (time.perf_counter() - started)


async def _copy_rate(
    connection: Connection, producer: AIOKafkaProducer, warm_up: list[bytes], timed: list[bytes]
) -> float:
    source, target = f"{connection.prefix}-copy.plans", f"{connection.prefix}-copy.decisions"
    rates = []

    async def send(plans: list[bytes]) -> None:
        await asyncio.gather(*[await producer.send(source, plan) for plan in plans])

    async def measure() -> None:
        async with open_consumer(connection) as consumer:
            consumer.assign([TopicPartition(target, 0)])
            for plans in (warm_up, timed):
                started = time.perf_counter()
                await asyncio.gather(send(plans), read_records(consumer, len(plans)))
                rates.append(len(plans) / (time.perf_counter() - started))

    async with open_admin(connection) as admin:
        await admin.create_topics([NewTopic(name, 1, 1) for name in (source, target)])
        try:
            await until_one_ends(measure(), _copy(connection, source, target))
        finally:
            await admin.delete_topics([source, target])
    return rates[-1]


async def _copy(connection: Connection, source: str, target: str) -> None:
    place = TopicPartition(source, 0)
    producer = AIOKafkaProducer(
        transactional_id=source, max_batch_size=512 * 1024, **connection.client_options()
    )
    async with producer, open_consumer(connection) as consumer:
        consumer.assign([place])
        while True:
            polled = await consumer.getmany(timeout_ms=1000, max_records=_COPIES_A_TRANSACTION)
            if records := polled.get(place):
                async with producer.transaction():
                    await asyncio.gather(*[await producer.send(target, r.value) for r in records])
                    offsets = {place: records[-1].offset + 1}
                    await producer.send_offsets_to_transaction(offsets, source)
