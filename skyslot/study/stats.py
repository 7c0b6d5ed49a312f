"""Means with confidence intervals, and an index of evenness."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np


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
    return MeanWithInterval(statistics.fmean(samples), _student_95(len(samples) - 1) * error)


@cache
def _student_95(freedom: int) -> float:
    """The t that holds 95% of Student's distribution between -t and t."""
    # With t = sqrt(freedom) × tan(angle), the angle's density is cos(angle) ** (freedom - 1).
    edges = np.linspace(0, math.pi / 2, 100_001)
    mass = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(0.95 * mass[-1], mass, edges[1:]))


def jain_index(values: Sequence[float]) -> float:
    """Jain's fairness index: 1 if all values are equal, down to 1/n if one has everything."""
    squares = sum(value**2 for value in values)
    return sum(values) ** 2 / (len(values) * squares) if squares else 1.0
