"""What one question of history costs, on a short topic and a long one."""

import os
import random
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

from aiokafka import TopicPartition

from benchmarks.frame import Line, Options
from benchmarks.service import kafka
from skyslot.history.query import flights_at
from skyslot_schemas.decisions import Decision, Standing
from skyslot_stream.kafka.admin import delete_topics, prepare_topics
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.kafka.topics import TopicOptions, Topics
from skyslot_stream.runtime.tasks import run_loop
from skyslot_stream.state.trusted_time import TrustedTime
from skyslot_stream.state.writer import Record, take_over

SHORT_DAYS, LONG_DAYS = 65, 195
FLIGHTS_A_DAY = 1000
TRANSACTIONS_A_DAY = 5
REPEATS = 3
TARGET_RATIO = 1.5


@dataclass(frozen=True)
class Cost:
    """The processor time of the first question, which fills the index, and of a later one."""

    days: int
    flights: int
    first_s: float
    later_s: float

    def __str__(self) -> str:
        count = self.days * FLIGHTS_A_DAY
        found = f"{self.flights} flights of {count:,} in {self.days} days"
        return f"{found}: {self.first_s:.2f} s of CPU, then {self.later_s:.2f} s"


class _SetTime(TrustedTime):
    at = 0.0

    def now(self) -> float:
        return self.at


def run(options: Options) -> Iterator[Line]:
    with (
        kafka() as connection,
        tempfile.TemporaryDirectory() as cache,
        patch.dict(os.environ, SKYSLOT_CACHE_DIR=cache),
    ):
        short, long = (
            run_loop(_measure(connection, days, options.seed)) for days in (SHORT_DAYS, LONG_DAYS)
        )
    what = "The flights of a moment yesterday, a tenth booked up to 29 days ahead"
    holds = short.flights == long.flights > 0 and long.first_s <= TARGET_RATIO * short.first_s
    yield Line(what, str(long), str(short), f"at most {TARGET_RATIO} times", holds)


async def _measure(shared: Connection, days: int, seed: int) -> Cost:
    connection = replace(shared, prefix=f"{shared.prefix}-{days}")
    # Its days are still to come, since Kafka stamps transaction markers with the real time.
    ahead = {"decisions": {"message.timestamp.after.max.ms": str(2 * days * 86_400_000)}}
    await prepare_topics(connection, TopicOptions(partitions=1, overrides=ahead), {})
    try:
        end = datetime.now(UTC).replace(microsecond=0) + timedelta(days=days)
        await _fill(connection, end, days, seed)
        costs = []
        for _ in range(REPEATS):
            began_s = time.process_time()
            history = await flights_at(connection, end - timedelta(hours=23))
            costs.append(time.process_time() - began_s)
        return Cost(days, len(history.flights), costs[0], max(costs[1:]))
    finally:
        await delete_topics(connection)


async def _fill(connection: Connection, end: datetime, days: int, seed: int) -> None:
    """Writes approvals as a decider does. Every topic has the same ones in its last days."""
    place, clock = TopicPartition(Topics(connection.prefix).decisions, 0), _SetTime()
    async with take_over(connection, 1, clock) as writer:
        for number in range(-days * TRANSACTIONS_A_DAY, 0):
            now, chance = (
                end + timedelta(days=number / TRANSACTIONS_A_DAY),
                random.Random(seed - number),
            )
            clock.at, count = now.timestamp(), FLIGHTS_A_DAY // TRANSACTIONS_A_DAY
            decisions = [_approval(f"{number}-{n}", now, chance) for n in range(count)]
            records: list[Record] = [(b"city", e.model_dump_json().encode(), ()) for e in decisions]
            await writer.commit({place: records})


def _approval(plan_id: str, now: datetime, chance: random.Random) -> Decision:
    lead = timedelta(days=29) if chance.random() < 0.1 else timedelta(hours=2)
    takeoff = now + chance.random() * lead
    ends_at = takeoff + timedelta(minutes=15)
    return Decision(
        airspace="city",
        sequence=1,
        operator_id="parcels",
        plan_id=plan_id,
        revision=1,
        request_type="plan",
        status="approved",
        submitted_at=now,
        decided_at=now,
        requested_takeoff=takeoff,
        approved_takeoff=takeoff,
        standing=Standing(
            revision=1, approved_takeoff=takeoff, latest_takeoff=takeoff, ends_at=ends_at
        ),
    )
