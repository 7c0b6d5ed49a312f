"""Resolving plans in a script, with no broker."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json

from skyslot.replay.in_process import Received, run
from skyslot.replay.summary import Summary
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
    placed = [_place(registry, index, request) for index, request in enumerate(requests)]
    times = [request.submitted_at.timestamp() for request, _ in placed if request.submitted_at]
    times += (
        request.requested_takeoff.timestamp() - airspace.window_s - airspace.urgent_s
        for request, airspace in placed
        if isinstance(request, Plan)
    )
    clock = min(times, default=0.0)
    received = []
    for request, airspace in placed:
        clock = request.submitted_at.timestamp() if request.submitted_at else clock
        received.append(Received(request, airspace.name, clock))
    events = list(run(received, registry.airspaces))
    return Resolution([each for each in events if isinstance(each, Decision)], Summary(events))


def _place(
    registry: AirspaceRegistry, index: int, given: Request | Mapping[str, Any]
) -> tuple[Request, Airspace]:
    """A request, parsed if need be, and the airspace that it is for."""
    try:
        request = parse_request(to_json(dict(given))) if isinstance(given, Mapping) else given
        return request, registry.locate(request)
    except InvalidRequest as error:
        raise SkyslotError(f"requests[{index}]: {error}") from None
