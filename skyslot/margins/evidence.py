"""What a recording shows of each operator's flights."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from skyslot.margins.measure import FlightErrors, measure
from skyslot.replay.monitoring import MonitoredReplay, Server, without_leaps
from skyslot.replay.reading import Message, Received
from skyslot_resolver.monitor.approval import Approval
from skyslot_resolver.monitor.path import corners_of
from skyslot_resolver.monitor.watch import CONFIRM_S, SILENCE_S, Watch
from skyslot_schemas.decisions import Decision
from skyslot_schemas.operations import Linear
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Report
from skyslot_schemas.settings import Airspace

# An airspace's name, an operator's id and a plan's.
_Key = tuple[str, str, str]
_FEWEST_FIXES = 8
# A height that is less certain than this, after conversion, is not compared with the plan's.
_HEIGHT_SPAN_M = 1
# A flight is evidence of small errors only if its fixes cover this share of its planned time.
_LEAST_SEEN = 0.8
# The first and last metres of a flight look like noise on the ground.
_UNSEEN_ENDS_S = 15


@dataclass
class Evidence:
    """One operator's approved flights.

    `errors` has those that flew one path and sent positions along it, unless they are counted in
    `without_heights`. `unseen_s` is the planned time of the flights without positions, which are
    not shown to conform.
    """

    flights: int = 0
    without_positions: int = 0
    without_heights: int = 0
    errors: list[FlightErrors] = field(default_factory=list)
    flown_s: float = 0
    conformed_s: float = 0
    unseen_s: float = 0

    @property
    def conformance(self) -> float:
        """The share of all its flight time that is shown to be within its reservations."""
        return self.conformed_s / max(self.flown_s + self.unseen_s, 1e-9)


class _Observed:
    """One flight's fixes. It is compared with the approval that it left on, to its end."""

    def __init__(self, approval: Approval) -> None:
        self.watch = Watch(approval)
        self._rows = array("d")

    def add(self, position: Position, received_s: float) -> None:
        track, approval = self.watch.track, self.watch.approval
        before, was_flying = track.last, track.is_flying
        self.watch.position(position, received_s)
        fix, path = track.last, approval.plan.operations[approval.alternative]
        if fix is None or fix is before or fix.on_ground or not isinstance(path, Linear):
            return
        # Where the autopilot does not say that it is down, a fix at the end may be on the ground.
        if was_flying and not self.watch.may_have_landed(fix):
            low_m, high_m = fix.height(approval.route.heights, path.altitude_ref)
            z_m = (low_m + high_m) / 2 if high_m - low_m <= _HEIGHT_SPAN_M else math.nan
            self._rows.extend((fix.time_s, fix.x_m, fix.y_m, z_m, track.progress_s))

    @property
    def lacks_heights(self) -> bool:
        """Whether most of its heights cannot be compared with the plan's."""
        return 2 * sum(map(math.isnan, self._rows[3::5])) > len(self._rows) // 5

    def errors(self) -> FlightErrors | None:
        approval, fixes = self.watch.approval, np.array(self._rows).reshape(-1, 5)
        path = approval.plan.operations[approval.alternative]
        if len(fixes) < _FEWEST_FIXES or not isinstance(path, Linear) or approval.is_diversion:
            return None
        corners, steps_s = corners_of(approval.grid, path), np.diff(fixes[:, 0])
        seen_s = steps_s[steps_s < SILENCE_S].sum()
        has_conformed = self.watch.track.conformed_s >= seen_s - CONFIRM_S
        least_s = corners[-1].held_s + corners[-1].least_s / (1 + approval.speed_tolerance)
        if has_conformed and seen_s < _LEAST_SEEN * least_s - _UNSEEN_ENDS_S:
            return None
        fixes[:, 0] -= approval.takeoff_s
        fixes[:, 4] *= 1 + approval.speed_tolerance
        return measure(corners, fixes, path.lag_s)


def gather(
    messages: Iterable[Message], airspaces: Mapping[str, Airspace], server: Server
) -> dict[str, Evidence]:
    """Each operator's evidence. `server` gives the approvals that the flights are compared with."""
    gathering = _Gathering(airspaces, server)
    for message in without_leaps(messages):
        gathering.add(message)
    return gathering.finish()


class _Gathering:
    def __init__(self, airspaces: Mapping[str, Airspace], server: Server) -> None:
        self._replay = MonitoredReplay(airspaces, server)
        self._operators: dict[str, Evidence] = defaultdict(Evidence)
        # The flights that may fly, each with its approval.
        self._approved: dict[_Key, Approval] = {}
        self._observed: dict[_Key, _Observed] = {}
        self._now_s = 0.0

    def add(self, message: Message) -> None:
        if isinstance(message, Position):
            self._position(message)
            return
        if isinstance(message, Received):
            self._now_s = max(self._now_s, message.submitted_at)
            if isinstance(report := message.request, Report) and report.approved_takeoff:
                self._name_takeoff((message.airspace, report.operator_id, report.plan_id), report)
        self._note(self._replay.feed(message))

    def finish(self) -> dict[str, Evidence]:
        """A flight whose take-off is after the recording's end has not been flown."""
        for key, approval in list(self._approved.items()):
            if key in self._observed or approval.takeoff_s <= self._now_s:
                self._close(key)
        return dict(sorted(self._operators.items()))

    def _position(self, position: Position) -> None:
        ids = position.operator_id, position.plan_id
        for name, monitor in self._replay.monitors.items():
            if position.airspace not in (None, name):
                continue
            key = name, *ids
            if key not in self._approved and not monitor.is_waiting(ids):
                continue
            flight = self._observed.get(key)
            over_s = flight.watch.over_s if flight else monitor.over_s(ids)
            if position.submitted_at is None and position.received_s > over_s:
                continue
            self._now_s = max(self._now_s, position.received_s)
            if monitor.is_waiting(ids):
                self._note(self._replay.advance(name, self._now_s))
            if flight is None and key in self._approved:
                flight = self._observed[key] = _Observed(self._approved[key])
            if flight is not None:
                flight.add(position, self._now_s)

    def _name_takeoff(self, key: _Key, report: Report) -> None:
        """A replay's optimiser may choose another slot than the service did. The report knows."""
        if (approval := self._approved.get(key)) is not None and report.approved_takeoff:
            self._approved[key] = replace(approval, takeoff=report.approved_takeoff)
            if (flight := self._observed.get(key)) is not None:
                flight.watch.approve(self._approved[key])

    def _note(self, events: Iterable[object]) -> None:
        for decision in events:
            if isinstance(decision, Decision) and decision.operator_id and decision.plan_id:
                self._decision(
                    (decision.airspace, decision.operator_id, decision.plan_id), decision
                )

    def _decision(self, key: _Key, decision: Decision) -> None:
        flight = self._observed.get(key)
        has_left = flight is not None and flight.watch.track.departed_s is not None
        watch = self._replay.monitors[key[0]].watches.get(key[1:])
        if decision.kind in ("approved", "moved", "restored") and watch is not None:
            if has_left and flight and not flight.watch.track.is_flying:
                self._close(key)  # The id is in use again.
            elif has_left and not watch.approval.is_diversion:
                return
            self._approved[key] = watch.approval
            if key in self._observed:
                self._observed[key].watch.approve(watch.approval)
        elif decision.state in (PlanState.CANCELLED, PlanState.REVOKED) and not has_left:
            self._approved.pop(key, None)
            self._observed.pop(key, None)

    def _close(self, key: _Key) -> None:
        approval, flight = self._approved.pop(key), self._observed.pop(key, None)
        evidence = self._operators[key[1]]
        evidence.flights += 1
        if flight is None or not flight.watch.track.flown_s:
            evidence.without_positions += 1
            evidence.unseen_s += approval.route.end_s
            return
        track = flight.watch.track
        evidence.flown_s += track.flown_s
        evidence.conformed_s += track.conformed_s
        if track.is_flying and track.last and track.last.time_s < self._now_s:
            # Its positions stopped on the way, so the rest of its route is not shown either.
            left_s = approval.route.end_s * (1 - approval.speed_tolerance) - track.progress_s
            is_down = flight.watch.may_have_landed(track.last)
            evidence.unseen_s += 0 if is_down else max(0.0, left_s)
        if flight.lacks_heights:
            evidence.without_heights += 1
        elif (errors := flight.errors()) is not None:
            evidence.errors.append(errors)
