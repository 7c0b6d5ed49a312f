"""From many flights' errors to margins that cover a stated share of flights.

The method assumes no distribution. Each flight gets one score, which is the worst of its four
errors, each scaled by its usual spread. The margins are set at an order statistic of the scores,
so the share that they cover follows a beta distribution (Wilks's tolerance limit).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincinv

from skyslot.margins.measure import FlightErrors, Floats
from skyslot_schemas.limits import MAX_FLIGHT_S

# How sure a fit tries to be that its margins cover the share that was asked for.
SURENESS = 0.95
MIN_BUFFER_M = (5.0, 3.0)
# The least spread of each error, so that one which never varies does not decide every score.
_LEAST_SPREADS = (0.05, 1e-4, 0.05, 0.05)
# Buffers cost far less delay than margins in time, so they take less of the allowed failures.
_ROOM = (1, 1, 1.4, 1.4)


@dataclass(frozen=True)
class FittedMargins:
    """An `operators` entry, and what is known of the share of flights that it covers.

    `sureness` is the probability that it covers the share asked for. It covers `least_share` with
    the probability `SURENESS`. Both hold if aircraft aim at the middle of their take-off windows.
    """

    takeoff_window_s: float
    speed_tolerance: float
    buffer_m: tuple[float, float]
    sureness: float
    least_share: float

    def entry(self) -> dict[str, object]:
        """The settings for the airspace file."""
        names = ("takeoff_window_s", "speed_tolerance", "buffer_m")
        return {name: getattr(self, name) for name in names}


def flights_needed(share: float) -> int:
    """With fewer flights, even margins that cover them all are expected to miss the share."""
    return math.ceil(share / (1 - share) - 1e-9)


def flights_to_be_sure(share: float) -> int:
    """With so many flights, a fit reaches `SURENESS`."""
    return math.ceil(math.log(1 - SURENESS) / math.log(share))


def fit_margins(
    flights: Sequence[FlightErrors], share: float, min_buffer_m: tuple[float, float] = MIN_BUFFER_M
) -> FittedMargins | None:
    """The margins that cover `share` of flights like these; None if they are too few."""
    count = len(flights)
    if count < max(flights_needed(share), 2):
        return None
    aim_s = float(np.median([each.takeoff_s for each in flights]))
    errors = np.array(
        [
            (
                abs(each.takeoff_s - aim_s) + each.along_s,
                abs(each.speed),
                each.across_m,
                each.height_m,
            )
            for each in flights
        ]
    )
    # An unseen flight has no part in its own scale, so a bad flight's score leaves it out too.
    usual, spreads = _scales(np.sort(errors, axis=0)[:-1])
    scores = np.sort(((errors - usual) / spreads).max(axis=1))
    usual, spreads = _scales(errors)
    ranks = np.arange(1, count + 1)
    sureness = 1 - betainc(ranks, count + 1 - ranks, share)
    rank = min(int(np.searchsorted(sureness, SURENESS)) + 1, count)
    limits = usual + scores[rank - 1] * spreads
    half_window_s, tolerance, across_m, height_m = np.maximum(limits, 0).tolist()
    return FittedMargins(
        takeoff_window_s=min(math.ceil(2 * half_window_s), MAX_FLIGHT_S),
        speed_tolerance=min(_round_up(tolerance, 3), 0.999),
        buffer_m=(
            _round_up(across_m + min_buffer_m[0], 1),
            _round_up(height_m + min_buffer_m[1], 1),
        ),
        sureness=float(sureness[rank - 1]),
        least_share=float(betaincinv(rank, count + 1 - rank, 1 - SURENESS)),
    )


def _scales(errors: Floats) -> tuple[Floats, Floats]:
    """The median of each error, and its spread: the distance from there to the 90th percentile."""
    usual, high = np.quantile(errors, [0.5, 0.9], axis=0)
    return usual, np.maximum(high - usual, _LEAST_SPREADS) * _ROOM


def _round_up(value: float, digits: int) -> float:
    return round(math.ceil(value * 10.0**digits - 1e-6) / 10.0**digits, digits)
