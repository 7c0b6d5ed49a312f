"""What the engine derives from the plans' records: the table, the queues and the indexes.

All of it follows from a record by `_derive_flights`, whether the record is new, recovered or rolled
back. So a restart changes no answer.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain

from skyslot_resolver.engine.batching.windows import QueuedPlan, Windows
from skyslot_resolver.engine.state.chains import Chains
from skyslot_resolver.engine.state.dormant import DormantFlights, Reservations
from skyslot_resolver.engine.state.provisional import Provisional, ProvisionalSlots
from skyslot_resolver.engine.state.reservations import (
    build_flight,
    held_reservation,
    planned_reservation,
    reservation_of,
)
from skyslot_resolver.engine.state.retention import clear_at
from skyslot_resolver.engine.state.standby import LEAST_GAIN_S, MOVE_EVERY_S, Standby, Wish
from skyslot_resolver.engine.state.usage import Usage
from skyslot_resolver.engine.state.watchlist import Watchlist
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation, make_flights, size_of
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.separation import rule_of
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision


class DerivedState(ABC):
    """The flights of one airspace as they are in memory."""

    def __init__(self, airspace: Airspace) -> None:
        self.airspace = airspace
        self.is_sharing = airspace.astm is not None
        self.grid = Grid(airspace)
        # Nothing may be served without the terrain's heights, or with a site that is unusable.
        _ = self.grid.ground, rule_of(self.grid)
        self.now = 0.0
        self.table = OccupancyTable(airspace, before_search=self._wake_during)
        self.dormant = DormantFlights()
        self._awake: dict[PlanKey, Reservation] = {}
        self.reservations = Reservations(self._awake, self.dormant, self.wake)
        # The slots that wait for the DSS while their plan holds another.
        self.held_beside: dict[PlanKey, list[Reservation]] = {}
        self.windows = Windows()
        self.provisional = ProvisionalSlots(airspace.window_s)
        self.usage = Usage(self.grid)
        self.watchlist = Watchlist()
        self.standby = Standby(airspace)
        self.chains = Chains()
        # The live leg that follows each plan.
        self.next_legs: dict[PlanKey, PlanKey] = {}
        # Flights as planned, where a report or a landing has changed the reservation's.
        self._planned: dict[PlanKey, Flight] = {}

    @abstractmethod
    def wake(self, key: PlanKey) -> None:
        """Builds the plan's footprint if it is dormant. Raises SkyslotError if it cannot."""

    def waiting(self, key: PlanKey) -> QueuedPlan | Provisional | None:
        return self.windows.get(key) or self.provisional.get(key)

    def all_reservations(self, key: PlanKey) -> list[Reservation]:
        """The plan's reservation, if it has one, and then the slots that are held beside it."""
        first = self.reservations.get(key)
        return [*([first] if first else []), *self.held_beside.get(key, ())]

    def is_live(self, key: PlanKey) -> bool:
        """Whether the plan waits, or holds airspace and is not yet over."""
        held = self.reservations.get(key)
        is_held = held is not None and not held.grounded and self.now <= held.end_s
        return is_held or self.waiting(key) is not None

    def planned_flight(
        self, key: PlanKey, revision: StoredRevision, new: Sequence[Flight] = ()
    ) -> Flight:
        """The flight that a revision's slot is for, as planned. It is built if not in memory."""
        assert revision.slot is not None
        wanted = revision.number, revision.slot.alternative
        for flight in chain(new, self._planned_flights(key)):
            if (flight.revision, flight.alternative) == wanted:
                return flight
        return build_flight(self.grid, revision, wanted[1])

    def _planned_flights(self, key: PlanKey) -> Iterator[Flight]:
        yield from self._flights_of(key, as_planned=True)
        if wish := self.standby.get(key):
            yield wish.flight

    def _wake_during(self, first_s: int, last_s: int) -> None:
        if self.dormant:
            for key in self.dormant.during(first_s, last_s):
                self.wake(key)

    def _reserve_dormant(self, key: PlanKey, approval: StoredRevision) -> None:
        """Enters a dormant flight in the table. The recovery has derived all else that it has."""
        assert approval.slot is not None
        flight = build_flight(self.grid, approval, approval.slot.alternative)
        dormant = self.dormant.pop(key)
        assert dormant is not None
        self.usage.cells[key[0]] += flight.footprint.size - dormant.size
        self._set_reservation(key, planned_reservation(flight, approval), None)

    def _derive_flights(
        self, key: PlanKey, record: StoredPlan | None, new: Sequence[Flight]
    ) -> None:
        """Brings all of it into line with a plan's record. `new` are flights built already."""
        holder, waiting = (record.holder, record.waiting) if record else (None, None)
        is_waiting = holder is not None and holder.state.is_waiting
        waiting = None if waiting and waiting.held else waiting
        flights = self._alternatives(key, waiting, new) if waiting else ()
        planned = reservation = None
        if record and holder and (is_waiting or self.now < clear_at(self.airspace, holder)):
            planned = self.planned_flight(key, holder, (*flights, *new))
            reservation = reservation_of(self.grid, planned, record, holder)
        self.standby.set(key, self._wish(key, record, reservation) if record else None)
        if dormant := self.dormant.pop(key):
            self.usage.count_plan(key[0], dormant.size, -1)
        was_waiting = self.waiting(key)
        if was_waiting or key in self._awake or key in self.held_beside:
            self._count(key, -1)
        self._set_reservation(key, reservation, planned)
        if was_waiting or waiting:
            self._set_waiting(key, waiting, flights)
        if self.is_sharing:
            self._set_held_beside(key, record, new)
        self._count(key, +1)
        self.usage.count_daily_use(key, record.daily_use if record else (), self.now)
        self.watchlist.update(key, record.approved if record else None, self.now)
        self.chains.update(key, record)

    def _wish(self, key: PlanKey, record: StoredPlan, held: Reservation | None) -> Wish | None:
        """What the plan would take if airspace were freed, if it is on standby."""
        if held is None:
            revoked = next((each for each in record.revisions if each.is_restorable), None)
            if revoked is None or revoked.slot is None:
                return None
            flight = self.planned_flight(key, revoked)
            return Wish(flight, max(0, flight.max_delay_s), revoked.slot.takeoff.timestamp())
        is_movable = not (held.provisional or held.pinned or held.held or record.current.held)
        if not (held.flight.accept_earlier and is_movable and held.delay_s >= LEAST_GAIN_S):
            return None
        moved_at = record.current.moved_up_at
        not_before = moved_at.timestamp() + MOVE_EVERY_S if moved_at else 0
        return Wish(held.flight, held.delay_s - LEAST_GAIN_S, held.takeoff, not_before)

    def _alternatives(
        self, key: PlanKey, revision: StoredRevision, new: Sequence[Flight]
    ) -> tuple[Flight, ...]:
        waiting = self.waiting(key)
        for flights in (new, waiting.flights if waiting else ()):
            if flights and flights[0].revision == revision.number:
                return tuple(flights)
        plan = revision.plan
        assert plan is not None
        return make_flights(self.grid, plan, revision.terms)[0]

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

    def _set_held_beside(
        self, key: PlanKey, record: StoredPlan | None, new: Sequence[Flight]
    ) -> None:
        revisions, holder = (record.revisions, record.holder) if record else ([], None)
        slots = [
            held_reservation(self.planned_flight(key, each, new), each.held)
            for each in revisions
            if each.held and not (each.is_coordinating and each is holder)
        ]
        for old in self.held_beside.pop(key, ()):
            self.table.remove(old)
        for slot in slots:
            self.table.add(slot)
            self.held_beside.setdefault(key, []).append(slot)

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
        if flights := self._flights_of(key):
            self.usage.count_plan(key[0], size_of(flights), sign)
        if key in self.held_beside:
            flights += (each.flight for each in self.held_beside[key])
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
