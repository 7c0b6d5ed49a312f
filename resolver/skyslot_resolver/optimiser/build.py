"""From flights and a table to a problem."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from skyslot_resolver.flight import Flight
from skyslot_resolver.optimiser.pairs import find_bans
from skyslot_resolver.optimiser.problem import REJECTED, Ints, Problem, Rows
from skyslot_resolver.table import Table

SMALL_BATCH = 1000
WIDENING = 4
MAX_CLOSED = 4_000_000


@dataclass(frozen=True)
class Terms:
    """For each flight: its least and greatest delay in steps, its FCFS delay, and its costs."""

    least: Ints
    top: Ints
    fcfs: Ints
    rate: Ints
    fair: Ints

    def only(self, members: Ints) -> "Terms":
        each = (self.least, self.top, self.fcfs, self.rate, self.fair)
        return Terms(*(column[members] for column in each))


class Builder:
    """Few flights gain by waiting far longer than under FCFS, and each step of reach adds bans.

    So the first problem reaches a margin past each FCFS delay, and each later one reaches further.
    """

    def __init__(
        self, table: Table, flights: Sequence[Flight], terms: Terms, pool: Executor
    ) -> None:
        self.table, self.flights, self.terms, self.pool = table, flights, terms, pool
        waits = np.append((terms.fcfs - terms.least)[terms.fcfs > terms.least], 1)
        usual = 2 * waits.max() if len(flights) <= SMALL_BATCH else np.percentile(waits, 75)
        self.margin = int(usual) + 4
        self.exhausted = False

    def build(self, deadline: float) -> Problem | None:
        """None, from then on, if the problem is too large for memory or for the clock."""
        terms = self.terms
        reach = np.minimum(terms.top, terms.fcfs + self.margin)
        reach = np.where(terms.fcfs == REJECTED, terms.top, reach)
        self.margin *= WIDENING
        if (
            not self.exhausted
            and (bans := find_bans(self.table.airspace, self.flights, reach, self.pool, deadline))
            and (closed := self._find_closed(reach, deadline))
        ):
            return Problem(terms.rate, terms.fair, terms.fcfs, reach, terms.top, *closed, *bans)
        self.exhausted = True
        return None

    def _find_closed(self, reach: Ints, deadline: float) -> tuple[Ints, Rows] | None:
        ends, bounds = [0], []
        for flight, least, most in zip(
            self.flights, self.terms.least.tolist(), reach.tolist(), strict=True
        ):
            bounds += self._closed_to(flight, least, most)
            ends.append(len(bounds) // 2)
            if ends[-1] > MAX_CLOSED or time.monotonic() > deadline:
                return None
        return np.array(ends), np.array(bounds, np.int32).reshape(-1, 2)

    def _closed_to(self, flight: Flight, least: int, most: int) -> list[int]:
        """The first and last step of each closed interval in turn."""
        bounds = [0, min(least - 1, most)] if least else []
        if least > most:
            return bounds
        step_s = self.table.airspace.time_step_s
        span_s = (least * step_s, most * step_s)
        bans = [*self.table.fences.bans(flight, *span_s), *self.table.bans(flight, *span_s)]
        for first, last in sorted((-(-ban[0] // step_s), ban[1] // step_s) for ban in bans):
            if bounds and first <= bounds[-1] + 1:
                bounds[-1] = max(bounds[-1], last)
            elif first <= last:
                bounds += (first, last)
        return bounds
