"""The conflict rule: two flights hold one cell, and too little time lies between their holds."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from skyslot_schemas.settings import Airspace

# Rows of x, y, z, the first and the last second since the epoch, and the flight's number.
Rows = NDArray[np.int64]

_ROWS_AT_ONCE = 60_000


def conflicts(
    airspace: Airspace, used: Rows, advance: Callable[[float], None]
) -> Iterator[tuple[int, int, tuple[int, ...], int]]:
    """Pairs of flights, each once, with a cell and a second at which they conflict.

    It works through the airspace from west to east, a slab at a time, to bound its memory.
    """
    used = used[np.argsort(used[:, 0], kind="stable")]
    x = np.ascontiguousarray(used[:, 0])
    wests = np.unique(np.r_[0, x[::_ROWS_AT_ONCE]])
    seen: set[tuple[int, int]] = set()
    for west, east in zip(wests, np.r_[wests[1:], airspace.shape[0]], strict=True):
        slab = used[x.searchsorted(west - 1) : x.searchsorted(east + 1)]
        for one, other, cell, second in _too_close(*_held(airspace, slab, west, east), airspace):
            if (one, other) not in seen:
                seen.add((one, other))
                yield one, other, tuple(map(int, np.unravel_index(cell, airspace.shape))), second
        advance(1 / len(wests))


def _held(airspace: Airspace, used: Rows, west: int, east: int) -> tuple[Rows, Rows, Rows, Rows]:
    """Cell, start, end and flight of every hold between `west` and `east`, by cell and start."""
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
    start, end, flight = used[row, 3], used[row, 4], used[row, 5]
    if not len(cell):
        return cell, start, end, flight
    # A flight holds a cell once for each neighbour that it uses: join those that follow on.
    follows = (cell[1:] == cell[:-1]) & (flight[1:] == flight[:-1]) & (start[1:] <= end[:-1])
    firsts = np.flatnonzero(np.r_[True, ~follows])
    return cell[firsts], start[firsts], np.maximum.reduceat(end, firsts), flight[firsts]


def _too_close(
    cell: Rows, start: Rows, end: Rows, flight: Rows, airspace: Airspace
) -> Iterator[tuple[int, int, int, int]]:
    """Compares each hold with the next in its cell, then the one after, while any is too close."""
    earlier = np.arange(len(cell))
    for ahead in range(1, len(cell)):
        earlier = earlier[earlier + ahead < len(cell)]
        later = earlier + ahead
        close = (cell[later] == cell[earlier]) & (
            start[later] < end[earlier] + airspace.separation_s
        )
        earlier, later = earlier[close], later[close]
        if not len(earlier):
            return
        low = np.minimum(flight[earlier], flight[later])
        high = np.maximum(flight[earlier], flight[later])
        for at in np.unique(low << 32 | high, return_index=True)[1]:
            if low[at] != high[at]:
                yield int(low[at]), int(high[at]), int(cell[later[at]]), int(start[later[at]])
