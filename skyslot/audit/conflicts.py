"""The conflict rule: two flights reserve one cell, with too little time between the two."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from skyslot_schemas.settings import Airspace

# Rows of x, y, z, the first and the last second since the epoch, the flight's number, and the
# number of its operator's site that the cell lies in, or 0.
Rows = NDArray[np.int64]

_ROWS_AT_ONCE = 60_000


def conflicts(
    airspace: Airspace, used: Rows, lifetimes: NDArray[np.float64], advance: Callable[[float], None]
) -> Iterator[tuple[int, int, tuple[int, ...], int]]:
    """Pairs of flights, each once, with a cell and a second at which they conflict.

    `lifetimes` has each flight's first decision and the one that ended it. Only two that stood
    together can conflict.

    It works through the airspace from west to east, a slab at a time, to bound its memory.
    """
    used = used[np.argsort(used[:, 0], kind="stable")]
    x = np.ascontiguousarray(used[:, 0])
    wests = np.unique(np.r_[0, x[::_ROWS_AT_ONCE]])
    seen: set[tuple[int, int]] = set()
    for west, east in zip(wests, np.r_[wests[1:], airspace.shape[0]], strict=True):
        slab = used[x.searchsorted(west - 1) : x.searchsorted(east + 1)]
        spans = _reserved(airspace, slab, west, east)
        for one, other, cell, second in _too_close(spans, lifetimes, airspace.separation_s):
            if (one, other) not in seen:
                seen.add((one, other))
                yield one, other, tuple(map(int, np.unravel_index(cell, airspace.shape))), second
        advance(1 / len(wests))


def _reserved(airspace: Airspace, used: Rows, west: int, east: int) -> tuple[Rows, ...]:
    """Cell, start, end, flight and site of each reserved span from `west` to `east`, in order."""
    _, ny, nz = airspace.shape
    most_steps = {0: 0, 6: 1, 26: 3}[airspace.buffer]
    cells, rows = [], []
    for dx, dy, dz in product((-1, 0, 1), repeat=3):
        if abs(dx) + abs(dy) + abs(dz) <= most_steps:
            x, y, z = used[:, 0] + dx, used[:, 1] + dy, used[:, 2] + dz
            inside = (x >= west) & (x < east) & (y >= 0) & (y < ny) & (z >= 0) & (z < nz)
            cells.append(((x * ny + y) * nz + z)[inside])
            rows.append(np.flatnonzero(inside))
    cell, row = np.concatenate(cells), np.concatenate(rows)
    order = np.lexsort((used[row, 5], used[row, 3], cell))
    cell, row = cell[order], row[order]
    start, end, flight, site = (used[row, column] for column in range(3, 7))
    if not len(cell):
        return cell, start, end, flight, site
    # A flight reserves a cell once for each neighbour that it uses: join those that follow on.
    follows = (cell[1:] == cell[:-1]) & (flight[1:] == flight[:-1]) & (start[1:] <= end[:-1])
    firsts = np.flatnonzero(np.r_[True, ~follows | (site[1:] != site[:-1])])
    ends = np.maximum.reduceat(end, firsts)
    return cell[firsts], start[firsts], ends, flight[firsts], site[firsts]


def _too_close(
    spans: tuple[Rows, ...], lifetimes: NDArray[np.float64], separation_s: int
) -> Iterator[tuple[int, int, int, int]]:
    """Compares each span with the next in its cell, then the one after, while any is too close."""
    cell, start, end, flight, site = spans
    since, until = lifetimes.T
    earlier = np.arange(len(cell))
    for ahead in range(1, len(cell)):
        earlier = earlier[earlier + ahead < len(cell)]
        later = earlier + ahead
        close = (cell[later] == cell[earlier]) & (start[later] < end[earlier] + separation_s)
        earlier, later = earlier[close], later[close]
        if not len(earlier):
            return
        low = np.minimum(flight[earlier], flight[later])
        high = np.maximum(flight[earlier], flight[later])
        counts = (low != high) & (since[low] < until[high]) & (since[high] < until[low])
        counts &= (site[earlier] == 0) | (site[earlier] != site[later])
        low, high, later = low[counts], high[counts], later[counts]
        for at in np.unique(low << 32 | high, return_index=True)[1]:
            yield int(low[at]), int(high[at]), int(cell[later[at]]), int(start[later[at]])
