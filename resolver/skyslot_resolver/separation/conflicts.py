"""The shifts in time at which two footprints conflict, under either rule."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numba import typeof
from numba.typed import List
from numpy.typing import NDArray

from skyslot_resolver.jit import inner_jit, jit
from skyslot_resolver.separation.encounter import SCRATCH_SHAPE, encounter
from skyslot_resolver.separation.footprint import (
    BOX,
    FANOUT,
    MAX_LEVELS,
    NOISE_S,
    Boxes,
    Footprint,
    find_levels,
)
from skyslot_resolver.separation.pieces import NO_PIECES, Floats, Pieces
from skyslot_schemas.settings import Airspace

Ints = NDArray[np.int64]
# A footprint as a kernel takes it: its nodes, its number of leaves and its pieces.
Tree = tuple[Boxes, int, Pieces]
# Trees, each with the second that it counts from.
Items = list[tuple[Tree, int]]
# The arrays that `conflict_kernel` works in: both trees' levels, a stack, its result, and scratch.
Workspace = tuple[Ints, Ints, Ints, Ints, Floats]

# Comparisons of boxes after which `conflict_kernel` stops refining. Only thousands of passes over
# the same place, by both flights, come near it.
MAX_WORK = 4_000_000
# An exact test of two pieces counts as so many comparisons.
_ENCOUNTER_WORK = 20
_NO_TREE: Tree = np.empty(0, BOX), 0, NO_PIECES
_ITEM_TYPE = typeof((_NO_TREE, 0))  # type: ignore[no-untyped-call]


class Spacing(NamedTuple):
    """How far apart two footprints must be.

    Boxes meet within `reach` steps of the lattice: on every axis with `diagonals`, and else in
    all. That is how cells get their buffers, which are not stored. Pieces carry their own, which
    count only `with_buffers`.
    """

    reach: int
    diagonals: int
    with_buffers: int
    separation_s: int

    @classmethod
    def between_flights(cls, airspace: Airspace) -> "Spacing":
        return cls._of(airspace, 2, airspace.separation_s)

    @classmethod
    def from_place(cls, airspace: Airspace, with_buffer: bool) -> "Spacing":
        """From a flight to something with no buffer, such as a geofence. No separation follows."""
        return cls._of(airspace, int(with_buffer), 0)

    @classmethod
    def _of(cls, airspace: Airspace, buffers: int, separation_s: int) -> "Spacing":
        has_cells = airspace.buffer_m is None and airspace.buffer > 0
        return cls(buffers * has_cells, int(airspace.buffer == 26), int(buffers > 0), separation_s)


def tree_of(footprint: Footprint) -> Tree:
    return footprint.nodes, footprint.leaves, footprint.pieces


def visits(footprint: Footprint, place: Footprint, spacing: Spacing) -> Ints:
    """Rows [first, last] of the footprint's seconds in a place that is held from second 0 to 1."""
    shifts = _conflicts(*tree_of(footprint), *tree_of(place), *spacing, -(2**40), 2**40)
    return -shifts[::-1, ::-1]


class FootprintStore:
    """Footprints by handle, kept where one call of a kernel can compare any number of them.

    A call costs more than comparing two flights does.
    """

    def __init__(self) -> None:
        self.items = _new_items()

    def put(self, handle: int, footprint: Footprint, base_s: int) -> None:
        """`handle` has been used before, or is the next after those."""
        _put(self.items, handle, *tree_of(footprint), base_s)

    def drop(self, handle: int) -> None:
        _put(self.items, handle, *_NO_TREE, 0)

    def conflicts(
        self,
        footprint: Footprint,
        handles: Collection[int],
        spacing: Spacing,
        earliest_s: int,
        latest_s: int,
    ) -> list[list[int]]:
        """Rows [handle, first, last]: the bases, in the given range, that conflict with each.

        A handle's intervals are sorted and disjoint.
        """
        if not handles:
            return []
        chosen = np.fromiter(handles, np.int64, len(handles))
        rows: list[list[int]] = _conflicts_with_each(
            *tree_of(footprint), self.items, chosen, *spacing, earliest_s, latest_s
        ).tolist()
        return rows


# The kernels that Python calls take no tuples, which numba is slow to pass.


@jit
def _new_items() -> Items:
    items: Items = List.empty_list(_ITEM_TYPE)
    return items


@jit
def _put(items: Items, handle: int, nodes: Boxes, leaves: int, pieces: Pieces, base_s: int) -> None:
    if handle == len(items):
        items.append(((nodes, leaves, pieces), base_s))
    else:
        items[handle] = ((nodes, leaves, pieces), base_s)


@jit
def _conflicts(
    a: Boxes,
    a_leaves: int,
    a_pieces: Pieces,
    b: Boxes,
    b_leaves: int,
    b_pieces: Pieces,
    reach: int,
    diagonals: int,
    with_buffers: int,
    separation_s: int,
    least: int,
    most: int,
) -> Ints:
    spacing = Spacing(reach, diagonals, with_buffers, separation_s)
    return conflict_kernel(
        (a, a_leaves, a_pieces), (b, b_leaves, b_pieces), spacing, least, most, new_workspace()
    )


@jit
def _conflicts_with_each(
    nodes: Boxes,
    leaves: int,
    pieces: Pieces,
    items: Items,
    handles: Ints,
    reach: int,
    diagonals: int,
    with_buffers: int,
    separation_s: int,
    earliest: int,
    latest: int,
) -> Ints:
    own, spacing = (nodes, leaves, pieces), Spacing(reach, diagonals, with_buffers, separation_s)
    rows, count = np.empty((len(handles), 3), np.int64), 0
    workspace = new_workspace()
    for handle in handles:
        other, base = items[handle]
        found = conflict_kernel(own, other, spacing, earliest - base, latest - base, workspace)
        for row in range(len(found)):
            if count == len(rows):
                rows = np.concatenate((rows, rows))
            rows[count, 0] = handle
            rows[count, 1], rows[count, 2] = found[row, 0] + base, found[row, 1] + base
            count += 1
    return rows[:count]


@inner_jit
def new_workspace() -> Workspace:
    """Allocating these costs more than most comparisons do, so one serves many."""
    return (
        np.empty(MAX_LEVELS, np.int64),
        np.empty(MAX_LEVELS, np.int64),
        np.empty((2 * FANOUT * MAX_LEVELS, 4), np.int64),
        np.empty((8, 2), np.int64),
        np.empty(SCRATCH_SHAPE),
    )


@inner_jit
def _near(a: Any, b: Any, spacing: Spacing) -> bool:
    if a["site"] > 0 and a["site"] == b["site"]:
        return False
    x = max(0, a["x0"] - b["x1"], b["x0"] - a["x1"])
    y = max(0, a["y0"] - b["y1"], b["y0"] - a["y1"])
    z = max(0, a["z0"] - b["z1"], b["z0"] - a["z1"])
    steps: int = max(x, y, z) if spacing.diagonals else x + y + z
    return steps <= spacing.reach


@inner_jit
def _shifts_of_boxes(a: Any, b: Any, are_leaves: bool, gap_s: int) -> tuple[int, int]:
    """The first and the last shift at which two boxes, which are near each other, conflict."""
    leaves_s = a["t1"] + 0
    if are_leaves and min(a["site"], b["site"]) < 0:
        # A take-off meets only another from the same site, and no separation follows it.
        if a["site"] != b["site"]:
            return 0, -1
        gap_s = 0
    elif gap_s == 0:  # A visit of no duration counts for the second that it starts.
        leaves_s = max(leaves_s, a["t0"] + 1) if are_leaves else leaves_s + 1
    return b["t0"] - leaves_s - gap_s + 1, b["t1"] - a["t0"] + gap_s - 1


@inner_jit
def _shifts_of_pieces(a: Any, b: Any, spacing: Spacing, scratch: Floats) -> tuple[int, int]:
    """The first and the last whole shift at which two pieces conflict."""
    least_s, most_s = encounter(a, b, spacing.with_buffers > 0, scratch)
    if least_s > most_s:
        return 0, -1
    last = math.ceil(most_s - NOISE_S) + spacing.separation_s - 1
    return min(math.floor(least_s + NOISE_S) - spacing.separation_s + 1, last), last


@inner_jit
def _first_reaching(found: Ints, count: int, value: int) -> int:
    """The first of the sorted intervals that ends at or after `value`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if found[middle, 1] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inner_jit
def _unite(found: Ints, count: int, at: int, first: int, last: int) -> int:
    """Adds an interval at its place among the sorted ones, and returns their new number."""
    after = at
    while after < count and found[after, 0] <= last + 1:
        first, last = min(first, found[after, 0]), max(last, found[after, 1])
        after += 1
    shift = at + 1 - after
    if shift != 0:
        for moved in range(count - after):
            row = count - 1 - moved if shift > 0 else after + moved
            found[row + shift, 0], found[row + shift, 1] = found[row, 0], found[row, 1]
    found[at, 0], found[at, 1] = first, last
    return count + shift


@jit
def conflict_kernel(
    one: Tree, other: Tree, spacing: Spacing, least: int, most: int, workspace: Workspace
) -> Ints:
    """The values of one's start minus the other's, from `least` to `most`, that conflict.

    They come as sorted, disjoint [first, last] intervals of whole seconds, which the next use of
    the workspace may overwrite. It descends both trees together, skipping pairs of nodes that
    can add no conflict.

    Past MAX_WORK it takes the remaining nodes for solid: that can only block more, never less.
    """
    (a, a_leaves, a_pieces), (b, b_leaves, b_pieces) = one, other
    a_starts, b_starts, stack, found, scratch = workspace
    a_top, b_top = find_levels(a_leaves, a_starts), find_levels(b_leaves, b_starts)
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = a_top, len(a) - 1, b_top, len(b) - 1
    depth, count, work = int(_near(a[-1], b[-1], spacing)), 0, 0
    while depth:
        depth -= 1
        a_level, i, b_level, j = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        are_leaves = a_level + b_level == 0
        first, last = _shifts_of_boxes(a[i], b[j], are_leaves, spacing.separation_s)
        first, last = max(least, first), min(most, last)
        if first > last:
            continue
        at = _first_reaching(found, count, first - 1)
        if at < count and found[at, 0] <= first and last <= found[at, 1]:
            continue
        if are_leaves and len(a_pieces) and a[i]["site"] >= 0:
            work += _ENCOUNTER_WORK
            first, last = _shifts_of_pieces(a_pieces[i], b_pieces[j], spacing, scratch)
            first, last = max(least, first), min(most, last)
            if first > last:
                continue
            at = _first_reaching(found, count, first - 1)
        if are_leaves or work > MAX_WORK:
            if count == len(found):
                found = np.concatenate((found, found))
            work += (count - at) // 8
            count = _unite(found, count, at, first, last)
            continue
        if a_level >= b_level:
            eldest = a_starts[a_level - 1] + (i - a_starts[a_level]) * FANOUT
            for child in range(eldest, min(eldest + FANOUT, a_starts[a_level])):
                if _near(a[child], b[j], spacing):
                    stack[depth, 0], stack[depth, 1] = a_level - 1, child
                    stack[depth, 2], stack[depth, 3] = b_level, j
                    depth += 1
        else:
            eldest = b_starts[b_level - 1] + (j - b_starts[b_level]) * FANOUT
            for child in range(eldest, min(eldest + FANOUT, b_starts[b_level])):
                if _near(a[i], b[child], spacing):
                    stack[depth, 0], stack[depth, 1] = a_level, i
                    stack[depth, 2], stack[depth, 3] = b_level - 1, child
                    depth += 1
        work += FANOUT
    return found[:count]
