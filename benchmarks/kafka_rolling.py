"""A live rolling airspace of 8,000 provisional flights: answers during solves, and notice kept."""

import asyncio
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from benchmarks.frame import Line, Options, Scenario
from benchmarks.kafka_latency import TARGET_MS, describe
from benchmarks.service import Client, kafka, repeated, serving
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.runtime.tasks import run_loop, until_one_ends

FLIGHTS = 8274
NEW_PER_S = 20
_WINDOW_S = 15
_SOLVE_S = 2
_RUN_S = 90
# The first flights' notice comes this long after the start, once all of them have been filed.
_FILING_S = 40


@dataclass
class Observed:
    """What a reader of the decisions saw. Times are the wall clock's."""

    notice_s: float
    due_at: dict[str, float] = field(default_factory=dict)
    # When each new plan was due to be sent, and its answer's milliseconds.
    answers: list[tuple[float, float]] = field(default_factory=list)
    # For each window by its number, when its last changed estimate was read.
    settled_at: dict[float, float] = field(default_factory=dict)
    moves: int = 0
    # For each approval of a provisional plan, the seconds that were left before its notice.
    spare_s: list[float] = field(default_factory=list)

    def note(self, decision: dict[str, Any], read_at: float) -> None:
        if due := self.due_at.pop(decision["plan_id"], None):
            self.answers.append((due, 1000 * (read_at - due)))
        elif decision["status"] == "queued" and decision["method"] == "batch":
            self.settled_at[read_at // _WINDOW_S] = read_at
            self.moves += 1
        elif decision["status"] == "approved" and decision["first_estimate"]:
            takeoff = datetime.fromisoformat(decision["approved_takeoff"]).timestamp()
            self.spare_s.append(takeoff - self.notice_s - read_at)

    def is_during_solve(self, at: float) -> bool:
        """From a window's end until its solve has had its time, and its moves are published."""
        return at % _WINDOW_S < _SOLVE_S or at < self.settled_at.get(at // _WINDOW_S, 0)


def run(options: Options) -> Iterator[Line]:
    for scenario in options.scenarios("city", count=FLIGHTS, duration_s=3600):
        with kafka() as connection:
            yield from run_loop(_measure(connection, scenario, options.scaled(FLIGHTS)))


async def _measure(connection: Connection, scenario: Scenario, flights: int) -> list[Line]:
    airspace = scenario.airspace.with_settings(mode="rolling", window_s=_WINDOW_S, solve_s=_SOLVE_S)
    seen = Observed(airspace.notice_s)
    # The new plans fly later in the day, at the scenario's own density.
    new = repeated(scenario, NEW_PER_S * _RUN_S, after_s=2 * 3600, tag="new-")
    async with serving(connection, airspace) as (server, client):
        plans = repeated(scenario, flights, after_s=airspace.notice_s + _FILING_S)

        async def read() -> None:
            async for read_at, decision in client.decisions():
                seen.note(decision, read_at - time.monotonic() + time.time())

        async def send() -> None:
            await client.publish(plans[:-1])
            await _send_on_schedule(client, plans[-1:], seen)
            seen.answers.clear()
            await _send_on_schedule(client, new, seen)

        await until_one_ends(read(), send())
        solves = await server.metric("skyslot_batches_total")
        failed = await server.metric("skyslot_batches_total", outcome="failed")
        size = await server.metric("skyslot_batch_size_sum") / max(1, solves)
        overdue = await server.metric("skyslot_overdue_plans")
    busy = [ms for at, ms in seen.answers if seen.is_during_solve(at)]
    quiet = [ms for at, ms in seen.answers if not seen.is_during_solve(at)]
    missed = sum(each < 0 for each in seen.spare_s) + overdue
    return [
        Line(
            f"A new plan, publish to estimate, at {NEW_PER_S} a second, during {solves:.0f} solves "
            f"of {size:,.0f} provisional flights ({failed:.0f} failed) with {seen.moves:,} moves",
            describe(busy),
            f"between solves: {describe(quiet)}" if quiet else "",
            f"p99 under {TARGET_MS} ms",
            bool(np.percentile(busy, 99) < TARGET_MS) and solves > 0 and not failed,
        ),
        Line(
            f"Approvals that could not be read by their notice, of {len(seen.spare_s):,}",
            f"{missed:.0f}; the closest had {min(seen.spare_s, default=0):.1f} s to spare",
            "",
            "none",
            bool(seen.spare_s) and not missed,
        ),
    ]


async def _send_on_schedule(client: Client, plans: list[bytes], seen: Observed) -> None:
    """However late the answers are. It returns once all have come."""
    started = time.time()
    for index, plan in enumerate(plans):
        due = started + index / NEW_PER_S
        await asyncio.sleep(due - time.time())
        seen.due_at[json.loads(plan)["plan_id"]] = due
        await client.producer.send(client.topics.plans, plan)
    while seen.due_at:
        await asyncio.sleep(0.05)
