"""A plan as the resolver sees it, and its place in the occupancy table."""

import math
from dataclasses import dataclass

from skyslot_resolver.geometry.footprint import Footprint
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.operations import Timing, build_footprint
from skyslot_schemas.requests import Plan

# The operator's id and the plan's.
PlanKey = tuple[str, str]


@dataclass(frozen=True, slots=True, eq=False)
class Flight:
    """One way to fly a plan: its own operation, or an alternative at a cost of `cost_s`.

    Without delay, its footprint's seconds count from `base_s`: `takeoff`, rounded down.
    A leg leaves no sooner than `turnaround_s` after the plan `previous_leg` has ended.
    """

    key: PlanKey
    revision: int
    priority: int
    takeoff: float
    base_s: int
    max_delay_s: int
    footprint: Footprint
    grounded: bool = False
    alternative: int = 0
    cost_s: float = 0
    previous_leg: PlanKey | None = None
    turnaround_s: float = 0

    @property
    def end_s(self) -> int:
        """The second at which it ends without delay."""
        return self.base_s + self.footprint.end_s

    def is_leg_with(self, other: "Flight") -> bool:
        """Whether one follows the other. The turnaround alone keeps two such flights apart."""
        return self.previous_leg == other.key or other.previous_leg == self.key

    def least_delay_s(self, now: float, step_s: int) -> int:
        """The first whole number of steps that does not take off before `now`."""
        return max(0, math.ceil((now - self.takeoff) / step_s)) * step_s


@dataclass(frozen=True, slots=True, eq=False)
class Reservation:
    """A flight at its approved delay."""

    flight: Flight
    delay_s: int

    @property
    def takeoff(self) -> float:
        return self.flight.takeoff + self.delay_s

    @property
    def base_s(self) -> int:
        return self.flight.base_s + self.delay_s

    @property
    def end_s(self) -> int:
        return self.flight.end_s + self.delay_s


def margins(grid: Grid, plan: Plan) -> tuple[float, float]:
    """The take-off window and the speed tolerance: a plan can only raise the airspace's."""
    return (
        max(grid.airspace.takeoff_window_s, plan.takeoff_window_s or 0),
        max(grid.airspace.speed_tolerance, plan.speed_tolerance or 0),
    )


def make_flight(grid: Grid, plan: Plan, filed_with: tuple[float, float] | None = None) -> Flight:
    """Raises Refusal. `filed_with` are the margins of a plan filed under older settings."""
    requested = plan.requested_takeoff
    takeoff = requested.timestamp()
    timing = Timing(requested.microsecond / 1e6, *(filed_with or margins(grid, plan)))
    max_delay_s = grid.airspace.max_delay_s
    if plan.max_delay_s is not None:
        max_delay_s = min(max_delay_s, math.floor(plan.max_delay_s))
    return Flight(
        key=(plan.operator_id, plan.plan_id),
        revision=plan.revision,
        priority=plan.priority,
        takeoff=takeoff,
        base_s=math.floor(takeoff),
        max_delay_s=max_delay_s,
        footprint=build_footprint(grid, plan.operation, timing),
    )
