"""Plans that wait for their tumbling window to close."""

from collections import Counter
from dataclasses import dataclass

from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_schemas.limits import MAX_BATCH


@dataclass(frozen=True, slots=True)
class QueuedPlan:
    """A queued plan. `sequence` is that of its decision, and so gives the order of submission."""

    flights: tuple[Flight, ...]
    sequence: int
    decide_at: float

    @property
    def key(self) -> PlanKey:
        return self.flights[0].key


def window_start(time: float, window_s: float) -> float:
    """The last window's end at or before `time`."""
    window_us = round(window_s * 1e6)
    return round(time * 1e6) // window_us * window_us / 1e6


def window_end(submitted_at: float, window_s: float) -> float:
    """The first window's end after a time.

    Windows are aligned to the Unix epoch. Messages keep times to the microsecond.
    """
    window_us = round(window_s * 1e6)
    return (round(submitted_at * 1e6) // window_us + 1) * window_us / 1e6


class Windows:
    """The queued plans. Each stays until it is decided, but leaves its window when that closes."""

    def __init__(self) -> None:
        self._queued: dict[PlanKey, QueuedPlan] = {}
        self._open: dict[float, dict[PlanKey, QueuedPlan]] = {}
        self._counts: Counter[float] = Counter()

    def __len__(self) -> int:
        return len(self._queued)

    def get(self, key: PlanKey) -> QueuedPlan | None:
        return self._queued.get(key)

    def is_current(self, queued: QueuedPlan) -> bool:
        return self._queued.get(queued.key) is queued

    def add(self, queued: QueuedPlan) -> None:
        self._queued[queued.key] = queued
        self._open.setdefault(queued.decide_at, {})[queued.key] = queued
        self._counts[queued.decide_at] += 1

    def remove(self, queued: QueuedPlan) -> None:
        del self._queued[queued.key]
        self._leave_window(queued)
        self._counts[queued.decide_at] -= 1
        if not self._counts[queued.decide_at]:
            del self._counts[queued.decide_at]

    def overdue(self, before: float) -> int:
        return sum(count for decide_at, count in self._counts.items() if decide_at < before)

    def next_end(self, now: float) -> float | None:
        """When the next window closes. One that is full closes `now`."""
        return min((self._end(decide_at, now) for decide_at in self._open), default=None)

    def close(self, now: float) -> list[QueuedPlan]:
        """The plans of the first window that has ended, in order of submission."""
        ended = [decide_at for decide_at in self._open if self._end(decide_at, now) <= now]
        if not ended:
            return []
        closed = sorted(self._open[min(ended)].values(), key=lambda each: each.sequence)[:MAX_BATCH]
        for queued in closed:
            self._leave_window(queued)
        return closed

    def _end(self, decide_at: float, now: float) -> float:
        return min(decide_at, now) if len(self._open[decide_at]) >= MAX_BATCH else decide_at

    def _leave_window(self, queued: QueuedPlan) -> None:
        window = self._open.get(queued.decide_at, {})
        if window.pop(queued.key, None) and not window:
            del self._open[queued.decide_at]
