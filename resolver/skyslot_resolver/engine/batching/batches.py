"""From a closed window to batches, and from a solved batch to decisions."""

import logging
from collections import deque
from collections.abc import Iterator

from skyslot_resolver.batch import Batch, BatchReport, Member, Solution
from skyslot_resolver.engine.batching.windows import Waiting
from skyslot_resolver.engine.filing import Filing
from skyslot_resolver.engine.handlers.plans import place
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.fcfs import name_blockers
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Blocker, Decision

log = logging.getLogger(__name__)


def internal_error() -> Rejection:
    return Rejection("internal_error", "Skyslot failed on this request, and changed nothing")


class Batches:
    """One batch is solved at a time, so each sees the table with all before it."""

    def __init__(self, state: AirspaceState) -> None:
        self._state = state
        self._closed: deque[list[Waiting]] = deque()
        self._budget_s = 0.0
        self._allowed_s = 0.0
        self._solving: list[Waiting] | None = None
        self.settlement: Iterator[list[Decision]] | None = None

    @property
    def has_closed(self) -> bool:
        return bool(self._closed)

    def start(self) -> Batch | None:
        state = self._state
        while self._solving is None and self.settlement is None:
            if not self._closed and not self._close_window():
                return None
            members = [each for each in self._closed.popleft() if state.windows.still_waits(each)]
            if members:
                self._solving = members
                batch = self._batch(members)
                self._allowed_s = batch.solve_s
                return batch
        return None

    def finish(self, solution: Solution | None) -> BatchReport:
        members, self._solving = self._solving, None
        assert members is not None, "no batch is being solved"
        if solution is not None and len(solution.delays_s) != len(members):
            solution = None
        # A solver that failed has most likely run out of time.
        self._budget_s -= solution.solve_s if solution else self._allowed_s
        self.settlement = self._settle(members, solution)
        return BatchReport.of(self._state.airspace.name, len(members), solution)

    def _close_window(self) -> bool:
        airspace = self._state.airspace
        groups: dict[str, list[Waiting]] = {}
        for waiting in self._state.windows.close(self._state.now):
            owner = waiting.flight.key[0] if airspace.batch_by == "operator" else ""
            groups.setdefault(owner, []).append(waiting)
        self._closed.extend(groups.values())
        self._budget_s = airspace.solve_s
        return bool(groups)

    def _batch(self, members: list[Waiting]) -> Batch:
        state, airspace = self._state, self._state.airspace
        flights = [each.flight for each in members]
        first_s = min(each.base_s for each in flights) - airspace.separation_s
        last_s = max(each.base_s + each.max_delay_s + each.footprint.end_s for each in flights)
        # A window's batches share its time by their size, and pass on what they do not use.
        share = len(members) / (len(members) + sum(map(len, self._closed)))
        return Batch(
            airspace=airspace,
            now=state.now,
            solve_s=max(self._budget_s, airspace.solve_s / 100) * share,
            members=[Member.queued((each,), state.now, airspace.time_step_s) for each in flights],
            reservations=state.table.during(first_s, last_s + airspace.separation_s),
            geofences=state.table.geofences.all(),
        )

    def _settle(
        self, members: list[Waiting], solution: Solution | None
    ) -> Iterator[list[Decision]]:
        """Yields after each plan, since other requests may be served in between.

        The solver is not trusted: a result is kept only if it is clear in the table as it is now.
        """
        planned = OccupancyTable(self._state.airspace)
        results = []
        if solution is not None:
            for waiting, delay_s, fcfs_delay_s in zip(
                members, solution.delays_s, solution.fcfs_delays_s, strict=True
            ):
                if delay_s is not None and self._is_allowed(waiting, delay_s):
                    reservation = Reservation(waiting.flight, delay_s)
                    planned.add(reservation)
                    results.append((waiting, reservation, fcfs_delay_s))
                    yield []
        for waiting, reservation, fcfs_delay_s in results:
            if self._state.windows.still_waits(waiting) and self._is_clear(reservation):
                yield self._decide(
                    waiting, (reservation, fcfs_delay_s, self._blockers(reservation, planned))
                )
            else:
                planned.remove(reservation)
        for waiting in members:
            if self._state.windows.still_waits(waiting):
                yield self._decide(waiting, None)

    def _is_allowed(self, waiting: Waiting, delay_s: int) -> bool:
        on_a_step = delay_s % self._state.airspace.time_step_s == 0
        return on_a_step and 0 <= delay_s <= waiting.flight.max_delay_s

    def _is_clear(self, reservation: Reservation) -> bool:
        state = self._state
        return reservation.takeoff >= state.now and state.table.is_clear(
            reservation.flight, reservation.delay_s
        )

    def _blockers(self, reservation: Reservation, planned: OccupancyTable) -> list[Blocker]:
        """What is in the way of the requested time, the batch's other flights included."""
        state, flight = self._state, reservation.flight
        least_s = flight.least_delay_s(state.now, state.airspace.time_step_s)
        if reservation.delay_s == least_s:
            return []
        conflicts = [
            *state.table.conflicts(flight, least_s, least_s),
            *planned.conflicts(flight, least_s, least_s),
        ]
        geofence_conflicts = state.table.geofences.conflicts(flight, least_s, least_s)
        return name_blockers(
            (conflict[2] for conflict in conflicts),
            (conflict[2] for conflict in geofence_conflicts),
        )

    def _decide(
        self, waiting: Waiting, result: tuple[Reservation, int | None, list[Blocker]] | None
    ) -> list[Decision]:
        state, key = self._state, waiting.flight.key
        try:
            with state.atomic():
                filing = Filing.of_queued(state, key)
                filing.check_not_departed()
                if result is None:
                    return place(filing, waiting.flight)
                reservation, fcfs_delay_s, blocked_by = result
                return filing.approve(reservation, "batch", fcfs_delay_s, blocked_by)
        except Rejection as rejection:
            return Filing.of_queued(state, key).reject(rejection)
        except Exception:
            log.exception("a queued plan of airspace %r could not be decided", state.airspace.name)
            return Filing.of_queued(state, key).reject(internal_error())
