"""The cells that a flight uses and when, as a rigid shape that can only slide in time.

Buffers are not stored. Two flights' holds meet exactly when cells that they use lie within two
steps of each other: on every axis for a buffer of 26, and in all for a buffer of 6.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from numba import typeof
from numba.typed import List
from numpy.typing import NDArray

from skyslot_resolver.jit import inner_jit, jit

# A block of cells, bounds included, used from second t0 to second t1 after the flight's start.
# `site` is 0, or the number of the operator's own site that the block lies wholly inside.
# A negative number marks no cells but a take-off from that site: see sites.py.
BOX = np.dtype(
    [(name, np.int16) for name in ("x0", "x1", "y0", "y1", "z0", "z1")]
    + [("t0", np.int32), ("t1", np.int32), ("site", np.int16)]
)
Boxes = NDArray[Any]
# Trees, each with its number of boxes and the second that it counts from.
Items = list[tuple[Boxes, int, int]]

FANOUT = 6
MAX_CHUNKS = 16
# Comparisons after which `conflict_kernel` stops refining. Only thousands of passes over the same
# cells, by both flights, come near it.
MAX_WORK = 4_000_000
_MAX_LEVELS = 12
_NO_NODES = np.empty(0, BOX)
_ITEM_TYPE = typeof((_NO_NODES, 0, 0))  # type: ignore[no-untyped-call]


class Footprint:
    """Boxes under a tree of bounding boxes. `nodes` has the boxes, each level up, and the root.

    `start_s` and `end_s` span all its boxes. The flight itself ends at `landing_s`, which is
    earlier where the gap after its take-off outlasts it.
    """

    __slots__ = ("end_s", "landing_s", "nodes", "size", "start_s")

    def __init__(self, nodes: Boxes, size: int) -> None:
        self.nodes = nodes
        self.size = size
        self.start_s: int
        self.end_s: int
        self.start_s, self.end_s = nodes.item(-1)[6:8]
        self.landing_s: int = self.end_s
        if nodes.item(0)[8] < 0:
            self.landing_s = int(nodes["t1"][1:size].max())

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
        return self.cover(MAX_CHUNKS)

    def cover(self, most: int) -> Boxes:
        """The finest level of the tree that has at most so many boxes."""
        first, count = 0, self.size
        while count > most:
            first, count = first + count, -(-count // FANOUT)
        return self.nodes[first : first + count]

    def until(self, second: int) -> "Footprint | None":
        """What has been used by `second`, if anything."""
        boxes = self.boxes[(self.boxes["t0"] <= second) | (self.boxes["site"] < 0)]
        cells = boxes["site"] >= 0
        boxes["t1"][cells] = np.minimum(boxes["t1"][cells], second)
        return Footprint.of(boxes) if cells.any() else None

    def stretched(self, start_s: int, end_s: int, added: list[Boxes]) -> "Footprint":
        """With so many seconds added to each entry and to each exit, and with more boxes."""
        boxes = self.boxes.copy()
        cells = boxes["site"] >= 0
        boxes["t0"][cells] += start_s
        boxes["t1"][cells] = np.maximum(boxes["t1"][cells] + end_s, boxes["t0"][cells])
        return Footprint.of(np.concatenate([boxes, *added], dtype=BOX))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.nodes.tobytes(), self.size)


def _unpickle(nodes: bytes, size: int) -> Footprint:
    return Footprint(np.frombuffer(bytearray(nodes), BOX), size)


class FootprintStore:
    """Footprints by slot number, kept where one call of a kernel can compare any number of them.

    A call costs more than comparing two flights does.
    """

    def __init__(self) -> None:
        self.items = _new_items()

    def put(self, handle: int, footprint: Footprint, base_s: int) -> None:
        """`handle` has been used before, or is the next after those."""
        _put(self.items, handle, footprint.nodes, footprint.size, base_s)

    def drop(self, handle: int) -> None:
        _put(self.items, handle, _NO_NODES, 0, 0)

    def conflicts(
        self,
        footprint: Footprint,
        handles: Collection[int],
        buffer: int,
        separation_s: int,
        earliest_s: int,
        latest_s: int,
    ) -> list[list[int]]:
        """Rows [slot, first, last]: the bases, in the given range, that conflict with each slot.

        A slot's intervals are sorted and disjoint.
        """
        if not handles:
            return []
        chosen = np.fromiter(handles, np.int64, len(handles))
        limits = buffer, separation_s, earliest_s, latest_s
        rows: list[list[int]] = _conflicts_with_each(
            footprint.nodes, footprint.size, self.items, chosen, *limits
        ).tolist()
        return rows


@jit
def _new_items() -> Items:
    items: Items = List.empty_list(_ITEM_TYPE)
    return items


@jit
def _put(items: Items, handle: int, nodes: Boxes, size: int, base_s: int) -> None:
    if handle == len(items):
        items.append((nodes, size, base_s))
    else:
        items[handle] = (nodes, size, base_s)


@jit
def _conflicts_with_each(
    nodes: Boxes,
    size: int,
    items: Items,
    handles: NDArray[np.int64],
    buffer: int,
    gap_s: int,
    earliest: int,
    latest: int,
) -> NDArray[np.int64]:
    rows, count = np.empty((len(handles), 3), np.int64), 0
    for handle in handles:
        other, other_size, base = items[handle]
        found = conflict_kernel(
            nodes, size, other, other_size, buffer, gap_s, earliest - base, latest - base
        )
        for row in range(len(found)):
            if count == len(rows):
                rows = np.concatenate((rows, rows))
            rows[count, 0] = handle
            rows[count, 1], rows[count, 2] = found[row, 0] + base, found[row, 1] + base
            count += 1
    return rows[:count]


@inner_jit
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
            node["site"] = child["site"] if node["site"] == child["site"] else 0
    return nodes


@inner_jit
def _near(a: Any, b: Any, buffer: int) -> bool:
    if a["site"] > 0 and a["site"] == b["site"]:
        return False
    x = max(0, a["x0"] - b["x1"], b["x0"] - a["x1"])
    y = max(0, a["y0"] - b["y1"], b["y0"] - a["y1"])
    z = max(0, a["z0"] - b["z1"], b["z0"] - a["z1"])
    steps: int = max(x, y, z) if buffer == 26 else x + y + z
    return steps <= (2 if buffer else 0)


@inner_jit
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


@inner_jit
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
def conflict_kernel(
    a: Boxes, a_size: int, b: Boxes, b_size: int, buffer: int, gap_s: int, least: int, most: int
) -> NDArray[np.int64]:
    """The values of a's start minus b's start, from `least` to `most`, that conflict.

    They come as sorted, disjoint [first, last] intervals of whole seconds. It descends both trees
    together, skipping pairs of nodes that can add no conflict.

    Past MAX_WORK it takes the remaining nodes for solid: that can only block more, never less.
    """
    a_starts, a_top = _level_starts(a_size)
    b_starts, b_top = _level_starts(b_size)
    stack = np.empty((FANOUT * (a_top + b_top) + 1, 4), np.int64)
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = a_top, len(a) - 1, b_top, len(b) - 1
    found = np.empty((4, 2), np.int64)
    depth, count, work = int(_near(a[-1], b[-1], buffer)), 0, 0
    while depth:
        depth -= 1
        a_level, i, b_level, j = stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3]
        apart_s = gap_s
        if a_level + b_level == 0 and min(a[i]["site"], b[j]["site"]) < 0:
            # A take-off meets only another from the same site, and no separation follows it.
            if a[i]["site"] != b[j]["site"]:
                continue
            apart_s = 0
        first = max(least, b[j]["t0"] - a[i]["t1"] - apart_s + 1)
        last = min(most, b[j]["t1"] - a[i]["t0"] + apart_s - 1)
        if first > last:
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
        if a_level >= b_level:
            eldest = a_starts[a_level - 1] + (i - a_starts[a_level]) * FANOUT
            for child in range(eldest, min(eldest + FANOUT, a_starts[a_level])):
                if _near(a[child], b[j], buffer):
                    stack[depth, 0], stack[depth, 1] = a_level - 1, child
                    stack[depth, 2], stack[depth, 3] = b_level, j
                    depth += 1
        else:
            eldest = b_starts[b_level - 1] + (j - b_starts[b_level]) * FANOUT
            for child in range(eldest, min(eldest + FANOUT, b_starts[b_level])):
                if _near(a[i], b[child], buffer):
                    stack[depth, 0], stack[depth, 1] = a_level, i
                    stack[depth, 2], stack[depth, 3] = b_level - 1, child
                    depth += 1
        work += FANOUT
    return found[:count]
