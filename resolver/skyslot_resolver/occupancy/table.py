"""The occupancy table: every approved flight's hold, and the geofences."""

from collections.abc import Iterable

import numpy as np

from skyslot_resolver.geometry.footprint import BOX, Footprint, FootprintStore
from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_resolver.occupancy.geofences import GeofenceIndex, GriddedGeofence
from skyslot_resolver.occupancy.index import SpaceTimeIndex
from skyslot_schemas.settings import Airspace


class OccupancyTable:
    def __init__(
        self,
        airspace: Airspace,
        reservations: Iterable[Reservation] = (),
        geofences: Iterable[GriddedGeofence] = (),
    ) -> None:
        self.airspace = airspace
        self.geofences = GeofenceIndex()
        self._index = SpaceTimeIndex()
        self._footprints = FootprintStore()
        self._handles: dict[Reservation, int] = {}
        self._reservations: dict[int, Reservation] = {}
        self._spare_handles: list[int] = []
        for reservation in reservations:
            self.add(reservation)
        for fence in geofences:
            self.geofences.add(fence)

    def __len__(self) -> int:
        return len(self._reservations)

    def add(self, reservation: Reservation) -> None:
        handle = self._spare_handles.pop() if self._spare_handles else len(self._reservations)
        self._index.add(handle, reservation.flight.footprint, reservation.base_s)
        self._footprints.put(handle, reservation.flight.footprint, reservation.base_s)
        self._handles[reservation], self._reservations[handle] = handle, reservation

    def remove(self, reservation: Reservation) -> None:
        handle = self._handles.pop(reservation)
        del self._reservations[handle]
        self._index.remove(handle, reservation.flight.footprint, reservation.base_s)
        self._footprints.drop(handle)
        self._spare_handles.append(handle)

    def during(self, first_s: int, last_s: int) -> list[Reservation]:
        """Every hold between the two seconds, and some just outside, in order of take-off."""
        return in_order(
            self._reservations[handle] for handle in self._index.during(first_s, last_s)
        )

    def near_geofence(self, fence: GriddedGeofence, since_s: int) -> list[Reservation]:
        """The holds that a fence may catch from `since_s` on, in order of take-off."""
        west, east, south, north = fence.bounds
        block = Footprint.of(
            np.array([(west, east, south, north, fence.floor, fence.ceiling, 0, 0)], BOX)
        )
        first_s = max(since_s, int(fence.periods[0, 0]))
        handles = self._index.near(block, 0, first_s, fence.end_s)
        return in_order(self._reservations[handle] for handle in handles)

    def conflicts(
        self, flight: Flight, least_s: int, most_s: int
    ) -> list[tuple[int, int, Reservation]]:
        """Intervals of the flight's delay, from `least_s` to `most_s`, that each hold bans.

        They come in no particular order. A plan's own reservation never blocks it, nor a leg's.
        """
        buffer, gap_s = self.airspace.buffer, self.airspace.separation_s
        footprint, base_s = flight.footprint, flight.base_s
        earliest_s, latest_s = base_s + least_s, base_s + most_s
        near = self._index.near(footprint, 2 if buffer else 0, earliest_s - gap_s, latest_s + gap_s)
        conflicts = self._footprints.conflicts(footprint, near, buffer, gap_s, earliest_s, latest_s)
        return [
            (first_s - base_s, last_s - base_s, reservation)
            for handle, first_s, last_s in conflicts
            if (reservation := self._reservations[handle]).flight.key != flight.key
            and not flight.is_leg_with(reservation.flight)
        ]

    def is_clear(self, flight: Flight, delay_s: int) -> bool:
        return not (
            self.geofences.conflicts(flight, delay_s, delay_s)
            or self.conflicts(flight, delay_s, delay_s)
        )


def in_order(reservations: Iterable[Reservation]) -> list[Reservation]:
    """An order that does not depend on how the table was filled, so that a restore keeps it."""
    return sorted(
        reservations, key=lambda reservation: (reservation.takeoff, reservation.flight.key)
    )
