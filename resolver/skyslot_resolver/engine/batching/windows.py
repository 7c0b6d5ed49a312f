"""Plans that wait for their tumbling window to close."""

from collections import Counter
from dataclasses import dataclass

from skyslot_resolver.occupancy.flight import Flight, PlanKey
from skyslot_schemas.limits import MAX_BATCH


@dataclass(frozen=True, slots=True)
class Waiting:
    """`sequence` is that of its `queued` decision, and so gives the order of submission."""

    flight: Flight
    sequence: int
    decide_at: float


def window_end(submitted_at: float, window_s: float) -> float:
    """Windows are aligned to the Unix epoch. Messages keep times to the microsecond."""
    window_us = round(window_s * 1e6)
    return (round(submitted_at * 1e6) // window_us + 1) * window_us / 1e6


class Windows:
    """A plan stays here until it is decided, but leaves its open window when that closes."""

    def __init__(self) -> None:
        self._waiting: dict[PlanKey, Waiting] = {}
        self._open: dict[float, dict[PlanKey, Waiting]] = {}
        self._counts: Counter[float] = Counter()

    def __len__(self) -> int:
        return len(self._waiting)

    def get(self, key: PlanKey) -> Waiting | None:
        return self._waiting.get(key)

    def still_waits(self, waiting: Waiting) -> bool:
        return self._waiting.get(waiting.flight.key) is waiting

    def add(self, waiting: Waiting) -> None:
        self._waiting[waiting.flight.key] = waiting
        self._open.setdefault(waiting.decide_at, {})[waiting.flight.key] = waiting
        self._counts[waiting.decide_at] += 1

    def remove(self, waiting: Waiting) -> None:
        del self._waiting[waiting.flight.key]
        self._leave_window(waiting)
        self._counts[waiting.decide_at] -= 1
        if not self._counts[waiting.decide_at]:
            del self._counts[waiting.decide_at]

    def overdue(self, before: float) -> int:
        return sum(count for decide_at, count in self._counts.items() if decide_at < before)

    def next_end(self, now: float) -> float | None:
        """A full window ends `now`."""
        return min((self._end(decide_at, now) for decide_at in self._open), default=None)

    def close(self, now: float) -> list[Waiting]:
        """The plans of the first window that has ended, in order of submission."""
        ended = [decide_at for decide_at in self._open if self._end(decide_at, now) <= now]
        if not ended:
            return []
        closed = sorted(self._open[min(ended)].values(), key=lambda each: each.sequence)[:MAX_BATCH]
        for waiting in closed:
            self._leave_window(waiting)
        return closed

    def _end(self, decide_at: float, now: float) -> float:
        return min(decide_at, now) if len(self._open[decide_at]) >= MAX_BATCH else decide_at

    def _leave_window(self, waiting: Waiting) -> None:
        window = self._open.get(waiting.decide_at, {})
        if window.pop(waiting.flight.key, None) and not window:
            del self._open[waiting.decide_at]
