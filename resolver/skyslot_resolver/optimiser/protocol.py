"""What a user's own optimiser is given and returns. docs/research/notebook.md describes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

# The delay in seconds of each chosen candidate, by its index in `BatchProblem.candidates`.
Schedule = Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fly a plan: its own operation, or one of its alternatives.

    Its delay is a multiple of the problem's `step_s`, from 0 to `max_delay_s`. Intervals include
    both their ends.

    `forbidden_s` has rows (first, last) of delays that it may not take, because of a flight that is
    already approved, a geofence, or a limit of its own.

    `conflicts_s` has rows (other, first, last). If the candidate `other` is chosen too, this
    one's delay less the other's may not lie from first to last. Both candidates list the conflict.

    `baseline_s` is the delay that fairness is measured from: the plan's delay if the batch is
    placed in order of submission, or its first estimate. It is None if that order rejects the plan.
    """

    plan: int
    operator_id: str
    plan_id: str
    alternative: int
    weight: float
    cost_s: float
    baseline_s: int | None
    max_delay_s: int
    forbidden_s: NDArray[np.int64] = field(repr=False)
    conflicts_s: NDArray[np.int64] = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class BatchProblem:
    """A batch with no geometry: choose one candidate of each plan, and a delay for it.

    `plans` has the indices of each plan's candidates. `start` is a valid schedule to improve on.
    Every plan that it places has to be placed, and any other plan may be left out.
    `solve_s` is the time that Skyslot's own optimiser is given.
    """

    candidates: tuple[Candidate, ...]
    plans: tuple[range, ...]
    start: Schedule
    step_s: int
    fairness: float
    solve_s: float

    def __repr__(self) -> str:
        conflicts = sum(len(each.conflicts_s) for each in self.candidates) // 2
        return (
            f"<BatchProblem: {len(self.plans):,} plans, {len(self.candidates):,} candidates, "
            f"{conflicts:,} conflict intervals>"
        )

    def cost(self, index: int, delay_s: int) -> float:
        """What a candidate adds to the objective at this delay."""
        own = self.candidates[index]
        deviation_s = 0 if own.baseline_s is None else abs(delay_s - own.baseline_s)
        return own.weight * (delay_s + own.cost_s + self.fairness * deviation_s)

    def objective(self, schedule: Schedule) -> float:
        """The sum to minimise. Placing one more plan counts for more than any saving in it."""
        return sum(self.cost(index, delay_s) for index, delay_s in schedule.items())

    def least_delay_s(self, index: int, schedule: Schedule) -> int | None:
        """A candidate's least delay that is clear of the schedule's other plans, or else None."""
        delay_s = 0
        for first_s, last_s, _ in sorted(self._blocked(index, schedule)):
            if first_s > delay_s:
                break
            delay_s = max(delay_s, last_s + self.step_s)
        return delay_s if delay_s <= self.candidates[index].max_delay_s else None

    def fault(self, schedule: object) -> str | None:
        """The first thing that is wrong with a schedule, or None if it is valid."""
        if not isinstance(schedule, Mapping):
            return f"a schedule is a dict of delays by candidate, not a {type(schedule).__name__}"
        for index, delay_s in schedule.items():
            if not _is_multiple(index, 1, len(self.candidates) - 1):
                return f"{index!r:.40} is not the index of a candidate"
            most_s = self.candidates[int(index)].max_delay_s
            if not _is_multiple(delay_s, self.step_s, most_s):
                return (
                    f"{self._name(int(index))} has the delay {delay_s!r:.40}, which is not a "
                    f"multiple of {self.step_s} s from 0 to {most_s}"
                )
        delays_s = {int(index): int(delay_s) for index, delay_s in schedule.items()}
        for plan in self.plans:
            if len(chosen := [index for index in plan if index in delays_s]) > 1:
                return f"{self._name(chosen[0])} and {self._name(chosen[1])} are of one plan"
            if not chosen and any(index in self.start for index in plan):
                return f"the plan of {self._name(plan[0])} is left out"
        for index, delay_s in delays_s.items():
            for first_s, last_s, other in self._blocked(index, delays_s):
                if first_s <= delay_s <= last_s:
                    cause = "is forbidden" if other < 0 else f"conflicts with {self._name(other)}"
                    return f"{self._name(index)} at a delay of {delay_s} s {cause}"
        return None

    def _blocked(self, index: int, schedule: Schedule) -> list[tuple[int, int, int]]:
        """The intervals that a candidate may not take, each with the candidate in the way or −1."""
        own = self.candidates[index]
        siblings = self.plans[own.plan]
        return [(first_s, last_s, -1) for first_s, last_s in own.forbidden_s.tolist()] + [
            (first_s + schedule[other], last_s + schedule[other], other)
            for other, first_s, last_s in own.conflicts_s.tolist()
            if other in schedule and other not in siblings
        ]

    def _name(self, index: int) -> str:
        own = self.candidates[index]
        return f"candidate {index} ({own.operator_id}/{own.plan_id})"


class Optimiser(Protocol):
    """A function, or any callable, that schedules a batch."""

    def __call__(self, problem: BatchProblem, /) -> Schedule:
        """Called once for each batch. If it raises or is wrong, the batch keeps `problem.start`."""


def _is_multiple(value: object, step: int, most: int) -> bool:
    """Whether a value is a number among 0, step, 2 × step and so on up to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return bool(not value < 0 and value <= most and value % step == 0)
