"""A day of generated plans, resolved, added up and audited."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from skyslot.audit import AuditReport, audit
from skyslot.files import Record
from skyslot.replay.in_process import Received
from skyslot.replay.summary import Summary
from skyslot.traffic import generate
from skyslot_schemas.decisions import Decision, Source
from skyslot_schemas.settings import Airspace

if TYPE_CHECKING:
    from skyslot.replay.in_process import Event

PRESET = "paper"

Replay = Callable[[Iterable[Record]], Iterator["Event"]]


@dataclass(frozen=True)
class DemoResult:
    """A resolved day's summary and audit."""

    summary: Summary
    audit: AuditReport


def make_day(seed: int) -> list[Record]:
    """A day of the paper's traffic, filed 1 to 12 hours ahead, as the records of a file."""
    requests = enumerate(generate(PRESET, seed=seed, stream=True), 1)
    return [Record(request.to_json().encode(), Source(line=line)) for line, request in requests]


def resolve_day(day: list[Record], airspace: Airspace, replay: Replay) -> DemoResult:
    """Replays the day, and adds up and audits the answers."""
    events = list(replay(day))
    requests = [event.request for event in events if isinstance(event, Received)]
    decisions = [event for event in events if isinstance(event, Decision)]
    return DemoResult(Summary(events), audit([airspace], requests, decisions))
