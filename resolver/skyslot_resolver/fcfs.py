"""First come, first served: the least delay that is free of conflicts.

The paper's Algorithm 1 delays a flight by one step and tries again. Since each obstacle bans
whole intervals of delay, the first gap between those intervals is the same answer.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from skyslot_resolver.geometry.intervals import first_gap
from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_resolver.occupancy.table import OccupancyTable, in_order
from skyslot_schemas.decisions import Blocker, BlockingFlight, BlockingGeofence
from skyslot_schemas.limits import MAX_BLOCKERS

# Most flights wait little, so the search looks this far ahead first, and then ever further.
_FIRST_LOOK_S = 120


@dataclass(frozen=True, slots=True)
class Slot:
    """`delay_s` is None if nothing fits, `by_geofences` if through geofences alone.

    `reservations` and `geofences` are in the way of the first time tried.
    """

    delay_s: int | None
    by_geofences: bool
    reservations: list[Reservation]
    geofences: list[GriddedGeofence]

    @property
    def blocked_by(self) -> list[Blocker]:
        return name_blockers(self.reservations, self.geofences)


def first_slot(
    table: OccupancyTable,
    flight: Flight,
    least_s: int,
    yields: Callable[[Reservation], bool] | None = None,
) -> Slot:
    """Searches from `least_s`, a whole number of steps. Holds that `yields` accepts are ignored."""
    step_s, most_s = table.airspace.time_step_s, flight.max_delay_s
    if least_s > most_s:
        return Slot(None, False, [], [])
    geofence_conflicts = table.geofences.conflicts(flight, least_s, most_s)
    geofences = [fence for first_s, _, fence in geofence_conflicts if first_s == least_s]
    closed = [conflict[:2] for conflict in geofence_conflicts]
    if first_gap(closed, least_s, step_s) > most_s:
        return Slot(None, True, [], geofences or [geofence_conflicts[0][2]])
    reservations: list[Reservation] = []
    delay_s, look_s = least_s, _FIRST_LOOK_S
    while delay_s <= most_s:
        until_s = min(most_s, delay_s + look_s)
        conflicts = table.conflicts(flight, delay_s, until_s)
        if yields is not None:
            conflicts = [conflict for conflict in conflicts if not yields(conflict[2])]
        reservations += (reservation for first_s, _, reservation in conflicts if first_s == least_s)
        delay_s = first_gap([*closed, *(conflict[:2] for conflict in conflicts)], delay_s, step_s)
        if delay_s <= until_s:
            return Slot(delay_s, False, reservations, geofences)
        look_s *= 3
    return Slot(None, False, reservations, geofences)


def name_blockers(
    reservations: Iterable[Reservation], geofences: Iterable[GriddedGeofence]
) -> list[Blocker]:
    named: list[Blocker] = [BlockingGeofence(geofence_id=fence.geofence_id) for fence in geofences]
    keys = list(dict.fromkeys(reservation.flight.key for reservation in in_order(reservations)))[
        :MAX_BLOCKERS
    ]
    named += (BlockingFlight(operator_id=operator, plan_id=plan) for operator, plan in keys)
    return named[:MAX_BLOCKERS]
