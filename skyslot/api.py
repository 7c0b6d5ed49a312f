"""Resolving plans in a script, with no broker."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic_core import to_json

from skyslot.files import load_airspaces, read_records
from skyslot.files.stream import FilePath, display_name
from skyslot.replay.in_process import Engines
from skyslot.replay.monitoring import MonitoredReplay
from skyslot.replay.reading import Message, Received, deliver, read_messages
from skyslot.replay.summary import Outcome, Summary
from skyslot.replay.trials import TrialTotals
from skyslot_resolver.addressing import Addresser
from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.decisions import DeadLetter, Decision
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.parsing import parse_message
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace

if TYPE_CHECKING:
    from skyslot_resolver.optimiser.protocol import Optimiser

log = logging.getLogger(__name__)

GivenRequests = FilePath | Iterable[Request | Position | Mapping[str, Any]]
GivenAirspaces = FilePath | Airspace | Mapping[str, Airspace] | Iterable[Airspace]


@dataclass(frozen=True, repr=False)
class Resolution:
    """The result of `resolve`: every decision in order, `queued` ones included, and a summary."""

    decisions: list[Decision]
    summary: Summary

    def __repr__(self) -> str:
        totals = self.summary.totals
        ends = ("approved", "rejected", "cancelled", "revoked")
        parts = [
            f"{totals.plans:,} plan{'s' * (totals.plans != 1)}",
            *(f"{count:,} {name}" for name in ends if (count := getattr(totals, name))),
            f"{totals.total_delay_s:,} s of delay",
        ]
        if count := totals.dead_letters:
            parts.append(f"{count:,} invalid line{'s' * (count != 1)}")
        return f"<Resolution: {', '.join(parts)}>"

    @property
    def trial(self) -> TrialTotals | None:
        """How a user's optimiser did beside Skyslot's, or None if none was given a batch."""
        return TrialTotals.of(self.summary.batches)

    def rows(self) -> list[dict[str, Any]]:
        """One plain dict for each plan, by how it ended up, in order of submission."""
        outcomes = self.summary.by_decision()
        rows: dict[tuple[str | None, ...], list[dict[str, Any]]] = {}
        for each in self.decisions:
            own = rows.setdefault((each.airspace, each.operator_id, each.plan_id), [])
            if outcome := outcomes.pop((each.airspace, each.sequence), None):
                own.append(_row(each, outcome))
        return [row for own in rows.values() for row in own]

    def final(self, plan_id: str, operator_id: str | None = None) -> Decision:
        """A plan's last decision. Its `standing` is what may be flown."""
        found = [
            each
            for each in self.decisions
            if each.plan_id == plan_id and operator_id in (None, each.operator_id)
        ]
        if not found:
            raise SkyslotError(f"there is no plan {plan_id!r}")
        if len({each.operator_id for each in found}) > 1:
            raise SkyslotError(f"several operators have a plan {plan_id!r}; give operator_id")
        return found[-1]


def resolve(
    requests: GivenRequests, airspaces: GivenAirspaces, optimiser: "Optimiser | None" = None
) -> Resolution:
    """Decides plans, cancellations and geofences in order, by the service's own engine.

    `requests` are messages, or the path of a file that is read as `skyslot replay` reads it.
    A message without `submitted_at` takes that of the one before. At the start it counts as
    submitted just early enough for every plan to join one window. Raises SkyslotError, naming the
    request and the field, if one is not valid.

    `airspaces` are one or several, or the path of an airspace file. `optimiser` takes the place
    of Skyslot's own for every batch.
    """
    settings = read_airspaces(airspaces)
    replay = MonitoredReplay(settings, Engines(settings, optimiser))
    events = list(replay.run(read_requests(requests, settings)))
    return Resolution([each for each in events if isinstance(each, Decision)], Summary(events))


def read_airspaces(given: GivenAirspaces) -> Mapping[str, Airspace]:
    """The airspaces by name, in whichever form they are given."""
    if isinstance(given, str | os.PathLike):
        return load_airspaces(given)
    return AirspaceRegistry([given] if isinstance(given, Airspace) else given).airspaces


def read_requests(given: GivenRequests, airspaces: Mapping[str, Airspace]) -> list[Message]:
    """The requests with their airspaces and times. A file's invalid lines are logged."""
    if not isinstance(given, str | os.PathLike):
        return _placed(given, AirspaceRegistry(airspaces))
    messages, name = list(read_messages(read_records(given), airspaces)), display_name(given)
    invalid = [each for each in messages if isinstance(each, DeadLetter)]
    first = "".join(f"; line {each.source.line}: {each.reason.message}" for each in invalid[:1])
    if not any(isinstance(each, Received) for each in messages):
        raise SkyslotError(f"{name} has no valid request{first}. skyslot.convert reads a mission")
    if invalid:
        log.warning("%s: invalid lines are left out (%d)%s", name, len(invalid), first)
    return messages


def _placed(
    requests: Iterable[Request | Position | Mapping[str, Any]], registry: AirspaceRegistry
) -> list[Message]:
    parsed: list[Request | Position] = []
    times: list[float] = []
    for index, given in enumerate(requests):
        with _naming(index):
            request = parse_message(to_json(dict(given))) if isinstance(given, Mapping) else given
            if not isinstance(request, Request | Position):
                raise SkyslotError(
                    f"requests[{index}]: is a {type(request).__name__}, not a request"
                )
            if isinstance(request, Plan) and not request.in_flight:
                airspace = registry.locate(request)
                lead_s = airspace.window_s + airspace.urgent_s
                times.append(request.requested_takeoff.timestamp() - lead_s)
        if request.submitted_at:
            times.append(request.submitted_at.timestamp())
        parsed.append(request)
    clock, addresser = min(times, default=0.0), Addresser(registry)
    messages: list[Message] = []
    for index, request in enumerate(parsed):
        if isinstance(request, Position):
            messages.append(request)
            continue
        clock = request.submitted_at.timestamp() if request.submitted_at else clock
        with _naming(index):
            messages += deliver(addresser, request, clock)
    return messages


def _row(decision: Decision, outcome: Outcome) -> dict[str, Any]:
    slot = {
        "approved_takeoff": decision.approved_takeoff,
        "delay_s": outcome.delay_s,
        "alternative": decision.alternative or 0,
        "cost_s": outcome.cost_s,
    }
    return {
        "airspace": decision.airspace,
        "operator_id": decision.operator_id,
        "plan_id": decision.plan_id,
        "revision": decision.revision,
        "priority": outcome.priority,
        "operation": outcome.kind,
        "status": outcome.status,
        "reason": decision.reason.code if decision.reason else None,
        "requested_takeoff": decision.requested_takeoff,
        **(slot if outcome.status == "approved" else dict.fromkeys(slot)),
    }


@contextmanager
def _naming(index: int) -> Iterator[None]:
    """Puts a request's index before the error that it causes."""
    try:
        yield
    except InvalidRequest as error:
        raise SkyslotError(f"requests[{index}]: {error}") from None
