"""Replaying a recorded stream in the process."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

from skyslot.files import Record
from skyslot.files.airspaces import with_terrain
from skyslot.replay.monitoring import MonitoredReplay, OnFix
from skyslot.replay.reading import Received, read_messages, receive
from skyslot.replay.scratch import Scratch
from skyslot_resolver.addressing import with_sent_to
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Airspace

if TYPE_CHECKING:
    from skyslot_resolver.batch import Batch, BatchReport, Solution
    from skyslot_resolver.optimiser.custom import CustomSolver
    from skyslot_resolver.optimiser.protocol import Optimiser

__all__ = ["Engines", "Received", "receive", "replay", "run", "warm_up"]

log = logging.getLogger(__name__)

if TYPE_CHECKING:
    Event = Received | Decision | DeadLetter | BatchReport


class Engines:
    """Serves a replay's requests in the process, with one engine for each airspace.

    A user's `optimiser` takes the place of the built-in one.
    """

    def __init__(
        self, airspaces: Mapping[str, Airspace], optimiser: "Optimiser | None" = None
    ) -> None:
        from skyslot_resolver.engine import Engine
        from skyslot_resolver.engine.timeline import Timeline

        if optimiser and all(each.mode == "fcfs" for each in airspaces.values()):
            raise SkyslotError("no optimiser is called in fcfs mode; set mode to batch or rolling")
        solve = partial(_solve, custom=None)
        if optimiser:
            from skyslot_resolver.optimiser.custom import CustomSolver

            solve = partial(_solve, custom=CustomSolver(optimiser))
        self._timelines = {
            name: Timeline(
                Engine(with_terrain(each), scratch=Scratch(), read_terrain=with_terrain), solve
            )
            for name, each in airspaces.items()
        }

    def serve(self, message: Received | DeadLetter) -> Iterator["Event"]:
        yield message
        if isinstance(message, Received):
            timeline = self._timelines[message.airspace]
            steps = timeline.feed(message.request, message.submitted_at)
            yield from with_sent_to(steps, message.request.type, message.sent_to)
            timeline.engine.drain_changes()  # Nothing is stored, and they must not pile up.

    def advance(self, airspace: str, now_s: float) -> Iterator["Event"]:
        return self._timelines[airspace].run_until(now_s)

    def flush(self) -> Iterable["Event"]:
        return ()

    def finish(self) -> Iterator["Event"]:
        for timeline in self._timelines.values():
            yield from timeline.finish()


def replay(
    records: Iterable[Record],
    airspaces: Mapping[str, Airspace],
    optimiser: "Optimiser | None" = None,
    on_fix: OnFix | None = None,
) -> Iterator["Event"]:
    """Each request or dead letter, then what follows from it. The last windows close at the end.

    Positions give no event of their own, but the monitor's reports join the requests.
    """
    engines = Engines(airspaces, optimiser)
    return MonitoredReplay(airspaces, engines, on_fix).run(read_messages(records, airspaces))


def run(
    received: Iterable[Received | DeadLetter],
    airspaces: Mapping[str, Airspace],
    optimiser: "Optimiser | None" = None,
) -> Iterator["Event"]:
    """Replays requests that are already parsed."""
    engines = Engines(airspaces, optimiser)
    for message in received:
        yield from engines.serve(message)
    yield from engines.finish()


def warm_up(airspaces: Iterable[Airspace]) -> None:
    """Loads what resolving will need, so that it can be timed without start-up."""
    from skyslot_resolver.engine import warmup

    airspaces = list(airspaces)
    warmup.warm_up()
    if any(airspace.terrain for airspace in airspaces):
        warmup.warm_up_terrain()
    if any(airspace.mode != "fcfs" for airspace in airspaces):
        from skyslot_resolver import optimiser

        optimiser.warm_up()


def _solve(batch: "Batch", custom: "CustomSolver | None") -> "Solution | None":
    from skyslot_resolver import optimiser

    optimiser.warm_up()
    try:
        return (custom or optimiser.solve)(batch)
    except Exception as error:
        log.warning(
            "a batch of %d was not solved, so FCFS places it: %r", len(batch.members), error
        )
        return None
