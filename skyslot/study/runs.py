"""One replay, boiled down to what the study compares."""

import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pydantic import BaseModel

from skyslot.replay import in_process as replay
from skyslot.replay.in_process import Received
from skyslot.replay.summary import Summary
from skyslot.replay.trials import TrialTotals
from skyslot_resolver.optimiser.protocol import Optimiser
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.settings import Airspace
from skyslot_stream.projection.plans import Identity


class Fate(NamedTuple):
    """How a plan ended up. `reuse` is how many earlier plans had the same ids.

    `cost_s` is that of the alternative chosen.
    """

    airspace: str
    operator_id: str
    plan_id: str
    kind: str
    status: str
    delay_s: int
    reuse: int = 0
    cost_s: float = 0

    @property
    def key(self) -> tuple[Identity, int]:
        """What the same plan has in another run."""
        return Identity(self.airspace, self.operator_id, self.plan_id), self.reuse


class Run(BaseModel):
    """The result of one replay.

    `gap` is the share of the batches' objective that better answers could at most save. Solves of
    provisional slots share their plans, so there it is the greatest share of any one. `solve_s` is
    the time that each airspace allowed a window. `estimates` is how many a provisional plan got.
    `outlasted` counts the plans whose window ended after their requested take-off.
    """

    fates: list[Fate]
    batches: int
    unproven: int
    gap: float
    resolve_s: float
    solve_s: dict[str, float] = {}
    estimates: float | None = None
    outlasted: int = 0
    trial: TrialTotals | None = None

    def could_improve(self, solve_s: Mapping[str, float]) -> bool:
        """Whether it ran out of time, and would have more of it now."""
        longer = any(each > self.solve_s.get(name, 0) for name, each in solve_s.items())
        return bool(self.unproven) and longer

    def delays_s(self) -> dict[tuple[Identity, int], int]:
        """The delay of each approved plan."""
        return {fate.key: fate.delay_s for fate in self.fates if fate.status == "approved"}

    def count(self, *statuses: str) -> int:
        """How many plans ended up with one of these statuses."""
        return sum(fate.status in statuses for fate in self.fates)

    def beside(self, other: "Run") -> dict[tuple[Identity, int], tuple[int, int]]:
        """Its own delay and the other's, for each plan that both approve."""
        theirs = other.delays_s()
        return {key: (own, theirs[key]) for key, own in self.delays_s().items() if key in theirs}


def solve_times(airspaces: Mapping[str, Airspace]) -> dict[str, float]:
    return {name: each.solve_s for name, each in airspaces.items()}


def run(
    received: Iterable[Received | DeadLetter],
    airspaces: Mapping[str, Airspace],
    optimiser: Optimiser | None = None,
) -> Run:
    """Replays the requests, and times it."""
    replay.warm_up(airspaces.values())
    started = time.perf_counter()
    summary, outlasted = Summary(), 0
    for event in replay.run(received, airspaces, optimiser):
        summary.add(event)
        outlasted += isinstance(event, Decision) and _is_outlasted(event)
    resolve_s = time.perf_counter() - started
    objective_s = sum(batch.objective_s for batch in summary.batches if not batch.provisional)
    bound_s = sum(batch.bound_s for batch in summary.batches if not batch.provisional)
    gaps = [batch.gap for batch in summary.batches if batch.provisional]
    gap = max(0, 1 - bound_s / objective_s if objective_s else 0, *gaps)
    estimates = summary.estimates
    return Run(
        fates=[
            Fate(*identity, outcome.kind, outcome.status, outcome.delay_s, reuse, outcome.cost_s)
            for identity, reuse, outcome in summary.plans()
        ],
        batches=len(summary.batches),
        unproven=sum(not batch.optimal for batch in summary.batches),
        # A solve that failed reports no objective, and nothing is known of its batch.
        gap=1 if any(batch.failed for batch in summary.batches) else gap,
        resolve_s=resolve_s,
        solve_s=solve_times(airspaces),
        estimates=estimates.given / estimates.plans if estimates.plans else None,
        outlasted=outlasted,
        trial=TrialTotals.of(summary.batches),
    )


def _is_outlasted(decision: Decision) -> bool:
    """Whether it queues a plan for a window that ends after the plan's requested take-off."""
    ends, takeoff = decision.decide_at, decision.requested_takeoff
    return decision.kind == "queued" and bool(ends and takeoff and ends > takeoff)
