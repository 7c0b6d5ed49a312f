"""An airspace's state: its stored records, and each change to them.

A plan's record changes only by `apply`. What follows from the records is in `derived.py`.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial

from skyslot_resolver.engine.state.conduct import Conduct
from skyslot_resolver.engine.state.derived import DerivedState
from skyslot_resolver.engine.state.dormant import Dormant
from skyslot_resolver.engine.state.preparation import Preparation, PreparedPlan
from skyslot_resolver.engine.state.records import RecordStore, must_fit
from skyslot_resolver.engine.state.reservations import extent_of
from skyslot_resolver.engine.state.retention import next_change_at, next_loss
from skyslot_resolver.engine.state.shared import SharedState
from skyslot_resolver.engine.state.standby import Retries
from skyslot_resolver.engine.state.timers import Timers
from skyslot_resolver.occupancy.flight import (
    Flight,
    PlanKey,
    Reservation,
)
from skyslot_resolver.occupancy.geofences import FOREVER_S, GriddedGeofence, grid_geofence
from skyslot_schemas import events, reducer
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import (
    StoredGeofence,
    StoredPastGeometry,
    StoredRetry,
    record_key,
    split_key,
)
from skyslot_schemas.stored_plan import DormantPlan, StoredExtent, StoredPlan
from skyslot_schemas.stored_sharing import StoredForeign


class AirspaceState(DerivedState):
    """The records of one airspace, and what the engine derives from them.

    Where nothing is stored, `deletes_ended` may be off: an ended plan then needs no timer.
    """

    def __init__(self, airspace: Airspace, store: RecordStore, deletes_ended: bool = True) -> None:
        super().__init__(airspace)
        self.deletes_ended = deletes_ended
        self.store = store
        self._key = partial(record_key, airspace.name)
        self.sequence = self._sequence_before = 0
        self.preparation = Preparation(self.grid)
        self._timers = Timers[bytes]()
        self.conduct = Conduct(airspace, store, self._timers)
        self.retries = Retries()
        self._shared = SharedState(self.grid, store, self.table) if self.is_sharing else None
        # Its approvals were given under laxer rules, and have yet to be checked under these.
        self.needs_recheck = False
        self._past_geometries: list[StoredPastGeometry] = []
        # What the step in hand has changed: plans that have later legs, and airspace it has freed.
        self.changed_legs: deque[PlanKey] = deque()
        self.released: deque[Reservation | GriddedGeofence] = deque()
        # The records of flights that are over, as they were before their content was dropped.
        self.flown: list[tuple[bytes, bytes]] = []
        # The flights of the revision that the step in hand files, so that they are built only once.
        self.built_flights: tuple[Flight, ...] = ()
        # The record that was last read or saved, with its bytes: a step reads one several times.
        self._last_plan: tuple[bytes, StoredPlan] | None = None
        self._is_deriving = True

    @property
    def shared(self) -> SharedState:
        assert self._shared is not None, "only an airspace that `is_sharing` has this"
        return self._shared

    def plan(self, key: PlanKey) -> StoredPlan | None:
        """The plan's record, unless the plan is unknown or has been forgotten."""
        value = self.store.get(self._key("plan", *key))
        if value is None:
            return None
        if self._last_plan is None or self._last_plan[0] != value:
            self._last_plan = value, StoredPlan.load(value)
        record = self._last_plan[1]
        return record if record.forget_at is None or record.forget_at > self.now else None

    def live_plan(self, key: PlanKey) -> StoredPlan:
        record = self.plan(key)
        assert record is not None, "whatever has a reservation or waits has a record"
        return record

    def apply(self, event: events.PlanEvent, decision: Decision | None = None) -> StoredPlan:
        """Applies an event to its plan by the reducer, and saves and returns the new record."""
        if self.dormant and not isinstance(event, events.Expired):
            self.wake(event.key)  # Others may be waiting for airspace that the event frees.
        before, held = self.plan(event.key), self._awake.get(event.key)
        if self.is_sharing:
            self.shared.changed[event.key] = None
            if isinstance(event, events.Rejected | events.Cancelled | events.MoveDropped):
                self.released += self.held_beside.get(event.key, ())
        record = reducer.apply(before, event, self.now, decision)
        # Remembering a rejection takes memory too, so an operator's quota limits that.
        is_rejection = before is None and isinstance(event, events.Rejected)
        if not is_rejection or self.usage.has_room(event.key[0], 0):
            self.save_plan(event.key, record)
        if held is not None and _frees_airspace(event, held, before):
            self.released.append(held)
        return record

    def save_plan(self, key: PlanKey, record: StoredPlan) -> None:
        """Adds its `extent` to a record from the reducer, stores it, and derives the rest."""
        flights: Sequence[Flight] = [each for each in self.built_flights if each.key == key]
        if self._is_deriving and (approval := record.lone_approval):
            flights = [self.planned_flight(key, approval, flights)]
            record.extent = extent_of(flights[0], approval, len(self._past_geometries))
        stored_key, value = self._key("plan", *key), record.dump()
        self.store.put(stored_key, value)
        self._last_plan = value, record
        if self._is_deriving:
            self._derive_plan(stored_key, key, record, value, flights)
        if key in self.next_legs or key in self.standby.next_legs:
            self.changed_legs.append(key)
        if record.has_reported:
            self.changed_legs.extend(self.chains.after(key))

    @contextmanager
    def deriving_afterwards(self, key: PlanKey) -> Iterator[None]:
        """A block in which a plan's record is saved without building its flights."""
        self._is_deriving = False
        try:
            yield
        finally:
            self._is_deriving = True
        self.derive(self._key("plan", *key))

    def save_geofence(self, record: StoredGeofence, gridded: GriddedGeofence) -> None:
        stored_key = self._key("geofence", gridded.geofence_id)
        self._release_geofence(gridded.geofence_id)
        self.store.put(stored_key, record.dump())
        self._derive_geofence(stored_key, gridded.geofence_id, gridded)

    def delete_geofence(self, geofence_id: str) -> None:
        stored_key = self._key("geofence", geofence_id)
        self._release_geofence(geofence_id)
        self.store.put(stored_key, None)
        self._derive_geofence(stored_key, geofence_id, None)

    def save_foreign(self, entity_id: str, record: StoredForeign | None) -> None:
        if (old := self.shared.foreign.get(entity_id)) and old.reservation:
            self.released.append(old.reservation)
        self.store.put(
            stored_key := self._key("foreign", entity_id), (record and record.dump()) or None
        )
        self.derive(stored_key)

    def save_retry(self, key: PlanKey, retry: StoredRetry | None) -> None:
        self.store.put(self._key("retry", *key), retry.dump() if retry else None)
        self.retries.set(key, retry)

    def add_past_geometry(self, past: StoredPastGeometry) -> None:
        stored_key = self._key("past_geometry", str(len(self._past_geometries) + 1))
        self.store.put(stored_key, past.dump())
        self.derive(stored_key)

    def as_meant(self, prepared: PreparedPlan, submitted_at: datetime, now: float) -> PreparedPlan:
        """Resolves the parts of a plan that depend on when it was sent.

        A diversion starts now, with no delay. Cells are numbered by the grid that was in force
        when the plan was submitted.
        """
        if prepared.plan.in_flight:
            at_once = {"takeoff": to_time(now), "max_delay_s": 0, "after": None}
            return prepared.meaning(prepared.plan.model_copy(update=at_once))
        later = [each for each in self._past_geometries if each.until > submitted_at.timestamp()]
        if not later:
            return prepared
        grid = min(later, key=lambda each: each.until).cell_grid
        return prepared.meaning(prepared.plan.on_grid(grid))

    def recover_plan(self, stored_key: bytes, key: PlanKey, value: bytes) -> None:
        """Derives a plan on recovery, or leaves it dormant if it is approved and still ahead.

        Call it after `derive` has read the records of every other kind.
        """
        extent = StoredExtent.extent_in(value)
        is_valid = extent is not None and extent.migrations == len(self._past_geometries)
        if extent is None or not is_valid or extent.first_s <= self.now:
            self.derive(stored_key)
            return
        self.dormant.add(key, Dormant(stored_key, extent.size), extent.first_s, extent.last_s)
        self.usage.count_plan(key[0], extent.size, +1)
        self.usage.count_record(key[0], stored_key, value)
        self.usage.count_daily_use(key, extent.daily_use, self.now)
        self._timers.set(stored_key, extent.first_s)

    def wake(self, key: PlanKey) -> None:
        if dormant := self.dormant.get(key):
            with must_fit(self.airspace, dormant.stored_key):
                approval = DormantPlan.approval_in(self.store.get(dormant.stored_key) or b"")
                self._reserve_dormant(key, approval)

    def derive(self, stored_key: bytes) -> None:
        """Brings the table and the queues into line with one record of the store."""
        _, kind, *ids = split_key(stored_key)
        value = self.store.get(stored_key)
        if kind == "plan":
            record = None if value is None else StoredPlan.load(value)
            self._derive_plan(stored_key, (ids[0], ids[1]), record, value, ())
        elif kind == "geofence":
            geofence = StoredGeofence.load(value).geofence if value else None
            gridded = grid_geofence(self.grid, geofence, is_stored=True) if geofence else None
            self._derive_geofence(stored_key, ids[0], gridded)
        elif kind == "past_geometry" and value:
            self._past_geometries.append(StoredPastGeometry.load(value))
        elif kind == "disruptions":
            self.conduct.derive(stored_key)
        elif kind == "retry":
            self.retries.set((ids[0], ids[1]), StoredRetry.load(value) if value else None)
        elif kind in ("intent", "foreign") and not self.is_sharing:
            self._timers.set(stored_key, self.now if value else None)  # Sharing was turned off.
        elif kind == "intent":
            self.shared.derive_intent((ids[0], ids[1]))
        elif kind == "foreign":
            self._timers.set(stored_key, self.shared.derive_foreign(ids[0]))

    def begin(self) -> None:
        """Starts a step."""
        self._sequence_before = self.sequence
        self.store.begin()
        self.changed_legs.clear()
        self.released.clear()

    def roll_back(self) -> None:
        """Undoes every change since `begin`."""
        self.sequence = self._sequence_before
        if self.is_sharing:
            self.shared.changed.clear()
        for stored_key in self.store.roll_back():
            self.derive(stored_key)

    def advance(self, now: float) -> None:
        """Moves the clock on, and drops the flights, geofences and records that have expired."""
        self.now = max(self.now, now)
        for stored_key in self._timers.pop_due(self.now):
            _, kind, *ids = split_key(stored_key)
            record = self.plan((ids[0], ids[1])) if kind == "plan" else None
            if record is None:
                self.store.put(stored_key, None)
                self.derive(stored_key)
            elif loss := next_loss(self.airspace, (ids[0], ids[1]), record, self.now):
                current = record.current
                is_flight = current.state.has_approval or current.has_flown
                is_dropped = isinstance(loss, events.Expired) and loss.revision == current.number
                if self.deletes_ended and is_flight and is_dropped:
                    self.flown.append((stored_key, record.dump()))
                self.apply(loss)
            else:
                value = self.store.get(stored_key)
                self._derive_plan(stored_key, (ids[0], ids[1]), record, value, ())

    def _derive_plan(
        self,
        stored_key: bytes,
        key: PlanKey,
        record: StoredPlan | None,
        value: bytes | None,
        new: Sequence[Flight],
    ) -> None:
        self._derive_flights(key, record, new)
        due = next_change_at(self.airspace, record, self.now) if record else None
        is_kept = due is not None or bool(record and (record.waiting or record.holder))
        if record and self.deletes_ended:
            is_kept = True
            if record.forget_at is not None:
                due = min(due or record.forget_at, record.forget_at)
        self.usage.count_record(key[0], stored_key, value if is_kept else None)
        self._timers.set(stored_key, due)

    def _release_geofence(self, geofence_id: str) -> None:
        if (old := self.table.geofences.get(geofence_id)) is not None:
            self.released.append(old)

    def _derive_geofence(
        self, stored_key: bytes, geofence_id: str, gridded: GriddedGeofence | None
    ) -> None:
        self.table.geofences.discard(geofence_id)
        if gridded is not None:
            self.table.geofences.add(gridded)
        ends = gridded is not None and gridded.end_s < FOREVER_S
        self._timers.set(stored_key, gridded.end_s if gridded and ends else None)


def _frees_airspace(event: events.PlanEvent, held: Reservation, before: StoredPlan | None) -> bool:
    """Whether an event gives up airspace that others may have waited for, or been alerted to."""
    if isinstance(event, events.Reported):
        last = before.current.progress if before else None
        is_less_late = last is not None and event.progress.late_s < last.late_s
        return is_less_late or event.slot.ends_at.timestamp() < held.end_s
    if isinstance(event, events.Moved):
        return event.slot.takeoff.timestamp() < held.takeoff
    if held.held and isinstance(event, events.Rejected | events.Revoked):
        return True
    if isinstance(event, events.Approved | events.Estimated | events.Diverted):
        return event.revision != held.flight.revision
    ending = events.Cancelled | events.Landed | events.HoldsEnded | events.ProtectionEnded
    return isinstance(event, ending)
