"""The monitor under a city's positions: its processor time, its speed, and what a flood costs."""

import asyncio
import itertools
import json
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from benchmarks.frame import Line, Options
from benchmarks.kafka_latency import describe
from benchmarks.serve_process import ServeProcess
from benchmarks.service import Client, kafka, serving
from skyslot_resolver.monitor.watch import CONFIRM_S
from skyslot_schemas.base import rfc3339, to_time
from skyslot_schemas.settings import Airspace
from skyslot_stream.kafka.connection import Connection
from skyslot_stream.runtime.tasks import run_loop, until_one_ends

AIRCRAFT = 2000
PLANS_PER_S = 20
FLOOD_PER_S = 20_000
ANSWER_MS, CONTINGENCY_MS = 250, 1000
_PHASE_S = 30
_TICKS_PER_S = 10
_STRAYS_PER_S = 2
# Each aircraft flies east at this speed, which is about 5 m/s, in a square of its own.
_DEGREES_PER_S = 5 / 111_320
_AIRSPACE = Airspace.model_validate(
    {
        "name": "plain",
        "origin": {"lat": 0.1, "lng": 0.1},
        "size_m": [130_000, 130_000, 150],
        "buffer_m": [20, 10],
        "mode": "fcfs",
        "operators": {"flooder": {}},
    }
)


def run(options: Options) -> Iterator[Line]:
    with kafka() as connection:
        yield from run_loop(_measure(connection, options.scaled(AIRCRAFT), options.scale))


async def _measure(connection: Connection, count: int, scale: float) -> list[Line]:
    async with serving(connection, _AIRSPACE) as (server, client):
        sky = _Sky(client, count)
        lines: list[Line] = []

        async def phases() -> None:
            while await server.metric("skyslot_reports_total", event="departed") < count:
                await server.pause(1)
            lines.extend(await _phases(server, sky, round(FLOOD_PER_S * scale)))

        await client.submit([sky.plan(each, sky.takeoff_s) for each in range(count)])
        await until_one_ends(sky.send(), sky.read(), phases())
    return lines


async def _phases(server: ServeProcess, sky: "_Sky", flood_per_s: int) -> list[Line]:
    monitor = server.stage("monitor")
    used_s, read = sum(monitor.cpu_times()[:2]), await server.metric("skyslot_positions_total")
    answers, quiet = await sky.phase()
    used_s = sum(monitor.cpu_times()[:2]) - used_s
    read = await server.metric("skyslot_positions_total") - read
    cores = used_s / read * sky.count
    lines = [
        Line(
            f"The monitor's processor time, for {sky.count:,} aircraft at one position a second",
            f"{cores:.2f} cores, or {1e6 * used_s / read:.0f} µs a position",
            "",
            "under one core",
            cores < 1,
        ),
        Line(
            f"A new plan meanwhile, publish to decision, at {PLANS_PER_S} a second",
            describe(answers),
            "",
            f"p99 under {ANSWER_MS} ms",
            bool(np.percentile(answers, 99) < ANSWER_MS),
        ),
    ]
    what, target = "From the position that proves a contingency", f"all under {CONTINGENCY_MS} ms"
    lines.append(
        Line(f"{what} to its decision", describe(quiet), "", target, max(quiet) < CONTINGENCY_MS)
    )
    topics = sky.client.topics
    for name, topic in ("its own", topics.positions_of("flooder")), ("the same", topics.positions):
        flooding = asyncio.ensure_future(sky.flood(topic, flood_per_s))
        _, flooded = await sky.phase()
        flooding.cancel()
        lines.append(
            Line(
                f"The same, while another operator sends {flood_per_s:,} a second to {name} topic",
                describe(flooded),
                f"no flood: {describe(quiet)}",
                target,
                max(flooded) < CONTINGENCY_MS,
            )
        )
    return lines


class _Sky:
    """Aircraft that send positions on a fixed schedule, and what their sender measures."""

    def __init__(self, client: Client, count: int) -> None:
        self.client, self.count = client, count
        self.takeoff_s = round(time.time()) + 20
        self._numbers, self._next_stray = itertools.count(count), itertools.cycle(range(1, count))
        # For each aircraft that is off its route: how many positions it has sent from there.
        self._strays: dict[int, int] = {}
        self._due: dict[tuple[str, str], float] = {}
        self._latencies_ms: dict[str, list[float]] = defaultdict(list)

    def plan(self, number: int, takeoff_s: float) -> bytes:
        lat, lng = _start(number % self.count)
        ends = [{"lat": lat, "lng": lng + east, "alt_m": 30} for east in (0, 0.02)]
        operation = {"kind": "linear", "waypoints": ends, "speed_mps": 5}
        takeoff = rfc3339(to_time(takeoff_s))
        return json.dumps(_ids(number) | {"takeoff": takeoff, "operation": operation}).encode()

    async def send(self) -> None:
        began_s, topic = self.takeoff_s + 15, self.client.topics.positions
        for tick in itertools.count():
            at_s = began_s + tick / _TICKS_PER_S
            await asyncio.sleep(at_s - time.time())
            for number in range(tick % _TICKS_PER_S, self.count, _TICKS_PER_S):
                if (astray := self._strays.get(number)) is not None:
                    self._strays[number] += 1
                    if astray == CONFIRM_S:
                        self._due["report", str(number)] = time.monotonic()
                        del self._strays[number]
                await self.client.producer.send(topic, self._position(number, at_s, astray))

    async def flood(self, topic: str, per_s: int) -> None:
        """It sends one batch again and again, which costs the sender next to nothing."""
        began_s = time.time()
        for tick in itertools.count():
            await asyncio.sleep(began_s + tick / _TICKS_PER_S / 2 - time.time())
            batch, position = self.client.producer.create_batch(), self._position(0, time.time())
            for _ in range(per_s // _TICKS_PER_S // 2):
                batch.append(key=None, value=position, timestamp=None)
            await self.client.producer.send_batch(batch, topic, partition=0)

    async def read(self) -> None:
        async for read_at, decision in self.client.decisions():
            kind = decision["request_type"]
            is_awaited = kind == "plan" or decision["event"] == "contingent"
            if is_awaited and (due := self._due.pop((kind, decision["plan_id"]), None)):
                self._latencies_ms[kind].append(1000 * (read_at - due))

    async def phase(self) -> tuple[list[float], list[float]]:
        """Sends new plans and makes aircraft stray. Returns the latencies of both."""
        self._latencies_ms.clear()
        began = time.monotonic()
        for index in range(_PHASE_S * PLANS_PER_S):
            await asyncio.sleep((due := began + index / PLANS_PER_S) - time.monotonic())
            number = next(self._numbers)
            self._due["plan", str(number)] = due
            plan = self.plan(number, self.takeoff_s + 3600 * (number // self.count))
            await self.client.producer.send(self.client.topics.plans, plan)
            if index % (PLANS_PER_S // _STRAYS_PER_S) == 0:
                self._strays[next(self._next_stray)] = 0
        async with asyncio.timeout(120):
            while self._due or self._strays:
                await asyncio.sleep(0.05)
        return list(self._latencies_ms["plan"]), list(self._latencies_ms["report"])

    def _position(self, number: int, at_s: float, astray: int | None = None) -> bytes:
        lat, lng = _start(number)
        place = {
            "lat": round(lat + (0 if astray is None else 0.0005), 7),
            "lng": round(lng + _DEGREES_PER_S * (at_s - self.takeoff_s - 14), 7),
            "alt_m": 30,
        }
        at = datetime.fromtimestamp(at_s, UTC).isoformat(timespec="milliseconds")
        return json.dumps(_ids(number) | place | {"at": at, "on_ground": False}).encode()


def _ids(number: int) -> dict[str, object]:
    return {"operator_id": f"op-{number % 6}" if number else "flooder", "plan_id": str(number)}


def _start(number: int) -> tuple[float, float]:
    return 0.12 + 0.022 * (number // 45), 0.12 + 0.024 * (number % 45)
