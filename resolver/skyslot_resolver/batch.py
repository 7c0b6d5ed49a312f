"""What the engine hands to the optimiser and gets back. Both travel between processes."""

from dataclasses import dataclass

from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_schemas.settings import Airspace


@dataclass(frozen=True, slots=True)
class Member:
    """A plan in a batch. It gets one of its `flights`, which are its alternatives in order.

    Its delay is a whole number of steps from `least_delay_s` to `max_delay_s`, and at most the
    chosen flight's own `max_delay_s`.

    A provisional plan has a `slot` already, must keep one, and deviates from `first_delay_s`.
    A queued plan has neither: FCFS places it first, and it deviates from that delay.
    """

    flights: tuple[Flight, ...]
    least_delay_s: int
    max_delay_s: int
    slot: Reservation | None = None
    first_delay_s: int | None = None

    @classmethod
    def queued(cls, flights: tuple[Flight, ...], now: float, step_s: int) -> "Member":
        """A queued plan that may leave at any time from `now` that its own limits allow."""
        least_s = min(flight.least_delay_s(now, step_s) for flight in flights)
        return cls(flights, least_s, max(flight.max_delay_s for flight in flights))


@dataclass(frozen=True)
class Batch:
    """The plans to place together, and the table round them as it stood at `now`.

    The members are all queued, in order of submission, or all provisional, soonest firm first.
    `reservations` has all else that may be in their way. One with a member's own key is the
    approval that it amends: that blocks the others, but not the member itself.

    A flight should be the same object from window to window: the optimiser knows it by identity.
    """

    airspace: Airspace
    now: float
    solve_s: float
    members: list[Member]
    reservations: list[Reservation]
    geofences: list[GriddedGeofence]


@dataclass(frozen=True)
class Trial:
    """For a batch that a user's optimiser solved: how the built-in one did on the same batch.

    `more_rejected` is how many more plans the user's rejected. `fault` is why its answer was not
    used, if it was not.
    """

    built_in_objective_s: float
    built_in_solve_s: float
    more_rejected: int
    fault: str | None


@dataclass(frozen=True)
class Solution:
    """A delay and a flight's `alternative` for each member. No delay means that it is rejected.

    Objectives are sums of weight × (delay + cost + λ × |delay − FCFS delay|). `bound_s` is a lower
    bound on the objective of any answer that approves as many. For provisional plans the FCFS
    delays are the first estimates', and `fcfs_objective_s` is that of the slots before the solve.
    """

    delays_s: list[int | None]
    alternatives: list[int]
    fcfs_delays_s: list[int | None]
    objective_s: float
    fcfs_objective_s: float
    bound_s: float
    optimal: bool
    solve_s: float
    trial: Trial | None = None


@dataclass(frozen=True)
class BatchReport:
    """How a batch went, for summaries and metrics.

    If the solver `failed`, FCFS placed every plan. The last three sums are over the plans that
    both the batch and FCFS approve.
    """

    airspace: str
    size: int
    objective_s: float
    fcfs_objective_s: float
    bound_s: float
    optimal: bool
    solve_s: float
    failed: bool
    delay_s: int
    fcfs_delay_s: int
    deviation_s: int
    # Its plans had provisional slots, so the same plan counts in many batches.
    provisional: bool = False
    trial: Trial | None = None

    @classmethod
    def of(cls, airspace: str, size: int, solution: Solution | None) -> "BatchReport":
        answer = solution or Solution([], [], [], 0, 0, 0, optimal=False, solve_s=0)
        both = [
            (delay_s, fcfs_s)
            for delay_s, fcfs_s in zip(answer.delays_s, answer.fcfs_delays_s, strict=True)
            if delay_s is not None and fcfs_s is not None
        ]
        return cls(
            airspace=airspace,
            size=size,
            objective_s=answer.objective_s,
            fcfs_objective_s=answer.fcfs_objective_s,
            bound_s=answer.bound_s,
            optimal=answer.optimal,
            solve_s=answer.solve_s,
            failed=solution is None,
            delay_s=sum(delay_s for delay_s, _ in both),
            fcfs_delay_s=sum(fcfs_s for _, fcfs_s in both),
            deviation_s=sum(abs(delay_s - fcfs_s) for delay_s, fcfs_s in both),
            trial=answer.trial,
        )

    @property
    def gap(self) -> float:
        """The share of the objective that a better answer could at most save."""
        return 1 - self.bound_s / self.objective_s if self.objective_s > 0 else 0.0
