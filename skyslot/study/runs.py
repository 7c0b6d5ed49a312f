"""One replay, boiled down to what the study compares."""

import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pydantic import BaseModel

from skyslot import replay
from skyslot.replay import Received
from skyslot.summary import Summary
from skyslot_schemas.decisions import DeadLetter
from skyslot_schemas.settings import Airspace

Identity = tuple[str, str, str]


class Fate(NamedTuple):
    """How a plan ended up."""

    airspace: str
    operator_id: str
    plan_id: str
    kind: str
    status: str
    delay_s: int


class Run(BaseModel):
    """`gap` is the share of the batches' objective that better answers could at most save."""

    fates: list[Fate]
    batches: int
    unproven: int
    gap: float
    resolve_s: float

    def delays_s(self) -> dict[Identity, int]:
        """Of the approved plans."""
        return {fate[:3]: fate.delay_s for fate in self.fates if fate.status == "approved"}

    def count(self, *statuses: str) -> int:
        return sum(fate.status in statuses for fate in self.fates)

    def beside(self, other: "Run") -> dict[Identity, tuple[int, int]]:
        """Its own delay and the other's, for each plan that both approve."""
        theirs = other.delays_s()
        return {key: (own, theirs[key]) for key, own in self.delays_s().items() if key in theirs}


def run(received: Iterable[Received | DeadLetter], airspaces: Mapping[str, Airspace]) -> Run:
    replay.warm_up(airspaces.values())
    started = time.perf_counter()
    summary = Summary(replay.run(received, airspaces))
    resolve_s = time.perf_counter() - started
    objective_s = sum(batch.objective_s for batch in summary.batches)
    bound_s = sum(batch.bound_s for batch in summary.batches)
    return Run(
        fates=[
            Fate(*identity, outcome.kind, outcome.status, outcome.delay_s)
            for identity, outcome in summary.outcomes.items()
        ],
        batches=len(summary.batches),
        unproven=sum(not batch.optimal for batch in summary.batches),
        gap=max(0, 1 - bound_s / objective_s) if objective_s else 0,
        resolve_s=resolve_s,
    )
