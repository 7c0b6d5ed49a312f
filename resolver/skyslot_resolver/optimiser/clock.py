"""Time and cores. Deadlines are on the monotonic clock."""

import os
import time

MAX_THREADS = 8


class OutOfTime(Exception):
    """Not even the batch's FCFS pass fitted in `solve_s`, so there is no answer to give."""

    def __str__(self) -> str:
        return "FCFS alone took longer than solve_s = {1:g} for {0} plans".format(*self.args)


def part_way(share: float, deadline: float) -> float:
    """The moment at which this share of the time that is left will have passed."""
    return deadline - (1 - share) * max(deadline - time.monotonic(), 0)


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)
