"""How long a worker takes to recover its live flights from the occupancy topic."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.frame import Line, Options, Scenario
from benchmarks.service import city_hour, kafka, repeated, serving
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.runtime.tasks import run_loop

FEW, MANY = 10_000, 100_000
REPEATS = 3
TARGET_S = 60
TARGET_RATIO = 12
TARGET_GIB = 2


@dataclass(frozen=True)
class Recovery:
    flights: float
    seconds: float
    memory_gib: float

    def __str__(self) -> str:
        return f"{self.flights:,.0f} flights in {self.seconds:.1f} s, {self.memory_gib:.2f} GiB"


def run(options: Options) -> Iterator[Line]:
    for scenario in city_hour(options):
        with kafka() as connection:
            few, many = run_loop(_measure(connection, scenario))
        ratio = many.seconds / few.seconds
        yield Line(
            f"Recovery through Kafka of {scenario.name} repeated, and the decider's memory",
            f"{many}; {ratio:.1f} times as long",
            str(few),
            f"under {TARGET_S} s and {TARGET_GIB} GiB, at most {TARGET_RATIO} times",
            many.seconds < TARGET_S and ratio <= TARGET_RATIO and many.memory_gib < TARGET_GIB,
        )


async def _measure(connection: Connection, scenario: Scenario) -> list[Recovery]:
    """Each worker recovers what those before it approved, with the topic as they left it."""
    airspace = scenario.airspace.with_settings(mode="fcfs")
    plans = repeated(scenario, MANY, after_s=6 * 3600)
    medians = []
    for more in (plans[:FEW], plans[FEW:]):
        async with serving(connection, airspace) as service:
            await asyncio.gather(service.publish(more), service.read(len(more)))
        recoveries = [await _recover(connection, airspace) for _ in range(REPEATS)]
        medians.append(sorted(recoveries, key=lambda each: each.seconds)[REPEATS // 2])
    return medians


async def _recover(connection: Connection, airspace: Airspace) -> Recovery:
    async with serving(connection, airspace) as service:
        flights = await service.metric("skyslot_reservations")
        seconds = await service.metric("skyslot_recovery_seconds")
        return Recovery(flights, seconds, service.decider_memory_gib)
