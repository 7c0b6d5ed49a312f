"""Replaying a recorded stream in the process."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from skyslot.files import Record
from skyslot.files.airspaces import with_terrain
from skyslot.replay.scratch import Scratch
from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import InvalidRequest
from skyslot_schemas.parsing import dead_letter, parse_message
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace

if TYPE_CHECKING:
    from skyslot_resolver.batch import Batch, BatchReport, Solution

log = logging.getLogger(__name__)

ASSUMED_LEAD_S = 24 * 3600


@dataclass(frozen=True, slots=True)
class Received:
    """A valid request, the airspace that it is for, and its time on the replay's clock."""

    request: Request
    airspace: str
    submitted_at: float
    raw: bytes = b""


if TYPE_CHECKING:
    Event = Received | Decision | DeadLetter | BatchReport


def receive(
    records: Iterable[Record], airspaces: Mapping[str, Airspace]
) -> Iterator[Received | DeadLetter]:
    """Parses and places each record.

    One without `submitted_at` takes that of the request before it. If there is none, a plan counts
    as submitted a day before its take-off.
    """
    registry = AirspaceRegistry(airspaces)
    clock = 0.0
    for record in records:
        try:
            request = parse_message(record.raw)
            if isinstance(request, Position):
                continue
            airspace = registry.locate(request)
        except InvalidRequest as error:
            yield dead_letter(record.raw, error, record.source)
            continue
        if request.submitted_at is not None:
            clock = request.submitted_at.timestamp()
        elif not clock and isinstance(request, Plan):
            clock = request.requested_takeoff.timestamp() - ASSUMED_LEAD_S
        yield Received(request, airspace.name, clock, record.raw)


def replay(records: Iterable[Record], airspaces: Mapping[str, Airspace]) -> Iterator["Event"]:
    """Each request or dead letter, then what follows from it. The last windows close at the end."""
    return run(receive(records, airspaces), airspaces)


def run(
    received: Iterable[Received | DeadLetter], airspaces: Mapping[str, Airspace]
) -> Iterator["Event"]:
    """Replays requests that are already parsed."""
    from skyslot_resolver.engine import Engine
    from skyslot_resolver.engine.timeline import Timeline

    timelines = {
        name: Timeline(
            Engine(with_terrain(each), scratch=Scratch(), read_terrain=with_terrain), _solve
        )
        for name, each in airspaces.items()
    }
    for event in received:
        yield event
        if isinstance(event, Received):
            timeline = timelines[event.airspace]
            yield from timeline.feed(event.request, event.submitted_at)
            timeline.engine.drain_changes()  # Nothing is stored, and they must not pile up.
    for timeline in timelines.values():
        yield from timeline.finish()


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


def _solve(batch: "Batch") -> "Solution | None":
    from skyslot_resolver import optimiser

    optimiser.warm_up()
    try:
        return optimiser.solve(batch)
    except Exception as error:
        log.warning(
            "a batch of %d was not solved, so FCFS places it: %r", len(batch.members), error
        )
        return None
