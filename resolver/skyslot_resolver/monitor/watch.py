"""The monitor's rules for one flight: which reports its positions, or their absence, call for."""

import math
from datetime import datetime
from typing import Any

from skyslot_resolver.monitor.approval import Approval
from skyslot_resolver.monitor.phases import (
    LiftOff,
    TouchDown,
    distance_m,
    is_clearly_high,
    is_low,
    rise_m,
)
from skyslot_resolver.monitor.route import Fix, Match
from skyslot_resolver.monitor.track import Track
from skyslot_schemas.base import to_time
from skyslot_schemas.operations import Area
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Plan, Report
from skyslot_schemas.shapes import Circle

# A deviation, a delay or a return to the route counts once it has lasted this long.
CONFIRM_S = 2
SILENCE_S = 30
# A contingency holds what the aircraft can reach in `REACH_S`, at `REACH_FACTOR` times its speed.
REACH_S = 30
REACH_FACTOR = 1.5
RENEW_S = 10
# The old route stays held for this long after a diversion.
_DIVERSION_S = 60
# A flight is reported late this long before it would overrun, and asks for this much to spare.
_WARNING_S = 8
_SPARE_S = 10
_PACE_S = 3
_SLOW_PACE = 0.8
# No aircraft is faster than this. The allowance covers times that bunch.
_FASTEST_MPS, _ALLOWANCE_M = 100, 100
# A fix that is further away than this is believed only once it has persisted for longer.
_FAR_JUMP_M, _FAR_JUMP_S = 2000, 10


class Watch:
    """Follows one flight. Each method that takes a time returns the reports that are due."""

    def __init__(self, approval: Approval, track: Track | None = None) -> None:
        self.approval = approval
        self.track = track or Track()
        # The operator may report that the aircraft left on an earlier revision.
        self.former_plans: dict[int, Plan] = {}
        self._diverted_from: Approval | None = None
        self.was_rerouted = self._was_known_to_fly = False
        self._state: PlanState | None = None
        # The end of the route as it is now held, with any lateness; None before an approval.
        self._ends_s: float | None = None

    @property
    def over_s(self) -> float:
        """When reports on the flight are no longer served."""
        approval = self.approval
        ends_s = self._ends_s or approval.takeoff_s + approval.window_s + approval.route.end_s
        ends_s = max(ends_s, self.track.heard_s if self.track.is_flying else 0)
        return ends_s + approval.grid.airspace.max_late_s

    def approve(self, approval: Approval) -> None:
        """Takes a new take-off or a new route."""
        old = self.approval
        if (old.plan.revision, old.alternative) != (approval.plan.revision, approval.alternative):
            self.was_rerouted, self.former_plans[old.plan.revision] = True, old.plan
            self._diverted_from = old if approval.is_diversion else None
        self.approval, self._ends_s = approval, None

    def note(self, state: PlanState | None, ends_at: datetime | None) -> None:
        """Takes the plan's state, and the end of its standing if it has one."""
        self._state, track = state, self.track
        if state is PlanState.LANDED and track.is_flying and self._was_known_to_fly:
            self._land()
        self._was_known_to_fly = state is not None and state.is_flying
        # A contingency may outlast the route, and then says nothing about its times.
        if ends_at is not None and (state is not PlanState.CONTINGENT or self._ends_s is None):
            if self._ends_s not in (None, ends_at.timestamp()):
                track.asked_late_s = 0
            self._ends_s = ends_at.timestamp()

    def position(self, position: Position, now_s: float, read_s: float = 0) -> list[Report]:
        """`now_s` is when the position was received, and `read_s` any later time of reading it."""
        track, last = self.track, self.track.last
        if (fix := self._believe(position, now_s)) is None:
            return []
        track.last, track.heard_s, track.is_silent = fix, max(now_s, read_s), False
        jump, track.jump = track.jump, None
        if jump is not None and _is_jump(jump, fix, _ALLOWANCE_M):
            jump = None
        reports: list[Report] = []
        if not track.is_flying:
            if jump is not None:
                track.lift_off.rest = None
            reports += self._departure(fix)
            if not track.is_flying:
                return reports
            last = None
        if fix.on_ground and is_clearly_high(fix, self.approval.route.heights, track.left_from):
            fix = track.last = fix._replace(on_ground=None)
        self._measure_speed(fix, is_jump=jump is not None)
        match = self._follow(fix, since_s=(jump or fix).time_s)
        if last is not None and not fix.on_ground:
            self._count(fix, fix.time_s - last.time_s, match)
        if self._has_landed(fix, last):
            down_s = (track.touch_down.since or fix).time_s
            self._land()
            return [*reports, self._report("landed", at=to_time(round(down_s, 3)))]
        if match is not None:
            reports += self._lateness(fix, match)
        return reports + self._contingency(now_s)

    def advance(self, now_s: float) -> list[Report]:
        """Renews a contingency, and notices silence."""
        track = self.track
        if not track.is_flying or self._state is PlanState.ENDED:
            return []
        reports = self._contingency(now_s)
        if not track.is_silent and now_s >= track.heard_s + SILENCE_S:
            track.is_silent = True
            reports.append(self._report("no_position"))
        return reports

    @property
    def due_s(self) -> float:
        """When `advance` may next have a report, if no position comes first."""
        track = self.track
        silent_s = math.inf if track.is_silent else track.heard_s + SILENCE_S
        due_s = min(silent_s, (track.contingent_s or math.inf) + RENEW_S)
        is_over = not track.is_flying or self._state is PlanState.ENDED or due_s > self.over_s
        return math.inf if is_over else due_s

    def _believe(self, position: Position, now_s: float) -> Fix | None:
        """The position as a fix, unless it is a zero fix, out of order, or a jump that is new."""
        track, last = self.track, self.track.last
        if abs(position.lat) < 1e-3 > abs(position.lng):
            return None
        time_s = track.clock.correct(position.at.timestamp(), now_s)
        if last is not None and time_s < last.time_s:
            return None
        x_m, y_m = self.approval.grid.project(position.lat, position.lng)
        fix = Fix(time_s, x_m, y_m, position.alt_m, position.altitude_ref, position.on_ground)
        if last is not None and _is_jump(last, fix, _ALLOWANCE_M):
            # Wild fixes that disagree with each other are noise, however long they last.
            if track.jump is None or _is_jump(track.jump, fix, _ALLOWANCE_M):
                track.jump = fix
            needed_s = _FAR_JUMP_S if _is_jump(last, fix, _FAR_JUMP_M) else CONFIRM_S
            if time_s - track.jump.time_s < needed_s:
                return None
        return fix

    def _departure(self, fix: Fix) -> list[Report]:
        approval, track = self.approval, self.track
        is_due = track.departed_s is None and fix.time_s >= approval.takeoff_s - CONFIRM_S
        is_due |= track.departed_s is not None and fix.on_ground is False
        left_s = track.lift_off.time_s(fix, approval.route.heights, is_due=is_due)
        if left_s is None:
            return []
        is_first, track.is_flying = track.departed_s is None, True
        track.left_from = track.lift_off.rest
        track.departed_s = left_s if is_first else track.departed_s
        if self._state is not None and self._state.is_flying and not is_first:
            return []
        # An aircraft that leaves off its time may be flying an earlier approval. If the report
        # names none, every route that the plan has had is held.
        is_on_time = 0 <= left_s - approval.takeoff_s <= approval.window_s
        is_known = approval.standing is not None and (is_on_time or not self.was_rerouted)
        slot = {"approved_takeoff": approval.takeoff, "revision": approval.plan.revision}
        named = slot if is_known else {}
        return [self._report("departed", at=to_time(round(left_s, 3)), **named)]

    def _reached_s(self, approval: Approval, fix: Fix) -> float:
        """How far along its route the flight may be. Some way ahead, separation still holds."""
        left_s = approval.takeoff_s
        if not approval.is_diversion and self.track.departed_s is not None:
            left_s = min(left_s, self.track.departed_s)
        return fix.time_s - left_s + max(CONFIRM_S + 1, approval.grid.airspace.separation_s / 2)

    def _follow(self, fix: Fix, since_s: float) -> Match | None:
        """Moves the flight along its route, and starts or ends a contingency.

        `since_s` is the fix's time, or the start of the jump that it confirms.
        """
        approval, track, time_s = self.approval, self.track, fix.time_s
        if track.revision != approval.plan.revision:
            track.revision, track.progress_s, track.pace_from = approval.plan.revision, 0, None
        match = approval.route.match(fix, track.progress_s, self._reached_s(approval, fix))
        if match is None and not self._is_on_old_route(fix):
            track.inside_since_s = track.skipping_since_s = track.behind_since_s = None
            track.outside_since_s = track.outside_since_s or since_s
            if track.contingent_s is None and time_s - track.outside_since_s >= CONFIRM_S:
                track.contingent_s = time_s - RENEW_S
            return None
        track.outside_since_s, track.inside_since_s = None, track.inside_since_s or time_s
        if time_s - track.inside_since_s >= CONFIRM_S:
            track.contingent_s = None
        if match is not None:
            # A stray fix may fall on a later part of the route, so a skip has to be confirmed.
            is_skip = match.progress_s - track.progress_s > _WARNING_S
            if is_skip and self._is_at_stop_at_final_place(fix):
                # A second try at landing there looks like the end of a later lap.
                return match
            track.skipping_since_s = (track.skipping_since_s or time_s) if is_skip else None
            if time_s - (track.skipping_since_s or -math.inf) >= CONFIRM_S:
                track.progress_s, track.skipping_since_s = match.progress_s, None
        return match

    def _is_at_stop_at_final_place(self, fix: Fix) -> bool:
        route = self.approval.route
        return route.is_flown(fix, math.inf, math.inf) and route.is_stop(fix, 0)

    def _is_on_old_route(self, fix: Fix) -> bool:
        old = self._diverted_from
        if old is None or fix.time_s > self.approval.takeoff_s + _DIVERSION_S:
            return False
        return old.route.match(fix, 0, self._reached_s(old, fix)) is not None

    def _measure_speed(self, fix: Fix, *, is_jump: bool) -> None:
        """Measures over several seconds, because times that bunch imply impossible speeds."""
        track, start = self.track, self.track.speed_from
        if start is None or is_jump:
            track.speed_from = fix
        elif (seconds := fix.time_s - start.time_s) >= CONFIRM_S:
            track.speed_mps = min(distance_m(start, fix) / seconds, _FASTEST_MPS)
            track.speed_from = fix

    def _count(self, fix: Fix, seconds: float, match: Match | None) -> None:
        """Silence counts as flight time that is not shown to conform."""
        approval, track = self.approval, self.track
        track.flown_s += seconds
        if match is not None and seconds < SILENCE_S:
            since_s = fix.time_s - approval.takeoff_s
            is_on_time = (
                match.progress_s - CONFIRM_S <= since_s <= match.latest_s + approval.window_s
            )
            track.conformed_s += seconds * is_on_time

    def _has_landed(self, fix: Fix, last: Fix | None) -> bool:
        approval, track = self.approval, self.track
        route = approval.route
        if not track.touch_down.is_down(fix, last):
            return False
        if route.is_stop(fix, track.progress_s):
            return False
        if track.contingent_s is not None or self._state is PlanState.CONTINGENT:
            return True
        return route.is_flown(fix, track.progress_s, self._reached_s(approval, fix))

    def _land(self) -> None:
        """Goes on watching, since an aircraft that takes off again must be protected again."""
        track = self.track
        track.is_flying = False
        track.lift_off, track.touch_down = LiftOff(has_landed=True), TouchDown()
        track.contingent_s = track.outside_since_s = track.behind_since_s = None
        self._state = PlanState.LANDED

    def _lateness(self, fix: Fix, match: Match) -> list[Report]:
        approval, track = self.approval, self.track
        route, window_s = approval.route, approval.window_s
        self._measure_pace(fix, match)
        held_s = (
            window_s if self._ends_s is None else self._ends_s - approval.takeoff_s - route.end_s
        )
        behind_s = fix.time_s - approval.takeoff_s - match.latest_s
        slack_s = max(held_s, track.asked_late_s and window_s + track.asked_late_s) - behind_s
        # In an area nothing shows the pace, but an aircraft that is still up has to come down.
        is_ending = match.segment is None and match.latest_s >= route.end_s and not fix.on_ground
        pace = 0 if is_ending and self._needs_s_to_land(fix) > slack_s else track.pace
        warning_s = _WARNING_S * max(0.0, 1 - pace)
        if pace < _SLOW_PACE and match.segment is not None:
            # The buffer forgives noise, but a slow aircraft should not have to use it up.
            warning_s += min(match.latest_s - match.due_s, _PACE_S)
        if slack_s >= warning_s or self.may_have_landed(fix):
            track.behind_since_s = None
            return []
        track.behind_since_s = track.behind_since_s or fix.time_s
        most_s = approval.grid.airspace.max_late_s
        if fix.time_s - track.behind_since_s < CONFIRM_S or behind_s + slack_s >= window_s + most_s:
            return []
        # At its present pace it loses this much more by the end. If it has stopped, nobody knows.
        loss_s = (route.end_s - match.latest_s) * max(0.0, 1 / pace - 1) if pace > 0.3 else 60
        needed_s = max(behind_s + min(loss_s, 300), behind_s + slack_s) + _SPARE_S - window_s
        track.asked_late_s, track.behind_since_s = min(max(math.ceil(needed_s), 1), most_s), None
        return [self._report("late", late_s=track.asked_late_s)]

    def may_have_landed(self, fix: Fix) -> bool:
        """Whether the aircraft is at its route's end and seems to be down. This frees nothing."""
        route, track = self.approval.route, self.track
        is_down = is_low(fix, route.heights) if fix.on_ground is None else fix.on_ground
        return is_down and route.is_flown(
            fix, track.progress_s, self._reached_s(self.approval, fix)
        )

    def _needs_s_to_land(self, fix: Fix) -> float:
        route = self.approval.route
        height_m = fix.alt_m if fix.altitude_ref == "HOME" else fix.height(route.heights, "AGL")[0]
        return height_m / (REACH_FACTOR * route.climb_mps)

    def _measure_pace(self, fix: Fix, match: Match) -> None:
        """The pace is the aircraft's speed along one segment, as a share of the slowest allowed."""
        track, start = self.track, self.track.pace_from
        if match.segment is None:
            track.pace_from, track.pace = None, 1
        elif start is None or start[0] != match.segment:
            track.pace_from, track.pace = (match.segment, fix.time_s, match.due_s), 1
        elif (seconds := fix.time_s - start[1]) >= _PACE_S:
            track.pace = max(0.0, (match.due_s - start[2]) / seconds)
            track.pace_from = match.segment, fix.time_s, match.due_s

    def _contingency(self, now_s: float) -> list[Report]:
        """A circle round the last fix, which grows for as long as no newer one comes."""
        approval, track, fix = self.approval, self.track, self.track.last
        if track.contingent_s is None or fix is None or now_s < track.contingent_s + RENEW_S:
            return []
        track.contingent_s, route, grid = now_s, approval.route, approval.grid
        reach_s = REACH_FACTOR * (now_s - fix.time_s + REACH_S)
        radius_m = max(route.top_speed_mps, track.speed_mps) * reach_s
        height_m = route.heights.convert(fix.alt_m, fix.altitude_ref, "AGL", fix.x_m, fix.y_m)[1]
        lat, lng = grid.unproject(fix.x_m, fix.y_m)
        area = Area(
            circle=Circle(
                lat=round(lat, 7), lng=round(lng, 7), radius_m=math.ceil(min(radius_m, 1e6))
            ),
            ceiling_m=min(
                math.ceil(min(max(height_m, 0) + route.climb_mps * reach_s, 1e6)), grid.size_m[2]
            ),
            duration_s=REACH_S,
        )
        return [self._report("contingent", operation=area)]

    def _report(self, event: str, **fields: Any) -> Report:
        plan, airspace = self.approval.plan, self.approval.grid.airspace
        ids = {"airspace": airspace.name, "operator_id": plan.operator_id, "plan_id": plan.plan_id}
        return Report.model_validate({**ids, "event": event, "source": "monitor", **fields})


def _is_jump(last: Fix, fix: Fix, allowance_m: float) -> bool:
    moved_m = max(distance_m(last, fix), abs(rise_m(last, fix)))
    return moved_m > _FASTEST_MPS * (fix.time_s - last.time_s) + allowance_m
