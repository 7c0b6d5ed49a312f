"""An engine on a replay's clock: both times come from `submitted_at`, and a solve is instant."""

from collections.abc import Callable, Iterator
from math import inf

from skyslot_resolver.batch import Batch, BatchReport, Solution
from skyslot_resolver.engine import Engine
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import InForce, Request

Solver = Callable[[Batch], Solution | None]


class Timeline:
    """Drives one airspace's engine through a replay. `solve` returns None if it fails."""

    def __init__(self, engine: Engine, solve: Solver) -> None:
        self.engine = engine
        self._solve = solve
        engine.run_without_dss()

    def feed(self, request: Request, submitted_at: float) -> Iterator[Decision | BatchReport]:
        if isinstance(request, InForce):  # What was due before the recording is in these lines.
            yield from self.engine.handle(request, submitted_at, submitted_at)
            return
        yield from self.run_until(submitted_at)
        yield from self.engine.handle(request, submitted_at, submitted_at)
        yield from self.run_until(self.engine.now)

    def finish(self) -> Iterator[Decision | BatchReport]:
        """Decides what still waits. The recording is over, so no aircraft becomes overdue."""
        self.engine.stop_checks()
        return self.run_until(inf)

    def next_work_at(self, until: float) -> float | None:
        """When the engine next has work that is to be done before a request at `until`.

        A check at that very moment comes after the request, which may be the awaited landing.
        """
        engine = self.engine
        due = [e for e in (engine.next_window_end, engine.next_retry_at) if e is not None]
        if (check := engine.next_check_at) is not None and check < until:
            due.append(check)
        return first if due and (first := min(due)) <= until else None

    def run_until(self, until: float) -> Iterator[Decision | BatchReport]:
        """Does each piece of work that is due by `until`, at the moment that it is due."""
        engine = self.engine
        while (now := self.next_work_at(until)) is not None:
            if (batch := engine.start_batch(now)) is not None:
                report = engine.finish_batch(self._solve(batch), now)
                yield from engine.settle(now)
                yield report
            yield from engine.run_due(now)
