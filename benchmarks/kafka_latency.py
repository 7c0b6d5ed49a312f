"""How long an urgent plan waits for its answer, with and without a large batch beside it."""

import asyncio
import json
import time
from collections.abc import Awaitable, Iterator

import numpy as np

from benchmarks.frame import Line, Options, Scenario
from benchmarks.serve_process import ServeProcess
from benchmarks.service import Client, kafka, repeated, serving
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.runtime.tasks import run_loop, until_one_ends

BATCH = 8274
URGENT_PER_S = 50
TARGET_MS = 250
_WINDOW_S = 20
_SOLVE_S = 10
_QUIET_S = 12
_WARM_UP_S = 3
# The urgent plans take off over some hours, at the scenario's own density.
_URGENT_S = 6 * 3600


def run(options: Options) -> Iterator[Line]:
    for scenario in options.scenarios("city", count=BATCH, duration_s=3600):
        with kafka() as connection:
            yield run_loop(_measure(connection, scenario))


async def _measure(connection: Connection, scenario: Scenario) -> Line:
    airspace = scenario.airspace.with_settings(
        mode="hybrid", window_s=_WINDOW_S, solve_s=_SOLVE_S, urgent_s=_URGENT_S
    )
    urgent = iter(repeated(scenario, URGENT_PER_S * 300, after_s=900, tag="urgent-"))
    batch = repeated(scenario, BATCH, after_s=2 * _URGENT_S)
    async with serving(connection, airspace) as (server, client):
        await _latencies(client, urgent, asyncio.sleep(_WARM_UP_S))
        quiet = await _latencies(client, urgent, asyncio.sleep(_QUIET_S))

        await asyncio.sleep(_WINDOW_S - time.time() % _WINDOW_S)
        closes_at = time.time() + _WINDOW_S
        await client.submit(batch)
        await asyncio.sleep(closes_at - 1 - time.time())
        busy = await _latencies(client, urgent, _batch_decided(server))
        size = await server.metric("skyslot_batch_size_sum")
        failed = await server.metric("skyslot_batches_total", outcome="failed")
    return Line(
        f"An urgent plan, publish to decision, at {URGENT_PER_S} a second, from the end of a "
        f"window of {size:,.0f} plans until all are decided{' by FCFS' if failed else ''}",
        describe(busy),
        f"no solve: {describe(quiet)}",
        f"p99 under {TARGET_MS} ms",
        bool(np.percentile(busy, 99) < TARGET_MS) and not failed,
    )


async def _batch_decided(server: ServeProcess) -> None:
    while await server.metric("skyslot_queued_plans"):
        await asyncio.sleep(1)


async def _latencies(
    client: Client, plans: Iterator[bytes], during: Awaitable[None]
) -> list[float]:
    """In milliseconds. Plans are sent on a fixed schedule, however late the answers are."""
    due_at: dict[str, float] = {}
    latencies = []

    async def send() -> None:
        started = time.monotonic()
        for index, plan in enumerate(plans):
            due = started + index / URGENT_PER_S
            await asyncio.sleep(due - time.monotonic())
            due_at[json.loads(plan)["plan_id"]] = due
            await client.producer.send(client.topics.plans, plan)
        raise TimeoutError("the batch was not decided")

    async def read() -> None:
        async for read_at, decision in client.decisions():
            if due := due_at.pop(str(decision["plan_id"]), None):
                latencies.append(1000 * (read_at - due))

    async def measure() -> None:
        await until_one_ends(send(), during)
        while due_at:
            await asyncio.sleep(0.05)

    await until_one_ends(read(), measure())
    return latencies


def describe(latencies_ms: list[float]) -> str:
    median, p99 = np.percentile(latencies_ms, [50, 99])
    return f"median {median:.0f} ms, p99 {p99:.0f} ms, most {max(latencies_ms):.0f} ms"
