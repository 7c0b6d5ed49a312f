"""Plans a second through Kafka, beside a transactional copy that decides nothing."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import psutil
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic

from benchmarks.frame import Line, Options, on_cells
from benchmarks.serve_process import THIS_CHECKOUT
from benchmarks.service import beside, city_hour, kafka, read_records, repeated, serving
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.admin import open_admin
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.reading import open_consumer, partitions_of, read_until
from skyslot_stream.kafka.topics import Topics
from skyslot_stream.runtime.tasks import run_loop, until_one_ends

PLANS = 20_000
REPEATS = 5
TARGET_PER_S = 1000
TARGET_GAIN = 1.5
# The broker's compiler needs these before it runs at its speed.
_WARM_UP_PLANS = 3000
_COPIES_A_TRANSACTION = 2000


@dataclass(frozen=True)
class Throughput:
    """One run's plans a second, with the CPU time and storage that they took."""

    per_s: float
    approved: float
    cpu_ms: dict[str, float]
    stored_bytes: dict[str, float]

    def describe_cpu(self) -> str:
        return ", ".join(f"{name} {ms:.3f} ms" for name, ms in self.cpu_ms.items())

    def describe_bytes(self) -> str:
        return ", ".join(f"`{name}` {size:,.0f}" for name, size in self.stored_bytes.items())


def run(options: Options) -> Iterator[Line]:
    for scenario in city_hour(options):
        airspace = scenario.airspace.with_settings(mode="fcfs")
        first, count = options.scaled(_WARM_UP_PLANS), options.scaled(PLANS)
        plans = repeated(scenario, first + count, after_s=3600)
        rounds = plans[:first], plans[first:]
        contenders = [(THIS_CHECKOUT, airspace)]
        if options.baseline is not None:
            contenders += [(each, on_cells(airspace)) for each in (options.baseline, THIS_CHECKOUT)]
        runs: list[list[Throughput]] = [[] for _ in contenders]
        with kafka() as connection:
            copy_per_s = run_loop(_copy_rate(connection, *rounds))
            # In turns, as the broker is slowest for whoever comes first.
            turns = list(zip(contenders, runs, strict=True))
            for number in range(REPEATS):
                for (checkout, served), own in reversed(turns) if number % 2 else turns:
                    with beside(connection) as other:
                        own.append(run_loop(_measure(other, served, checkout, *rounds)))
        what = f"{count:,} plans of {scenario.name} through Kafka, `fcfs`"
        yield from _lines(what, copy_per_s, *map(_median, runs))


def _median(runs: list[Throughput]) -> Throughput:
    return sorted(runs, key=lambda each: each.per_s)[len(runs) // 2]


def _lines(
    what: str,
    copy_per_s: float,
    ours: Throughput,
    theirs: Throughput | None = None,
    ours_on_cells: Throughput | None = None,
) -> Iterator[Line]:
    yield Line(
        what,
        f"{ours.per_s:,.0f} a second; {ours.approved:.0%} approved",
        f"a bare transactional copy: {copy_per_s:,.0f} a second, "
        f"{copy_per_s / ours.per_s:.1f} times",
        f"{TARGET_PER_S:,} a second",
        ours.per_s >= TARGET_PER_S,
    )
    for title, own, target in (
        ("The same beside the baseline, which is on cells", ours, TARGET_GAIN),
        ("The same with both on cells", ours_on_cells, 1),
    ):
        if own is not None and theirs is not None:
            yield Line(
                title,
                f"{own.per_s / theirs.per_s:.2f} times as many",
                f"{theirs.per_s:,.0f} a second; {theirs.approved:.0%} approved",
                f"{target} times as many",
                own.per_s >= target * theirs.per_s,
            )
    for title, describe in (
        ("Processor time for each plan", Throughput.describe_cpu),
        ("Bytes written to Kafka for each plan", Throughput.describe_bytes),
    ):
        yield Line(title, describe(ours), describe(theirs) if theirs else "", "", None)


async def _measure(
    connection: Connection,
    airspace: Airspace,
    checkout: Path,
    warm_up: list[bytes],
    timed: list[bytes],
) -> Throughput:
    """From the first send until the last answer has been read."""
    async with serving(connection, airspace, checkout) as (server, client):
        await client.submit(warm_up)
        processes = {name: server.stage(name) for name in ("intake", "decider")}
        processes["client"] = psutil.Process()
        if broker := next((e for e in psutil.Process().children(True) if e.name() == "java"), None):
            processes["broker"] = broker
        before_s = {name: sum(each.cpu_times()[:2]) for name, each in processes.items()}
        started = time.perf_counter()
        await client.submit(timed)
        per_s = len(timed) / (time.perf_counter() - started)
        cpu_ms = {
            name: 1000 * (sum(each.cpu_times()[:2]) - before_s[name]) / len(timed)
            for name, each in processes.items()
        }
        approved = await server.metric("skyslot_decisions_total", status="approved")
    count = len(warm_up) + len(timed)
    stored = {name: size / count for name, size in (await _stored_bytes(connection)).items()}
    return Throughput(per_s, approved / count, cpu_ms, stored)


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


async def _copy_rate(connection: Connection, warm_up: list[bytes], timed: list[bytes]) -> float:
    source, target = f"{connection.prefix}-copy.plans", f"{connection.prefix}-copy.decisions"
    rates = []
    producer = AIOKafkaProducer(
        enable_idempotence=True, max_batch_size=256 * 1024, **connection.client_options()
    )

    async def send(plans: list[bytes]) -> None:
        await asyncio.gather(*[await producer.send(source, plan) for plan in plans])

    async def measure() -> None:
        async with producer, open_consumer(connection) as consumer:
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
