"""The objective's coefficients as whole numbers, which CP-SAT and exact comparisons need."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.optimiser.model.problem import Ints

Floats = NDArray[np.float64]

# Every total then fits a float exactly.
MAX_TOTAL = 2**52


@dataclass(frozen=True)
class Costs:
    """Each flight's coefficients. One of their units is worth `unit` steps at a weight of 1.

    Where no exact unit is coarse enough they are rounded down, so that a lower bound stays one.
    """

    fixed_cost: Ints
    delay_cost: Ints
    deviation_cost: Ints
    unit: Fraction


@lru_cache(maxsize=100_000)
def as_written(number: float) -> Fraction:
    """3/10 for 0.3 and 1/3 for 1 / 3, not the binary fractions next to them."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if float(simple) == number else Fraction(number)


def whole_costs(
    weights: Floats, costs_s: Floats, fairness: float, step_s: int, most_steps: Ints
) -> Costs:
    """No flight's delay, nor its deviation, exceeds its `most_steps`."""
    distinct_weights, weight = np.unique(weights, return_inverse=True)
    distinct_costs_s, cost = np.unique(costs_s, return_inverse=True)
    pairs, pair = np.unique(weight * len(distinct_costs_s) + cost, return_inverse=True)
    delay_costs = [as_written(each) for each in distinct_weights.tolist()]
    deviation_costs = [each * as_written(fairness) for each in delay_costs]
    fixed_costs = [
        delay_costs[one] * as_written(distinct_costs_s.item(other)) / step_s
        for one, other in (divmod(each, len(distinct_costs_s)) for each in pairs.tolist())
    ]
    most = float(weights @ ((1 + fairness) * (most_steps + 1) + costs_s / step_s))
    unit = _common_unit(delay_costs + deviation_costs + fixed_costs, Fraction(most) / MAX_TOTAL)

    def in_units(parts: list[Fraction]) -> Ints:
        return np.array([part // unit for part in parts])

    return Costs(
        in_units(fixed_costs)[pair],
        in_units(delay_costs)[weight],
        in_units(deviation_costs)[weight],
        unit,
    )


def _common_unit(parts: list[Fraction], finest: Fraction) -> Fraction:
    """The parts' greatest common divisor, or `finest` if that is coarser."""
    unit = Fraction(0)
    for part in parts:
        numerator = math.gcd(unit.numerator, part.numerator)
        unit = Fraction(numerator, math.lcm(unit.denominator, part.denominator))
        if unit < finest:
            return finest
    return unit
