"""Handing an airspace's batches to the optimiser, one at a time."""

from collections.abc import Iterator
from dataclasses import replace

from skyslot_resolver.batch import Batch, BatchReport, Solution
from skyslot_resolver.engine.batching.queued import QueuedBatches
from skyslot_resolver.engine.batching.rolling import RollingHorizon
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_schemas.decisions import Decision


class Batches:
    """An airspace's batches. They are solved one at a time, so each sees the last one's result."""

    def __init__(self, state: AirspaceState) -> None:
        self.rolling = RollingHorizon(state)
        self.settlement: Iterator[list[Decision]] | None = None
        self._sources = QueuedBatches(state), self.rolling
        self._solving: tuple[QueuedBatches | RollingHorizon, Batch] | None = None

    @property
    def next_end(self) -> float | None:
        ends = (source.next_end for source in self._sources)
        return min((each for each in ends if each is not None), default=None)

    def start(self) -> Batch | None:
        if self._solving is None and self.settlement is None:
            for source in self._sources:
                if (batch := source.start()) is not None:
                    self._solving = source, batch
                    return batch
        return None

    def finish(self, solution: Solution | None) -> BatchReport:
        assert self._solving is not None, "no batch is being solved"
        (source, batch), self._solving = self._solving, None
        size = len(batch.members)
        if solution is not None and {len(solution.delays_s), len(solution.alternatives)} != {size}:
            solution = None
        self.settlement = source.settle(batch, solution)
        report = BatchReport.of(batch.airspace.name, size, solution)
        return replace(report, provisional=source is self.rolling)
