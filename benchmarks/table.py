"""100,000 live flights in the engine beside 10,000: the same traffic, repeated for longer."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

from benchmarks.frame import Line, Options, in_new_process, peak_gib, timed
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.warmup import warm_up
from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace

FEW, MANY = 10_000, 100_000
TIMED_PLANS = 2000
RESTORES = 3


@dataclass(frozen=True)
class Figures:
    """The time and memory that a table of `live` flights takes."""

    live: int
    plan_s: float
    restore_s: float
    peak_gib: float
    ended_restore_s: float
    ended_gib: float


def run(options: Options) -> Iterator[Line]:
    for scenario in options.scenarios("city", count=1667):
        airspace = scenario.airspace.with_settings(mode="fcfs", max_live_cells=10**9)
        few, many = (_measure(airspace, scenario.plans, count) for count in (FEW, MANY))
        full = (few.live, many.live) == (FEW, MANY)
        beside = f"{few.live:,} flights"
        yield Line(
            f"Peak memory with {many.live:,} live flights ({scenario.name}, repeated)",
            f"{many.peak_gib:.2f} GiB",
            f"{beside}: {few.peak_gib:.2f} GiB",
            "Under 2 GiB",
            full and many.peak_gib < 2,
        )
        yield Line(
            "Time for one more plan",
            f"{many.plan_s * 1e6:.0f} µs: {many.plan_s / few.plan_s:.2f} times",
            f"{beside}: {few.plan_s * 1e6:.0f} µs",
            "At most 1.5 times",
            full and many.plan_s <= 1.5 * few.plan_s,
        )
        yield Line(
            "Restoring the engine from its records, with every footprint built",
            f"{many.restore_s:.1f} s: {many.restore_s / few.restore_s:.1f} times",
            f"{beside}: {few.restore_s:.2f} s",
            "At most 12 times, and under 60 s",
            full and many.restore_s <= 12 * few.restore_s and many.restore_s < 60,
        )
        yield Line(
            "Restoring once all have ended, and are only remembered",
            f"{many.ended_restore_s:.1f} s, {many.ended_gib:.2f} GiB",
            f"{beside}: {few.ended_restore_s:.2f} s, {few.ended_gib:.2f} GiB",
            "",
            None,
        )


def _measure(airspace: Airspace, plans: list[Plan], count: int) -> Figures:
    records, plan_s, filled_gib = in_new_process(_fill, airspace, plans, count)
    restores = sorted(in_new_process(_restore, airspace, records) for _ in range(RESTORES))
    live, restore_s, restored_gib = restores[RESTORES // 2]
    ended = in_new_process(_end, airspace, records)
    _, ended_restore_s, ended_gib = in_new_process(_restore, airspace, ended)
    most_gib = max(filled_gib, restored_gib)
    return Figures(live, plan_s, restore_s, most_gib, ended_restore_s, ended_gib)


def _fill(
    airspace: Airspace, plans: list[Plan], count: int
) -> tuple[dict[bytes, bytes], float, float]:
    """The plans that are timed come last, and are spread evenly through the others' times."""
    warm_up()
    takeoffs = [plan.requested_takeoff for plan in plans]
    period = max(takeoffs) - min(takeoffs) + timedelta(seconds=airspace.time_step_s)
    now, every = min(takeoffs).timestamp() - 3600, count // TIMED_PLANS
    engine, records, spent_s = Engine(airspace), {}, 0.0
    for number in sorted(range(count), key=lambda number: number % every == 0):
        repeat, index = divmod(number, len(plans))
        changes = {"plan_id": f"P{number}", "takeoff": takeoffs[index] + repeat * period}
        plan = plans[index].model_copy(update=changes)
        started = time.perf_counter()
        engine.handle(plan, now, now)
        drained = engine.drain_changes()
        spent_s += (time.perf_counter() - started) * (number % every == 0)
        records.update({key: value for key, value in drained.items() if value is not None})
    return records, spent_s / TIMED_PLANS, peak_gib()


def _end(airspace: Airspace, records: dict[bytes, bytes]) -> dict[bytes, bytes]:
    engine = Engine(airspace, records)
    while engine.reservations:
        engine.advance(engine.now + 3600)
    return {key: value for key, value in (records | engine.drain_changes()).items() if value}


def _restore(airspace: Airspace, records: dict[bytes, bytes]) -> tuple[int, float, float]:
    warm_up()

    def restore_whole() -> Engine:
        engine = Engine(airspace, records)
        engine.wake_dormant(len(records))
        return engine

    engine, restore_s = timed(restore_whole)
    return engine.reservations, restore_s, peak_gib()
