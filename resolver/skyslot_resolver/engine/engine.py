"""The engine: requests and moments in, decisions and changed records out."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from itertools import islice

from skyslot_resolver.batch import Batch, BatchReport, Solution
from skyslot_resolver.engine.batching.batches import Batches
from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.due_work import run_checks, run_coordination, run_retries
from skyslot_resolver.engine.given import take_as_given
from skyslot_resolver.engine.handlers.authority import bar_operator, end_holds
from skyslot_resolver.engine.handlers.cancels import cancel
from skyslot_resolver.engine.handlers.geofences import add_geofence, lift_geofence
from skyslot_resolver.engine.handlers.plans import file_plan, probe
from skyslot_resolver.engine.handlers.reports import report
from skyslot_resolver.engine.migration import MigrationOrder
from skyslot_resolver.engine.rebuild import Rebuilder, relearn
from skyslot_resolver.engine.restore import reshape, restore
from skyslot_resolver.engine.sharing.foreign import take_constraint, take_intent
from skyslot_resolver.engine.sharing.injection import inject
from skyslot_resolver.engine.sharing.outbox import expect_recorded_results, take_result
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.records import RecordStore
from skyslot_resolver.engine.steps import step
from skyslot_resolver.rejection import internal_error
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.events import Refused, RequestContext
from skyslot_schemas.requests import (
    AuthorityRequest,
    InForce,
    Migration,
    OperatorRequest,
    Plan,
    Request,
)
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace, record_key

log = logging.getLogger(__name__)

_SHARING_HANDLERS: dict[str, Callable[..., Events]] = {
    "foreign_intent": take_intent,
    "foreign_constraint": take_constraint,
    "dss_result": take_result,
    "dss_recorded": expect_recorded_results,
    "injection": inject,
}
_HANDLERS: dict[str, Callable[..., Events]] = {
    "plan": file_plan,
    "probe": probe,
    "cancel": cancel,
    "report": report,
    "geofence": add_geofence,
    "lift_geofence": lift_geofence,
    "end_holds": end_holds,
    "bar_operator": bar_operator,
    **_SHARING_HANDLERS,
}


class Engine:
    """Decides for one airspace. Times are seconds since the epoch, and `now` never runs back.

    `records` are the stored records: what `drain_changes` gave earlier engines, compacted. If the
    airspace's geometry differs from the stored one while plans are live at `now`, that is refused
    unless `migration` allows it. The caller then publishes `migration_decisions` with the first
    changes.

    A replay stores nothing. It may give an empty `scratch` mapping instead of `records`, in which
    the engine then keeps its records, so that only live flights take up memory. `read_terrain`
    reads the heights again when a recorded migration puts the terrain on another grid.
    """

    def __init__(
        self,
        airspace: Airspace,
        records: Mapping[bytes, bytes] | None = None,
        now: float = 0,
        *,
        scratch: MutableMapping[bytes, bytes] | None = None,
        migration: MigrationOrder | None = None,
        read_terrain: Callable[[Airspace], Airspace] = lambda airspace: airspace,
    ) -> None:
        self._terrain, self._read_terrain = airspace.terrain, read_terrain
        self.migration_decisions: list[Decision] = []
        if scratch is None:
            order = migration or MigrationOrder()
            state, self.migration_decisions = restore(airspace, records or {}, now, order)
        else:
            state = AirspaceState(airspace, RecordStore(scratch), deletes_ended=False)
        self._adopt(state)
        self._drained = state.sequence, state.needs_recheck
        self._checks_until = math.inf
        if self.migration_decisions:
            # A slot that it gave must not be published before overdue aircraft are held.
            self.migration_decisions += self._check(self.now)

    def _adopt(self, state: AirspaceState) -> None:
        self.airspace = state.airspace
        self._state = state
        self._batches = Batches(state)
        self._rebuilder: Rebuilder | None = None
        self._geometry = state.airspace.geometry()

    @property
    def now(self) -> float:
        return self._state.now

    @property
    def sequence(self) -> int:
        return self._state.sequence

    @property
    def reservations(self) -> int:
        """Approved flights that hold airspace."""
        return len(self._state.reservations) - self.provisional

    @property
    def provisional(self) -> int:
        return len(self._state.provisional)

    @property
    def queued(self) -> int:
        return len(self._state.windows)

    def overdue(self, now: float) -> int:
        """How many plans should have had their final decision by `now`, and have not."""
        late = sum(each.deadline < now for each in self._state.provisional.soonest_first(now))
        return late + self._state.windows.overdue(now - self.airspace.solve_s)

    def shares(self) -> dict[str, float]:
        """Each operator's largest share of the airspace on today or any later day."""
        return self._state.usage.shares(self.now)

    def wake_dormant(self, limit: int) -> bool:
        """Builds up to `limit` of the footprints that the recovery put off. True if more are left.

        It changes no answer, and spares a later request the wait.
        """
        for key in islice(self._state.dormant.soonest_first(), limit):
            self._state.wake(key)
        return bool(self._state.dormant)

    def run_in_real_time(self) -> None:
        """Approves provisional plans early enough to leave time for solving and publishing.

        Until this is called, as in a replay, both count as instant.
        """
        self._batches.rolling.real_time = True

    def run_without_dss(self) -> None:
        """For a replay: the DSS accepts each command at once, unless its results are recorded."""
        if self._state.is_sharing:
            self._state.shared.dss = "assumed"

    def advance(self, now: float) -> None:
        """Lets time pass. It closes no window: `start_batch` does."""
        # Messages and stored records keep times to the microsecond, and so must the rules.
        self._state.advance(round(now, 6))

    def prepare(self, plans: Iterable[tuple[Plan, str, str]]) -> None:
        """Does part of the work for small plans that come next. It changes no answer.

        Each comes with its `to_json()` and its `digest()`.
        """
        self._state.preparation.prepare(plans)

    def handle(self, request: Request, submitted_at: float, now: float) -> list[Decision]:
        """Serves one request. One that makes the engine fail is rejected and changes nothing.

        Its decisions follow those of any check that was due, and precede those of a few retries.
        """
        state = self._state
        self.advance(now)
        if request.type == "migration":
            return self._migrate(request)
        if request.type in _SHARING_HANDLERS and not state.is_sharing:
            return []
        if request.type == "in_force":
            return self._take_in(request, submitted_at)
        checked = self._check(math.nextafter(state.now, 0))
        context = RequestContext(to_time(submitted_at), request.type, request.request_id)
        if request.type != "probe":
            self._batches.rolling.note_change()
        try:
            decisions = step(state, _HANDLERS[request.type](state, context, request))
        except Exception:
            log.exception("a request to airspace %r failed", self.airspace.name)
            if not isinstance(request, OperatorRequest | AuthorityRequest):
                return checked
            refusal = Refused(context=context, request=request, **internal_error().fields)
            decisions = step(state, [refusal])
        if request.airspace not in (None, self.airspace.name):
            renamed = {"renamed_from": request.airspace}
            decisions = [each.model_copy(update=renamed) for each in decisions]
        return checked + decisions + self._retry()

    def _check(self, until: float) -> list[Decision]:
        return self._noting(run_checks(self._state, min(until, self._checks_until)))

    def _retry(self) -> list[Decision]:
        state = self._state
        return self._noting(
            run_retries(state) + (run_coordination(state) if state.is_sharing else [])
        )

    def _noting(self, decisions: list[Decision]) -> list[Decision]:
        """Lets the rolling mode know if these decisions have changed the table."""
        if decisions:
            self._batches.rolling.note_change()
        return decisions

    def _take_in(self, line: InForce, submitted_at: float) -> list[Decision]:
        """Follows a line from the start of a recording."""
        if line.decision is None:
            return self.handle(line.request, submitted_at, self.now) if line.request else []
        self._rebuilder = self._rebuilder or Rebuilder(self.airspace)
        self._batches.rolling.resume_at(line.start.timestamp())
        return [take_as_given(self._state, self._rebuilder, line.decision, line.request)]

    def _migrate(self, request: Migration) -> list[Decision]:
        """Carries out a recorded migration. Raises SkyslotError if that is refused."""
        airspace = self._read_terrain(self.airspace.with_geometry(request.geometry, self._terrain))
        if airspace == self.airspace:
            return []
        state, decisions = reshape(self._state, airspace)
        if state.is_sharing:
            state.shared.dss = self._state.shared.dss
        self._adopt(state)
        return decisions

    @property
    def next_window_end(self) -> float | None:
        """When `start_batch` next has work, once the batch in hand is settled."""
        return self._batches.next_end

    def start_batch(self, now: float) -> Batch | None:
        """The next batch of a window that has ended; None while another is being decided."""
        self.advance(now)
        return self._batches.start()

    def finish_batch(self, solution: Solution | None, now: float) -> BatchReport:
        """Takes the solver's answer, or None if it failed. `settle` then gives the decisions."""
        self.advance(now)
        return self._batches.finish(solution)

    @property
    def settling(self) -> bool:
        return self._batches.settlement is not None

    def settle(self, now: float, limit: int | None = None) -> list[Decision]:
        """Decides the finished batch, doing the work of at most `limit` plans in one call."""
        self.advance(now)
        checked = self._check(self.now)
        steps = list(islice(self._batches.settlement or (), limit))
        if limit is None or len(steps) < limit:
            self._batches.settlement = None
        return checked + [decision for each in steps for decision in each]

    @property
    def next_check_at(self) -> float | None:
        """When `run_due` next has a flight to check: one that may be overdue, or is alerted."""
        due = self._state.watchlist.checks.next_due
        return due if due is not None and due <= self._checks_until else None

    @property
    def next_retry_at(self) -> float | None:
        """When `run_due` next has a flight to try in freed airspace, or an intent to look at."""
        state = self._state
        due = state.retries.next_due(state.now)
        if state.is_sharing and (look := state.shared.next_due(state.now)) is not None:
            return look if due is None else min(due, look)
        return due

    def run_due(self, now: float, limit: int | None = None) -> list[Decision]:
        """Does the work that has fallen due without a request. It may be called during a solve.

        That is every check, a few retries, and about `limit` approvals of provisional plans.
        """
        self.advance(now)
        return self._check(self.now) + self._retry() + self._batches.rolling.approve_due(limit)

    def stop_checks(self) -> None:
        """Checks no flight from now on, as a replay that has run out of requests must not."""
        self._checks_until = -math.inf

    def relearn(self, decision: Decision, request: Request | None) -> None:
        """Brings old records up to date with the next decision that was published, for a repair.

        `request` is the one on whose arrival it was made. Raises SkyslotError if it cannot.
        """
        relearn(self._state, decision, request)

    def drain_flown(self) -> list[tuple[bytes, bytes]]:
        """The whole records of the flights that have since lost their content, for history."""
        flown, self._state.flown = self._state.flown, []
        return flown

    def drain_changes(self) -> dict[bytes, bytes | None]:
        """The records to store with the decisions given since the last call. None deletes one."""
        state = self._state
        changes, progress = state.store.drain(), (state.sequence, state.needs_recheck)
        if changes or progress != self._drained:
            header = StoredAirspace(
                sequence=self.sequence,
                now=self.now,
                geometry=self._geometry,
                geofence_buffer=None if state.needs_recheck else self.airspace.geofence_buffer,
                is_sharing=state.is_sharing,
            )
            changes[record_key(self.airspace.name, "airspace")] = header.dump()
            self._drained = progress
        return changes
