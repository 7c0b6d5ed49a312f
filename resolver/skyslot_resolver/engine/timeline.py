"""An engine on a replay's clock: both times come from `submitted_at`, and a solve is instant."""

from collections.abc import Callable, Iterator
from math import inf

from skyslot_resolver.batch import Batch, BatchReport, Solution
from skyslot_resolver.engine import Engine
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Request

Solver = Callable[[Batch], Solution | None]


class Timeline:
    """Drives one airspace's engine through a replay. `solve` returns None if it fails."""

    def __init__(self, engine: Engine, solve: Solver) -> None:
        self.engine = engine
        self._solve = solve

    def feed(self, request: Request, submitted_at: float) -> Iterator[Decision | BatchReport]:
        yield from self.close_windows(submitted_at)
        yield from self.engine.handle(request, submitted_at, submitted_at)
        yield from self.close_windows(self.engine.now)

    def finish(self) -> Iterator[Decision | BatchReport]:
        return self.close_windows(inf)

    def close_windows(self, until: float) -> Iterator[Decision | BatchReport]:
        """Decides each window that ends by `until`, at the moment that it ends."""
        engine = self.engine
        while (end := engine.next_window_end) is not None and end <= until:
            batch = engine.start_batch(end)
            if batch is not None:
                report = engine.finish_batch(self._solve(batch), end)
                yield from engine.settle(end)
                yield report
            yield from engine.approve_due(end)
