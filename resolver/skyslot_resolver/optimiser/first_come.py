"""A queued batch's FCFS pass: the schedule to improve on, and the baseline of the fairness term."""

import math
import time
from dataclasses import replace

from skyslot_resolver.batch import Batch
from skyslot_resolver.fcfs import best_slot
from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_resolver.occupancy.table import OccupancyTable
from skyslot_resolver.optimiser.clock import OutOfTime
from skyslot_resolver.optimiser.model.legs import Legs


def first_come(batch: Batch, deadline: float) -> list[Reservation | None]:
    """Each member in turn takes the least delay plus cost, and the lowest number on a tie."""

    def check_clock() -> None:
        if time.monotonic() > deadline:
            raise OutOfTime(len(batch.members), batch.solve_s)

    table, legs = OccupancyTable(batch.airspace, geofences=batch.geofences), Legs(batch.members)
    step_s = batch.airspace.time_step_s
    for reservation in batch.reservations:
        check_clock()
        table.add(reservation)
    slots: list[Reservation | None] = [None] * len(batch.members)
    for index, member in enumerate(batch.members):
        check_clock()
        after_s = legs.least_delay_s(index, member.flights[0], slots)
        least_s = math.ceil(max(member.least_delay_s, after_s) / step_s) * step_s
        flights = [
            _limited(flight, min(member.max_delay_s, legs.max_delay_s(index, flight, slots)))
            for flight in member.flights
        ]
        if (slot := best_slot(table, flights, least_s)).delay_s is not None:
            slots[index] = reservation = Reservation(slot.flight, slot.delay_s)
            table.add(reservation)
    return slots


def _limited(flight: Flight, most_s: int) -> Flight:
    return flight if flight.max_delay_s <= most_s else replace(flight, max_delay_s=most_s)
