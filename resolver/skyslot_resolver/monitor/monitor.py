"""The monitor of one airspace: plans, decisions, positions and the time in, and reports out."""

import heapq
import math
from datetime import datetime

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.monitor.approval import Approval
from skyslot_resolver.monitor.track import Track
from skyslot_resolver.monitor.watch import Watch
from skyslot_schemas.decisions import Decision
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.positions import Position
from skyslot_schemas.requests import Plan, Report
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored_plan import StoredPlan, plan_in

# An operator's id and a plan's.
FlightKey = tuple[str, str]


class Monitor:
    """Follows the flights of one airspace. Give it each plan before the decisions on that plan.

    A position for a plan that has had neither an estimate nor an approval is ignored.
    """

    def __init__(self, airspace: Airspace) -> None:
        self.grid = Grid(airspace)
        self.watches: dict[FlightKey, Watch] = {}
        self._undecided: dict[FlightKey, dict[int, Plan]] = {}
        self._queued: dict[FlightKey, int] = {}
        # Heaps of (time, flight). An entry is only a reminder to look, and may be out of date.
        self._timers: list[tuple[float, FlightKey]] = []
        self._timed: dict[FlightKey, float] = {}
        self._expiries: list[tuple[float, FlightKey]] = []

    def plan(self, plan: Plan) -> None:
        """Keeps a revision until it is decided. Of two with one number, the first counts."""
        if plan.type == "plan":
            revisions = self._undecided.setdefault((plan.operator_id, plan.plan_id), {})
            revisions.setdefault(plan.revision, plan)

    def decision(self, decision: Decision) -> None:
        """Takes any decision of the airspace, in order."""
        if decision.operator_id is None or decision.plan_id is None:
            return
        key = decision.operator_id, decision.plan_id
        if decision.request_type == "probe":
            return
        watch = self.watches.get(key)
        approval, standing = self._new_approval(key, decision, watch), decision.standing
        self._update(key, approval, decision.state, standing.ends_at if standing else None)
        self._drop_decided(key, decision)

    def record(self, key: FlightKey, record: StoredPlan) -> None:
        """Takes a plan's stored record, in place of the plan and its decisions."""
        watch, approval = self.watches.get(key), None
        with_slot = (each for each in reversed(record.revisions) if each.content and each.slot)
        revision = record.approved or next(with_slot, None)
        if revision is not None and (slot := revision.slot) is not None:
            standing = None if slot.is_estimate else revision.standing
            taken = revision.number, slot.alternative, slot.takeoff, standing is None
            is_news = watch is None or taken != watch.approval.identity
            if is_news and (standing or not (watch and watch.track.is_flying)):
                approval = Approval(
                    self.grid, plan_in(revision.content or ""), *taken[1:3], standing
                )
        ends_at = record.approved.standing.ends_at if record.approved else None
        self._update(key, approval, record.current.state, ends_at)
        if (watch := self.watches.get(key)) is not None:
            routes = {
                (each.number, given.alternative)
                for each in record.all_revisions
                for given in (each.slot, *each.former_slots)
                if each.content and given
            }
            watch.was_rerouted |= len(routes) > 1

    def migrate(self, airspace: Airspace) -> None:
        """Takes the airspace's new settings, for the approvals from now on."""
        self.grid = Grid(airspace)

    def over_s(self, key: FlightKey) -> float:
        """The time after which the flight cannot be in the air, as far as is known."""
        airspace = self.grid.airspace
        ends = [
            plan.requested_takeoff.timestamp() + airspace.max_delay_s + airspace.max_late_s
            for plan in self._undecided.get(key, {}).values()
        ]
        return max([*ends, watch.over_s if (watch := self.watches.get(key)) else -math.inf])

    def is_waiting(self, key: FlightKey) -> bool:
        """Whether a revision of the plan has yet to be approved or rejected."""
        return key in self._undecided

    def position(self, position: Position, now_s: float, read_s: float = 0) -> list[Report]:
        """The reports that a position calls for. `now_s` is when it was received.

        If it is read only later, at `read_s`, the aircraft's silence counts from then.
        """
        key = position.operator_id, position.plan_id
        if (watch := self.watches.get(key)) is None:
            return []
        reports = watch.position(position, now_s, read_s)
        if reports or key not in self._timed:
            self._set_timer(key, watch)
        return reports

    def resume(self, key: FlightKey, track: Track) -> None:
        """Goes on from a saved track, once the flight's plan and decisions have been given."""
        if (watch := self.watches.get(key)) is not None:
            watch.track = track
            self._set_timer(key, watch)

    @property
    def due_s(self) -> float:
        """The earliest time at which `advance` may have a report."""
        return self._timers[0][0] if self._timers else math.inf

    def advance(self, now_s: float) -> list[Report]:
        """The reports that silence calls for. All positions up to `now_s` must have been given."""
        reports = []
        while self._timers and self._timers[0][0] <= now_s:
            due_s, key = heapq.heappop(self._timers)
            if self._timed.get(key) == due_s:
                del self._timed[key]
                if (watch := self.watches.get(key)) is not None and now_s <= watch.over_s:
                    reports += watch.advance(now_s)
                    self._set_timer(key, watch)
        return reports

    def forget(self, now_s: float) -> list[FlightKey]:
        """Drops the flights on which no report would be served any more, and names them."""
        forgotten = []
        while self._expiries and self._expiries[0][0] < now_s:
            _, key = heapq.heappop(self._expiries)
            if (watch := self.watches.get(key)) is None:
                continue
            if (over_s := watch.over_s) >= now_s:
                heapq.heappush(self._expiries, (over_s, key))
            else:
                del self.watches[key]
                forgotten.append(key)
        return forgotten

    def _update(
        self,
        key: FlightKey,
        approval: Approval | None,
        state: PlanState | None,
        ends_at: datetime | None,
    ) -> None:
        watch = self.watches.get(key)
        if approval is not None:
            has_landed = watch is not None and watch.track.departed_s and not watch.track.is_flying
            if watch is None:
                heapq.heappush(self._expiries, (approval.takeoff_s, key))
            # After a landing, a new take-off is another flight under the same ids.
            if watch is None or (has_landed and not (state and state.is_flying)):
                watch = self.watches[key] = Watch(approval)
            else:
                watch.approve(approval)
        if watch is not None:
            watch.note(state, ends_at)
            self._set_timer(key, watch)

    def _drop_decided(self, key: FlightKey, decision: Decision) -> None:
        """Forgets a revision once it is decided, and the earlier ones that it has replaced."""
        revisions, number = self._undecided.get(key), decision.revision or 0
        if revisions is None:
            return
        is_refusal = decision.kind == "rejected" and decision.request_type is not None
        if decision.status == "queued":
            self._queued[key] = number
        elif is_refusal and self._queued.get(key) == number and decision.reason:
            # A refused request leaves a queued revision in its queue, and a refused revision not.
            if decision.request_type == "plan" and decision.reason.code != "stale_revision":
                revisions.pop(number, None)
        elif is_refusal:
            revisions.pop(number, None)
        else:
            for each in [each for each in revisions if each <= number]:
                del revisions[each]
        if not revisions:
            del self._undecided[key]
            self._queued.pop(key, None)

    def _set_timer(self, key: FlightKey, watch: Watch) -> None:
        if watch.track.is_flying and (due_s := watch.due_s) < self._timed.get(key, math.inf):
            self._timed[key] = due_s
            heapq.heappush(self._timers, (due_s, key))

    def _new_approval(
        self, key: FlightKey, decision: Decision, watch: Watch | None
    ) -> Approval | None:
        """The approval or the estimate in a decision, if it is not the one that is watched."""
        standing, old = decision.standing, watch.approval if watch else None
        if standing is not None:
            slot = standing.revision, standing.alternative, standing.approved_takeoff
        elif decision.estimate is not None and decision.revision is not None:
            if watch is not None and watch.track.is_flying:
                return None
            slot = decision.revision, decision.estimate.alternative, decision.estimate.takeoff
        else:
            return None
        plan = self._undecided.get(key, {}).get(slot[0])
        if plan is None and watch is not None:
            plan = watch.former_plans.get(slot[0])
        if old is not None and old.plan.revision == slot[0]:
            if old.identity == (*slot, standing is None):
                return None
            is_new_content = decision.request_type == "plan" and decision.kind != "rejected"
            plan = plan if plan is not None and is_new_content else old.plan
        return None if plan is None else Approval(self.grid, plan, *slot[1:], standing)
