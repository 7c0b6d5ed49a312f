"""Batches of queued plans: from a closed window to batches, and from a solution to decisions."""

from collections import deque
from collections.abc import Iterator

from skyslot_resolver.batch import Batch, Member, Solution
from skyslot_resolver.engine.batching.members import (
    chosen_slot,
    decide_or_reject,
    earliest_in_batch,
    make_batch,
)
from skyslot_resolver.engine.batching.windows import QueuedPlan
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.placement import blockers_of, decide_waiting, is_clear
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_schemas.decisions import Decision


class QueuedBatches:
    """A closed window's plans, as one batch or as one for each operator."""

    def __init__(self, state: AirspaceState) -> None:
        self._state = state
        self._closed: deque[list[QueuedPlan]] = deque()
        self._budget_s = 0.0
        self._solving: list[QueuedPlan] = []

    @property
    def next_end(self) -> float | None:
        now = self._state.now
        return now if self._closed else self._state.windows.next_end(now)

    def start(self) -> Batch | None:
        while self._closed or self._close_window():
            self._solving = list(filter(self._state.windows.is_current, self._closed.popleft()))
            if self._solving:
                return self._batch(self._solving)
        return None

    def settle(self, batch: Batch, solution: Solution | None) -> Iterator[list[Decision]]:
        # A solver that failed has most likely run out of time.
        self._budget_s -= solution.solve_s if solution else batch.solve_s
        return self._settle(list(zip(self._solving, batch.members, strict=True)), solution)

    def _close_window(self) -> bool:
        airspace = self._state.airspace
        groups: dict[str, list[QueuedPlan]] = {}
        for queued in self._state.windows.close(self._state.now):
            owner = queued.key[0] if airspace.batch_by == "operator" else ""
            groups.setdefault(owner, []).append(queued)
        self._closed.extend(groups.values())
        self._budget_s = airspace.solve_s
        return bool(groups)

    def _batch(self, plans: list[QueuedPlan]) -> Batch:
        state, airspace = self._state, self._state.airspace
        members = [
            Member.queued(e.flights, earliest_in_batch(state, e.flights[0]), airspace.time_step_s)
            for e in plans
        ]
        # A window's batches share its time by their size, and pass on what they do not use.
        share = len(plans) / (len(plans) + sum(map(len, self._closed)))
        return make_batch(state, members, max(self._budget_s, airspace.solve_s / 100) * share)

    def _settle(
        self, plans: list[tuple[QueuedPlan, Member]], solution: Solution | None
    ) -> Iterator[list[Decision]]:
        """Decides the batch's plans one by one, so that requests can be served in between.

        The solver is not trusted: a result is kept only if it is clear in the table as it is now.
        """
        state = self._state
        planned = OccupancyTable(state.airspace)
        results = []
        for index, (queued, member) in enumerate(plans):
            if solution and (slot := chosen_slot(state, member, solution, index)):
                planned.add(slot)
                results.append((queued, slot, solution.fcfs_delays_s[index]))
                yield []
        for queued, slot, fcfs_delay_s in results:
            if state.windows.is_current(queued) and self._can_approve(slot):
                approve = self._approve(slot, fcfs_delay_s, planned)
                yield decide_or_reject(state, queued.key, approve)
            else:
                planned.remove(slot)
        for queued, _ in plans:
            if state.windows.is_current(queued):
                yield decide_or_reject(state, queued.key, decide_waiting(state, queued.key))

    def _can_approve(self, slot: Reservation) -> bool:
        state, previous = self._state, slot.flight.previous_leg
        return not (previous and state.waiting(previous)) and is_clear(state, slot)

    def _approve(
        self, slot: Reservation, fcfs_delay_s: int | None, planned: OccupancyTable
    ) -> Events:
        state = self._state
        filing = Filing.of_waiting(state, slot.flight.key)
        filing.check_not_departed()
        blocked_by = blockers_of(state, slot, filing.flights[0], state.now, planned)
        yield from filing.approve(
            slot, method="batch", fcfs_delay_s=fcfs_delay_s, blocked_by=blocked_by
        )
