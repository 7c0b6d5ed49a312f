"""Rewriting the requests behind what was in force, so that a replay decides them as they stood."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from skyslot.replay.recording.in_force import Entry
from skyslot.replay.recording.references import identity_of, previous_leg
from skyslot.replay.recording.shift import shifted
from skyslot_schemas.lifecycle import Identity
from skyslot_schemas.limits import HORIZON_S
from skyslot_schemas.requests import Plan, Report, Request
from skyslot_schemas.settings import Airspace


@dataclass(eq=False)
class _PinnedLine:
    """A request on its way into the prelude. `depth` counts the legs that it was put behind."""

    request: Request
    entry: Entry
    depth: int = 0

    @property
    def order(self) -> tuple[bool, datetime, int, int]:
        """A provisional plan comes last, so that it takes no approval's slot."""
        return self.entry.is_provisional, self.entry.placed_at, self.entry.sequence, self.depth


def pinned(
    in_force: Iterable[tuple[Request, Entry]], start: datetime, airspaces: Mapping[str, Airspace]
) -> list[Request]:
    """The requests as they are replayed, in order."""
    lines = [_PinnedLine(*each) for each in in_force]
    _follow_earlier_legs(lines)
    return [
        _pinned(each.request, each.entry, start, airspaces.get(each.request.airspace or ""))
        for each in sorted(lines, key=lambda each: each.order)
    ]


def _follow_earlier_legs(lines: list[_PinnedLine]) -> None:
    """Puts each leg behind the one before it, which may have been moved or amended since."""
    plans: dict[Identity, _PinnedLine] = {}
    for line in lines:
        if isinstance(plan := line.request, Plan) and (
            line.entry.takeoff or identity_of(plan) not in plans
        ):
            plans[identity_of(plan)] = line
    done: set[_PinnedLine] = set()
    for last in lines:
        chain, leg = [], last
        while leg not in done and (previous := previous_leg(leg.request)):
            done.add(leg)
            chain.append((leg, before := plans.get(previous)))
            leg = before or leg
        for leg, before in reversed(chain):
            _follow(leg, before)


def _follow(leg: _PinnedLine, before: _PinnedLine | None) -> None:
    """A leg stands alone if the one before it is not in force, or no longer leaves first."""
    own, takeoff = leg.entry, leg.entry.takeoff
    if before is None or (takeoff and not (before.entry.takeoff or takeoff) < takeoff):
        leg.request = leg.request.model_copy(update={"after": None})
    elif leg.order < before.order:
        other, leg.depth = before.entry, before.depth + 1
        leg.entry = replace(own, placed_at=other.placed_at, sequence=other.sequence)
        leg.entry = replace(leg.entry, is_provisional=own.is_provisional or other.is_provisional)


def _pinned(request: Request, entry: Entry, start: datetime, airspace: Airspace | None) -> Request:
    submitted_at = entry.placed_at
    if isinstance(request, Plan) and entry.takeoff is not None:
        within_horizon = min(start, entry.takeoff - timedelta(seconds=HORIZON_S))
        submitted_at = max(submitted_at, within_horizon)
        request = _postponed(_firm(request, entry.alternative), entry.takeoff, airspace)
    elif isinstance(request, Plan) and entry.is_provisional:
        submitted_at, step_s = max(submitted_at, start), airspace.time_step_s if airspace else 1
        past_s = max(0, (submitted_at - request.requested_takeoff).total_seconds())
        soonest = request.requested_takeoff + timedelta(seconds=math.ceil(past_s / step_s) * step_s)
        request = _postponed(request, soonest, airspace)
    elif isinstance(request, Report) and request.event == "departed":
        left_at = min(request.at or entry.submitted_at, entry.submitted_at)
        request = request.model_copy(update={"at": left_at})
    return request.model_copy(update={"submitted_at": submitted_at})


def _firm(plan: Plan, alternative: int) -> Plan:
    """The plan with only the alternative that was chosen, asking for a firm answer."""
    changes: dict[str, object] = {"notice_s": float(HORIZON_S)}
    if plan.alternatives:
        operation, takeoff = plan.operations[alternative], plan.requested_takeoff
        changes |= {"operation": operation, "takeoff": takeoff, "alternatives": []}
    return plan.model_copy(update=changes)


def _postponed(plan: Plan, takeoff: datetime, airspace: Airspace | None) -> Plan:
    """The plan asking for a later take-off. It can be delayed no further than before."""
    if not (delay := takeoff - plan.requested_takeoff):
        return plan
    changes: dict[str, object] = {"arrive_by": plan.arrive_by}
    limits = [plan.max_delay_s, airspace.max_delay_s if airspace else None]
    if limits_s := [each for each in limits if each is not None]:
        changes["max_delay_s"] = max(0.0, min(limits_s) - delay.total_seconds())
    return shifted(plan, delay).model_copy(update=changes)
