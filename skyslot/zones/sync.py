"""Applying a difference to a running service, so that no zone is ever open by accident."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from skyslot.zones.difference import Difference, bridges
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Geofence, LiftGeofence
from skyslot_stream.gateway.gateway import Gateway


@dataclass
class SyncOutcome:
    """What the service refused, and how far the sync came.

    `outside` counts the zones that only the service could tell to miss their airspace.
    """

    failures: list[str] = field(default_factory=list)
    outside: int = 0
    has_lifted: bool = False


async def apply(gateway: Gateway, difference: Difference) -> SyncOutcome:
    """Files bridges, then additions and changes, and then lifts.

    Each stage starts only when all of the one before is in force. Raises SkyslotError if the
    service does not answer, which also leaves the later stages undone.
    """
    outcome = SyncOutcome()
    copies = bridges(difference.filings)
    await _send(gateway, copies, outcome)
    if outcome.failures:
        return outcome
    outside = await _send(gateway, (each.geofence for each in difference.filings), outcome)
    outcome.outside = len(outside)
    if outcome.failures:
        return outcome
    lifted = [*copies, *(each.geofence for each in difference.lifts), *outside]
    places = {(each.airspace, each.geofence_id): None for each in lifted}
    await _send(
        gateway,
        (LiftGeofence(airspace=a, geofence_id=id_, only_here=True) for a, id_ in places),
        outcome,
    )
    outcome.has_lifted = True
    return outcome


async def _send(
    gateway: Gateway, requests: Iterable[Geofence | LiftGeofence], outcome: SyncOutcome
) -> list[Geofence]:
    """Awaits every answer, and notes the failures. Returns the geofences that lie outside."""
    tickets = [await gateway.send(each) for each in requests]
    await gateway.confirm(tickets)
    outside = []
    for ticket in tickets:
        request, answer = ticket.request, await gateway.answer(ticket)
        if answer.reason is None or (isinstance(answer, Decision) and answer.status != "rejected"):
            continue
        if isinstance(request, Geofence) and answer.reason.code == "outside_airspace":
            outside.append(request)
        elif answer.reason.code != "unknown_geofence":  # It has ended by itself meanwhile.
            outcome.failures.append(
                f"{answer.geofence_id} in {request.airspace}: {answer.reason.message}"
            )
    return outside
