"""Means with confidence intervals, and an index of evenness."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import stdtrit


@dataclass(frozen=True)
class MeanWithInterval:
    """A mean, and half the width of its 95% confidence interval; one sample has none."""

    mean: float
    margin: float | None = None

    def text(self, digits: int = 0) -> str:
        if not self.margin:
            return f"{self.mean:,.{digits}f}"
        if max(self.mean, self.margin) < 100:
            digits = max(digits, 1)
        return f"{self.mean:,.{digits}f} ± {self.margin:,.{digits}f}"


def estimate(samples: Sequence[float]) -> MeanWithInterval:
    """The samples' mean, with Student's 95% confidence interval."""
    if len(samples) == 1:
        return MeanWithInterval(samples[0])
    error = statistics.stdev(samples) / math.sqrt(len(samples))
    margin = float(stdtrit(len(samples) - 1, 0.975)) * error
    return MeanWithInterval(statistics.fmean(samples), margin)


def jain_index(values: Sequence[float]) -> float:
    """Jain's fairness index: 1 if all values are equal, down to 1/n if one has everything."""
    squares = sum(value**2 for value in values)
    return sum(values) ** 2 / (len(values) * squares) if squares else 1.0
