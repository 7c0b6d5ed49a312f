"""Precedence constraints: a leg leaves only after the one before it, and its turnaround."""

import math
from collections.abc import Sequence

from skyslot_resolver.batch import Member
from skyslot_resolver.occupancy.flight import Flight, Reservation


def least_lag_s(earlier: Flight, later: Flight) -> int:
    """The least that the later leg's delay may be above the earlier one's."""
    return math.ceil(earlier.end_s + later.turnaround_s - later.takeoff)


class Legs:
    """Which members of a batch follow each other. A leg outside it is in a member's own limits."""

    def __init__(self, members: Sequence[Member]) -> None:
        later = {
            member.flights[0].previous_leg: index
            for index, member in enumerate(members)
            if member.flights[0].previous_leg
        }
        self.next = {
            index: later[member.flights[0].key]
            for index, member in enumerate(members if later else ())
            if member.flights[0].key in later
        }
        self.previous = {after: before for before, after in self.next.items()}

    def __contains__(self, member: int) -> bool:
        return member in self.next or member in self.previous

    def range_s(
        self, member: int, flight: Flight, slots: Sequence[Reservation | None]
    ) -> tuple[float, float]:
        """The least and the greatest delay that the other legs' slots leave to this flight."""
        least_s, most_s = -math.inf, math.inf
        if member in self.previous and (slot := slots[self.previous[member]]):
            least_s = slot.delay_s + least_lag_s(slot.flight, flight)
        if member in self.next and (slot := slots[self.next[member]]):
            most_s = slot.delay_s - least_lag_s(flight, slot.flight)
        return least_s, most_s
