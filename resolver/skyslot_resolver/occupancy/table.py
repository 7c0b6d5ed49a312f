"""The occupancy table: every flight's reservation, and the geofences."""

from collections.abc import Callable, Container, Iterable

from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.occupancy.geofences import GeofenceIndex, GriddedGeofence
from skyslot_resolver.occupancy.index import BUCKET_S, SpaceTimeIndex
from skyslot_resolver.separation import Footprint
from skyslot_resolver.separation.conflicts import FootprintStore, Spacing
from skyslot_schemas.settings import Airspace


class OccupancyTable:
    """Reservations and geofences, and the delays of a flight that conflict with them.

    `before_search` gets the first and the last second of each search, and may add reservations.
    """

    def __init__(
        self,
        airspace: Airspace,
        reservations: Iterable[Reservation] = (),
        geofences: Iterable[GriddedGeofence] = (),
        before_search: Callable[[int, int], None] = lambda first_s, last_s: None,
    ) -> None:
        self._before_search = before_search
        self.airspace = airspace
        self._spacing = Spacing.between_flights(airspace)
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

    def during(self, spans: Iterable[list[int]], without: Container[PlanKey]) -> list[Reservation]:
        """Other plans' reservations in the spans of seconds, and some just outside, by take-off."""
        handles: set[int] = set()
        for first_s, last_s in spans:
            self._before_search(first_s - BUCKET_S, last_s + BUCKET_S)
            handles |= self._index.during(first_s, last_s)
        found = (self._reservations[handle] for handle in handles)
        return in_order(each for each in found if each.flight.key not in without)

    def near_geofence(self, fence: GriddedGeofence, since_s: int) -> list[Reservation]:
        """The reservations that a geofence may catch from `since_s` on, in order of take-off."""
        first_s = max(since_s, int(fence.periods[0, 0]))
        handles = self._near(fence.place, fence.spacing.reach, first_s, fence.end_s)
        return in_order(self._reservations[handle] for handle in handles)

    def conflicts(
        self, flight: Flight, least_s: int, most_s: int
    ) -> list[tuple[int, int, Reservation]]:
        """Intervals of the flight's delay, from `least_s` to `most_s`, in conflict with each.

        They come in no particular order. A plan's own reservation never blocks it, nor a leg's.
        """
        spacing, gap_s = self._spacing, self._spacing.separation_s
        footprint, base_s = flight.footprint, flight.base_s
        earliest_s, latest_s = base_s + least_s, base_s + most_s
        near = self._near(footprint, spacing.reach, earliest_s - gap_s, latest_s + gap_s)
        conflicts = self._footprints.conflicts(footprint, near, spacing, earliest_s, latest_s)
        return [
            (first_s - base_s, last_s - base_s, reservation)
            for handle, first_s, last_s in conflicts
            if (reservation := self._reservations[handle]).flight.key != flight.key
            and not flight.is_leg_with(reservation.flight)
        ]

    def overlapping(self, reservation: Reservation) -> list[Reservation]:
        """The other plans' reservations that conflict with this one, in order of take-off."""
        delay_s = reservation.delay_s
        return in_order(
            {each for _, _, each in self.conflicts(reservation.flight, delay_s, delay_s)}
        )

    def is_clear(self, flight: Flight, delay_s: int) -> bool:
        return not (
            self.geofences.conflicts(flight, delay_s, delay_s)
            or self.conflicts(flight, delay_s, delay_s)
        )

    def _near(self, footprint: Footprint, reach: int, earliest_s: int, latest_s: int) -> set[int]:
        self._before_search(earliest_s + footprint.start_s, latest_s + footprint.end_s)
        return self._index.near(footprint, reach, earliest_s, latest_s)


def in_order(reservations: Iterable[Reservation]) -> list[Reservation]:
    """An order that does not depend on how the table was filled, so that a restore keeps it."""
    return sorted(reservations, key=lambda e: (e.takeoff, e.flight.key, e.flight.revision))
