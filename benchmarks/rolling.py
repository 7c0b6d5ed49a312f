"""The rolling mode: its delay beside FCFS's on a stream, and a window's cost in a large table."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

from benchmarks.frame import (
    Line,
    Options,
    Scenario,
    in_new_process,
    make_scenario,
    peak_gib,
    replay,
)
from skyslot.replay.summary import Totals
from skyslot_resolver import optimiser
from skyslot_resolver.batch import Batch, Solution
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.timeline import Timeline
from skyslot_resolver.engine.warmup import warm_up
from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace

LEVELS_M = (45, 75, 105, 135)
MOST_ESTIMATES = 4
MOST_GIB = 3

FEW, MANY = 10_000, 100_000
# The first windows fill the optimiser's conflict graph, and are not timed.
FIRST_WINDOWS, TIMED_WINDOWS = 8, 7


@dataclass(frozen=True)
class _Stream:
    totals: Totals
    estimates: int
    solves: int
    proven: int
    longest_solve_s: float
    peak_gib: float


@dataclass(frozen=True)
class _Window:
    """Medians, in seconds of CPU time."""

    provisional: int
    whole_s: float
    solve_s: float
    peak_gib: float


def streams(options: Options) -> Iterator[Line]:
    for scenario in options.given or _generated(options.seed):
        fcfs, ours = (in_new_process(_stream, scenario, mode) for mode in ("fcfs", "rolling"))
        totals, expected = ours.totals, scenario.expected
        rival_s = expected.get("best_known_rolling_total_delay_s")
        rival_s = expected.get("best_known_rolling_total_cost_s", rival_s)
        estimates = ours.estimates / totals.plans
        yield Line(
            f"{scenario.name}, λ = {scenario.airspace.fairness:g}",
            f"{_cost(totals)}: {totals.total_cost_s / max(fcfs.totals.total_cost_s, 1):.0%} of "
            f"FCFS. {estimates:.2f} `queued` decisions a plan, {ours.proven} of {ours.solves} "
            f"solves proven, the longest {ours.longest_solve_s:.1f} s, {ours.peak_gib:.2f} GiB",
            f"FCFS: {_cost(fcfs.totals)}" + (f". Best known: {rival_s:,.0f} s" if rival_s else ""),
            f"{'No more than the best known' if rival_s else 'Less than FCFS'}, "
            f"{MOST_ESTIMATES} `queued` a plan, {MOST_GIB} GiB",
            totals.rejected <= fcfs.totals.rejected
            and totals.total_cost_s <= (rival_s or fcfs.totals.total_cost_s - 1)
            and estimates <= MOST_ESTIMATES
            and ours.peak_gib <= MOST_GIB,
        )


def window(options: Options) -> Iterator[Line]:
    for scenario in options.scenarios("city", count=1667, stream=True):
        airspace = scenario.airspace.with_settings(
            mode="rolling", max_live_plans=2 * MANY, max_live_cells=10**9
        )
        few, many = (in_new_process(_window, airspace, scenario.plans, n) for n in (FEW, MANY))
        yield Line(
            f"A window's CPU time with {many.provisional:,} provisional flights "
            f"({scenario.name}, repeated)",
            f"{many.whole_s:.2f} s, of which the solve {many.solve_s:.2f} s: "
            f"{many.whole_s / few.whole_s:.2f} times. {many.peak_gib:.2f} GiB",
            f"{few.provisional:,} flights: {few.whole_s:.2f} s, of which {few.solve_s:.2f} s. "
            f"{few.peak_gib:.2f} GiB",
            "At most 1.5 times, within 2 GiB",
            many.provisional >= 0.99 * MANY
            and many.whole_s <= 1.5 * few.whole_s
            and many.peak_gib <= 2,
        )


def _generated(seed: int) -> Iterator[Scenario]:
    """All at λ = 0, where the objective is the delay and cost that are reported."""
    levels = make_scenario(
        "city", seed, stream=True, count=1667, levels_m=LEVELS_M, level_cost_s=10
    )
    for scenario in (
        make_scenario("paper", seed, stream=True),
        make_scenario("city", seed, stream=True, count=1667),
        replace(levels, name=f"{levels.name}, four levels"),
        make_scenario("city", seed, stream=True, count=8000),
    ):
        yield replace(scenario, airspace=scenario.airspace.with_settings(fairness=0))


def _cost(totals: Totals) -> str:
    text = f"{totals.total_delay_s:,} s of delay"
    if totals.total_cost_s != totals.total_delay_s:
        text += f", {totals.total_cost_s:,.0f} s with alternatives' costs"
    return text + (f", {totals.rejected} rejected" if totals.rejected else "")


def _stream(scenario: Scenario, mode: str) -> _Stream:
    airspace = scenario.airspace.with_settings(mode=mode)
    summary = replay(replace(scenario, airspace=airspace), optimiser.solve)
    solves = summary.batches
    return _Stream(
        summary.totals,
        summary.estimates.given,
        len(solves),
        sum(each.optimal for each in solves),
        max((each.solve_s for each in solves), default=0),
        peak_gib(),
    )


def _window(airspace: Airspace, plans: list[Plan], count: int) -> _Window:
    """The same traffic, repeated. In each window as many plans come as are approved."""
    warm_up()
    optimiser.warm_up()
    plans = sorted(plans, key=lambda plan: plan.requested_takeoff)
    first = plans[0].requested_takeoff
    period = plans[-1].requested_takeoff - first + timedelta(seconds=airspace.time_step_s)
    solves_s: list[float] = []

    def solve(batch: Batch) -> Solution:
        started = time.process_time()
        solution = optimiser.solve(batch)
        solves_s.append(time.process_time() - started)
        return solution

    engine, now = Engine(airspace), first.timestamp() - airspace.notice_s - airspace.window_s
    timeline, filed, windows_s, provisional = Timeline(engine, solve), 0, [], []
    for _ in range(FIRST_WINDOWS + TIMED_WINDOWS):
        for _ in range(count - engine.provisional):
            repeat, index = divmod(filed, len(plans))
            takeoff = plans[index].requested_takeoff + repeat * period
            changes = {"plan_id": f"P{filed}", "takeoff": takeoff}
            engine.handle(plans[index].model_copy(update=changes), now, now)
            engine.drain_changes()
            filed += 1
        provisional.append(engine.provisional)
        now, started = now + airspace.window_s, time.process_time()
        for _ in timeline.run_until(now):
            engine.drain_changes()
        windows_s.append(time.process_time() - started)
    whole_s, solve_s = (statistics.median(each[-TIMED_WINDOWS:]) for each in (windows_s, solves_s))
    return _Window(min(provisional), whole_s, solve_s, peak_gib())
