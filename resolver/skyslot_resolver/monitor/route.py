"""What the monitor needs to know of an approved operation, whatever its kind."""

from typing import NamedTuple, Protocol

from skyslot_resolver.monitor.heights import HeightConverter, Span
from skyslot_schemas.base import AltitudeRef


class Fix(NamedTuple):
    """A position in the grid's metres, at its corrected time in seconds since the epoch."""

    time_s: float
    x_m: float
    y_m: float
    alt_m: float
    altitude_ref: AltitudeRef
    on_ground: bool | None

    def height(self, heights: HeightConverter, reference: AltitudeRef) -> Span:
        """Its height from `reference`. Heights drift, so `on_ground` adds that of the ground."""
        low_m, high_m = heights.convert(
            self.alt_m, self.altitude_ref, reference, self.x_m, self.y_m
        )
        if self.on_ground:
            ground = heights.convert(0, "AGL", reference, self.x_m, self.y_m)
            return min(low_m, ground[0]), max(high_m, ground[1])
        return low_m, high_m


class Match(NamedTuple):
    """Where a fix lies on a route. Times are in seconds after the earliest take-off.

    `progress_s` names the first place on the route that the fix can be at, by the earliest time
    at which the flight may be there. `latest_s` is when it must have left the last such place, if
    it has no take-off window. On a path, `segment` is the nearest segment and `due_s` the latest
    time of the nearest point on it, from which the monitor measures the aircraft's pace.
    """

    progress_s: float
    latest_s: float
    segment: int | None = None
    due_s: float = 0


class Route(Protocol):
    """An approved operation with its margins."""

    heights: HeightConverter
    top_speed_mps: float
    climb_mps: float
    # When the slowest flight ends, in seconds after its take-off.
    end_s: float

    def match(self, fix: Fix, progress_s: float, reached_s: float) -> Match | None:
        """Places a fix on the route; None if it is outside the buffer.

        The flight has come as far as `progress_s`, and cannot be further than `reached_s`.
        """

    def is_flown(self, fix: Fix, progress_s: float, reached_s: float) -> bool:
        """Whether an aircraft that is on the ground at `fix` has nothing left to fly."""

    def is_stop(self, fix: Fix, progress_s: float) -> bool:
        """Whether the plan may mean the aircraft to wait at `fix`, and then to fly on."""
