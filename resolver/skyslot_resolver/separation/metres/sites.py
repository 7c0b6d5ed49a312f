"""Sites in their true shapes. Where a flight is inside one, its pieces carry the site's number."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.paths import FlightMargins
from skyslot_resolver.geometry.raster import rasterise
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.separation.metres.areas import CIRCLE_TOLERANCE_M, Slab, shape_of
from skyslot_resolver.separation.metres.heights import level_ground_m
from skyslot_resolver.separation.pieces import NOISE_M, PIECE, Floats, Pieces, parts
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Site


class _ShapedSite(NamedTuple):
    """A site's polygon, and its ceiling above the ground and, at its lowest, above the sea."""

    site: Site
    number: int
    shape: BaseGeometry
    above_ground_m: float
    above_sea_m: float


class MetreSites:
    """One operator's sites. Where two overlap, a place counts as in the first.

    Raises SkyslotError for a site that is not in the airspace.
    """

    def __init__(self, grid: Grid, numbered: Sequence[tuple[int, Site]]) -> None:
        self._sites = [_shaped(grid, number, site) for number, site in numbered]
        self._tree = shapely.STRtree([each.shape for each in self._sites])
        self._zero_m = level_ground_m(grid)[0]

    def mark_segments(self, segments: Pieces) -> Pieces:
        """The segments in their order, cut at the sites' edges. They follow no terrain yet."""
        for site in self._touching(_lines(segments)):
            inside = _fractions_inside(segments, site, self._zero_m)
            rows = [
                (index, *part)
                for index in range(len(segments))
                for part in _alternating(inside.get(index, []))
            ]
            whose, first, last, is_inside = map(np.array, zip(*rows, strict=True))
            segments = parts(segments[whose], first, last)
            segments["site"][is_inside] = site.number
        return segments

    def mark_slabs(self, slabs: list[Slab]) -> list[Slab]:
        """The slabs, cut at the sites' edges and ceilings."""
        among = len(slabs)
        for site in self._touching(np.array([each.polygon(among) for each in slabs])):
            slabs = [part for each in slabs for part in _split(each, site, among)]
        return slabs

    def with_takeoff(
        self, pieces: Pieces, margins: FlightMargins
    ) -> tuple[Pieces, tuple[str, ...]]:
        """The marked pieces, after any take-off from a site, and the sites that they enter."""
        numbers, starts_s = set(pieces["site"].tolist()), pieces["early_s"][:, 0]
        entered = [each for each in self._sites if each.number in numbers]
        first = pieces["site"][starts_s == starts_s.min()]
        left = next((e for e in entered if e.site.takeoff_gap_s and e.number in first), None)
        if left is not None and not margins.in_air:
            takeoff = np.zeros(1, PIECE)
            takeoff["x_m"], takeoff["y_m"] = left.shape.bounds[:2]
            takeoff["site"], takeoff["corners"] = -left.number, 2
            takeoff["late_s"] = math.ceil(margins.fraction_s + left.site.takeoff_gap_s)
            pieces = np.concatenate([takeoff, pieces], dtype=PIECE)
        return pieces, tuple(each.site.site_id for each in entered)

    def _touching(self, shapes: np.ndarray) -> list[_ShapedSite]:
        return [self._sites[each] for each in np.unique(self._tree.query(shapes)[1]).tolist()]


def _shaped(grid: Grid, number: int, site: Site) -> _ShapedSite:
    shape, radius_m = shape_of(grid, site)
    if site.circle is not None:  # As a polygon inside the circle.
        angle = math.acos(max(0, 1 - CIRCLE_TOLERANCE_M / radius_m))
        sides = min(4096, math.ceil(math.pi / 4 / angle))
        shape = shapely.buffer(shape, site.circle.radius_m, quad_segs=sides)
    if not shape.intersects(shapely.box(0, 0, *grid.size_m[:2])):
        raise SkyslotError(
            f"site {site.site_id} is not in airspace {grid.airspace.name}"
            f"{grid.swap_hint(site.anchor)}"
        )
    shapely.prepare(shape)
    if site.ceiling_m is None or site.ceiling_m >= grid.size_m[2]:
        return _ShapedSite(site, number, shape, math.inf, math.inf)
    lowest_m = (grid.airspace.ground_range_m or (-math.inf,))[0]
    if grid.ground is not None and len(runs := rasterise(grid, site)):
        lowest_m = grid.ground.relief(runs).range_m[0]
    return _ShapedSite(site, number, shape, site.ceiling_m, lowest_m + site.ceiling_m)


def _lines(segments: Pieces) -> np.ndarray:
    """Each segment on the ground: a line, or a point if it has no length."""
    ends = np.stack([segments["x_m"][:, :2], segments["y_m"][:, :2]], axis=2)
    is_point = (ends[:, 0] == ends[:, 1]).all(axis=1)
    return np.where(
        is_point, np.array(shapely.points(ends[:, 0])), np.array(shapely.linestrings(ends))
    )


def _fractions_inside(
    segments: Pieces, site: _ShapedSite, zero_m: float
) -> dict[int, list[tuple[float, float]]]:
    """By segment, the stretches of its way that are in the site and not yet in another."""
    lines, found = _lines(segments), {}
    is_touching = shapely.intersects(site.shape, lines) & (segments["site"] == 0)
    for index in np.flatnonzero(is_touching).tolist():
        segment, line, stretches = segments[index], lines[index], [(0.0, 1.0)]
        if not site.shape.covers(line):
            inside = shapely.get_parts(shapely.intersection(line, site.shape))
            stretches = sorted(_stretch(segment, each) for each in inside if each.length)
        top_m = site.above_sea_m if segment["is_absolute"][1] else site.above_ground_m + zero_m
        low, high = _under(segment["ceiling_m"], top_m + NOISE_M)
        stretches = [(max(first, low), min(last, high)) for first, last in stretches]
        found[index] = [(first, last) for first, last in stretches if first < last]
    return found


def _stretch(segment: np.void, part: BaseGeometry) -> tuple[float, float]:
    """The fractions of a segment's way at which a part of it starts and ends."""
    start, end = np.column_stack([segment["x_m"][:2], segment["y_m"][:2]])
    along = (shapely.get_coordinates(part) - start) @ (end - start) / np.sum((end - start) ** 2)
    first, last = np.clip(np.round([along.min(), along.max()], 12), 0, 1).tolist()
    return first, last


def _under(ceiling_m: Floats, top_m: float) -> tuple[float, float]:
    """The stretch of a segment on which its ceiling is at or under `top_m`."""
    start_m, end_m = ceiling_m.tolist()
    if (start_m <= top_m) == (end_m <= top_m):
        return 0.0, float(start_m <= top_m)
    crossing = (top_m - start_m) / (end_m - start_m)
    return (0.0, crossing) if start_m <= top_m else (crossing, 1.0)


def _alternating(inside: list[tuple[float, float]]) -> list[tuple[float, float, bool]]:
    """A whole segment as stretches, each with whether it is one of those inside."""
    ends = [0.0, *(end for stretch in inside for end in stretch), 1.0]
    return [
        (ends[at], ends[at + 1], at % 2 == 1)
        for at in range(len(ends) - 1)
        if ends[at] < ends[at + 1]
    ]


def _split(slab: Slab, site: _ShapedSite, among: int) -> list[Slab]:
    """A slab's parts outside the site, inside it, and above its ceiling."""
    floor, ceiling, shape = slab.floor, slab.ceiling, slab.polygon(among)
    top_m = site.above_sea_m if ceiling.is_above_sea else site.above_ground_m
    floor_top_m = site.above_sea_m if floor.is_above_sea else site.above_ground_m
    is_unsure = (ceiling.is_unknown and top_m < math.inf) or top_m == -math.inf
    if slab.site or is_unsure or floor.low_m > floor_top_m or not site.shape.intersects(shape):
        return [slab]
    inside, found = [slab], []
    if not site.shape.covers(shape):
        inside = slab.with_shape(shapely.intersection(shape, site.shape))
        found = slab.with_shape(shapely.difference(shape, site.shape))
    for each in inside:
        if ceiling.high_m > top_m:
            top = Limit(top_m, top_m, ceiling.is_above_sea)
            found.append(each._replace(floor=top))
            each = each._replace(ceiling=top)
        found.append(each._replace(site=site.number))
    return found
