"""Pieces of flights and geofences: straight segments and prisms, in a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Shapes = NDArray[Any]

# Each end of a piece has a place, its lowest and highest height, and its earliest and latest
# time. All six change evenly along a segment. A prism's two ends are the same, but for the
# place: they are the corners of its bounds.
X, Y, LOW, HIGH, EARLY, LATE = range(6)
# What holds for a whole piece: whether each of its two heights counts from sea level and not from
# the ground, a circle's radius, its buffers, its reservation's number, and its operator's number
# if a site may exempt it.
LOW_IS_AMSL, HIGH_IS_AMSL, RADIUS, SIDEWAYS, VERTICAL, OWNER, OPERATOR, IS_PRISM = range(8)
# The operator's number of another provider's flight, from which no `separation_s` is kept.
FOREIGN = -1

# A height that is past every other. Infinity could not be interpolated.
FAR_M = 1e6


@dataclass(frozen=True)
class Pieces:
    """`ends` is indexed by piece, end and column. `shapes` has each piece seen from above."""

    ends: Floats
    traits: Floats
    shapes: Shapes

    @classmethod
    def segments(cls, ends: Floats, traits: Floats) -> "Pieces":
        return cls(ends, traits, np.asarray(shapely.linestrings(ends[:, :, :2])))

    @classmethod
    def joined(cls, parts: Sequence["Pieces"]) -> "Pieces":
        if not parts:
            return cls(np.empty((0, 2, 6)), np.empty((0, 8)), np.empty(0, object))
        columns = zip(*((each.ends, each.traits, each.shapes) for each in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, rows: Any) -> "Pieces":
        return Pieces(self.ends[rows], self.traits[rows], self.shapes[rows])

    def copy(self) -> "Pieces":
        return Pieces(self.ends.copy(), self.traits.copy(), self.shapes.copy())

    def least(self, column: int) -> Floats:
        return np.minimum(self.ends[:, 0, column], self.ends[:, 1, column])

    def most(self, column: int) -> Floats:
        return np.maximum(self.ends[:, 0, column], self.ends[:, 1, column])

    @property
    def is_prism(self) -> Flags:
        return self.traits[:, IS_PRISM] > 0

    @property
    def width_m(self) -> Floats:
        """The longer side of its bounds."""
        width_m: Floats = np.abs(self.ends[:, 1, :2] - self.ends[:, 0, :2]).max(axis=1)
        return width_m

    @property
    def length_m(self) -> Floats:
        """A segment's length in space."""
        change = self.ends[:, 1] - self.ends[:, 0]
        return np.hypot(np.hypot(change[:, X], change[:, Y]), change[:, HIGH])

    def with_shapes(self, shapes: Shapes) -> "Pieces":
        """These prisms with other outlines. An empty outline is near to nothing."""
        ends = self.ends.copy()
        ends[:, :, :2] = np.nan_to_num(shapely.bounds(shapes)).reshape(-1, 2, 2)
        return Pieces(ends, self.traits.copy(), shapes)

    def samples(self) -> "Pieces":
        """Each segment as the point in its middle. Prisms stay whole."""
        moves, points = ~self.is_prism, self.copy()
        points.ends[moves] = self.ends[moves].mean(axis=1, keepdims=True)
        points.shapes[moves] = shapely.points(points.ends[moves, 0, :2])
        return points

    def halves(self) -> "Pieces":
        """The first half of every piece, and then the second half of every piece."""
        count = len(self)
        both = self[np.tile(np.arange(count), 2)]
        middles, is_prism = self.ends.mean(axis=1), both.is_prism
        # A prism is cut across the longer side of its bounds.
        sides = self.ends[:, 1, :2] - self.ends[:, 0, :2]
        changes = np.ones((count, 6), bool)
        changes[self.is_prism, sides.argmin(axis=1)[self.is_prism]] = False
        np.copyto(both.ends[:count, 1], middles, where=changes)
        np.copyto(both.ends[count:, 0], middles, where=changes)
        both.shapes[~is_prism] = shapely.linestrings(both.ends[~is_prism, :, :2])
        if is_prism.any():
            boxes = shapely.box(*both.ends[is_prism, :, :2].reshape(-1, 4).T)
            cut = both[is_prism].with_shapes(shapely.intersection(both.shapes[is_prism], boxes))
            both.ends[is_prism], both.shapes[is_prism] = cut.ends, cut.shapes
        return both
