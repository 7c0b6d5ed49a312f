"""Weights and fairness as whole numbers, which CP-SAT and exact comparisons need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from skyslot_resolver.optimiser.model.problem import REJECTED, Ints

# Every total then fits a float exactly.
MAX_TOTAL = 2**52


@dataclass(frozen=True)
class Costs:
    """One of these units is worth `unit` × a weight of 1 × one step.

    If not `exact`, rates were rounded down, so that a lower bound stays one.
    """

    delay_cost: Ints
    deviation_cost: Ints
    unit: Fraction
    exact: bool


def as_written(number: float) -> Fraction:
    """3/10 for 0.3 and 1/3 for 1 / 3, not the binary fractions next to them."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if float(simple) == number else Fraction(number)


def whole_costs(weights: Sequence[float], fairness: float, fcfs: Ints, max_delay: Ints) -> Costs:
    distinct, kind = np.unique(weights, return_inverse=True)
    delay_costs = [as_written(weight) for weight in distinct.tolist()]
    deviation_costs = [delay_cost * as_written(fairness) for delay_cost in delay_costs]
    scale = math.lcm(*(part.denominator for part in delay_costs + deviation_costs))
    unit = Fraction(math.gcd(*(int(part * scale) for part in delay_costs + deviation_costs)), scale)
    steps = np.zeros(len(delay_costs), np.int64)
    np.add.at(steps, kind, max_delay + 1)
    most = sum(
        (a + b) * count
        for a, b, count in zip(delay_costs, deviation_costs, steps.tolist(), strict=True)
    )
    exact = most / unit <= MAX_TOTAL
    if not exact:
        unit = Fraction(most, MAX_TOTAL)
    delay_cost = np.array([part // unit for part in delay_costs])[kind]
    deviation_cost = np.array([part // unit for part in deviation_costs])[kind]
    return Costs(delay_cost, np.where(fcfs == REJECTED, 0, deviation_cost), unit, exact)


def objective(weights: Sequence[float], fairness: float, fcfs: Ints, delays: Ints) -> Fraction:
    """The true objective in steps, whatever was rounded."""
    distinct, kind = np.unique(weights, return_inverse=True)
    flies = delays != REJECTED
    compared = flies & (fcfs != REJECTED)
    waited, moved = np.zeros((2, len(distinct)), np.int64)
    np.add.at(waited, kind[flies], delays[flies])
    np.add.at(moved, kind[compared], np.abs(delays - fcfs)[compared])
    parts = zip(distinct.tolist(), waited.tolist(), moved.tolist(), strict=True)
    deviation_cost = as_written(fairness)
    return sum(
        (as_written(weight) * (a + deviation_cost * b) for weight, a, b in parts), Fraction(0)
    )
