"""The cells that a flight uses and when, as a rigid shape that can only slide in time.

Buffers are not stored. Two flights' holds meet exactly when cells that they use lie within two
steps of each other: on every axis for a buffer of 26, and in all for a buffer of 6.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import jit

# A block of cells, bounds included, used from second t0 to second t1 after the flight's start.
BOX = np.dtype(
    [(name, np.int16) for name in ("x0", "x1", "y0", "y1", "z0", "z1")]
    + [("t0", np.int32), ("t1", np.int32)]
)
Boxes = NDArray[Any]

FANOUT = 6
MAX_CHUNKS = 16
# Comparisons after which `clashes` stops refining. Only thousands of passes over the same cells,
# by both flights, come near it.
MAX_WORK = 4_000_000
_MAX_LEVELS = 12


class Footprint:
    """Boxes under a tree of bounding boxes. `nodes` has the boxes, each level up, and the root."""

    __slots__ = ("end_s", "nodes", "size", "start_s")

    def __init__(self, nodes: Boxes, size: int) -> None:
        self.nodes = nodes
        self.size = size
        self.start_s: int
        self.end_s: int
        self.start_s, self.end_s = nodes.item(-1)[6:]

    @classmethod
    def of(cls, boxes: Boxes) -> "Footprint":
        """Neighbours in `boxes` should be neighbours in space, or the tree prunes little."""
        return cls(_grow_tree(boxes), len(boxes))

    @property
    def boxes(self) -> Boxes:
        return self.nodes[: self.size]

    @property
    def chunks(self) -> Boxes:
        """A few bounding boxes that cover it all."""
        first, count = 0, self.size
        while count > MAX_CHUNKS:
            first, count = first + count, -(-count // FANOUT)
        return self.nodes[first : first + count]

    def until(self, second: int) -> "Footprint | None":
        """What has been used by `second`, if anything."""
        boxes = self.boxes[self.boxes["t0"] <= second]
        boxes["t1"] = np.minimum(boxes["t1"], second)
        return Footprint.of(boxes) if len(boxes) else None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.nodes.tobytes(), self.size)


def _unpickle(nodes: bytes, size: int) -> Footprint:
    return Footprint(np.frombuffer(bytearray(nodes), BOX), size)


def clashes(
    a: Footprint, b: Footprint, buffer: int, separation_s: int, least_s: int, most_s: int
) -> list[list[int]]:
    """The values of a's start minus b's start, from `least_s` to `most_s`, that conflict.

    They come as sorted, disjoint [first, last] intervals of whole seconds.
    """
    found = clash_kernel(a.nodes, a.size, b.nodes, b.size, buffer, separation_s, least_s, most_s)
    intervals: list[list[int]] = found.tolist()
    return intervals


@jit
def _level_starts(size: int) -> tuple[NDArray[np.int64], int]:
    """Where each level begins in `nodes`, and the root's level."""
    starts = np.zeros(_MAX_LEVELS, np.int64)
    level = 0
    starts[1] = size
    while size > 1:
        size = (size + FANOUT - 1) // FANOUT
        level += 1
        starts[level + 1] = starts[level] + size
    return starts, level


@jit
def _grow_tree(boxes: Boxes) -> Boxes:
    starts, top = _level_starts(len(boxes))
    nodes = np.empty(starts[top + 1], BOX)
    for index in range(len(boxes)):
        nodes[index] = boxes[index]
    for level in range(top):
        for offset in range(starts[level + 1] - starts[level]):
            child = nodes[starts[level] + offset]
            at = starts[level + 1] + offset // FANOUT
            if offset % FANOUT == 0:
                nodes[at] = child
            node = nodes[at]
            node["x0"], node["x1"] = min(node["x0"], child["x0"]), max(node["x1"], child["x1"])
            node["y0"], node["y1"] = min(node["y0"], child["y0"]), max(node["y1"], child["y1"])
            node["z0"], node["z1"] = min(node["z0"], child["z0"]), max(node["z1"], child["z1"])
            node["t0"], node["t1"] = min(node["t0"], child["t0"]), max(node["t1"], child["t1"])
    return nodes


@jit
def _near(a: Any, b: Any, buffer: int) -> bool:
    x = max(0, a["x0"] - b["x1"], b["x0"] - a["x1"])
    y = max(0, a["y0"] - b["y1"], b["y0"] - a["y1"])
    z = max(0, a["z0"] - b["z1"], b["z0"] - a["z1"])
    steps: int = max(x, y, z) if buffer == 26 else x + y + z
    return steps <= (2 if buffer else 0)


@jit
def _first_reaching(found: NDArray[np.int64], count: int, value: int) -> int:
    """The first of the sorted intervals that ends at or after `value`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if found[middle, 1] < value:
            low = middle + 1
        else:
            high = middle
    return low


@jit
def _unite(found: NDArray[np.int64], count: int, at: int, first: int, last: int) -> int:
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
def clash_kernel(
    a: Boxes, a_size: int, b: Boxes, b_size: int, buffer: int, gap_s: int, least: int, most: int
) -> NDArray[np.int64]:
    """Descends both trees together, skipping pairs of nodes that can add no conflict.

    Past MAX_WORK it takes the remaining nodes for solid: that can only ban more, never less.
    """
    a_starts, a_top = _level_starts(a_size)
    b_starts, b_top = _level_starts(b_size)
    stack = np.empty((FANOUT * (a_top + b_top) + 1, 4), np.int64)
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = a_top, len(a) - 1, b_top, len(b) - 1
    found = np.empty((4, 2), np.int64)
    depth, count, work = 1, 0, 0
    while depth:
        depth -= 1
        a_level, i, b_level, j = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        first = max(least, b[j]["t0"] - a[i]["t1"] - gap_s + 1)
        last = min(most, b[j]["t1"] - a[i]["t0"] + gap_s - 1)
        if first > last or not _near(a[i], b[j], buffer):
            continue
        at = _first_reaching(found, count, first - 1)
        if at < count and found[at, 0] <= first and last <= found[at, 1]:
            continue
        if a_level + b_level == 0 or work > MAX_WORK:
            if count == len(found):
                found = np.concatenate((found, found))
            work += (count - at) // 8
            count = _unite(found, count, at, first, last)
            continue
        side = 0 if a_level >= b_level else 2
        starts, level, node = (a_starts, a_level, i) if side == 0 else (b_starts, b_level, j)
        eldest = starts[level - 1] + (node - starts[level]) * FANOUT
        for child in range(eldest, min(eldest + FANOUT, starts[level])):
            stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3] = (
                a_level,
                i,
                b_level,
                j,
            )
            stack[depth, side], stack[depth, side + 1] = level - 1, child
            depth += 1
        work += FANOUT
    return found[:count]
