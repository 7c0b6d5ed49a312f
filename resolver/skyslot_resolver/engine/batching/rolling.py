"""The rolling horizon: when provisional slots are optimised, and when each becomes firm."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from skyslot_resolver.batch import Batch, Member, Solution
from skyslot_resolver.engine.batching.members import (
    chosen_slot,
    decide_or_reject,
    earliest_in_batch,
    make_batch,
)
from skyslot_resolver.engine.batching.swaps import apply_moves
from skyslot_resolver.engine.batching.windows import window_end, window_start
from skyslot_resolver.engine.placement import decide_waiting
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.provisional import Provisional
from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_schemas.decisions import Decision
from skyslot_schemas.limits import MAX_PROVISIONAL_BATCH

# In real time an approval is decided this long before its notice at the latest, so that it is
# published in time; and earlier where many fall due together.
PUBLISH_S = 2.0
_PUBLISH_EACH_S = 0.001


class RollingHorizon:
    """Optimises the provisional plans at a window's end, then approves those that cannot wait.

    It approves in every mode, as slots may be left from before the mode was changed.
    """

    def __init__(self, state: AirspaceState) -> None:
        self._state = state
        self.real_time = False
        self._solving: list[Provisional] = []
        self._due: deque[Provisional] = deque()
        # The last window's end that was taken up, and the last whose solve is over.
        self._started_end = self._settled_end = -math.inf
        # When something first changed that no solve has seen. Until then solves are skipped.
        self._changed_at: float | None = state.now
        self._is_proven = False

    def note_change(self) -> None:
        if self._changed_at is None or not self._state.provisional:
            self._changed_at = self._state.now

    def resume_at(self, time_s: float) -> None:
        """Solves next at the end of this time's window, as earlier windows have been decided."""
        self._changed_at = time_s

    @property
    def next_end(self) -> float | None:
        airspace, end = self._state.airspace, self._state.provisional.first_firm_at
        if end is None:
            return None
        if airspace.mode == "rolling" and self._changed_at is not None:
            end = min(end, window_end(self._changed_at, airspace.window_s))
        return end if end > self._started_end else window_end(self._started_end, airspace.window_s)

    def start(self) -> Batch | None:
        state, airspace = self._state, self._state.airspace
        if (end := self.next_end) is None or end > state.now:
            return None
        self._started_end = window_start(state.now, airspace.window_s)
        is_worth_solving = self._changed_at is not None or not self._is_proven
        self._changed_at = None
        if airspace.mode == "rolling" and is_worth_solving:
            solved_at = state.now + (airspace.solve_s + self._lead_s if self.real_time else 0)
            movable = (e for e in state.provisional.soonest_first() if e.deadline >= solved_at)
            self._solving = list(islice(movable, MAX_PROVISIONAL_BATCH))
            if any(map(_could_gain, self._solving)):
                keys = {each.key for each in self._solving}
                members = [self._member(each, solved_at, keys) for each in self._solving]
                return make_batch(state, members, airspace.solve_s)
            self._is_proven = len(self._solving) < MAX_PROVISIONAL_BATCH
        self._solving, self._settled_end = [], self._started_end
        return None

    def settle(self, batch: Batch, solution: Solution | None) -> Iterator[list[Decision]]:
        """Applies the solution group by group, so that requests can be served in between."""
        state, moves = self._state, []
        for index, (old, member) in enumerate(zip(self._solving, batch.members, strict=True)):
            now_has = old.slot.delay_s, old.slot.flight.alternative
            if solution and (solution.delays_s[index], solution.alternatives[index]) != now_has:
                # The member's flights may be copies with a lower limit; the plan's own are kept.
                slot = chosen_slot(state, replace(member, flights=old.flights), solution, index)
                moves.append((old, slot and replace(slot, provisional=True)))
        is_whole = len(batch.members) < MAX_PROVISIONAL_BATCH
        self._is_proven = solution is not None and solution.optimal and is_whole
        for decisions in apply_moves(state, moves, self._lead_s):
            if decisions is None:
                self._is_proven = False
            yield decisions or []
        if solution is None or (moves and not self._is_proven):
            self.note_change()
        self._solving, self._settled_end = [], self._started_end

    def approve_due(self, limit: int | None) -> list[Decision]:
        """Approves each plan whose last window has been solved, or whose notice cannot wait."""
        state = self._state
        if not self._due:
            latest = state.now + self._lead_s
            self._due.extend(
                each
                for each in state.provisional.soonest_first(latest)
                if each.deadline <= latest
                or state.provisional.firm_at(each.deadline) <= self._settled_end
            )
        decisions: list[Decision] = []
        while self._due and (limit is None or len(decisions) < limit):
            if state.provisional.is_current(due := self._due.popleft()):
                decisions += decide_or_reject(state, due.key, decide_waiting(state, due.key))
        return decisions

    @property
    def _lead_s(self) -> float:
        if not self.real_time:
            return 0
        return PUBLISH_S + _PUBLISH_EACH_S * self._state.provisional.count_first()

    def _member(self, plan: Provisional, solved_at: float, keys: set[PlanKey]) -> Member:
        """The plan as a member of a batch, limited by any neighbouring leg that is not in it."""
        state, flights, slot = self._state, plan.flights, plan.slot
        earliest = solved_at + plan.notice_s
        if (previous := slot.flight.previous_leg) and previous not in keys:
            earliest = max(earliest, earliest_in_batch(state, slot.flight))
        following = state.next_legs.get(plan.key)
        if following not in keys and (leg := following and state.reservations.get(following)):
            latest_end = leg.takeoff - leg.flight.turnaround_s
            flights = tuple(_ending_by(each, latest_end) for each in flights)
            slot = replace(slot, flight=flights[plan.flights.index(slot.flight)])
        least_s = slot.flight.least_delay_s(earliest, state.airspace.time_step_s)
        return Member(flights, least_s, plan.max_delay_s, slot, plan.first_delay_s)


def _could_gain(plan: Provisional) -> bool:
    cheapest_s = min(each.cost_s for each in plan.flights)
    return bool(plan.slot.delay_s or plan.first_delay_s or plan.slot.flight.cost_s > cheapest_s)


def _ending_by(flight: Flight, latest_end: float) -> Flight:
    return replace(
        flight, max_delay_s=min(flight.max_delay_s, math.floor(latest_end) - flight.end_s)
    )
