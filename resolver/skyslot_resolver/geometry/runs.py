"""Sets of grid columns as runs along the rows, and cutting boxes to such a set."""

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.footprint import Boxes
from skyslot_resolver.geometry.intervals import merged
from skyslot_resolver.geometry.raster import Runs

Ints = NDArray[np.int64]

# Rows are laid end to end this far apart, so that a set of runs is one set of intervals.
_PITCH = 2**16


def unite(rows: Ints, west: Ints, east: Ints) -> Runs:
    """The union of runs that may overlap."""
    first, last = merged(rows * _PITCH + west, rows * _PITCH + east).T
    return np.column_stack([first // _PITCH, first % _PITCH, last % _PITCH])


def cut(boxes: Boxes, runs: Runs, *, inside: bool) -> tuple[Boxes, Ints]:
    """The parts of the boxes that lie inside the runs, or outside, and the box that each is of.

    Each box lies in one row.
    """
    starts, ends = runs[:, 0] * _PITCH + runs[:, 1], runs[:, 0] * _PITCH + runs[:, 2]
    if not inside:
        starts, ends = np.append(0, ends + 1), np.append(starts - 1, _PITCH**2)
        starts, ends = starts[starts <= ends], ends[starts <= ends]
    zero = boxes["y0"].astype(np.int64) * _PITCH
    first, last = zero + boxes["x0"], zero + boxes["x1"]
    low = ends.searchsorted(first)
    counts = starts.searchsorted(last, side="right") - low
    whose = np.repeat(np.arange(len(boxes)), counts)
    run = low[whose] + places_in_groups(counts)
    parts = boxes[whose]
    parts["x0"] = np.maximum(first[whose], starts[run]) - zero[whose]
    parts["x1"] = np.minimum(last[whose], ends[run]) - zero[whose]
    return parts, whose


def places_in_groups(counts: Ints) -> Ints:
    """0, 1, 2 and so on through each group in turn, for groups of these sizes."""
    places: Ints = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return places
