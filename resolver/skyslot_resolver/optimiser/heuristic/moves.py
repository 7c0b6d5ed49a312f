"""The annealer's move: force a flight into a better slot, then mend what that disturbs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import unchecked_jit
from skyslot_resolver.optimiser.model.problem import REJECTED, Ints, Problem, Rows

# Places in `Walk.counts`.
RANDOM, WORK, MOVED, WAITING, NEAR = range(5)

MAX_MOVED = 48
MAX_EJECTED = 4
MAX_FORCED = 3
SLOTS_TRIED = 2
MAX_COST_TO_REPAIR = 4.0


class Walk(NamedTuple):
    """Delays that are free of conflicts between moves, and the scratch space of a move."""

    delays: Ints
    ideal: Ints  # each flight's cheapest delay were it alone
    counts: Ints
    moved: Ints  # the flights that this move has changed
    was: Ints  # the delay that each of them had
    waiting: Ints  # those of them that have no slot yet
    near: Rows  # (flight, first, last): who takes which delays from the flight being forced
    taken: NDArray[np.uint64]  # a bit for each delay


def start_walk(problem: Problem, delays: Ints, seed: int) -> Walk:
    walk = Walk(
        delays=np.full(problem.size, REJECTED),
        ideal=np.empty(problem.size, np.int64),
        counts=np.array([seed, 0, 0, 0, 0]),
        moved=np.empty(MAX_MOVED, np.int64),
        was=np.empty(MAX_MOVED, np.int64),
        waiting=np.empty(MAX_MOVED, np.int64),
        near=np.empty((int(np.diff(problem.conflicts_at).max()), 3), np.int32),
        taken=np.empty(int(problem.horizon.max()) // 64 + 1, np.uint64),
    )
    _find_ideals(problem, walk)
    walk.delays[:] = delays
    return walk


@unchecked_jit
def cost_of(problem: Problem, flight: int, delay: int) -> int:
    if delay == REJECTED:
        return 0
    moved = abs(delay - problem.fcfs[flight])
    cost: int = problem.delay_cost[flight] * delay + problem.deviation_cost[flight] * moved
    return cost


@unchecked_jit
def _find_ideals(problem: Problem, walk: Walk) -> None:
    for flight in range(len(walk.ideal)):
        walk.ideal[flight] = cheapest_free(problem, walk, flight, problem.horizon[flight])


@unchecked_jit
def draw(walk: Walk, count: int) -> int:
    """A number below `count`, from a generator that belongs to the walk and not to a thread."""
    state: int = int(walk.counts[RANDOM]) * 48271 % 2147483647
    walk.counts[RANDOM] = state
    return state * count >> 31


@unchecked_jit
def _take(taken: NDArray[np.uint64], first: int, last: int) -> None:
    ones = ~np.uint64(0)
    head = ones << np.uint64(first & 63)
    for word in range(first >> 6, last >> 6):
        taken[word] |= head
        head = ones
    taken[last >> 6] |= head & (ones >> np.uint64(63 - (last & 63)))


@unchecked_jit
def _next_free(taken: NDArray[np.uint64], delay: int, step: int, limit: int) -> int:
    while 0 <= delay <= limit:
        word = taken[delay >> 6]
        if word == ~np.uint64(0):
            delay = (delay | 63) + 1 if step > 0 else (delay & ~63) - 1
        elif word >> np.uint64(delay & 63) & np.uint64(1):
            delay += step
        else:
            return delay
    return REJECTED


@unchecked_jit
def cheapest_free(problem: Problem, walk: Walk, flight: int, limit: int) -> int:
    """The flight's cheapest delay up to `limit` that is clear of all the others, or REJECTED."""
    taken, conflicts, delays = walk.taken, problem.conflicts, walk.delays
    for word in range((limit >> 6) + 1):
        taken[word] = 0
    for row in range(problem.forbidden_at[flight], problem.forbidden_at[flight + 1]):
        if problem.forbidden[row, 0] > limit:
            break
        _take(taken, problem.forbidden[row, 0], min(problem.forbidden[row, 1], limit))
    start, end = problem.conflicts_at[flight], problem.conflicts_at[flight + 1]
    for row in range(start, end):
        other = delays[conflicts[row, 0]]
        first, last = max(other + conflicts[row, 1], 0), min(other + conflicts[row, 2], limit)
        if first <= last and other != REJECTED:
            _take(taken, first, last)
    walk.counts[WORK] += end - start + (limit >> 5) + 16
    if problem.deviation_cost[flight] <= problem.delay_cost[flight]:
        return _next_free(taken, 0, 1, limit)
    # Fairness outweighs delay, so the cost rises both ways from the FCFS delay.
    before = _next_free(taken, min(problem.fcfs[flight], limit), -1, limit)
    after = _next_free(taken, problem.fcfs[flight], 1, limit)
    if before == REJECTED or after == REJECTED:
        return max(before, after)
    return before if cost_of(problem, flight, before) <= cost_of(problem, flight, after) else after


@unchecked_jit
def _set(walk: Walk, flight: int, delay: int) -> None:
    count = walk.counts[MOVED]
    for index in range(count):
        if walk.moved[index] == flight:
            break
    else:
        walk.moved[count] = flight
        walk.was[count] = walk.delays[flight]
        walk.counts[MOVED] += 1
    walk.delays[flight] = delay


@unchecked_jit
def _find_near(problem: Problem, walk: Walk, flight: int, limit: int) -> int:
    conflicts, near, delays, count = problem.conflicts, walk.near, walk.delays, 0
    start, end = problem.conflicts_at[flight], problem.conflicts_at[flight + 1]
    for row in range(start, end):
        other = delays[conflicts[row, 0]]
        first, last = other + conflicts[row, 1], other + conflicts[row, 2]
        if last >= 0 and first <= limit and other != REJECTED:
            near[count, 0], near[count, 1], near[count, 2] = conflicts[row, 0], first, last
            count += 1
    walk.counts[WORK] += end - start + 8 * count + 16
    return count


@unchecked_jit
def _first_open(problem: Problem, flight: int, delay: int) -> int:
    for row in range(problem.forbidden_at[flight], problem.forbidden_at[flight + 1]):
        if problem.forbidden[row, 0] > delay:
            break
        delay = max(delay, problem.forbidden[row, 1] + 1)
    return delay


@unchecked_jit
def _force(problem: Problem, walk: Walk, flight: int, limit: int) -> bool:
    """Give the flight a delay up to `limit` that few others are in the way of, and eject them."""
    near, count = walk.near, _find_near(problem, walk, flight, limit)
    chosen, fewest = REJECTED, MAX_EJECTED + 1
    for _ in range(SLOTS_TRIED):
        # A slot worth having is the flight's ideal, or directly follows another flight.
        pick = draw(walk, count + 1)
        delay = walk.ideal[flight] if pick == count else near[pick, 2] + 1
        delay = _first_open(problem, flight, delay)
        if delay > limit:
            delay = _first_open(problem, flight, draw(walk, limit + 1))
        if delay > limit or delay == walk.delays[flight]:
            continue
        blockers = 0
        for row in range(count):
            blockers += near[row, 1] <= delay <= near[row, 2]
        if blockers < fewest:
            chosen, fewest = delay, blockers
    if chosen == REJECTED:
        return False
    _set(walk, flight, chosen)
    for row in range(count):
        if near[row, 1] <= chosen <= near[row, 2] and walk.delays[near[row, 0]] != REJECTED:
            _set(walk, near[row, 0], REJECTED)
            walk.waiting[walk.counts[WAITING]] = near[row, 0]
            walk.counts[WAITING] += 1
    return True


@unchecked_jit
def _put_back(problem: Problem, walk: Walk) -> bool:
    """Place the ejected flights in random order. False if one that must fly fits nowhere."""
    forced = 1
    while walk.counts[WAITING]:
        pick = draw(walk, walk.counts[WAITING])
        flight = walk.waiting[pick]
        walk.counts[WAITING] -= 1
        walk.waiting[pick] = walk.waiting[walk.counts[WAITING]]
        delay = cheapest_free(problem, walk, flight, problem.horizon[flight])
        if forced < MAX_FORCED and (delay == REJECTED or draw(walk, 8) == 0):
            forced += 1
            if _force(
                problem, walk, flight, problem.horizon[flight] if delay == REJECTED else delay
            ):
                continue
        if delay == REJECTED and problem.fcfs[flight] != REJECTED:
            return False
        walk.delays[flight] = delay
    return True


@unchecked_jit
def _close_up(problem: Problem, walk: Walk) -> None:
    """Offer each slot that this move has left to the flights that it kept waiting."""
    conflicts, delays, index = problem.conflicts, walk.delays, 0
    while index < walk.counts[MOVED]:
        left, was = walk.moved[index], walk.was[index]
        index += 1
        if was == REJECTED or was == delays[left]:
            continue
        walk.counts[WORK] += problem.conflicts_at[left + 1] - problem.conflicts_at[left]
        for row in range(problem.conflicts_at[left], problem.conflicts_at[left + 1]):
            flight = conflicts[row, 0]
            limit = problem.horizon[flight] if delays[flight] == REJECTED else delays[flight]
            if problem.deviation_cost[flight] > problem.delay_cost[flight]:
                limit = max(limit, problem.fcfs[flight])
            if was < conflicts[row, 1] or was - conflicts[row, 2] > limit:
                continue
            if delays[flight] == walk.ideal[flight]:
                continue
            delay = cheapest_free(problem, walk, flight, limit)
            if delay != delays[flight] and walk.counts[MOVED] < MAX_MOVED:
                _set(walk, flight, delay)


@unchecked_jit
def change(problem: Problem, walk: Walk) -> tuple[int, int]:
    """What this move has added to the rejections and to the cost."""
    rejected = cost = 0
    for index in range(walk.counts[MOVED]):
        flight, was = walk.moved[index], walk.was[index]
        rejected += int(walk.delays[flight] == REJECTED) - int(was == REJECTED)
        cost += cost_of(problem, flight, walk.delays[flight]) - cost_of(problem, flight, was)
    return rejected, cost


@unchecked_jit
def undo(walk: Walk) -> None:
    for index in range(walk.counts[MOVED]):
        walk.delays[walk.moved[index]] = walk.was[index]
    walk.counts[MOVED] = 0


@unchecked_jit
def move(problem: Problem, walk: Walk, flight: int, allowance: float) -> None:
    """Make one move, and undo it if it rejects more flights or adds more than `allowance`."""
    walk.counts[MOVED] = walk.counts[WAITING] = 0
    limit = walk.delays[flight]
    if limit == REJECTED:
        limit = problem.horizon[flight]
    if not _force(problem, walk, flight, max(limit, walk.ideal[flight])):
        return
    if not _put_back(problem, walk):
        undo(walk)
        return
    rejected, cost = change(problem, walk)
    if rejected < 0 or cost <= allowance * MAX_COST_TO_REPAIR:
        _close_up(problem, walk)
        rejected, cost = change(problem, walk)
    if rejected > 0 or (rejected == 0 and cost > allowance):
        undo(walk)


@unchecked_jit
def run(
    problem: Problem,
    walk: Walk,
    focus: Ints,
    temperature: float,
    work: int,
    best: Ints,
    behind: Ints,
    stale: Ints,
    is_stale: NDArray[np.bool_],
) -> None:
    """`behind` is the walk's rejections and cost above `best`, and the length of `stale`.

    `stale` lists the flights that have moved since, so that a new best costs no full copy.
    """
    until = walk.counts[WORK] + work
    while walk.counts[WORK] < until:
        walk.counts[WORK] += 8
        flight = focus[draw(walk, len(focus))]
        if walk.delays[flight] == walk.ideal[flight] or walk.ideal[flight] == REJECTED:
            continue
        allowance = -temperature * math.log((draw(walk, 1 << 20) + 1) / (1 << 20))
        move(problem, walk, flight, allowance)
        rejected, cost = change(problem, walk)
        behind[0] += rejected
        behind[1] += cost
        for index in range(walk.counts[MOVED]):
            if not is_stale[walk.moved[index]]:
                is_stale[walk.moved[index]] = True
                stale[behind[2]] = walk.moved[index]
                behind[2] += 1
        if behind[0] < 0 or behind[1] < 0:
            for index in range(behind[2]):
                best[stale[index]] = walk.delays[stale[index]]
                is_stale[stale[index]] = False
            behind[0] = behind[1] = behind[2] = 0
