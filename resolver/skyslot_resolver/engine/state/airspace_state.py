"""An airspace's state: its stored records, and the table and queues that follow from them.

A plan's record changes only by `apply`. The table and the queues are derived from records by one
path, whether those are new, recovered or rolled back, so a restart changes no answer.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from skyslot_resolver.engine.batching.windows import QueuedPlan, Windows
from skyslot_resolver.engine.state.dormant import Dormant, DormantFlights, Reservations
from skyslot_resolver.engine.state.preparation import Preparation, PreparedPlan
from skyslot_resolver.engine.state.provisional import Provisional, ProvisionalSlots
from skyslot_resolver.engine.state.records import RecordStore, must_fit
from skyslot_resolver.engine.state.reservations import extent_of, reservation_of
from skyslot_resolver.engine.state.retention import clear_at, expired, next_change_at
from skyslot_resolver.engine.state.timers import Timers
from skyslot_resolver.engine.state.usage import Usage
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.sites import Sites
from skyslot_resolver.occupancy.flight import (
    Flight,
    PlanKey,
    Reservation,
    make_flight,
    make_flights,
)
from skyslot_resolver.occupancy.geofences import FOREVER_S, GriddedGeofence, grid_geofence
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_schemas import reducer
from skyslot_schemas.decisions import Decision
from skyslot_schemas.events import Expired, PlanEvent, Rejected
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import (
    StoredDisruptions,
    StoredGeofence,
    StoredPastGeometry,
    record_key,
    split_key,
)
from skyslot_schemas.stored_plan import StoredExtent, StoredPlan, StoredRevision

# `max_disruptions` counts over this long.
DISRUPTIONS_S = 3600


class AirspaceState:
    """The records of one airspace, and what the engine derives from them.

    Where nothing is stored, `deletes_ended` may be off: an ended plan then needs no timer.
    """

    def __init__(self, airspace: Airspace, store: RecordStore, deletes_ended: bool = True) -> None:
        self.deletes_ended = deletes_ended
        self.airspace = airspace
        self.grid = Grid(airspace)
        _ = self.grid.ground  # Without its terrain's heights, nothing may be served.
        self.sites = Sites(self.grid)
        self.preparation = Preparation(self.grid, self.sites)
        self.now = 0.0
        self.sequence = 0
        self.store = store
        self.table = OccupancyTable(airspace, before_search=self._wake_during)
        self.dormant = DormantFlights()
        self._awake: dict[PlanKey, Reservation] = {}
        self.reservations = Reservations(self._awake, self.dormant, self.wake)
        self.windows = Windows()
        self.provisional = ProvisionalSlots(airspace.window_s)
        self.usage = Usage(airspace)
        self.next_legs: dict[PlanKey, PlanKey] = {}
        # The plans with a next leg that the step in hand has saved.
        self.changed_legs: deque[PlanKey] = deque()
        # Flights as planned, where a report or a landing has changed the reservation's.
        self._planned: dict[PlanKey, Flight] = {}
        self._past_geometries: list[StoredPastGeometry] = []
        self._timers = Timers()
        # The flights of the revision that the step in hand files, so that they are built only once.
        self.built_flights: tuple[Flight, ...] = ()
        # The record that was last read or saved, with its bytes: a step reads one several times.
        self._last_plan: tuple[bytes, StoredPlan] | None = None
        self._is_deriving = True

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

    def waiting(self, key: PlanKey) -> QueuedPlan | Provisional | None:
        return self.windows.get(key) or self.provisional.get(key)

    def planned_flight(
        self, key: PlanKey, revision: StoredRevision, new: Sequence[Flight] = ()
    ) -> Flight:
        """The flight that a revision's slot is for, as planned. It is built if not in memory."""
        assert revision.slot is not None
        wanted = revision.number, revision.slot.alternative
        for flight in (*new, *self._flights_of(key, as_planned=True)):
            if (flight.revision, flight.alternative) == wanted:
                return flight
        plan = revision.plan
        assert plan is not None
        return make_flight(self.grid, plan, revision.terms, self.sites, wanted[1])

    def apply(self, event: PlanEvent, decision: Decision | None = None) -> StoredPlan:
        """Applies an event to its plan by the reducer, and saves and returns the new record."""
        before = self.plan(event.key)
        record = reducer.apply(before, event, self.now, decision)
        # Remembering a rejection takes memory too, so an operator's quota limits that.
        if before or not isinstance(event, Rejected) or self.usage.has_room(event.key[0], 0):
            self.save_plan(event.key, record)
        return record

    def save_plan(self, key: PlanKey, record: StoredPlan) -> None:
        """Stores a record that the reducer has returned, and derives the rest from it."""
        flights: Sequence[Flight] = [each for each in self.built_flights if each.key == key]
        if self._is_deriving and (approval := record.lone_approval):
            flights = [self.planned_flight(key, approval, flights)]
            extent = extent_of(flights[0], approval, len(self._past_geometries))
            record = record.model_copy(update={"extent": extent})
        stored_key, value = self._key("plan", *key), record.dump()
        self.store.put(stored_key, value)
        self._last_plan = value, record
        if self._is_deriving:
            self._derive_plan(stored_key, key, record, value, flights)
        if key in self.next_legs:
            self.changed_legs.append(key)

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
        self.store.put(stored_key, record.dump())
        self._derive_geofence(stored_key, gridded.geofence_id, gridded)

    def delete_geofence(self, geofence_id: str) -> None:
        stored_key = self._key("geofence", geofence_id)
        self.store.put(stored_key, None)
        self._derive_geofence(stored_key, geofence_id, None)

    def disruptions(self, operator_id: str) -> list[float]:
        """When the operator's reports have moved other flights, in the last hour."""
        value = self.store.get(self._key("disruptions", operator_id))
        times = StoredDisruptions.load(value).times if value else []
        return [each for each in times if each + DISRUPTIONS_S > self.now]

    def add_disruption(self, operator_id: str) -> None:
        stored_key = self._key("disruptions", operator_id)
        record = StoredDisruptions(times=[*self.disruptions(operator_id), self.now])
        self.store.put(stored_key, record.dump())
        self.derive(stored_key)

    def add_past_geometry(self, past: StoredPastGeometry) -> None:
        stored_key = self._key("past_geometry", str(len(self._past_geometries) + 1))
        self.store.put(stored_key, past.dump())
        self.derive(stored_key)

    def as_meant(self, prepared: PreparedPlan, submitted_at: datetime) -> PreparedPlan:
        """The plan with its cells numbered by the grid that was in force when it was submitted."""
        later = [each for each in self._past_geometries if each.until > submitted_at.timestamp()]
        if not later:
            return prepared
        grid = min(later, key=lambda each: each.until).cell_grid
        return self.preparation.take(prepared.plan.on_grid(grid))

    def recover_plan(self, stored_key: bytes, key: PlanKey, value: bytes) -> None:
        """Derives a plan on recovery, or leaves it dormant if it is approved and still ahead.

        Call it after `derive` has read the records of every other kind.
        """
        extent = StoredExtent.load(value).extent if b'"extent":' in value else None
        is_valid = extent is not None and extent.migrations == len(self._past_geometries)
        if extent is None or not is_valid or extent.first_s <= self.now:
            self.derive(stored_key)
            return
        self.dormant.add(key, Dormant(stored_key, extent.size), extent.first_s, extent.last_s)
        self.usage.count_plan(key[0], extent.size, +1)
        self.usage.count_record(key[0], stored_key, value)
        self._timers.set(stored_key, extent.first_s)

    def wake(self, key: PlanKey) -> None:
        """Builds the plan's footprint if it is dormant. Raises SkyslotError if it cannot."""
        if dormant := self.dormant.get(key):
            with must_fit(self.airspace, dormant.stored_key):
                self.derive(dormant.stored_key)

    def _wake_during(self, first_s: int, last_s: int) -> None:
        if self.dormant:
            for key in self.dormant.during(first_s, last_s):
                self.wake(key)

    def derive(self, stored_key: bytes) -> None:
        """Brings the table and the queues into line with one record of the store."""
        _, kind, *ids = split_key(stored_key)
        value = self.store.get(stored_key)
        if kind == "plan":
            record = None if value is None else StoredPlan.load(value)
            self._derive_plan(stored_key, (ids[0], ids[1]), record, value, ())
        elif kind == "geofence":
            geofence = StoredGeofence.load(value).geofence if value else None
            gridded = grid_geofence(self.grid, geofence) if geofence else None
            self._derive_geofence(stored_key, ids[0], gridded)
        elif kind == "past_geometry" and value:
            self._past_geometries.append(StoredPastGeometry.load(value))
        elif kind == "disruptions":
            due = StoredDisruptions.load(value).times[-1] + DISRUPTIONS_S if value else None
            self._timers.set(stored_key, due)

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """A block whose changes are all undone if it raises."""
        sequence = self.sequence
        self.store.begin()
        self.changed_legs.clear()
        try:
            yield
        except Exception:
            self.sequence = sequence
            for stored_key in self.store.roll_back():
                self.derive(stored_key)
            raise
        finally:
            self.built_flights = ()

    def advance(self, now: float) -> None:
        """Drops finished flights, ended geofences, and plans that have been remembered enough."""
        self.now = max(self.now, now)
        for stored_key in self._timers.pop_due(self.now):
            _, kind, *ids = split_key(stored_key)
            record = self.plan((ids[0], ids[1])) if kind == "plan" else None
            if record is None:
                self.store.put(stored_key, None)
                self.derive(stored_key)
            elif over := expired(self.airspace, record, self.now):
                for each in over:
                    self.apply(Expired(key=(ids[0], ids[1]), revision=each.number))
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
        holder, waiting = (record.holder, record.waiting) if record else (None, None)
        flights = self._alternatives(key, waiting, new) if waiting else ()
        planned = reservation = None
        if holder and (holder is waiting or self.now < clear_at(self.airspace, holder)):
            planned = self.planned_flight(key, holder, (*flights, *new))
            reservation = reservation_of(self.grid, planned, holder)
        if dormant := self.dormant.pop(key):
            self.usage.count_plan(key[0], dormant.size, -1)
        self._count(key, -1)
        self._set_reservation(key, reservation, planned)
        self._set_waiting(key, waiting, flights)
        self._count(key, +1)
        due = next_change_at(self.airspace, record, self.now) if record else None
        is_kept = due is not None or bool(waiting)
        if record and self.deletes_ended:
            due, is_kept = min(filter(None, (due, record.forget_at)), default=None), True
        self.usage.count_record(key[0], stored_key, value if is_kept else None)
        self._timers.set(stored_key, due)

    def _alternatives(
        self, key: PlanKey, revision: StoredRevision, new: Sequence[Flight]
    ) -> tuple[Flight, ...]:
        waiting = self.waiting(key)
        for flights in (new, waiting.flights if waiting else ()):
            if flights and flights[0].revision == revision.number:
                return tuple(flights)
        plan = revision.plan
        assert plan is not None
        return make_flights(self.grid, plan, revision.terms, self.sites)[0]

    def _set_reservation(
        self, key: PlanKey, reservation: Reservation | None, planned: Flight | None
    ) -> None:
        old = self._awake.get(key)
        if old and reservation and old.is_same_as(reservation):
            return
        self._planned.pop(key, None)
        if old is not None:
            self.table.remove(self._awake.pop(key))
        if reservation is not None:
            self._awake[key] = reservation
            self.table.add(reservation)
            if planned and planned is not reservation.flight:
                self._planned[key] = planned

    def _set_waiting(
        self, key: PlanKey, revision: StoredRevision | None, flights: tuple[Flight, ...]
    ) -> None:
        """Updates the queues. An unchanged entry stays one object, to keep its solve valid."""
        old, new = self.waiting(key), None
        if revision is not None:
            new = _waiting_entry(revision, flights, self._awake.get(key))
        if new == old:
            return
        if isinstance(old, QueuedPlan):
            self.windows.remove(old)
        elif old is not None:
            self.provisional.remove(old)
        if isinstance(new, QueuedPlan):
            self.windows.add(new)
        elif new is not None:
            self.provisional.add(new)

    def _flights_of(self, key: PlanKey, *, as_planned: bool = False) -> list[Flight]:
        """The plan's flights that are in memory."""
        reservation, waiting = self._awake.get(key), self.waiting(key)
        flights = list(waiting.flights) if waiting else []
        if reservation is not None and not reservation.provisional:
            flights.append((as_planned and self._planned.get(key)) or reservation.flight)
        return flights

    def _count(self, key: PlanKey, sign: int) -> None:
        """Enters the plan's flights in its operator's usage and among the legs, or undoes that."""
        if not (flights := self._flights_of(key)):
            return
        self.usage.count_plan(key[0], sum(each.footprint.size for each in flights), sign)
        reservation = self._awake.get(key)
        for flight in flights:
            if (previous := flight.previous_leg) is None:
                continue
            if sign < 0:
                if self.next_legs.get(previous) == key:
                    del self.next_legs[previous]
            elif not (reservation and reservation.pinned and reservation.flight is flight):
                self.next_legs[previous] = key
            elif not reservation.grounded:
                # A report may bring back a leg that had ended. One filed since keeps the link.
                self.next_legs.setdefault(previous, key)

    def _derive_geofence(
        self, stored_key: bytes, geofence_id: str, gridded: GriddedGeofence | None
    ) -> None:
        self.table.geofences.discard(geofence_id)
        if gridded is not None:
            self.table.geofences.add(gridded)
        ends = gridded is not None and gridded.end_s < FOREVER_S
        self._timers.set(stored_key, gridded.end_s if gridded and ends else None)

    def _key(self, kind: str, *ids: str) -> bytes:
        return record_key(self.airspace.name, kind, *ids)


def _waiting_entry(
    revision: StoredRevision, flights: tuple[Flight, ...], reservation: Reservation | None
) -> QueuedPlan | Provisional:
    decision = revision.decision
    if revision.state is PlanState.QUEUED:
        assert decision.decide_at is not None
        return QueuedPlan(flights, decision.sequence, decision.decide_at.timestamp())
    assert reservation is not None
    assert decision.estimate is not None
    assert decision.fcfs_delay_s is not None
    slip_s = (decision.estimate.not_after - decision.estimate.takeoff).total_seconds()
    max_delay_s = reservation.delay_s + math.floor(slip_s)
    notice_s = revision.terms.notice_s
    return Provisional(flights, reservation, notice_s, decision.fcfs_delay_s, max_delay_s)
