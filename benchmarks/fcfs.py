"""FCFS beside the paper's Algorithm 1. Both start from parsed plans and trace the same cells."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.baselines import step_and_retry
from benchmarks.frame import Line, Options, Scenario, on_cells, timed
from skyslot_resolver.engine import Engine
from skyslot_resolver.engine.warmup import warm_up
from skyslot_resolver.fcfs import first_slot
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Reservation, make_flight
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_schemas.requests import Geofence

TIMES = 30


def run(options: Options) -> Iterator[Line]:
    warm_up()
    for given in options.scenarios("city", count=1667):
        scenario = replace(given, airspace=on_cells(given.airspace))
        ours, ours_s = timed(partial(_resolver, scenario), repeats=3)
        _, engine_s = timed(partial(_engine, scenario), repeats=3)
        theirs, theirs_s = timed(partial(_algorithm_1, scenario))
        yield Line(
            f"FCFS on {scenario.name}",
            f"{ours_s:.3f} s: {theirs_s / ours_s:.1f} times as fast "
            f"({engine_s:.3f} s with decisions and stored records)",
            f"Algorithm 1: {'the same' if ours == theirs else 'OTHER'} delays in {theirs_s:.1f} s",
            f"{TIMES} times as fast",
            ours == theirs and theirs_s >= TIMES * ours_s,
        )


def _empty_table(scenario: Scenario, grid: Grid) -> OccupancyTable:
    fences = (grid_geofence(grid, each) for each in scenario.requests if isinstance(each, Geofence))
    return OccupancyTable(scenario.airspace, geofences=fences)


def _resolver(scenario: Scenario) -> list[int | None]:
    grid = Grid(scenario.airspace)
    table, delays_s = _empty_table(scenario, grid), []
    for plan in scenario.plans:
        flight = make_flight(grid, plan)
        delays_s.append(delay_s := first_slot(table, flight, 0).delay_s)
        if delay_s is not None:
            table.add(Reservation(flight, delay_s))
    return delays_s


def _engine(scenario: Scenario) -> None:
    engine = Engine(scenario.airspace.with_settings(mode="fcfs"))
    for received in scenario.received():
        engine.handle(received.request, received.submitted_at, received.submitted_at)
    engine.drain_changes()


def _algorithm_1(scenario: Scenario) -> list[int | None]:
    grid = Grid(scenario.airspace)
    flights = (make_flight(grid, plan) for plan in scenario.plans)
    return step_and_retry.first_come(
        scenario.airspace, _empty_table(scenario, grid).geofences, flights
    )
