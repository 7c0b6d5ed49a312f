"""The plans that other requests name: a leg names the one before it, and a report its flight."""

from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from skyslot.replay.recording.served import Served
from skyslot_schemas.lifecycle import Identity
from skyslot_schemas.limits import HORIZON_S, MAX_FLIGHT_S, REMEMBER_S
from skyslot_schemas.requests import OperatorRequest, Plan, Report, Request
from skyslot_schemas.settings import Airspace


def identity_of(request: OperatorRequest) -> Identity:
    return Identity(request.airspace or "", request.operator_id, request.plan_id)


def previous_leg(request: Request) -> Identity | None:
    """The plan that a leg follows."""
    if isinstance(request, Plan) and request.after is not None:
        return identity_of(request)._replace(plan_id=request.after.plan_id)
    return None


@dataclass
class References:
    """Plans that a replay may need to know even if they were over when the recording starts.

    `later` are named in the recording proper, and `earlier` by a leg that may be live at its start.
    """

    earlier: set[Identity] = field(default_factory=set)
    later: set[Identity] = field(default_factory=set)

    def __contains__(self, identity: object) -> bool:
        return identity in self.earlier or identity in self.later


async def find_references(
    requests: AsyncIterator[Served],
    cut: Served | None,
    span: tuple[datetime, datetime | None],
    airspaces: Mapping[str, Airspace],
) -> References:
    """One pass over the requests. `cut` is the first of those in the recorded `span`."""
    (start, end), found, has_begun = span, References(), False
    async for each in requests:
        has_begun = has_begun or each == cut
        after_s = (each.submitted_at - start).total_seconds()
        if after_s > REMEMBER_S or (end is not None and each.submitted_at >= end):
            continue
        if each.envelope.origin.type != "report" and b"after" not in each.envelope.raw:
            continue
        request, airspace = each.request(), airspaces.get(each.envelope.airspace)
        if isinstance(request, Report):
            if has_begun and after_s <= (airspace.max_late_s if airspace else MAX_FLIGHT_S):
                found.later.add(identity_of(request))
        elif isinstance(request, Plan) and (previous := previous_leg(request)):
            lasts_s = (airspace.max_delay_s if airspace else HORIZON_S) + 2 * MAX_FLIGHT_S
            if has_begun:
                found.later.add(previous)
            elif (start - request.requested_takeoff).total_seconds() <= lasts_s:
                found.earlier.add(previous)
    return found
