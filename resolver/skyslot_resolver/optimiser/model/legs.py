"""Precedence constraints: a leg leaves only after the one before it, and its turnaround."""

import math
from collections.abc import Sequence

from skyslot_resolver.batch import Member
from skyslot_resolver.occupancy.flight import Flight
from skyslot_resolver.optimiser.model.domains import Placement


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

    def least_delay_s(self, member: int, flight: Flight, slots: Placement) -> int:
        """The least delay that the previous leg's slot leaves to this member's flight."""
        slot = slots[self.previous[member]] if member in self.previous else None
        return slot.delay_s + least_lag_s(slot.flight, flight) if slot else 0

    def max_delay_s(self, member: int, flight: Flight, slots: Placement) -> int:
        """The greatest delay that the next leg's slot leaves to it."""
        slot = slots[self.next[member]] if member in self.next else None
        return slot.delay_s - least_lag_s(flight, slot.flight) if slot else flight.max_delay_s
