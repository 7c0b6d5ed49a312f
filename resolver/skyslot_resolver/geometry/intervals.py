"""Intervals of whole seconds, with both ends included."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


def first_gap(forbidden: Iterable[tuple[int, int]], start_s: int, step_s: int) -> int:
    """The least multiple of `step_s`, from the multiple `start_s` on, in no forbidden interval."""
    free_s = start_s
    for first_s, last_s in sorted(forbidden):
        if first_s > free_s:
            break
        if last_s >= free_s:
            free_s = (last_s // step_s + 1) * step_s
    return free_s


def merged(first: NDArray[np.int64], last: NDArray[np.int64]) -> NDArray[np.int64]:
    """The union, as sorted rows of (first, last) with gaps between them."""
    if not len(first):
        return np.empty((0, 2), np.int64)
    order = np.argsort(first)
    first, last = first[order], np.maximum.accumulate(last[order])
    starts = np.flatnonzero(first[1:] > last[:-1] + 1)
    union = np.empty((len(starts) + 1, 2), np.int64)
    union[0, 0], union[1:, 0] = first[0], first[starts + 1]
    union[-1, 1], union[:-1, 1] = last[-1], last[starts]
    return union


def places_in_groups(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """0, 1, 2 and so on through each group in turn, for groups of these sizes."""
    places: NDArray[np.int64] = np.arange(counts.sum()) - np.repeat(
        np.cumsum(counts) - counts, counts
    )
    return places
