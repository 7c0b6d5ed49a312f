"""The occupancy table: every approved flight's hold, and the geofences."""

from collections.abc import Iterable

import numpy as np

from skyslot_resolver.fences import Fence, Fences
from skyslot_resolver.flight import Flight, Hold
from skyslot_resolver.footprint import BOX, Footprint, Rack
from skyslot_resolver.index import Index
from skyslot_schemas.settings import Airspace


class Table:
    def __init__(
        self, airspace: Airspace, holds: Iterable[Hold] = (), fences: Iterable[Fence] = ()
    ) -> None:
        self.airspace = airspace
        self.fences = Fences()
        self._index = Index()
        self._rack = Rack()
        self._slots: dict[Hold, int] = {}
        self._holds: dict[int, Hold] = {}
        self._spare_slots: list[int] = []
        for hold in holds:
            self.add(hold)
        for fence in fences:
            self.fences.add(fence)

    def __len__(self) -> int:
        return len(self._holds)

    def add(self, hold: Hold) -> None:
        slot = self._spare_slots.pop() if self._spare_slots else len(self._holds)
        self._index.add(slot, hold.flight.footprint, hold.base_s)
        self._rack.put(slot, hold.flight.footprint, hold.base_s)
        self._slots[hold], self._holds[slot] = slot, hold

    def remove(self, hold: Hold) -> None:
        slot = self._slots.pop(hold)
        del self._holds[slot]
        self._index.remove(slot, hold.flight.footprint, hold.base_s)
        self._rack.drop(slot)
        self._spare_slots.append(slot)

    def during(self, first_s: int, last_s: int) -> list[Hold]:
        """Every hold between the two seconds, and some just outside, in order of take-off."""
        return in_order(self._holds[slot] for slot in self._index.during(first_s, last_s))

    def near_fence(self, fence: Fence, since_s: int) -> list[Hold]:
        """The holds that a fence may catch from `since_s` on, in order of take-off."""
        west, east, south, north = fence.bounds
        block = Footprint.of(
            np.array([(west, east, south, north, fence.floor, fence.ceiling, 0, 0)], BOX)
        )
        first_s = max(since_s, int(fence.periods[0, 0]))
        slots = self._index.near(block, 0, first_s, fence.end_s)
        return in_order(self._holds[slot] for slot in slots)

    def bans(self, flight: Flight, least_s: int, most_s: int) -> list[tuple[int, int, Hold]]:
        """Intervals of the flight's delay, from `least_s` to `most_s`, that each hold bans.

        They come in no particular order. A plan's own approval never blocks it.
        """
        buffer, gap_s = self.airspace.buffer, self.airspace.separation_s
        footprint, base_s = flight.footprint, flight.base_s
        earliest_s, latest_s = base_s + least_s, base_s + most_s
        near = self._index.near(footprint, 2 if buffer else 0, earliest_s - gap_s, latest_s + gap_s)
        clashes = self._rack.clashes(footprint, near, buffer, gap_s, earliest_s, latest_s)
        return [
            (first_s - base_s, last_s - base_s, hold)
            for slot, first_s, last_s in clashes
            if (hold := self._holds[slot]).flight.key != flight.key
        ]

    def is_clear(self, flight: Flight, delay_s: int) -> bool:
        return not (
            self.fences.bans(flight, delay_s, delay_s) or self.bans(flight, delay_s, delay_s)
        )


def in_order(holds: Iterable[Hold]) -> list[Hold]:
    """An order that does not depend on how the table was filled, so that a restore keeps it."""
    return sorted(holds, key=lambda hold: (hold.takeoff, hold.flight.key))
