"""Checking a polygon in n log n time, by Shamos and Hoey's sweep line.

GEOS compares every two edges whose bounding boxes overlap. That is quicker for any real outline,
but quadratic for one of long slanted teeth, which is what the sweep is for.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

# Longitude and latitude.
Degrees = tuple[float, float]
# The same as integers, so that the side of a line that a vertex is on is exact.
_Vertex = tuple[int, int]
_SCALE = 2**70
# Pairs of edges for each edge, at which GEOS takes as long as the sweep.
_MOST_OVERLAPS = 200


class Fault(NamedTuple):
    """What is wrong with a polygon, and where."""

    kind: Literal["edges cross", "rings touch", "hole is misplaced"]
    place: Degrees


class _Edge(NamedTuple):
    west: _Vertex
    east: _Vertex
    ring: int

    def side(self, vertex: _Vertex) -> int:
        """Positive if the vertex is north of the edge's line, and 0 if it is on it."""
        (x0, y0), (x1, y1), _ = self
        return (x1 - x0) * (vertex[1] - y0) - (y1 - y0) * (vertex[0] - x0)


def is_intricate(rings: Sequence[Sequence[Degrees]]) -> bool:
    """Whether so many edges lie side by side, along both axes, that GEOS could be slow."""
    count = sum(map(len, rings))
    return count > 2 * _MOST_OVERLAPS and all(
        _overlaps(rings, axis) > _MOST_OVERLAPS * count for axis in (0, 1)
    )


def first_fault(rings: Sequence[Sequence[Degrees]]) -> Fault | None:
    """The westernmost fault of a shell and its holes. Each ring needs three different vertices."""
    # The edges that the sweep line crosses, from south to north.
    active: list[_Edge] = []
    begun: set[int] = set()
    last, last_ring = None, 0
    for vertex, ring, *neighbours in sorted(_corners(rings)):
        if vertex == last:
            return _touch(vertex, ring == last_ring)
        last, last_ring = vertex, ring
        first = bisect_left(active, 0, key=lambda edge: -edge.side(vertex))
        stop = first
        while stop < len(active) and active[stop].side(vertex) == 0:
            if active[stop].east != vertex:
                return _touch(vertex, ring == active[stop].ring)
            stop += 1
        if ring not in begun:
            begun.add(ring)
            # With an odd number of edges to the south, this is inside the area.
            if first % 2 != (ring > 0):
                return Fault("hole is misplaced", _degrees(vertex))
        starting = [_Edge(vertex, each, ring) for each in neighbours if each > vertex]
        if len(starting) == 2 and starting[0].side(starting[1].east) < 0:
            starting.reverse()
        active[first:stop] = starting
        for north in {first, first + len(starting)}:
            if 0 < north < len(active) and (place := _crossing(active[north - 1], active[north])):
                return Fault("edges cross", place)
    return None


def _overlaps(rings: Sequence[Sequence[Degrees]], axis: int) -> int:
    """The number of pairs of edges whose extents along an axis overlap."""
    spans = sorted(
        (a[axis], b[axis]) if a[axis] < b[axis] else (b[axis], a[axis])
        for ring in rings
        for a, b in pairwise([*ring, ring[0]])
        if a != b
    )
    starts = [start for start, _ in spans]
    return sum(bisect_right(starts, end) - index - 1 for index, (_, end) in enumerate(spans))


def _corners(rings: Sequence[Sequence[Degrees]]) -> list[tuple[_Vertex, int, _Vertex, _Vertex]]:
    """Each vertex once, with its ring's number and its two neighbours."""
    corners = []
    for number, ring in enumerate(rings):
        vertices = [(round(x * _SCALE), round(y * _SCALE)) for (x, y), _ in groupby(ring)]
        if vertices[0] == vertices[-1]:
            vertices.pop()
        for index, vertex in enumerate(vertices):
            after = vertices[(index + 1) % len(vertices)]
            corners.append((vertex, number, vertices[index - 1], after))
    return corners


def _crossing(one: _Edge, other: _Edge) -> Degrees | None:
    """Where two edges pass through each other. A mere touch is found at its vertex."""
    west, east = one.side(other.west), one.side(other.east)
    if west * east >= 0 or other.side(one.west) * other.side(one.east) >= 0:
        return None
    (x0, y0), (x1, y1), share = _degrees(other.west), _degrees(other.east), west / (west - east)
    return x0 + share * (x1 - x0), y0 + share * (y1 - y0)


def _touch(vertex: _Vertex, is_same_ring: bool) -> Fault:
    return Fault("edges cross" if is_same_ring else "rings touch", _degrees(vertex))


def _degrees(vertex: _Vertex) -> Degrees:
    return vertex[0] / _SCALE, vertex[1] / _SCALE
