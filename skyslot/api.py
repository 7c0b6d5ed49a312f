"""Resolving plans in a script, with no broker."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json

from skyslot.replay.in_process import run
from skyslot.replay.reading import deliver
from skyslot.replay.summary import Summary
from skyslot_resolver.addressing import Addresser
from skyslot_resolver.airspaces import AirspaceRegistry
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.parsing import parse_request
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace


@dataclass(frozen=True)
class Resolution:
    """The result of `resolve`: every decision in order, `queued` ones included, and a summary."""

    decisions: list[Decision]
    summary: Summary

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
    requests: Iterable[Request | Mapping[str, Any]],
    airspaces: Airspace | Mapping[str, Airspace] | Iterable[Airspace],
) -> Resolution:
    """Decides plans, cancellations and geofences in order, by the service's own engine.

    A request without `submitted_at` takes that of the one before. At the start it counts as
    submitted just early enough for every plan to join one window. Raises SkyslotError, naming the
    request and the field, if one is not valid.
    """
    registry = AirspaceRegistry([airspaces] if isinstance(airspaces, Airspace) else airspaces)
    parsed = []
    for index, given in enumerate(requests):
        with _naming(index):
            parsed.append(
                parse_request(to_json(dict(given))) if isinstance(given, Mapping) else given
            )
    times = [request.submitted_at.timestamp() for request in parsed if request.submitted_at]
    for index, request in enumerate(parsed):
        if isinstance(request, Plan):
            with _naming(index):
                airspace = registry.locate(request)
            lead_s = airspace.window_s + airspace.urgent_s
            times.append(request.requested_takeoff.timestamp() - lead_s)
    clock, addresser = min(times, default=0.0), Addresser(registry)
    received = []
    for index, request in enumerate(parsed):
        clock = request.submitted_at.timestamp() if request.submitted_at else clock
        with _naming(index):
            received += deliver(addresser, request, clock)
    events = list(run(received, registry.airspaces))
    return Resolution([each for each in events if isinstance(each, Decision)], Summary(events))


@contextmanager
def _naming(index: int) -> Iterator[None]:
    """Puts a request's index before the error that it causes."""
    try:
        yield
    except InvalidRequest as error:
        raise SkyslotError(f"requests[{index}]: {error}") from None
