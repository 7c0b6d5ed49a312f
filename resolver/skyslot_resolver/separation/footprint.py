"""What a flight reserves and when, as a rigid shape that can only slide in time.

A footprint is a tree of bounding boxes. Under the rule of cells its leaves are the cells in use.
Under the rule of metres each leaf bounds a piece, which has the exact shape.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyslot_resolver.jit import inner_jit, jit
from skyslot_resolver.separation.pieces import NO_PIECES, PIECE, Pieces, pieces_until

# A block of the rule's lattice, bounds included, in use from second t0 to second t1.
# `site` is 0, or the number of the operator's own site that the block lies wholly inside.
# A negative number marks no airspace but a take-off from that site. It lasts for the site's
# take-off gap, and conflicts only with another take-off from there.
BOX = np.dtype(
    [(name, np.int16) for name in ("x0", "x1", "y0", "y1", "z0", "z1")]
    + [("t0", np.int32), ("t1", np.int32), ("site", np.int16)]
)
Boxes = NDArray[Any]

FANOUT = 6
MAX_CHUNKS = 16
# Times are rounded outwards to whole seconds, but not for noise below this.
NOISE_S = 1e-7
MAX_LEVELS = 12


class Footprint:
    """A flight's airspace, in seconds from its start. `nodes` has the leaves, then each level up.

    `start_s` and `end_s` span all its leaves. The flight itself ends at `landing_s`, which is
    earlier where the gap after its take-off outlasts it. Give `chunks` if they fit more closely
    than a level of the tree does.
    """

    __slots__ = ("_chunks", "end_s", "landing_s", "leaves", "nodes", "pieces", "size", "start_s")

    def __init__(
        self, nodes: Boxes, leaves: int, pieces: Pieces = NO_PIECES, chunks: Boxes | None = None
    ) -> None:
        self._chunks = chunks
        self.nodes = nodes
        self.leaves = leaves
        self.pieces = pieces
        # Its memory, in the unit of `max_live_cells`: the size of one box.
        self.size = leaves + pieces.nbytes // BOX.itemsize
        self.start_s: int
        self.end_s: int
        self.start_s, self.end_s = nodes.item(-1)[6:8]
        self.landing_s: int = self.end_s
        if nodes.item(0)[8] < 0:
            self.landing_s = int(self.boxes["t1"][self.boxes["site"] >= 0].max())

    @classmethod
    def of(cls, boxes: Boxes, pieces: Pieces = NO_PIECES) -> "Footprint":
        """Neighbours in `boxes` should be neighbours in space. A take-off comes first."""
        nodes = np.empty(count_nodes(len(boxes)), BOX)
        grow_tree(nodes, boxes.view(BOX))
        return cls(nodes, len(boxes), pieces)

    @classmethod
    def union(cls, shifted: Iterable[tuple["Footprint", int]]) -> "Footprint":
        """All that the footprints hold, each with so many seconds added to its times."""
        all_boxes, all_pieces = [], []
        for footprint, shift_s in shifted:
            boxes, pieces = footprint.boxes.copy(), footprint.pieces.copy()
            for times in boxes["t0"], boxes["t1"], pieces["early_s"], pieces["late_s"]:
                times += shift_s
            all_boxes.append(boxes)
            all_pieces.append(pieces)
        boxes, pieces = (
            np.concatenate(all_boxes, dtype=BOX),
            np.concatenate(all_pieces, dtype=PIECE),
        )
        order = np.argsort(boxes["site"] >= 0, kind="stable")
        return cls.of(boxes[order], pieces[order] if len(pieces) else NO_PIECES)

    @property
    def boxes(self) -> Boxes:
        return self.nodes[: self.leaves]

    @property
    def chunks(self) -> Boxes:
        """A few bounding boxes that cover it all."""
        return self.cover(MAX_CHUNKS) if self._chunks is None else self._chunks

    def cover(self, most: int) -> Boxes:
        """The finest level of the tree that has at most so many boxes."""
        first, count = 0, self.leaves
        while count > most:
            first, count = first + count, -(-count // FANOUT)
        return self.nodes[first : first + count]

    def until(self, second: int) -> "Footprint | None":
        """What has been used by `second`, if anything."""
        boxes, pieces = self.boxes, self.pieces
        if len(pieces):
            pieces, sources = pieces_until(pieces, second)
            boxes = boxes[sources]
        else:
            boxes = boxes[(boxes["t0"] <= second) | (boxes["site"] < 0)]
        used = boxes["site"] >= 0
        boxes["t1"][used] = np.minimum(boxes["t1"][used], second)
        return Footprint.of(boxes, pieces) if used.any() else None

    def stretched(self, start_s: int, end_s: int) -> "Footprint":
        """The footprint with `start_s` added to each time of entry, and `end_s` to each exit."""
        boxes, pieces = self.boxes.copy(), self.pieces
        used = boxes["site"] >= 0
        boxes["t0"][used] += start_s
        boxes["t1"][used] = np.maximum(boxes["t1"][used] + end_s, boxes["t0"][used])
        if len(pieces):
            pieces = pieces.copy()
            early_s, late_s = pieces["early_s"], pieces["late_s"]
            early_s[used] += start_s
            late_s[used] = np.maximum(late_s[used] + end_s, early_s[used])
            boxes["t1"] = np.ceil(late_s[:, 1] - NOISE_S)
        return Footprint.of(boxes, pieces)

    def __reduce__(self) -> tuple[Any, ...]:
        chunks = b"" if self._chunks is None else self._chunks.tobytes()
        return _unpickle, (self.nodes.tobytes(), self.leaves, self.pieces.tobytes(), chunks)


def _unpickle(nodes: bytes, leaves: int, pieces: bytes, chunks: bytes) -> Footprint:
    return Footprint(
        np.frombuffer(bytearray(nodes), BOX),
        leaves,
        np.frombuffer(bytearray(pieces), PIECE) if pieces else NO_PIECES,
        np.frombuffer(bytearray(chunks), BOX) if chunks else None,
    )


@inner_jit
def find_levels(leaves: int, starts: NDArray[np.int64]) -> int:
    """Writes where each level begins in `nodes` to `starts`, and returns the root's level."""
    level, count = 0, leaves
    starts[0], starts[1] = 0, count
    while count > 1:
        count = (count + FANOUT - 1) // FANOUT
        level += 1
        starts[level + 1] = starts[level] + count
    return level


def count_nodes(leaves: int) -> int:
    """How many boxes a tree with so many leaves has."""
    total = count = leaves
    while count > 1:
        count = -(-count // FANOUT)
        total += count
    return total


@jit
def grow_tree(nodes: Boxes, leaves: Boxes) -> None:
    """Fills `nodes` with the leaves and the levels above them."""
    starts = np.empty(MAX_LEVELS, np.int64)
    for index in range(len(leaves)):
        nodes[index] = leaves[index]
    for level in range(find_levels(len(leaves), starts)):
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
