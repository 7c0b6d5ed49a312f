"""An airspace's state: its stored records, and the table and queue that follow from them.

Every change is a record saved here. The rest is derived from records by one path, whether they
are new, restored or rolled back, so a restore changes no answer.
"""

import math
from collections import Counter
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from dataclasses import replace

from skyslot_resolver.engine.batching.windows import Waiting, Windows
from skyslot_resolver.engine.state.records import RecordStore
from skyslot_resolver.engine.state.timers import Timers
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation, make_flight
from skyslot_resolver.occupancy.geofences import FOREVER_S, GriddedGeofence, grid_geofence
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_schemas.limits import REMEMBER_S
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredGeofence, StoredPlan, StoredRevision, record_key, split_key


class AirspaceState:
    """Where nothing is stored, `deletes_ended` may be off: an ended plan then needs no timer."""

    def __init__(
        self, airspace: Airspace, records: MutableMapping[bytes, bytes], deletes_ended: bool = True
    ) -> None:
        self._deletes_ended = deletes_ended
        self.airspace = airspace
        self.grid = Grid(airspace)
        self.now = 0.0
        self.sequence = 0
        self.store = RecordStore(records)
        self.table = OccupancyTable(airspace)
        self.reservations: dict[PlanKey, Reservation] = {}
        self.windows = Windows()
        self.live_plans: Counter[str] = Counter()
        self.live_cells: Counter[str] = Counter()
        self._timers = Timers()

    def plan(self, key: PlanKey) -> StoredPlan | None:
        value = self.store.get(self._key("plan", *key))
        if value is None:
            return None
        record = StoredPlan.load(value)
        return record if record.forget_at is None or record.forget_at > self.now else None

    def live_plan(self, key: PlanKey) -> StoredPlan:
        record = self.plan(key)
        assert record is not None, "whatever holds or waits has a record"
        return record

    def save_plan(self, key: PlanKey, record: StoredPlan, flight: Flight | None = None) -> None:
        """`flight` spares building the footprint of a new revision again."""
        if record.approved or record.queued:
            record.forget_at = None
        elif record.forget_at is None:
            record.forget_at = self.now + REMEMBER_S
        stored_key = self._key("plan", *key)
        self.store.put(stored_key, record.dump())
        self._derive_plan(stored_key, key, record, flight)

    def save_geofence(self, record: StoredGeofence, fence: GriddedGeofence) -> None:
        stored_key = self._key("geofence", fence.geofence_id)
        self.store.put(stored_key, record.dump())
        self._derive_geofence(stored_key, fence.geofence_id, fence)

    def delete_geofence(self, geofence_id: str) -> None:
        stored_key = self._key("geofence", geofence_id)
        self.store.put(stored_key, None)
        self._derive_geofence(stored_key, geofence_id, None)

    def derive(self, stored_key: bytes) -> None:
        """Brings the table and the queue into line with one record of the ledger."""
        _, kind, *ids = split_key(stored_key)
        value = self.store.get(stored_key)
        if kind == "plan":
            record = None if value is None else StoredPlan.load(value)
            self._derive_plan(stored_key, (ids[0], ids[1]), record, None)
        elif kind == "geofence":
            fence = grid_geofence(self.grid, StoredGeofence.load(value).geofence) if value else None
            self._derive_geofence(stored_key, ids[0], fence)

    @contextmanager
    def atomic(self) -> Iterator[None]:
        """Whatever raises inside leaves no trace."""
        sequence = self.sequence
        self.store.begin()
        try:
            yield
        except Exception:
            self.sequence = sequence
            for stored_key in self.store.roll_back():
                self.derive(stored_key)
            raise

    def advance(self, now: float) -> None:
        """Drops finished flights, ended geofences, and plans that have been remembered enough."""
        self.now = max(self.now, now)
        for stored_key in self._timers.pop_due(self.now):
            _, kind, *ids = split_key(stored_key)
            if kind == "plan" and (ids[0], ids[1]) in self.reservations:
                key = ids[0], ids[1]
                record = self.live_plan(key)
                retire(record, self.reservations[key].end_s)
                self.save_plan(key, record)
            else:
                self.store.put(stored_key, None)
                self.derive(stored_key)

    def _derive_plan(
        self, stored_key: bytes, key: PlanKey, record: StoredPlan | None, new: Flight | None
    ) -> None:
        old_reservation, old_waiting = self.reservations.get(key), self.windows.get(key)
        flights = [new, *(each.flight for each in (old_reservation, old_waiting) if each)]
        # A grounded footprint is cut short, so it is no use to a revision that is rolled back.
        known = {each.revision: each for each in flights if each and not each.grounded}
        approved, queued = (record.approved, record.queued) if record else (None, None)
        reservation = self._hold(approved, known) if approved else None
        waiting = self._waiting(queued, known) if queued else None
        self._count(key, -1)
        if old_reservation is not None:
            self.table.remove(self.reservations.pop(key))
        if reservation is not None:
            self.reservations[key] = reservation
            self.table.add(reservation)
        if waiting != old_waiting:
            if old_waiting is not None:
                self.windows.remove(old_waiting)
            if waiting is not None:
                self.windows.add(waiting)
        self._count(key, +1)
        forget_at = record.forget_at if record and self._deletes_ended else None
        self._timers.set(
            stored_key, reservation.end_s + self.airspace.separation_s if reservation else forget_at
        )

    def _hold(self, revision: StoredRevision, known: dict[int, Flight]) -> Reservation:
        assert revision.takeoff is not None
        flight = self._flight(revision, known)
        reservation = Reservation(flight, round(revision.takeoff.timestamp() - flight.takeoff))
        if revision.grounded_at is None:
            return reservation
        flown = flight.footprint.until(
            math.ceil(revision.grounded_at.timestamp()) - reservation.base_s
        )
        assert flown is not None, "a flight that used no cell is retired, not grounded"
        return Reservation(replace(flight, footprint=flown, grounded=True), reservation.delay_s)

    def _waiting(self, revision: StoredRevision, known: dict[int, Flight]) -> Waiting:
        decision = revision.decision
        assert decision.decide_at is not None
        flight = self._flight(revision, known)
        return Waiting(flight, decision.sequence, decision.decide_at.timestamp())

    def _flight(self, revision: StoredRevision, known: dict[int, Flight]) -> Flight:
        if revision.number in known:
            return known[revision.number]
        assert revision.plan is not None
        filed_with = revision.takeoff_window_s, revision.speed_tolerance
        return make_flight(self.grid, revision.plan, filed_with)

    def _count(self, key: PlanKey, sign: int) -> None:
        live = [each.flight for each in (self.reservations.get(key), self.windows.get(key)) if each]
        if live:
            operator_id = key[0]
            self.live_plans[operator_id] += sign
            self.live_cells[operator_id] += sign * sum(each.footprint.size for each in live)
            if not self.live_plans[operator_id]:
                del self.live_plans[operator_id], self.live_cells[operator_id]

    def _derive_geofence(
        self, stored_key: bytes, geofence_id: str, fence: GriddedGeofence | None
    ) -> None:
        self.table.geofences.discard(geofence_id)
        if fence is not None:
            self.table.geofences.add(fence)
        self._timers.set(stored_key, fence.end_s if fence and fence.end_s < FOREVER_S else None)

    def _key(self, kind: str, *ids: str) -> bytes:
        return record_key(self.airspace.name, kind, *ids)


def retire(record: StoredPlan, ended_at: float) -> None:
    """The approved flight is over: only its identity and its last decision are kept."""
    approved = record.approved
    assert approved is not None
    approved.plan = None
    record.flown = True
    record.forget_at = ended_at + REMEMBER_S
