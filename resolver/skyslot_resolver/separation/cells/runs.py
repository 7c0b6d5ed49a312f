"""Sets of grid columns as runs along the rows, and cutting boxes to such a set."""

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import Levels
from skyslot_resolver.geometry.intervals import merged, places_in_groups
from skyslot_resolver.geometry.raster import Runs
from skyslot_resolver.separation.footprint import BOX, Boxes
from skyslot_resolver.separation.rule import Layer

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


def boxes_of_runs(runs: Runs, levels: Levels, seconds: tuple[int, int]) -> Boxes:
    """Runs of cells, all used for the same seconds."""
    boxes = np.zeros(len(runs), BOX)
    boxes["y0"] = boxes["y1"] = runs[:, 0]
    boxes["x0"], boxes["x1"] = runs[:, 1], runs[:, 2]
    boxes["z0"], boxes["z1"] = levels
    boxes["t0"], boxes["t1"] = seconds
    return boxes


def runs_of(boxes: Boxes) -> Runs:
    return np.column_stack([boxes["y0"], boxes["x0"], boxes["x1"]]).astype(np.int64)


def layers_of(boxes: Boxes) -> list[Layer]:
    """The boxes' columns, grouped by their floor and ceiling."""
    runs, levels = runs_of(boxes), boxes["z0"].astype(np.int64) * _PITCH + boxes["z1"]
    return [
        Layer(unite(*runs[levels == each].T), *divmod(each, _PITCH))
        for each in np.unique(levels).tolist()
    ]


def widened(grid: Grid, runs: Runs, *, diagonals: bool) -> Runs:
    """The runs with each column's four neighbours, or all eight."""
    more = int(diagonals)
    moves = np.array([(0, -1, 1), (-1, -more, more), (1, -more, more)])
    last = np.array([grid.shape[1], grid.shape[0], grid.shape[0]]) - 1
    return unite(*np.clip(runs[:, None] + moves, 0, last).reshape(-1, 3).T)
