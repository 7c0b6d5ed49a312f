"""The conflict rule: two flights reserve one cell, with too little time between the two."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from skyslot.audit.space import PairFilter
from skyslot_schemas.settings import Airspace

# Rows of x, y, z, the first and the last second since the epoch, the flight's number, and the
# number of its operator's site that the cell lies in, or 0.
Rows = NDArray[np.int64]

_ROWS_AT_ONCE = 60_000


def neighbours(buffer: int) -> list[tuple[int, ...]]:
    """The steps from a cell to itself and to each cell of its buffer."""
    most_steps = {0: 0, 6: 1, 26: 3}[buffer]
    return [step for step in product((-1, 0, 1), repeat=3) if sum(map(abs, step)) <= most_steps]


def conflicts(
    airspace: Airspace, used: Rows, counts: PairFilter, advance: Callable[[float], None]
) -> dict[tuple[int, int], tuple[int, tuple[int, ...], int]]:
    """The last conflict of each pair: until when both are there, the cell, and when it begins.

    It works through the airspace from west to east, a slab at a time, to bound its memory.
    """
    used = used[np.argsort(used[:, 0], kind="stable")]
    x = np.ascontiguousarray(used[:, 0])
    wests = np.unique(np.r_[0, x[::_ROWS_AT_ONCE]])
    found: dict[tuple[int, int], tuple[int, tuple[int, ...], int]] = {}
    for west, east in zip(wests, np.r_[wests[1:], airspace.shape[0]], strict=True):
        slab = used[x.searchsorted(west - 1) : x.searchsorted(east + 1)]
        spans = _reserved(airspace, slab, west, east)
        for pair, until, cell, second in _too_close(spans, counts, airspace.separation_s):
            if pair not in found or until > found[pair][0]:
                found[pair] = until, tuple(map(int, np.unravel_index(cell, airspace.shape))), second
        advance(1 / len(wests))
    return found


def _reserved(airspace: Airspace, used: Rows, west: int, east: int) -> tuple[Rows, ...]:
    """Cell, start, end, flight and site of each reserved span from `west` to `east`, in order."""
    _, ny, nz = airspace.shape
    cells, rows = [], []
    for dx, dy, dz in neighbours(airspace.buffer):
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
    spans: tuple[Rows, ...], counts: PairFilter, separation_s: int
) -> Iterator[tuple[tuple[int, int], int, int, int]]:
    """Compares each span with the next in its cell, then the one after, while any is too close."""
    cell, start, end, flight, site = spans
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
        is_apart = (site[earlier] == 0) | (site[earlier] != site[later])
        until = np.minimum(end[earlier], end[later])
        rows = np.flatnonzero(counts(low, high) & is_apart)
        rows = rows[np.argsort(-until[rows], kind="stable")]
        for at in rows[np.unique(low[rows] << 32 | high[rows], return_index=True)[1]]:
            pair = int(low[at]), int(high[at])
            yield pair, int(until[at]), int(cell[later[at]]), int(start[later[at]])
