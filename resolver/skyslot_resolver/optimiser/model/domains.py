"""What a batch's members allow and cost, flight by flight, in the units of a problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from skyslot_resolver.batch import Batch
from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_resolver.optimiser.model.costs import Costs, as_written, whole_costs
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Flags, Ints

# A slot for each member of a batch, or None where it is rejected.
Placement = Sequence[Reservation | None]


@dataclass(frozen=True)
class Domains:
    """The delays that each flight of a batch may take.

    Columns by flight, named as in `Problem`. A flight may move from `least` to `most` steps.

    A member is `off_step`, and stays where it is, if its slot or its first estimate is between two
    steps. A change of `time_step_s` leaves such plans.
    """

    flights: list[Flight]
    flights_at: Ints
    plan: Ints
    least: Ints
    most: Ints
    fcfs: Ints
    off_step: Flags
    costs: Costs

    @classmethod
    def of(cls, batch: Batch, slots: Placement, fcfs_delays_s: Sequence[int | None]) -> "Domains":
        airspace, members, step_s = batch.airspace, batch.members, batch.airspace.time_step_s
        flights = [flight for member in members for flight in member.flights]
        counts = [len(member.flights) for member in members]
        plan = np.repeat(np.arange(len(members)), counts)
        least_s = np.array([member.least_delay_s for member in members])[plan]
        most_s = np.minimum(
            np.array([member.max_delay_s for member in members])[plan],
            [flight.max_delay_s for flight in flights],
        )
        slots_s = np.array([slot.delay_s if slot else 0 for slot in slots])
        fcfs_s = np.array([NOT_FLOWN * step_s if each is None else each for each in fcfs_delays_s])
        off_step = (slots_s % step_s != 0) | (fcfs_s % step_s != 0)
        costs = whole_costs(
            np.array([airspace.weight(flight.priority) for flight in flights], float),
            np.array([flight.cost_s for flight in flights], float),
            airspace.fairness,
            step_s,
            np.maximum(most_s, np.maximum(slots_s, fcfs_s)[plan]) // step_s,
        )
        costs.deviation_cost[(off_step | (fcfs_s < 0))[plan]] = 0
        least, most, fcfs = -(-least_s // step_s), most_s // step_s, fcfs_s[plan] // step_s
        return cls(flights, np.cumsum([0, *counts]), plan, least, most, fcfs, off_step, costs)

    def flights_of(self, members: Ints) -> Ints:
        """The flights of these members, in rising order."""
        return np.flatnonzero(np.isin(self.plan, members))

    def schedule(self, slots: Placement, step_s: int) -> Ints:
        """The slots as a delay for each flight."""
        delays = np.full(len(self.flights), NOT_FLOWN)
        for first, slot in zip(self.flights_at.tolist(), slots, strict=False):
            if slot is not None:
                while self.flights[first].alternative != slot.flight.alternative:
                    first += 1
                delays[first] = slot.delay_s // step_s
        return delays

    def costs_at(self, delays: Ints) -> Ints:
        """What each flight would cost at these delays."""
        costs = self.costs
        deviation: Ints = np.abs(delays - self.fcfs)
        total: Ints = costs.fixed_cost + costs.delay_cost * delays
        return total + costs.deviation_cost * deviation

    def floors(self, start: Ints) -> Ints:
        """The least that each member could cost in an empty sky, or 0 if it may be rejected."""
        never = np.iinfo(np.int64).max
        # A cost is convex in the delay, and bends only at the FCFS delay.
        nearest = np.clip(self.fcfs, self.least, self.most)
        moved = np.minimum(self.costs_at(self.least), self.costs_at(nearest))
        floors = np.minimum(
            np.where(self.least <= self.most, moved, never),
            np.where(start == NOT_FLOWN, never, self.costs_at(start)),
        )
        floors[self.fcfs == NOT_FLOWN] = 0
        least: Ints = np.minimum.reduceat(floors, self.flights_at[:-1])
        return least


def objective_s(batch: Batch, slots: Placement, fcfs_delays_s: Sequence[int | None]) -> float:
    """The true objective, whatever `Domains` rounded."""
    sums: dict[int, list[int]] = {}
    costs_s = []
    for slot, fcfs_s in zip(slots, fcfs_delays_s, strict=True):
        if slot is not None:
            own = sums.setdefault(slot.flight.priority, [0, 0])
            own[0] += slot.delay_s
            own[1] += 0 if fcfs_s is None else abs(slot.delay_s - fcfs_s)
            costs_s.append(batch.airspace.weight(slot.flight.priority) * slot.flight.cost_s)
    total, fairness = Fraction(math.fsum(costs_s)), as_written(batch.airspace.fairness)
    for priority, (delay_s, deviation_s) in sums.items():
        total += as_written(batch.airspace.weight(priority)) * (delay_s + fairness * deviation_s)
    return float(total)
