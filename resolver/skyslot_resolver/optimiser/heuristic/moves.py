"""The annealer's move, an ejection chain: force a flight into a slot, and reinsert those it ejects.

These kernels share one file because numba's cache sees a change only in a kernel's own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import unchecked_jit
from skyslot_resolver.optimiser.model.problem import NOT_FLOWN, Flags, Ints, Problem, Rows

# Places in `Walk.counts`.
RANDOM, WORK, MOVED, WAITING = range(4)

MAX_MOVED = 48
MAX_EJECTED = 4
MAX_FORCED = 3
MAX_COST_TO_REPAIR = 4.0
_NEVER = 2**62


class Neighbourhood(NamedTuple):
    """How bold a move is. It forces the least blocked of `slots_tried` random slots.

    An ejected flight that has a free slot forces a better one in its turn once in `chain_odds`.
    """

    slots_tried: int
    chain_odds: int


BOLD = Neighbourhood(slots_tried=2, chain_odds=8)
# Where there is time for only a few moves a flight, more of these succeed.
CAREFUL = Neighbourhood(slots_tried=16, chain_odds=64)


class Walk(NamedTuple):
    """A schedule that is free of conflicts between moves, and the scratch space of a move."""

    neighbourhood: Neighbourhood
    delays: Ints
    flown: Ints  # each plan's chosen flight, or its last if it has no slot
    cheapest: Ints  # each flight's cheapest delay were it alone
    ideal: Ints  # the same, but NOT_FLOWN where another of the plan's flights would cost less
    counts: Ints
    moved: Ints  # the flights that this move has changed
    was: Ints  # the delay that each of them had
    waiting: Ints  # those of them whose plans have no slot yet
    near: Rows  # (flight, first, last): who takes which delays from the flight being forced
    taken: NDArray[np.uint64]  # a bit for each delay


def start_walk(
    problem: Problem, delays: Ints, seed: int, neighbourhood: Neighbourhood = BOLD
) -> Walk:
    """A walk from this schedule. `seed` is from 1 to 2³¹ − 2."""
    walk = Walk(
        neighbourhood=neighbourhood,
        delays=np.full(problem.size, NOT_FLOWN),
        flown=problem.flights_at[:-1].copy(),
        cheapest=np.empty(problem.size, np.int64),
        ideal=np.empty(problem.size, np.int64),
        counts=np.array([seed, 0, 0, 0]),
        moved=np.empty(MAX_MOVED + 1, np.int64),
        was=np.empty(MAX_MOVED + 1, np.int64),
        waiting=np.empty(MAX_MOVED, np.int64),
        near=np.empty((int(np.diff(problem.conflicts_at).max()), 3), np.int32),
        taken=np.empty(int(problem.horizon.max()) // 64 + 1, np.uint64),
    )
    _find_cheapest(problem, walk)
    costs = np.where(walk.cheapest == NOT_FLOWN, _NEVER, problem.costs(walk.cheapest))
    least = np.minimum.reduceat(costs, problem.flights_at[:-1])[problem.plan]
    walk.ideal[:] = np.where(costs == least, walk.cheapest, NOT_FLOWN)
    walk.delays[:] = delays
    walk.flown[problem.plan[delays != NOT_FLOWN]] = np.flatnonzero(delays != NOT_FLOWN)
    return walk


@unchecked_jit
def cost_of(problem: Problem, flight: int, delay: int) -> int:
    if delay == NOT_FLOWN:
        return 0
    cost: int = problem.fixed_cost[flight] + problem.delay_cost[flight] * delay
    deviation: int = problem.deviation_cost[flight] * abs(delay - problem.fcfs[flight])
    penalty: int = problem.move_cost[flight] * (delay != problem.start[flight])
    return cost + deviation + penalty


@unchecked_jit
def _find_cheapest(problem: Problem, walk: Walk) -> None:
    for flight in range(len(walk.cheapest)):
        walk.cheapest[flight] = cheapest_free(problem, walk, flight, problem.horizon[flight])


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
    return NOT_FLOWN


@unchecked_jit
def cheapest_free(problem: Problem, walk: Walk, flight: int, limit: int) -> int:
    """The flight's cheapest delay up to `limit` that is clear of all the others, or NOT_FLOWN."""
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
        if first <= last and other != NOT_FLOWN:
            _take(taken, first, last)
    walk.counts[WORK] += end - start + (limit >> 5) + 16
    if problem.deviation_cost[flight] <= problem.delay_cost[flight]:
        delay = _next_free(taken, 0, 1, limit)
    else:
        # Fairness outweighs delay, so the cost rises both ways from the FCFS delay.
        before = _next_free(taken, min(problem.fcfs[flight], limit), -1, limit)
        after = _next_free(taken, problem.fcfs[flight], 1, limit)
        delay = _cheaper(problem, flight, before, after)
    stay = problem.start[flight]
    if (
        problem.move_cost[flight]
        and 0 <= stay <= limit
        and _next_free(taken, stay, 1, stay) == stay
    ):
        return _cheaper(problem, flight, stay, delay)
    return delay


@unchecked_jit
def _cheaper(problem: Problem, flight: int, one: int, other: int) -> int:
    if one == NOT_FLOWN or other == NOT_FLOWN:
        return max(one, other)
    return one if cost_of(problem, flight, one) <= cost_of(problem, flight, other) else other


@unchecked_jit
def _worth_up_to(problem: Problem, flight: int, rival: int, delay: int) -> int:
    """About the last delay at which a flight costs no more than its plan's `rival` at `delay`."""
    if delay == NOT_FLOWN:
        delay = problem.horizon[flight]
    elif flight != rival:
        saved = problem.fixed_cost[rival] - problem.fixed_cost[flight]
        delay += saved // max(problem.delay_cost[flight], 1)
    return int(min(delay, problem.horizon[flight]))


@unchecked_jit
def _cheapest_slot(problem: Problem, walk: Walk, ejected: int) -> tuple[int, int]:
    """The cheapest free flight and delay of an ejected flight's plan."""
    best, best_delay = ejected, cheapest_free(problem, walk, ejected, problem.horizon[ejected])
    plan = problem.plan[ejected]
    for flight in range(problem.flights_at[plan], problem.flights_at[plan + 1]):
        if flight == ejected or walk.cheapest[flight] == NOT_FLOWN:
            continue
        to_beat = _NEVER if best_delay == NOT_FLOWN else cost_of(problem, best, best_delay)
        if cost_of(problem, flight, walk.cheapest[flight]) < to_beat:
            delay = cheapest_free(problem, walk, flight, problem.horizon[flight])
            if delay != NOT_FLOWN and cost_of(problem, flight, delay) < to_beat:
                best, best_delay = flight, delay
    return best, best_delay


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
def _fly(walk: Walk, plan: int, flight: int, delay: int) -> None:
    """Gives a plan this slot, in place of any that it has."""
    if walk.flown[plan] != flight:
        _set(walk, walk.flown[plan], NOT_FLOWN)
        walk.flown[plan] = flight
    _set(walk, flight, delay)


@unchecked_jit
def _find_near(problem: Problem, walk: Walk, flight: int, limit: int) -> int:
    conflicts, near, delays, count = problem.conflicts, walk.near, walk.delays, 0
    start, end = problem.conflicts_at[flight], problem.conflicts_at[flight + 1]
    for row in range(start, end):
        other = delays[conflicts[row, 0]]
        first, last = other + conflicts[row, 1], other + conflicts[row, 2]
        if last >= 0 and first <= limit and other != NOT_FLOWN:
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
    chosen, fewest = NOT_FLOWN, MAX_EJECTED + 1
    for _ in range(walk.neighbourhood.slots_tried):
        # A slot worth having is the flight's cheapest, or directly follows another flight.
        pick = draw(walk, count + 1)
        delay = walk.cheapest[flight] if pick == count else near[pick, 2] + 1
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
    if chosen == NOT_FLOWN:
        return False
    _fly(walk, problem.plan[flight], flight, chosen)
    for row in range(count):
        if near[row, 1] <= chosen <= near[row, 2] and walk.delays[near[row, 0]] != NOT_FLOWN:
            _set(walk, near[row, 0], NOT_FLOWN)
            walk.waiting[walk.counts[WAITING]] = near[row, 0]
            walk.counts[WAITING] += 1
    return True


@unchecked_jit
def _put_back(problem: Problem, walk: Walk) -> bool:
    """Place the ejected flights in random order. False if one that must fly fits nowhere."""
    forced = 1
    while walk.counts[WAITING]:
        pick = draw(walk, walk.counts[WAITING])
        flight, delay = _cheapest_slot(problem, walk, walk.waiting[pick])
        walk.counts[WAITING] -= 1
        walk.waiting[pick] = walk.waiting[walk.counts[WAITING]]
        if forced < MAX_FORCED and (
            delay == NOT_FLOWN or draw(walk, walk.neighbourhood.chain_odds) == 0
        ):
            forced += 1
            if _force(problem, walk, flight, _worth_up_to(problem, flight, flight, delay)):
                continue
        if delay == NOT_FLOWN and problem.fcfs[flight] != NOT_FLOWN:
            return False
        _fly(walk, problem.plan[flight], flight, delay)
    return True


@unchecked_jit
def _close_up(problem: Problem, walk: Walk) -> None:
    """Offer each slot that this move has left to the flights that it kept waiting."""
    conflicts, delays, index = problem.conflicts, walk.delays, 0
    while index < walk.counts[MOVED]:
        left, was = walk.moved[index], walk.was[index]
        index += 1
        if was == NOT_FLOWN or was == delays[left]:
            continue
        walk.counts[WORK] += problem.conflicts_at[left + 1] - problem.conflicts_at[left]
        for row in range(problem.conflicts_at[left], problem.conflicts_at[left + 1]):
            flight = conflicts[row, 0]
            flown = walk.flown[problem.plan[flight]]
            if was < conflicts[row, 1] or _is_ideal(walk, flown):
                continue
            limit = _worth_up_to(problem, flight, flown, delays[flown])
            if problem.deviation_cost[flight] > problem.delay_cost[flight]:
                limit = min(max(limit, problem.fcfs[flight]), problem.horizon[flight])
            if was - conflicts[row, 2] > limit or limit < 0 or walk.cheapest[flight] == NOT_FLOWN:
                continue
            delay = cheapest_free(problem, walk, flight, limit)
            if delay == delays[flight] or delay == NOT_FLOWN or walk.counts[MOVED] >= MAX_MOVED:
                continue
            to_beat = (
                _NEVER if delays[flown] == NOT_FLOWN else cost_of(problem, flown, delays[flown])
            )
            if flight == flown or cost_of(problem, flight, delay) < to_beat:
                _fly(walk, problem.plan[flight], flight, delay)


@unchecked_jit
def _is_ideal(walk: Walk, flight: int) -> bool:
    return bool(walk.delays[flight] == walk.ideal[flight] != NOT_FLOWN)


@unchecked_jit
def change(problem: Problem, walk: Walk) -> tuple[int, int]:
    """What this move has added to the rejections and to the cost."""
    rejected = cost = 0
    for index in range(walk.counts[MOVED]):
        flight, was = walk.moved[index], walk.was[index]
        rejected += int(walk.delays[flight] == NOT_FLOWN) - int(was == NOT_FLOWN)
        cost += cost_of(problem, flight, walk.delays[flight]) - cost_of(problem, flight, was)
    return rejected, cost


@unchecked_jit
def undo(problem: Problem, walk: Walk) -> None:
    for index in range(walk.counts[MOVED]):
        flight = walk.moved[index]
        walk.delays[flight] = walk.was[index]
        if walk.was[index] != NOT_FLOWN:
            walk.flown[problem.plan[flight]] = flight
    walk.counts[MOVED] = 0


@unchecked_jit
def move(problem: Problem, walk: Walk, flight: int, allowance: float) -> None:
    """Make one move, and undo it if it rejects more flights or adds more than `allowance`."""
    walk.counts[MOVED] = walk.counts[WAITING] = 0
    flown = walk.flown[problem.plan[flight]]
    limit = _worth_up_to(problem, flight, flown, walk.delays[flown])
    if flight != flown and limit < walk.cheapest[flight] != walk.ideal[flight]:
        return
    if not _force(problem, walk, flight, max(limit, walk.cheapest[flight])):
        return
    if not _put_back(problem, walk):
        undo(problem, walk)
        return
    rejected, cost = change(problem, walk)
    if rejected < 0 or cost <= allowance * MAX_COST_TO_REPAIR:
        _close_up(problem, walk)
        rejected, cost = change(problem, walk)
    if rejected > 0 or (rejected == 0 and cost > allowance):
        undo(problem, walk)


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
    is_stale: Flags,
) -> None:
    """Makes moves from flights in `focus` at one temperature, and keeps the `best` schedule met.

    `behind` is the walk's rejections and cost above `best`, and the length of `stale`.
    `stale` lists the flights that have moved since, so that a new best costs no full copy.
    """
    until = walk.counts[WORK] + work
    while walk.counts[WORK] < until:
        walk.counts[WORK] += 8
        flight = focus[draw(walk, len(focus))]
        if walk.cheapest[flight] == NOT_FLOWN or _is_ideal(walk, walk.flown[problem.plan[flight]]):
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
