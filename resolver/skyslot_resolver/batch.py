"""What the engine hands to the optimiser and gets back. Both travel between processes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from skyslot_resolver.occupancy.flight import Flight, Reservation
from skyslot_resolver.occupancy.geofences import GriddedGeofence
from skyslot_schemas.settings import Airspace

_PIECE = 50


@dataclass(frozen=True)
class Batch:
    """A window's flights, in submission order, and the table as it stood at `now`.

    `reservations` has all that may be in their way. One with a flight's own key is the approval
    that it amends: that blocks the others, but not the flight itself.
    """

    airspace: Airspace
    now: float
    solve_s: float
    flights: list[Flight]
    reservations: list[Reservation]
    geofences: list[GriddedGeofence]

    def pieces(self) -> Iterator["Batch"]:
        """For travelling a little at a time. `joined` puts them together again."""
        for first in range(
            0, max(len(self.flights), len(self.reservations), len(self.geofences), 1), _PIECE
        ):
            part = slice(first, first + _PIECE)
            yield replace(
                self,
                flights=self.flights[part],
                reservations=self.reservations[part],
                geofences=self.geofences[part],
            )

    @staticmethod
    def joined(pieces: list["Batch"]) -> "Batch":
        return replace(
            pieces[0],
            flights=[flight for piece in pieces for flight in piece.flights],
            reservations=[reservation for piece in pieces for reservation in piece.reservations],
            geofences=[fence for piece in pieces for fence in piece.geofences],
        )


@dataclass(frozen=True)
class Solution:
    """A delay for each flight of a batch, or None where it is rejected.

    Objectives are sums of weight × (delay + λ × |delay − FCFS delay|). `bound_s` is a lower bound
    on the objective of any answer that approves as many flights.
    """

    delays_s: list[int | None]
    fcfs_delays_s: list[int | None]
    objective_s: float
    fcfs_objective_s: float
    bound_s: float
    optimal: bool
    solve_s: float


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

    @classmethod
    def of(cls, airspace: str, size: int, solution: Solution | None) -> "BatchReport":
        answer = solution or Solution([], [], 0, 0, 0, optimal=False, solve_s=0)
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
        )

    @property
    def gap(self) -> float:
        """The share of the objective that a better answer could at most save."""
        return 1 - self.bound_s / self.objective_s if self.objective_s > 0 else 0.0
