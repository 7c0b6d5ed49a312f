"""The engine: requests and moments in, decisions and changed records out."""

import logging
from collections.abc import Mapping, MutableMapping
from itertools import islice

from skyslot_resolver.batch import Batch, BatchReport, Solution
from skyslot_resolver.engine.batching.batches import Batches, internal_error
from skyslot_resolver.engine.decisions import RequestContext, reject
from skyslot_resolver.engine.handlers.cancels import cancel
from skyslot_resolver.engine.handlers.geofences import add_geofence, lift_geofence
from skyslot_resolver.engine.handlers.plans import file_plan, probe
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.restore import restore
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Cancel, Geofence, Plan, Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredAirspace, record_key

log = logging.getLogger(__name__)


class Engine:
    """Decides for one airspace. Times are seconds since the epoch, and `now` never runs back.

    `records` are what earlier engines drained, compacted. `now` matters only where the airspace's
    geometry differs from the stored one: that is refused while any plan is still live.

    A replay stores nothing. It may give an empty `scratch` instead of `records`, in which the
    engine then keeps its records, so that only live flights take up memory.
    """

    def __init__(
        self,
        airspace: Airspace,
        records: Mapping[bytes, bytes] | None = None,
        now: float = 0,
        *,
        scratch: MutableMapping[bytes, bytes] | None = None,
    ) -> None:
        self.airspace = airspace
        if scratch is None:
            self._state = restore(airspace, records or {}, now)
        else:
            self._state = AirspaceState(airspace, scratch, deletes_ended=False)
        self._batches = Batches(self._state)
        self._geometry = airspace.geometry()
        self._drained_sequence = self._state.sequence

    @property
    def now(self) -> float:
        return self._state.now

    @property
    def sequence(self) -> int:
        return self._state.sequence

    @property
    def reservations(self) -> int:
        return len(self._state.reservations)

    @property
    def queued(self) -> int:
        return len(self._state.windows)

    def overdue(self, now: float) -> int:
        """Queued plans whose window has ended and has had its time to be solved."""
        return self._state.windows.overdue(now - self.airspace.solve_s)

    def advance(self, now: float) -> None:
        """Lets time pass. It closes no window: `start_batch` does."""
        # Messages and stored records keep times to the microsecond, and so must the rules.
        self._state.advance(round(now, 6))

    def handle(self, request: Request, submitted_at: float, now: float) -> list[Decision]:
        """Serves one request. One that makes the engine fail is rejected and changes nothing."""
        state = self._state
        self.advance(now)
        context = RequestContext.by(request, submitted_at)
        try:
            with state.atomic():
                if isinstance(request, Plan):
                    return (file_plan if request.type == "plan" else probe)(state, context, request)
                if isinstance(request, Cancel):
                    return cancel(state, context, request)
                if isinstance(request, Geofence):
                    return add_geofence(state, context, request)
                return lift_geofence(state, context, request)
        except Exception:
            log.exception("a request to airspace %r failed", self.airspace.name)
            record = None
            if isinstance(request, Plan | Cancel):
                record = state.plan((request.operator_id, request.plan_id))
            return [reject(state, context, request, internal_error(), record)]

    @property
    def next_window_end(self) -> float | None:
        """When `start_batch` next has work, once the batch in hand is settled."""
        return self.now if self._batches.has_closed else self._state.windows.next_end(self.now)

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
        steps = list(islice(self._batches.settlement or (), limit))
        if limit is None or len(steps) < limit:
            self._batches.settlement = None
        return [decision for step in steps for decision in step]

    def drain_changes(self) -> dict[bytes, bytes | None]:
        """The records to store with the decisions given since the last call. None deletes one."""
        changes = self._state.store.drain()
        if changes or self.sequence != self._drained_sequence:
            header = StoredAirspace(sequence=self.sequence, now=self.now, geometry=self._geometry)
            changes[record_key(self.airspace.name, "airspace")] = header.dump()
            self._drained_sequence = self.sequence
        return changes
