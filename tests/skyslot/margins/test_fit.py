"""The margins cover the share that they claim, of flights that the fit has not seen."""

import numpy as np
import pytest

from skyslot.margins.fit import fit_margins, flights_needed, flights_to_be_sure
from skyslot.margins.measure import FlightErrors

SCALES = (3, 0.007, 2, 1)
KINDS = {
    "normal": lambda random, size: random.normal(size=size),
    "heavy tails": lambda random, size: random.standard_t(3, size),
    "skewed": lambda random, size: random.lognormal(0, 0.8, size) - 1,
    "uniform": lambda random, size: random.uniform(-2, 2, size),
    "rare outliers": lambda random, size: (
        random.normal(size=size) * np.where(random.random(size) < 0.01, 10, 1)
    ),
    "one cause": lambda random, size: random.laplace(size=(size[0], 1)) * np.ones(size),
}


def fitted(rows, share):
    flights = [FlightErrors(60 + a, b, 0, abs(c), abs(d)) for a, b, c, d in rows.tolist()]
    return fit_margins(flights, share, (0, 0))


def covered(fit, rows, aim_s):
    limits = fit.takeoff_window_s / 2, fit.speed_tolerance, *fit.buffer_m
    return (np.abs(rows - (aim_s, 0, 0, 0)) <= limits).all(axis=1).mean()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("count", "share"), [(120, 0.99), (600, 0.99), (60, 0.9)])
def test_unseen_flights_are_covered_as_surely_as_claimed(kind, count, share):
    random, shares, claims = np.random.default_rng(1), [], []
    unseen = KINDS[kind](random, (20_000, 4)) * SCALES
    for _ in range(60):
        seen = KINDS[kind](random, (count, 4)) * SCALES
        claims.append(fit := fitted(seen, share))
        shares.append(covered(fit, unseen, np.median(seen[:, 0])))
    assert share <= np.mean(shares) < 1 - (1 - share) / 20 + (kind == "uniform")
    # Each allows for three standard errors of 60 fits.
    sureness = claims[0].sureness
    assert np.mean(np.array(shares) >= share) >= sureness - 3 * np.sqrt(
        sureness * (1 - sureness) / 60
    )
    assert np.mean(np.array(shares) >= claims[0].least_share) >= 0.95 - 3 * 0.028


def test_too_few_flights_give_no_margins():
    rows = np.random.default_rng(1).normal(size=(299, 4)) * SCALES
    assert (flights_needed(0.99), flights_to_be_sure(0.99)) == (99, 299)
    assert fitted(rows[:98], 0.99) is None
    assert fitted(rows[:298], 0.99).sureness < 0.95 <= fitted(rows, 0.99).sureness
