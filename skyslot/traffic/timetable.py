"""When each flight is submitted and when it asks to take off."""

import heapq
from collections.abc import Iterator
from random import Random

from skyslot.traffic.presets import Demand


def timetable(demand: Demand, step_s: int, random: Random) -> Iterator[tuple[float, float]]:
    """Each flight's submission and take-off, in seconds since the epoch, in order of submission.

    Take-offs lie on whole time steps from the start, as the paper's lie in slots.
    """
    start_s = demand.start.timestamp()

    def takeoff_at(share: float) -> float:
        return start_s + share * demand.duration_s // step_s * step_s

    if demand.lead_s is None:
        for index in range(demand.count):
            offset_s = index * demand.duration_s // demand.count
            yield demand.first_submission_s + offset_s, takeoff_at(random.random())
        return

    # Only flights that a later take-off could still be submitted before are kept in memory.
    least_s, most_s = demand.lead_s
    waiting: list[tuple[float, float]] = []
    for share in _ascending(demand.count, random):
        takeoff_s = takeoff_at(share)
        while waiting and waiting[0][0] <= takeoff_s - most_s:
            yield heapq.heappop(waiting)
        lead_s = min(max(round(random.uniform(least_s, most_s), 3), least_s), most_s)
        heapq.heappush(waiting, (takeoff_s - lead_s, takeoff_s))
    yield from sorted(waiting)


def _ascending(count: int, random: Random) -> Iterator[float]:
    """`count` uniform numbers below 1 in rising order: each is the least of those left."""
    above = 1.0
    for left in range(count, 0, -1):
        above *= (1 - random.random()) ** (1 / left)
        yield 1 - above
