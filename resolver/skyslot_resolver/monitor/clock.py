"""Correcting the times of one aircraft's positions, whose sender's clock may be wrong."""

import math
from dataclasses import dataclass

# A position may arrive this much after its time, or before it, without the clock being doubted.
_MOST_DELAY_S = 60
_MOST_LEAD_S = 1
# So many doubtful times in a row mean that the clock itself has changed.
_DOUBTS_TO_RESET = 3
# If every position of one period is delayed by more than this, the clock is slow.
_PERIOD_S = 5
_USUAL_DELAY_S = 2.5


@dataclass(slots=True)
class SenderClock:
    """The offset between a sender's clock and Skyslot's, learnt from when positions arrive.

    The sender's times are kept where they can be, since times of receipt bunch on a radio link.
    """

    offset_s: float = 0
    doubts: int = 0
    period_start_s: float = 0
    least_delay_s: float = 0

    def correct(self, at_s: float, received_s: float) -> float:
        """The position's time on Skyslot's clock. It is never after the time of receipt."""
        delay_s = received_s - at_s - self.offset_s
        if not -_MOST_LEAD_S <= delay_s <= _MOST_DELAY_S:
            self.doubts += 1
            if self.doubts >= _DOUBTS_TO_RESET:
                self.offset_s, self.doubts, self.least_delay_s = received_s - at_s, 0, 0
            return received_s
        self.doubts = 0
        self.least_delay_s = min(self.least_delay_s, delay_s)
        if received_s - self.period_start_s >= _PERIOD_S:
            if self.least_delay_s > _USUAL_DELAY_S:
                self.offset_s += self.least_delay_s
                delay_s -= self.least_delay_s
            self.period_start_s, self.least_delay_s = received_s, math.fabs(delay_s)
        return received_s - max(0.0, delay_s)
