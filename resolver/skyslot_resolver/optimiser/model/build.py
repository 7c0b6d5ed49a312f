"""From flights and a table to a problem."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from skyslot_resolver.occupancy.flight import Flight
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.optimiser.model.conflicts import find_conflicts
from skyslot_resolver.optimiser.model.problem import REJECTED, Ints, Problem, Rows

SMALL_BATCH = 1000
WIDENING = 4
MAX_FORBIDDEN = 4_000_000


@dataclass(frozen=True)
class Terms:
    """For each flight: its least and greatest delay in steps, its FCFS delay, and its costs."""

    least: Ints
    max_delay: Ints
    fcfs: Ints
    delay_cost: Ints
    deviation_cost: Ints

    def only(self, members: Ints) -> "Terms":
        each = (self.least, self.max_delay, self.fcfs, self.delay_cost, self.deviation_cost)
        return Terms(*(column[members] for column in each))


class Builder:
    """Few flights gain by waiting far longer than under FCFS, and each step of reach adds bans.

    So the first problem reaches a margin past each FCFS delay, and each later one reaches further.
    """

    def __init__(
        self, table: OccupancyTable, flights: Sequence[Flight], terms: Terms, pool: Executor
    ) -> None:
        self.table, self.flights, self.terms, self.pool = table, flights, terms, pool
        waits = np.append((terms.fcfs - terms.least)[terms.fcfs > terms.least], 1)
        usual = 2 * waits.max() if len(flights) <= SMALL_BATCH else np.percentile(waits, 75)
        self.margin = int(usual) + 4
        self.exhausted = False

    def build(self, deadline: float) -> Problem | None:
        """None, from then on, if the problem is too large for memory or for the clock."""
        terms = self.terms
        horizon = np.minimum(terms.max_delay, terms.fcfs + self.margin)
        horizon = np.where(terms.fcfs == REJECTED, terms.max_delay, horizon)
        self.margin *= WIDENING
        if (
            not self.exhausted
            and (
                conflicts := find_conflicts(
                    self.table.airspace, self.flights, horizon, self.pool, deadline
                )
            )
            and (forbidden := self._find_forbidden(horizon, deadline))
        ):
            return Problem(
                terms.delay_cost,
                terms.deviation_cost,
                terms.fcfs,
                horizon,
                terms.max_delay,
                *forbidden,
                *conflicts,
            )
        self.exhausted = True
        return None

    def _find_forbidden(self, horizon: Ints, deadline: float) -> tuple[Ints, Rows] | None:
        ends, bounds = [0], []
        for flight, least, most in zip(
            self.flights, self.terms.least.tolist(), horizon.tolist(), strict=True
        ):
            bounds += self._forbidden_to(flight, least, most)
            ends.append(len(bounds) // 2)
            if ends[-1] > MAX_FORBIDDEN or time.monotonic() > deadline:
                return None
        return np.array(ends), np.array(bounds, np.int32).reshape(-1, 2)

    def _forbidden_to(self, flight: Flight, least: int, most: int) -> list[int]:
        """The first and last step of each closed interval in turn."""
        bounds = [0, min(least - 1, most)] if least else []
        if least > most:
            return bounds
        step_s = self.table.airspace.time_step_s
        span_s = (least * step_s, most * step_s)
        conflicts = [
            *self.table.geofences.conflicts(flight, *span_s),
            *self.table.conflicts(flight, *span_s),
        ]
        for first, last in sorted(
            (-(-conflict[0] // step_s), conflict[1] // step_s) for conflict in conflicts
        ):
            if bounds and first <= bounds[-1] + 1:
                bounds[-1] = max(bounds[-1], last)
            elif first <= last:
                bounds += (first, last)
        return bounds
