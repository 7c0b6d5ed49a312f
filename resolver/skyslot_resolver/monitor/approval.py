"""What a flight has been told, as far as the monitor needs it."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.monitor.path import PathRoute
from skyslot_resolver.monitor.prisms import PrismRoute
from skyslot_resolver.monitor.route import Route
from skyslot_schemas.decisions import Standing
from skyslot_schemas.operations import Linear
from skyslot_schemas.requests import Plan

# No receiver is exact, so a buffer below this would make every flight contingent.
_LEAST_BUFFER_M = 1.0


@dataclass
class Approval:
    """One revision's take-off, route and margins. Without a `standing`, it is only an estimate."""

    grid: Grid
    plan: Plan
    alternative: int
    takeoff: datetime
    standing: Standing | None = None

    @property
    def identity(self) -> tuple[int, int, datetime, bool]:
        """The revision, the alternative, the take-off, and whether that is only an estimate."""
        return self.plan.revision, self.alternative, self.takeoff, self.standing is None

    @cached_property
    def takeoff_s(self) -> float:
        return self.takeoff.timestamp()

    @cached_property
    def window_s(self) -> float:
        return float(self._margin("takeoff_window_s"))

    @cached_property
    def speed_tolerance(self) -> float:
        return float(self._margin("speed_tolerance"))

    @cached_property
    def buffer_m(self) -> tuple[float, float]:
        """Sideways and in height. On cells it is one cell, or half of one with `buffer = 0`."""
        airspace = self.grid.airspace
        if airspace.buffer_m is None:
            cells = 1 if airspace.buffer else 0.5
            return cells * min(airspace.cell_m[:2]), cells * airspace.cell_m[2]
        side_m, up_m = self._margin("buffer_m")
        return max(side_m, _LEAST_BUFFER_M), max(up_m, _LEAST_BUFFER_M)

    @property
    def is_diversion(self) -> bool:
        return self.plan.in_flight

    @cached_property
    def route(self) -> Route:
        """It is built on first use, as most flights may send no position."""
        operation, tolerance = self.plan.operations[self.alternative], self.speed_tolerance
        if isinstance(operation, Linear):
            in_air = self.is_diversion
            return PathRoute(self.grid, operation, self.buffer_m, tolerance, in_air=in_air)
        return PrismRoute(self.grid, operation, self.buffer_m, tolerance)

    def _margin(self, name: str) -> Any:
        """The margin that the standing states, or else the one that the plan would get now."""
        margins = self.standing and self.standing.margins
        if margins is not None and (stated := getattr(margins, name)) is not None:
            return stated
        least = getattr(self.grid.settings_of(self.plan.operator_id), name)
        if (asked := getattr(self.plan, name)) is None:
            return least
        return tuple(map(max, least, asked)) if name == "buffer_m" else max(least, asked)
