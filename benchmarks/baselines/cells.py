"""A flight as the paper has it: every cell that it reserves, buffers included."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.occupancy.flight import Flight
from skyslot_schemas.settings import Airspace

Ints = NDArray[np.int64]

_TIME_BITS = 20


def reserved_cells(airspace: Airspace, flight: Flight) -> tuple[Ints, Ints, Ints]:
    """Each reserved span's cell, start, and end of separation, in seconds from `base_s`.

    Spans of one cell that overlap are joined.
    """
    _, depth, height = (size + 2 for size in airspace.shape)
    boxes = flight.footprint.boxes
    x0, x1, y0, y1, z0, z1, t0, t1, _ = (
        boxes[name].astype(np.int64) for name in boxes.dtype.names or ()
    )
    rows, levels = y1 - y0 + 1, z1 - z0 + 1
    counts = (x1 - x0 + 1) * rows * levels
    box = np.repeat(np.arange(len(boxes)), counts)
    column, z = np.divmod(np.arange(len(box)) - (counts.cumsum() - counts)[box], levels[box])
    x, y = np.divmod(column, rows[box])
    used = ((x0[box] + x + 1) * depth + y0[box] + y + 1) * height + z0[box] + z + 1
    around = np.array([(x * depth + y) * height + z for x, y, z in _buffer(airspace.buffer)])
    # With the cell above the time in one number, one sort and one running maximum join the spans.
    cells = (used + around[:, None]) << _TIME_BITS
    zero_s = flight.footprint.start_s
    starts = (cells + (t0[box] - zero_s)).ravel()
    order = starts.argsort(kind="stable")
    ends = (cells + (t1[box] - zero_s + airspace.separation_s)).ravel()
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    first = np.concatenate(([True], starts[1:] > ends[:-1]))
    starts, ends, mask = starts[first], ends[np.roll(first, -1)], (1 << _TIME_BITS) - 1
    return starts >> _TIME_BITS, (starts & mask) + zero_s, (ends & mask) + zero_s


def _buffer(size: int) -> list[tuple[int, ...]]:
    most = {0: 0, 6: 1, 26: 3}[size]
    return [step for step in product((-1, 0, 1), repeat=3) if sum(map(abs, step)) <= most]
