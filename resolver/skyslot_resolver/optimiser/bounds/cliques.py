"""Cliques: sets of slots, each a flight and a delay, of which at most one can be taken.

They are the paper's separation constraints, lifted until no slot can join. They are generated as
cuts: only those that an average of recent relaxed solutions violates are ever made.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import unchecked_jit
from skyslot_resolver.optimiser.model.problem import Ints, Problem, Rows

Floats = NDArray[np.float64]

LEAST_SHARE = 0.02
VIOLATED = 1.03

# Columns of a candidate: the clique has its delays FIRST to LAST, and could have LOW to HIGH.
FLIGHT, FIRST, LAST, LOW, HIGH, NEW_LOW, NEW_HIGH, OVERLAP = range(8)


class Cliques(NamedTuple):
    """Sets of slots of which at most one can be taken.

    Clique c is the rows (flight, first, last) of `runs[runs_at[c]:runs_at[c + 1]]`.
    """

    runs_at: Ints
    runs: Rows


class _Growth(NamedTuple):
    candidates: NDArray[np.int64]
    place: Ints  # each flight's row in `candidates`, or −1
    counts: Ints  # live candidates, work done


@unchecked_jit
def _narrow(problem: Problem, growth: _Growth, member: int) -> None:
    """Keep of the other candidates only what conflicts with all the clique's slots of `member`."""
    table, count = growth.candidates, growth.counts[0]
    flight, first, last = table[member, FLIGHT], table[member, FIRST], table[member, LAST]
    for index in range(count):
        # A plan flies only one of its flights, so they exclude each other at every delay.
        table[index, OVERLAP] = problem.plan[table[index, FLIGHT]] == problem.plan[flight]
        table[index, NEW_LOW], table[index, NEW_HIGH] = table[index, LOW], table[index, HIGH]
    for row in range(problem.conflicts_at[flight], problem.conflicts_at[flight + 1]):
        index = growth.place[problem.conflicts[row, 0]]
        if index < 0:
            continue
        low = max(last - problem.conflicts[row, 2], table[index, LOW])
        high = min(first - problem.conflicts[row, 1], table[index, HIGH])
        has_joined = table[index, FIRST] <= table[index, LAST]
        if has_joined and (low > table[index, FIRST] or high < table[index, LAST]):
            continue
        if high - low + 1 > table[index, OVERLAP]:
            table[index, OVERLAP] = high - low + 1
            table[index, NEW_LOW], table[index, NEW_HIGH] = low, high
    growth.counts[1] += problem.conflicts_at[flight + 1] - problem.conflicts_at[flight] + 8 * count
    kept = 0
    for index in range(count):
        growth.place[table[index, FLIGHT]] = -1
        if index != member:
            if table[index, OVERLAP] == 0:
                continue
            table[index, LOW], table[index, HIGH] = table[index, NEW_LOW], table[index, NEW_HIGH]
        for column in range(NEW_LOW):
            table[kept, column] = table[index, column]
        growth.place[table[kept, FLIGHT]] = kept
        kept += 1
    growth.counts[0] = kept


@unchecked_jit
def _include(problem: Problem, growth: _Growth, index: int, first: int, last: int) -> None:
    table = growth.candidates
    if table[index, FIRST] <= table[index, LAST]:
        first, last = min(first, table[index, FIRST]), max(last, table[index, LAST])
    table[index, FIRST], table[index, LAST] = first, last
    _narrow(problem, growth, index)


@unchecked_jit
def _start(problem: Problem, growth: _Growth, slots_at: Ints, flight: int, delay: int) -> None:
    table, count = growth.candidates, 0
    for index in range(growth.counts[0]):
        growth.place[table[index, FLIGHT]] = -1
    plan, start = problem.plan[flight], problem.conflicts_at[flight]
    eldest, own = problem.flights_at[plan], problem.flights_at[plan + 1] - problem.flights_at[plan]
    # The flight itself, its plan's other flights, and then all that it conflicts with.
    for row in range(start - own, problem.conflicts_at[flight + 1]):
        if row < start:
            other = eldest + (flight - eldest + row - start + own) % own
        else:
            other = problem.conflicts[row, 0]
        if growth.place[other] < 0:
            growth.place[other] = count
            table[count, FLIGHT], table[count, FIRST], table[count, LAST] = other, 0, -1
            # A flight's last slot stands for all later delays too, so it joins no clique.
            table[count, LOW], table[count, HIGH] = 0, slots_at[other + 1] - slots_at[other] - 2
            count += 1
    growth.counts[0] = count
    _include(problem, growth, 0, delay, delay)


@unchecked_jit
def _fill(problem: Problem, growth: _Growth, slots_at: Ints, shares: Floats) -> float:
    """Add the most used slot that can join, until none is left. Returns the total use."""
    table = growth.candidates
    while True:
        total, most, chosen, chosen_delay = 0.0, LEAST_SHARE / 4, -1, 0
        for index in range(growth.counts[0]):
            base = slots_at[table[index, FLIGHT]]
            growth.counts[1] += table[index, HIGH] - table[index, LOW] + 4
            for delay in range(table[index, LOW], table[index, HIGH] + 1):
                if table[index, FIRST] <= delay <= table[index, LAST]:
                    total += shares[base + delay]
                elif shares[base + delay] > most:
                    most, chosen, chosen_delay = shares[base + delay], index, delay
        if chosen < 0:
            return total
        _include(problem, growth, chosen, chosen_delay, chosen_delay)


@unchecked_jit
def _widen(problem: Problem, growth: _Growth) -> None:
    """Add unused slots too, earliest first, so that no flight dodges the multiplier by a step."""
    table, index = growth.candidates, 0
    while index < growth.counts[0]:
        if table[index, FIRST] == table[index, LOW] and table[index, LAST] == table[index, HIGH]:
            index += 1
            continue
        flight = table[index, FLIGHT]
        _include(problem, growth, index, table[index, LOW], table[index, HIGH])
        index = growth.place[flight] + 1


@unchecked_jit
def find_cliques(
    problem: Problem, slots_at: Ints, shares: Floats, start: int, max_runs: int, max_work: int
) -> tuple[Ints, Rows, Floats, int]:
    """New cliques, the use of each and the work done, looking from flight `start` on.

    `shares[slots_at[i] + d]` is how often flight i has lately taken delay d.
    """
    size = len(problem.fcfs)
    growth = _Growth(np.empty((size, 8), np.int64), np.full(size, -1), np.zeros(2, np.int64))
    runs_at, runs = np.zeros(max_runs // 2 + 1, np.int64), np.empty((max_runs, 3), np.int32)
    uses, covered = np.empty(max_runs // 2), np.zeros(len(shares), np.bool_)
    table, count, end = growth.candidates, 0, 0
    for turn in range(size):
        flight = (start + turn) % size
        for slot in range(slots_at[flight], slots_at[flight + 1] - 1):
            if shares[slot] < LEAST_SHARE or covered[slot] or growth.counts[1] > max_work:
                continue
            _start(problem, growth, slots_at, flight, slot - slots_at[flight])
            use = _fill(problem, growth, slots_at, shares)
            if use < VIOLATED or end + growth.counts[0] > max_runs:
                continue
            _widen(problem, growth)
            for index in range(growth.counts[0]):
                member, first, last = table[index, FLIGHT], table[index, FIRST], table[index, LAST]
                runs[end, 0], runs[end, 1], runs[end, 2] = member, first, last
                covered[slots_at[member] + first : slots_at[member] + last + 1] = True
                end += 1
            uses[count] = use
            count += 1
            runs_at[count] = end
    return runs_at[: count + 1], runs[:end], uses[:count], growth.counts[1] + len(shares)
