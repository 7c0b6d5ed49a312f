"""Flights on standby: those that would take airspace if it were freed.

A flight is on standby if it was revoked by giving way, or if it waits and accepts an earlier
take-off. When something frees airspace, the flights that it could have held up are put down for a
retry. Retries are stored, so a restart loses none.
"""

import heapq
from dataclasses import dataclass, replace

from skyslot_resolver.engine.state.timers import Timers
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_schemas.settings import Airspace
from skyslot_schemas.stored import StoredRetry

# A flight is moved earlier only by at least so much, and at most once in so long.
LEAST_GAIN_S = MOVE_EVERY_S = 60


@dataclass(frozen=True, slots=True)
class Wish:
    """A flight on standby. It would take any delay up to `most_delay_s`, from `not_before` on."""

    flight: Flight
    most_delay_s: int
    takeoff: float
    not_before: float = 0


class Standby:
    """The flights on standby, indexed by the airspace that each would use at any delay it takes."""

    def __init__(self, airspace: Airspace) -> None:
        self.next_legs: dict[PlanKey, PlanKey] = {}
        self._wishes: dict[PlanKey, tuple[Wish, Reservation]] = {}
        self._table = OccupancyTable(airspace)

    def __len__(self) -> int:
        return len(self._wishes)

    def get(self, key: PlanKey) -> Wish | None:
        entry = self._wishes.get(key)
        return entry[0] if entry else None

    def set(self, key: PlanKey, wish: Wish | None) -> None:
        if wish == (old := self.get(key)):
            return
        if old is not None:
            self._table.remove(self._wishes.pop(key)[1])
            if (previous := old.flight.previous_leg) and self.next_legs.get(previous) == key:
                del self.next_legs[previous]
        if wish is not None:
            swept = wish.flight.footprint.stretched(0, wish.most_delay_s)
            self._wishes[key] = wish, Reservation(replace(wish.flight, footprint=swept), 0)
            self._table.add(self._wishes[key][1])
            if previous := wish.flight.previous_leg:
                self.next_legs[previous] = key

    def held_up_by(self, freed: Reservation | GriddedGeofence, now_s: int) -> list[PlanKey]:
        """The flights that a reservation or a geofence may have kept from a take-off."""
        if isinstance(freed, Reservation):
            return [each.flight.key for each in self._table.overlapping(freed)]
        near = self._table.near_geofence(freed, now_s)
        return [each.flight.key for each in near if freed.conflicts(each.flight, 0, 0, now_s)]


class Retries:
    """The flights that are put down for a retry, each from its own time on."""

    def __init__(self) -> None:
        self._retries: dict[PlanKey, StoredRetry] = {}
        self._waiting = Timers[PlanKey]()
        # A heap of those that are due, by rank. An entry that is out of date is passed over.
        self._ready: list[tuple[int, bool, float, PlanKey]] = []

    def get(self, key: PlanKey) -> StoredRetry | None:
        return self._retries.get(key)

    def set(self, key: PlanKey, retry: StoredRetry | None) -> None:
        self._waiting.set(key, retry.due if retry else None)
        if retry is None:
            self._retries.pop(key, None)
        else:
            self._retries[key] = retry

    def next_due(self, now: float) -> float | None:
        return now if self._ready else self._waiting.next_due

    def take_due(self, now: float) -> PlanKey | None:
        """The next that is due, by priority and then take-off. Old slots are tried first."""
        for key in self._waiting.pop_due(now):
            heapq.heappush(self._ready, self._rank(key))
        while self._ready:
            *_, key = rank = heapq.heappop(self._ready)
            if key in self._retries and rank == self._rank(key) and self._retries[key].due <= now:
                return key
        return None

    def _rank(self, key: PlanKey) -> tuple[int, bool, float, PlanKey]:
        retry = self._retries[key]
        return -retry.priority, retry.has_tried_old_slot, retry.takeoff, key
