"""The optimiser: proofs beside the paper's MILP, and large batches beside plain annealing."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import product

from benchmarks.baselines import annealing, milp
from benchmarks.frame import Line, Options, Scenario, make_scenario, replay, timed
from skyslot.replay.summary import Summary
from skyslot_resolver import optimiser
from skyslot_resolver.batch import Batch, Member, Solution
from skyslot_resolver.engine.timeline import Solver
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import make_flight
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.operations import Cells
from skyslot_schemas.requests import Geofence, Plan, Request

DAYS = 5
URGENT_EVERY = 6


def proof(options: Options) -> Iterator[Line]:
    return _proofs(options, fairness=0, times=5)


def fair_proof(options: Options) -> Iterator[Line]:
    return _proofs(options, fairness=0.3, times=3)


def _proofs(options: Options, fairness: float, times: int) -> Iterator[Line]:
    optimiser.warm_up()
    for scenario in options.given or _paper_days(options, DAYS, count=200):
        batch = _one_batch(scenario, fairness, solve_s=60)
        ours, ours_s = timed(partial(optimiser.solve, batch), repeats=3)
        fcfs_delays_s = [delay_s for delay_s in ours.fcfs_delays_s if delay_s is not None]
        if len(fcfs_delays_s) < len(batch.members):
            raise SkyslotError(f"{scenario.name}: FCFS rejects a plan, which the MILP cannot do")
        theirs = milp.solve(batch, fcfs_delays_s)
        # The MILP's cap on delays can cut off the optimum, but can never give a better one.
        agree = theirs.objective_s is None or ours.objective_s <= theirs.objective_s * (1 + 1e-9)
        ratio = theirs.solver_s / ours_s
        reached = "no proof" if theirs.objective_s is None else f"{theirs.objective_s:,.0f} s"
        yield Line(
            f"{scenario.name}, fairness {fairness:g}",
            f"{ours.objective_s:,.0f} s {'proven' if ours.optimal else 'unproven'} "
            f"in {ours_s:.3f} s: {ratio:.1f} times as fast",
            f"MILP on HiGHS: {reached} in {theirs.solver_s:.2f} s",
            f"Proven, {times} times as fast",
            ours.optimal and agree and ratio >= times,
        )


def dense(options: Options) -> Iterator[Line]:
    optimiser.warm_up()
    for scenario in options.given or _paper_days(options, 1, count=600):
        batch = _one_batch(scenario, fairness=0, solve_s=20)
        ours = optimiser.solve(batch)
        rival_s, rival_rejected = scenario.expected.get("best_known_total_delay_s"), 0
        rival = "Best known"
        if rival_s is None:
            plain = annealing.solve(batch)
            rival, rival_s = "Plain annealing", plain.objective_s
            rival_rejected = plain.delays_s.count(None)
        rejected = ours.delays_s.count(None)
        yield Line(
            f"{scenario.name}, fairness 0, `solve_s = 20`",
            f"{_delay(ours.objective_s, rejected)}, bound {ours.bound_s:,.0f} s, "
            f"in {ours.solve_s:.1f} s",
            f"{rival}: {_delay(rival_s, rival_rejected)}. "
            f"FCFS: {_delay(ours.fcfs_objective_s, ours.fcfs_delays_s.count(None))}",
            "Less delay, with a bound, in time",
            (rejected, ours.objective_s) < (rival_rejected, rival_s)
            and ours.bound_s <= ours.objective_s
            and ours.solve_s <= 1.1 * batch.solve_s,
        )


def city(options: Options) -> Iterator[Line]:
    optimiser.warm_up()
    for scenario in options.given or [_city_hour(options.seed)]:
        rival_s, rival_rejected = scenario.expected.get("best_known_hybrid_total_delay_s"), 0
        rival = "Best known"
        if rival_s is None:
            totals = _hybrid(scenario, 60, annealing.solve).totals
            rival, rival_s, rival_rejected = (
                "Plain annealing",
                totals.total_delay_s,
                totals.rejected,
            )
        for solve_s, share, target in (60, 1.0, "Less delay"), (10, 1.1, "Within 10%"):
            summary = _hybrid(scenario, solve_s, optimiser.solve)
            totals = summary.totals
            longest_s = max((batch.solve_s for batch in summary.batches), default=0)
            yield Line(
                f"{scenario.name}, `hybrid`, `solve_s = {solve_s}`",
                f"{_delay(totals.total_delay_s, totals.rejected)}, solved in {longest_s:.1f} s",
                f"{rival}, 60 s: {_delay(rival_s, rival_rejected)}",
                f"{target}, in time",
                (totals.rejected, totals.total_delay_s) < (rival_rejected, share * rival_s)
                and longest_s <= 1.1 * solve_s,
            )


def _paper_days(options: Options, days: int, count: int) -> Iterator[Scenario]:
    """Times are in whole steps, as in the paper. In seconds, its MILP is many times larger."""
    for scenario in options.scenarios("paper", days, count=count, timed_geofences=0):
        grid = Grid(scenario.airspace)
        yield replace(scenario, requests=[_in_steps(grid, plan) for plan in scenario.plans])


def _in_steps(grid: Grid, plan: Plan) -> Plan:
    step_s = grid.airspace.time_step_s
    cells = {
        (*cell, t0 // step_s * step_s, t1 // step_s * step_s)
        for x0, x1, y0, y1, z0, z1, t0, t1, _ in make_flight(grid, plan).footprint.boxes.tolist()
        for cell in product(range(x0, x1 + 1), range(y0, y1 + 1), range(z0, z1 + 1))
    }
    return plan.model_copy(update={"operation": Cells(cells=sorted(cells))})


def _one_batch(scenario: Scenario, fairness: float, solve_s: float) -> Batch:
    """All the plans, against the geofences alone."""
    airspace = scenario.airspace.with_settings(fairness=fairness)
    grid = Grid(airspace)
    flights = [make_flight(grid, plan) for plan in scenario.plans]
    fences = [grid_geofence(grid, each) for each in scenario.requests if isinstance(each, Geofence)]
    now = math.floor(min(flight.takeoff for flight in flights))
    members = [Member.queued((flight,), now, airspace.time_step_s) for flight in flights]
    return Batch(airspace, now, solve_s, members, [], fences)


def _delay(total_s: float, rejected: int) -> str:
    return f"{total_s:,.0f} s" + (f" with {rejected} rejected" if rejected else "")


def _city_hour(seed: int) -> Scenario:
    """Most plans come an hour ahead, in one window. The rest come a minute before take-off."""
    scenario = make_scenario("city", seed, count=8000)
    ahead = min(plan.requested_takeoff for plan in scenario.plans) - timedelta(hours=1)
    times = [
        ahead if index % URGENT_EVERY else plan.requested_takeoff - timedelta(minutes=1)
        for index, plan in enumerate(scenario.plans)
    ]
    filed = sorted(zip(times, scenario.plans, strict=True), key=lambda pair: pair[0])
    requests: list[Request] = [plan.model_copy(update={"submitted_at": at}) for at, plan in filed]
    return replace(scenario, requests=requests)


def _hybrid(scenario: Scenario, solve_s: float, solve: Solver) -> Summary:
    def or_fail(batch: Batch) -> Solution | None:
        try:
            return solve(batch)
        except optimiser.OutOfTime:
            return None

    airspace = scenario.airspace.with_settings(mode="hybrid", fairness=0, solve_s=solve_s)
    return replay(replace(scenario, airspace=airspace), or_fail)
