"""A model of how far real flights are from their plans, and flights that are drawn from it."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.signal import lfilter

from skyslot_resolver.monitor.path import Corner
from skyslot_schemas.base import Input, Number

Floats = NDArray[np.float64]

# The errors across track and in height wander, and forget their past in about this time.
CORRELATION_S = 30
# A straying aircraft veers this far off its route and comes back, all in this time.
_STRAY_M, _STRAY_S = 150, 40


class ErrorModel(Input):
    """The standard deviations of a fleet's errors, which are normal and independent.

    A flight has one error at take-off and one in speed, which is a share of the planned speed.
    """

    takeoff_s: Annotated[Number, Field(ge=0, le=3600)] = 3
    speed: Annotated[Number, Field(ge=0, le=0.2)] = 0.007
    across_m: Annotated[Number, Field(ge=0, le=1000)] = 2
    height_m: Annotated[Number, Field(ge=0, le=1000)] = 1

    def __str__(self) -> str:
        return (
            f"{self.takeoff_s:.3g} s at take-off, {self.speed:.2%} in speed, "
            f"{self.across_m:.3g} m across track and {self.height_m:.3g} m in height"
        )


@dataclass(frozen=True)
class DrawnFlight:
    """A flight's errors, and its places as rows of (x, y, z) at each second from `first_s`.

    It is in the air from `left_s` to `landed_s`. Times are in seconds since the epoch.
    """

    first_s: int
    places_m: Floats
    left_s: float
    landed_s: float
    speed_error: float
    across_m: Floats
    height_m: Floats


def draw_flight(
    corners: list[Corner],
    left_s: float,
    model: ErrorModel,
    random: np.random.Generator,
    *,
    strays: bool = False,
) -> DrawnFlight:
    """Flies a path with drawn errors. `left_s` has its take-off error in it already."""
    rows = np.array(corners)
    speed_error = float(np.clip(random.normal(0, model.speed), -0.9, 0.9))
    times_s = left_s + rows[:, 5] + rows[:, 4] / (1 + speed_error)
    seconds = np.arange(np.floor(left_s), np.ceil(times_s[-1]) + 1)
    places_m = np.column_stack([np.interp(seconds, times_s, rows[:, axis]) for axis in range(3)])
    across_m, height_m = (
        _wander(len(seconds), sd, random) for sd in (model.across_m, model.height_m)
    )
    if strays:
        middle_s = random.uniform(0.3, 0.7) * len(seconds)
        away = 1 - np.abs(np.arange(len(seconds)) - middle_s) / (_STRAY_S / 2)
        across_m += _STRAY_M * away.clip(0)
    # A climb or a descent takes its direction from the level segment beside it.
    steps_m = np.diff(rows[:, :2], axis=0)
    lengths_m = np.hypot(*steps_m.T)
    if len(level := np.flatnonzero(lengths_m > 0.01)):
        index = level[(np.searchsorted(times_s[level], seconds, "right") - 1).clip(0)]
        places_m[:, :2] += (across_m / lengths_m[index])[:, None] * steps_m[index, ::-1] * (1, -1)
    else:
        places_m[:, 0] += across_m
    places_m[:, 2] = np.maximum(places_m[:, 2] + height_m, rows[:, 2].min())
    return DrawnFlight(
        int(seconds[0]), places_m, left_s, float(times_s[-1]), speed_error, across_m, height_m
    )


def _wander(count: int, deviation: float, random: np.random.Generator) -> Floats:
    """A first-order Gauss-Markov process, sampled each second."""
    memory = np.exp(-1 / CORRELATION_S)
    steps = random.normal(0, deviation, count)
    steps[1:] *= np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1], [1, -memory], steps))
