"""Finding two places that are too close, by sampling.

Two pieces are dropped once their bounds show them to be clear. Otherwise their middles are
compared as two points, and the larger piece is halved. So every conflict that is reported is one
between two actual points, and any that lasts for more than `RESOLUTION_M` of a path is found.
"""

from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from skyslot.audit.metres.pieces import (
    EARLY,
    FOREIGN,
    HIGH,
    HIGH_IS_AMSL,
    LATE,
    LOW,
    LOW_IS_AMSL,
    OPERATOR,
    OWNER,
    RADIUS,
    SIDEWAYS,
    VERTICAL,
    Flags,
    Floats,
    Pieces,
    X,
    Y,
)
from skyslot.audit.metres.world import SITE_DOUBT_M, World

RESOLUTION_M = 0.25
# The audit gives the benefit of the doubt below these.
_DOUBT_M, _DOUBT_S = 0.01, 0.001
# The search for a conflict's last moment stops this close to it.
_END_RESOLUTION_S = 2
_PAIRS_AT_ONCE = 20_000

# For the numbers of two owners: the last time found at which both are there, and a place as x, y
# and the time of arriving.
Found = dict[tuple[int, int], tuple[float, tuple[float, float, float]]]


def bounds_of(pieces: Pieces) -> NDArray[np.object_]:
    """A box round each piece and its buffer."""
    reach_m = pieces.traits[:, RADIUS] + pieces.traits[:, SIDEWAYS]
    west, south = pieces.least(X) - reach_m, pieces.least(Y) - reach_m
    boxes: NDArray[np.object_] = shapely.box(
        west, south, pieces.most(X) + reach_m, pieces.most(Y) + reach_m
    )
    return boxes


def search(world: World, one: Pieces, other: Pieces, gap_s: float, found: Found) -> None:
    """Adds to `found` the conflicts between each piece of `one` and the same row of `other`."""
    owners = np.column_stack([one.traits[:, OWNER], other.traits[:, OWNER]]).astype(np.int64)
    pairs, pair = np.unique(owners, axis=0, return_inverse=True)
    keys = [(a, b) for a, b in pairs.tolist()]
    latest = np.array([found.get(key, (-np.inf,))[0] for key in keys])
    stack = list(_chunks(one, other, pair.ravel()))
    while stack:
        a, b, pair = stack.pop()
        rows = np.flatnonzero(_until(a, b) > latest[pair] + _END_RESOLUTION_S)
        rows = rows[_meet(world, a[rows], b[rows], gap_s, surely=False)]
        a, b, pair = a[rows], b[rows], pair[rows]
        sizes = _size_m(world, a), _size_m(world, b)
        points = a.samples(), b.samples()
        is_hit = _meet(world, *points, gap_s, surely=True)
        is_hit &= ~(a.is_prism & (sizes[0] > 0)) & ~(b.is_prism & (sizes[1] > 0))
        until = np.where(is_hit, _until(*points), -np.inf)
        np.maximum.at(latest, pair, until)
        best = np.flatnonzero(is_hit & (until == latest[pair]))
        for at in best[np.unique(pair[best], return_index=True)[1]]:
            found[keys[pair[at]]] = float(until[at]), _place(points[0][[at]], points[1][[at]])
        is_open = np.maximum(*sizes) > RESOLUTION_M
        if len(rows := np.flatnonzero(is_open & (sizes[0] >= sizes[1]))):
            stack += _chunks(a[rows].halves(), b[np.tile(rows, 2)], np.tile(pair[rows], 2))
        if len(rows := np.flatnonzero(is_open & (sizes[0] < sizes[1]))):
            halves = a[np.tile(rows, 2)], b[rows].halves(), np.tile(pair[rows], 2)
            # One list for both kinds of halving keeps the number of steps small.
            if stack and len(stack[-1][2]) + len(rows) * 2 <= _PAIRS_AT_ONCE:
                a, b, pair = stack.pop()
                joined = Pieces.joined([a, halves[0]]), Pieces.joined([b, halves[1]])
                halves = (*joined, np.r_[pair, halves[2]])
            stack += _chunks(*halves)


def _chunks(
    one: Pieces, other: Pieces, pair: NDArray[np.intp]
) -> Iterator[tuple[Pieces, Pieces, NDArray[np.intp]]]:
    for start in range(0, len(pair), _PAIRS_AT_ONCE):
        rows = slice(start, start + _PAIRS_AT_ONCE)
        yield one[rows], other[rows], pair[rows]


def _size_m(world: World, pieces: Pieces) -> Floats:
    """How much of each piece a sample leaves out. A prism is exact if its ground is one range."""
    is_wide = (pieces.width_m > world.column_m) & (world.relief is not None)
    return np.where(pieces.is_prism, pieces.width_m * is_wide, pieces.length_m)


def _until(one: Pieces, other: Pieces) -> Floats:
    return np.minimum(one.most(LATE), other.most(LATE))


def _place(one: Pieces, other: Pieces) -> tuple[float, float, float]:
    x, y = shapely.get_coordinates(shapely.shortest_line(one.shapes, other.shapes))[0]
    return x, y, max(one.least(EARLY)[0], other.least(EARLY)[0])


def _meet(world: World, a: Pieces, b: Pieces, gap_s: float, *, surely: bool) -> Flags:
    """Whether two samples are too close; or unless `surely`, whether two pieces may be."""
    gaps_s = np.full(len(a), float(gap_s))
    for each in (a, b):
        # A path with no margins is at each place for an instant, so it needs some gap to be met.
        is_foreign = each.traits[:, OPERATOR] == FOREIGN
        gaps_s[is_foreign] = np.where(each.is_prism[is_foreign], 0, min(gap_s, 1))
    apart_s = np.maximum(a.least(EARLY) - b.most(LATE), b.least(EARLY) - a.most(LATE))
    meets: Flags = apart_s < gaps_s - _DOUBT_S
    a, b, rows = a[meets], b[meets], np.flatnonzero(meets)
    sides = [(each, world.ground_under(each, surely=surely)) for each in (a, b)]
    vertical_m = a.traits[:, VERTICAL] + b.traits[:, VERTICAL] - _DOUBT_M
    is_near = _clearance_m(world, *sides) < vertical_m
    is_near &= _clearance_m(world, *sides[::-1]) < vertical_m
    for side in sides:  # A prism may lie under the ground, or have its floor above its ceiling.
        is_near &= _clearance_m(world, side, side) <= 0
    reach_m = (a.traits + b.traits)[is_near][:, [RADIUS, SIDEWAYS]].sum(axis=1)
    distance_m = shapely.distance(a.shapes[is_near], b.shapes[is_near])
    is_near[is_near] = distance_m <= np.maximum(0, reach_m - _DOUBT_M)
    operator = a.traits[:, OPERATOR]
    if (shared := is_near & (operator > 0) & (operator == b.traits[:, OPERATOR])).any():
        own = [(each[shared], ground[:, shared]) for each, ground in sides]
        is_near[shared] = ~_are_exempt(world, own[0], own[1], vertical_m[shared])
    meets[rows] = is_near
    return meets


def _are_exempt(
    world: World, one: tuple[Pieces, Floats], other: tuple[Pieces, Floats], vertical_m: Floats
) -> Flags:
    """Whether two pieces are in one site, and only their parts under its ceiling are too close."""
    site = world.sites_of(one[0])
    is_exempt: Flags = (site > 0) & (site == world.sites_of(other[0]))
    ceiling_m = world.site_ceilings_m[site] + SITE_DOUBT_M
    for (piece, ground), rest in (one, other), (other, one):
        top_m = piece.most(HIGH) - piece.traits[:, HIGH_IS_AMSL] * ground[0]
        above = piece.copy()
        above.ends[:, :, LOW], above.traits[:, LOW_IS_AMSL] = ceiling_m[:, None], 0
        is_exempt &= (top_m <= ceiling_m) | (
            _clearance_m(world, (above, ground), rest) >= vertical_m
        )
    return is_exempt


def _clearance_m(
    world: World, upper: tuple[Pieces, Floats], lower: tuple[Pieces, Floats]
) -> Floats:
    """How far the bottom of one piece is surely above the top of another, in the world.

    Each comes with the range of its ground. Between two heights above ground, the terrain's error
    is common to both, and ground with no terrain counts as level.
    """
    (above, ground_above), (below, ground_below) = upper, lower
    is_amsl = above.traits[:, LOW_IS_AMSL] > 0, below.traits[:, HIGH_IS_AMSL] > 0
    clearance_m = above.least(LOW) - below.most(HIGH)
    in_world_m = clearance_m + ~is_amsl[0] * ground_above[0] - ~is_amsl[1] * ground_below[1]
    is_mixed = is_amsl[0] != is_amsl[1]
    if world.relief is None:
        return np.where(is_mixed, in_world_m, clearance_m)
    clearance: Floats = in_world_m - is_mixed * world.error_m
    return clearance
