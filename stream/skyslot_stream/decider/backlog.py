"""Keeping a window's plans in one batch when they arrive after the window has ended."""

import math

_LEAST_WAIT_S = 0.05
_MOST_WAIT_S = 1.0
# After a recovery, intake has yet to join its group and to send what came meanwhile.
_RECOVERY_WAIT_S = 3.0
_MOST_HOLD_S = 20.0


class Backlog:
    """Holds an ended window open while requests that were submitted in it keep coming.

    The later they come, the longer the gap that it allows between two of them.
    """

    def __init__(self, window_s: float, recovered_at: float, *, has_queue: bool) -> None:
        self._window_s = window_s
        self._hold_until: dict[int, float] = {}
        self._recovered_at = recovered_at
        self._all_until = recovered_at + _RECOVERY_WAIT_S * has_queue
        self._first_wait_s = _RECOVERY_WAIT_S * has_queue
        self._serving_since: float | None = None
        self._catching_up_until = 0.0
        self._holding_since: float | None = None

    def note(self, submitted_at: float, now: float) -> None:
        wait_s = min(_MOST_WAIT_S, _LEAST_WAIT_S + max(0, now - submitted_at))
        self._hold_until[math.floor(submitted_at / self._window_s) + 1] = now + wait_s
        if submitted_at < self._recovered_at:
            self._catching_up_until = max(self._catching_up_until, now + wait_s)
        elif now - submitted_at < _MOST_WAIT_S:
            # Intake is running. To wait on would let one recovery after another starve approvals.
            self._first_wait_s = 0

    def is_catching_up(self, now: float) -> bool:
        """Whether requests from before the recovery may still come. They are served first."""
        since = self._serving_since = self._serving_since or now
        until = max(self._catching_up_until, since + self._first_wait_s)
        return now < min(until, since + _MOST_HOLD_S)

    def holds(self, window_end: float, now: float) -> bool:
        index = round(window_end / self._window_s)
        closed_early = abs(index * self._window_s - window_end) > 1e-3
        until = max(self._all_until, self._hold_until.get(index, 0))
        self._holding_since = self._holding_since or now
        if closed_early or now >= min(until, self._holding_since + _MOST_HOLD_S):
            self._holding_since = None
            return False
        return True

    def forget(self, now: float) -> None:
        self._hold_until = {index: end for index, end in self._hold_until.items() if end > now}
