"""Deciding a recording's plans on one set of margins, and flying them with drawn errors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np
from scipy.special import gammaincinv

from skyslot.margins.fit import FittedMargins
from skyslot.margins.measure import FlightErrors
from skyslot.replay.in_process import Engines
from skyslot.replay.monitoring import MonitoredReplay
from skyslot.replay.reading import Received
from skyslot.study.risk.encounters import count_losses
from skyslot.study.stats import MeanWithInterval, estimate
from skyslot.traffic.errors import DrawnFlight, ErrorModel, draw_flight
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.monitor.heights import HeightConverter
from skyslot_resolver.monitor.path import Corner, corners_of
from skyslot_schemas.decisions import Decision
from skyslot_schemas.operations import Linear
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace

_FLIGHTS_TO_FIT = 4000


@dataclass(frozen=True)
class ScheduledPath:
    """A path, the time at which its aircraft aims to leave, and its delay."""

    airspace: str
    operator_id: str
    corners: list[Corner]
    aim_s: float
    delay_s: float = 0


@dataclass(frozen=True)
class RiskPoint:
    """The result of one set of margins, over all draws of the errors."""

    name: str
    flights: int
    delay_s: MeanWithInterval
    losses: int
    flight_hours: float

    @property
    def rate(self) -> tuple[float, float, float]:
        """Losses for each flight hour, and the ends of their exact 95% Poisson interval."""
        hours = max(self.flight_hours, 1e-9)
        low = float(gammaincinv(self.losses, 0.025)) if self.losses else 0
        return self.losses / hours, low / hours, float(gammaincinv(self.losses + 1, 0.975)) / hours


def as_requested(requests: Sequence[Received], grids: Mapping[str, Grid]) -> list[ScheduledPath]:
    """The last revision of each plan that is a path, at the time that it asked for."""
    plans = {
        (each.airspace, plan.operator_id, plan.plan_id): plan
        for each in requests
        if isinstance(plan := each.request, Plan) and plan.type == "plan"
    }
    return [
        ScheduledPath(
            name, operator_id, _corners(grids[name], path), plan.requested_takeoff.timestamp()
        )
        for (name, operator_id, _), plan in plans.items()
        if isinstance(path := plan.operation, Linear)
    ]


def as_approved(
    requests: Sequence[Received], airspaces: Mapping[str, Airspace]
) -> list[ScheduledPath]:
    """The paths that a replay approves, each aiming at the middle of its take-off window."""
    replay = MonitoredReplay(airspaces, Engines(airspaces))
    paths: dict[tuple[str, str, str], ScheduledPath] = {}
    for decision in replay.run(requests):
        if not isinstance(decision, Decision) or not (decision.operator_id and decision.plan_id):
            continue
        key = decision.airspace, decision.operator_id, decision.plan_id
        if decision.state in (PlanState.CANCELLED, PlanState.REVOKED):
            paths.pop(key, None)
        elif decision.kind in ("approved", "moved", "restored"):
            approval = replay.monitors[key[0]].watches[key[1:]].approval
            if isinstance(path := approval.plan.operations[approval.alternative], Linear):
                delay_s = approval.takeoff_s - approval.plan.requested_takeoff.timestamp()
                aim_s = approval.takeoff_s + approval.window_s / 2
                paths[key] = ScheduledPath(*key[:2], _corners(approval.grid, path), aim_s, delay_s)
    return list(paths.values())


def simulated_errors(paths: Sequence[ScheduledPath], model: ErrorModel) -> list[FlightErrors]:
    """The errors of many flights along these paths, to fit margins to."""
    random, found = np.random.default_rng(0), []
    for path in islice(cycle(paths), _FLIGHTS_TO_FIT):
        flight = draw_flight(path.corners, random.normal(0, model.takeoff_s), model, random)
        across_m, height_m = np.abs(flight.across_m).max(), np.abs(flight.height_m).max()
        found.append(FlightErrors(flight.left_s, flight.speed_error, 0, across_m, height_m))
    return found


def with_margins(airspace: Airspace, margins: Mapping[str, FittedMargins]) -> Airspace:
    """The airspace in metres, with these entries for its operators."""
    operators = {name: each.model_dump() for name, each in airspace.operators.items()}
    for name, each in margins.items():
        operators[name] = operators.get(name, {}) | each.entry()
    widest = max(each.buffer_m for each in margins.values())
    return airspace.with_settings(buffer_m=airspace.buffer_m or widest, operators=operators)


def fly(
    name: str,
    paths: Sequence[ScheduledPath],
    models: Mapping[str, ErrorModel],
    least_m: tuple[float, float],
    draws: int,
) -> RiskPoint:
    """Flies the paths `draws` times, with new errors each time."""
    random, losses, flown_s = np.random.default_rng(1), 0, 0.0
    for airspace in sorted({each.airspace for each in paths}):
        here = [each for each in paths if each.airspace == airspace]
        for _ in range(draws):
            flights = list(_drawn(here, models, random))
            losses += count_losses(flights, least_m)
            flown_s += sum(each.landed_s - each.left_s for each in flights)
    delay_s = estimate([each.delay_s for each in paths] or [math.nan])
    return RiskPoint(name, len(paths), delay_s, losses, flown_s / 3600)


def _drawn(
    paths: Sequence[ScheduledPath], models: Mapping[str, ErrorModel], random: np.random.Generator
) -> Iterator[DrawnFlight]:
    for path in paths:
        model = models[path.operator_id]
        yield draw_flight(path.corners, random.normal(path.aim_s, model.takeoff_s), model, random)


def _corners(grid: Grid, path: Linear) -> list[Corner]:
    """A path's corners above ground. Uncertain ground counts as the middle of its range."""
    corners = corners_of(grid, path)
    heights = HeightConverter(grid, path.home_amsl_m, corners[0][:2])
    spans = (heights.convert(e.z_m, path.altitude_ref, "AGL", e.x_m, e.y_m) for e in corners)
    return [
        corner._replace(z_m=(low_m + high_m) / 2) if math.isfinite(low_m) else corner
        for corner, (low_m, high_m) in zip(corners, spans, strict=True)
    ]
