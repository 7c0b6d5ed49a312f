"""The pieces of a track: uncertain positions, and the segments between them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from skyslot.formats.mission.baseline import Baseline
from skyslot.formats.plane import XY


class Range(NamedTuple):
    """A closed interval."""

    low: float
    high: float

    def including(self, *others: float) -> "Range":
        return Range(min(self.low, *others), max(self.high, *others))


class Whereabouts(NamedTuple):
    """A position with its uncertainty: within `radius_m` of `xy`, between two heights and times."""

    xy: XY
    radius_m: float
    heights_m: Range
    times_s: Range
    baseline: Baseline


@dataclass(frozen=True)
class Segment:
    """A move from one fix to the next, or, with `also`, a stay in the hull of them all.

    Its heights count from the baseline of its start.
    """

    start: Whereabouts
    end: Whereabouts
    speed_mps: float | None = None
    also: tuple[XY, ...] = ()
    on_ground: bool = False

    @property
    def level_m(self) -> float:
        """Its length over the ground."""
        return math.dist(self.start.xy, self.end.xy)

    @property
    def least_s(self) -> float:
        """The least time that it takes."""
        return self.end.times_s.low - self.start.times_s.low

    @property
    def is_stay(self) -> bool:
        """Whether it ends at the place and the heights at which it starts."""
        return self.start[:3] == self.end[:3]


def between(start: XY, end: XY, share: float) -> XY:
    """The point at a fraction of the way from `start` to `end`."""
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])
