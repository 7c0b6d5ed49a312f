"""Sites on the grid: a box wholly inside one of its operator's sites carries the site's number.

Two boxes with the same number never conflict, so the occupancy table and the optimiser both honour
sites through the one test of two footprints.
"""

import math
from dataclasses import dataclass

import numpy as np

from skyslot_resolver.geometry.grid import Grid, snap
from skyslot_resolver.geometry.paths import FlightMargins
from skyslot_resolver.geometry.raster import Runs, rasterise
from skyslot_resolver.separation.cells.runs import boxes_of_runs, cut, runs_of, unite
from skyslot_resolver.separation.footprint import BOX, Boxes
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.settings import Site

# A circle counts as the polygon inside it with four times this many sides.
_QUARTER_SIDES = 256


@dataclass(frozen=True)
class _GriddedSite:
    """The columns wholly inside a site, and the highest level wholly under its ceiling."""

    site: Site
    number: int
    runs: Runs
    ceiling: int


class CellSites:
    """An airspace's sites on its grid. Raises SkyslotError for one that contains no whole cell."""

    def __init__(self, grid: Grid) -> None:
        self._by_operator: dict[str | None, list[_GriddedSite]] = {}
        for number, site in enumerate(grid.airspace.sites, 1):
            gridded = _GriddedSite(site, number, _columns_inside(grid, site), _ceiling(grid, site))
            if not len(gridded.runs) or gridded.ceiling < 0:
                raise SkyslotError(
                    f"site {site.site_id} contains no whole cell of airspace {grid.airspace.name}"
                    f"{grid.swap_hint(site.anchor)}"
                )
            self._by_operator.setdefault(site.operator_id or "", []).append(gridded)

    def mark(
        self, operator_id: str | None, boxes: Boxes, margins: FlightMargins
    ) -> tuple[Boxes, tuple[str, ...]]:
        """The boxes, split at the edges of the operator's sites, and the sites that they enter."""
        entered, takeoff = [], None
        for each in self._by_operator.get(operator_id, ()):
            boxes = _split(boxes, each)
            inside = boxes["t0"][boxes["site"] == each.number]
            if len(inside):
                entered.append(each.site.site_id)
                if takeoff is None and each.site.takeoff_gap_s and _leaves_from(boxes, each):
                    takeoff = _takeoff_box(each, margins.fraction_s)
        if takeoff is not None and not margins.in_air:
            boxes = np.concatenate([takeoff, boxes], dtype=BOX)
        return boxes, tuple(entered)


def _ceiling(grid: Grid, site: Site) -> int:
    if site.ceiling_m is None or site.ceiling_m >= grid.size_m[2]:
        return grid.shape[2] - 1
    return math.floor(snap(site.ceiling_m / grid.cell_m[2])) - 1


def _columns_inside(grid: Grid, site: Site) -> Runs:
    """Those that the site touches, less those that its surroundings reach into."""
    import shapely

    touched = rasterise(grid, site)
    if site.circle is not None:
        centre = shapely.Point(grid.project(site.circle.lat, site.circle.lng))
        shape = centre.buffer(site.circle.radius_m, _QUARTER_SIDES)
    else:
        holes = [grid.project_all(ring) for ring in site.holes]
        shape = shapely.Polygon(grid.project_all(site.polygon or []), holes)
    width_m, depth_m = grid.cell_m[:2]
    y, west, east = touched.T
    strips = shapely.box(west * width_m, y * depth_m, (east + 1) * width_m, (y + 1) * depth_m)
    parts, strip = shapely.get_parts(shapely.difference(strips, shape), return_index=True)
    parts, strip = parts[~shapely.is_empty(parts)], strip[~shapely.is_empty(parts)]
    edges = np.round(shapely.bounds(parts).reshape(-1, 4)[:, ::2] / width_m, 9)
    first = np.floor(edges[:, 0]).astype(np.int64)
    reached = unite(y[strip], first, np.maximum(first, np.ceil(edges[:, 1]).astype(np.int64) - 1))
    inside, _ = cut(boxes_of_runs(touched, (0, 0), (0, 0)), reached, inside=False)
    return runs_of(inside)


def _split(boxes: Boxes, site: _GriddedSite) -> Boxes:
    """Keeps the order of the boxes. Where two sites overlap, a cell counts as in the first."""
    inside, inside_of = cut(boxes, site.runs, inside=True)
    if not len(inside):
        return boxes
    outside, outside_of = cut(boxes, site.runs, inside=False)
    is_above, is_below = inside["z1"] > site.ceiling, inside["z0"] <= site.ceiling
    above, below = inside[is_above], inside[is_below]
    above["z0"] = np.maximum(above["z0"], site.ceiling + 1)
    below["z1"] = np.minimum(below["z1"], site.ceiling)
    below["site"][below["site"] == 0] = site.number
    whose = np.concatenate([inside_of[is_below], inside_of[is_above], outside_of])
    parts: Boxes = np.concatenate([below, above, outside], dtype=BOX)
    return parts[np.argsort(whose, kind="stable")]


def _leaves_from(boxes: Boxes, site: _GriddedSite) -> bool:
    return bool((boxes["site"][boxes["t0"] == boxes["t0"].min()] == site.number).any())


def _takeoff_box(site: _GriddedSite, fraction_s: float) -> Boxes:
    """It lies at one place in the site, so that the index finds any two of them near each other."""
    middle = site.runs[[len(site.runs) // 2]]
    middle[:, 1:] = middle[:, 1:].sum() // 2
    box = boxes_of_runs(middle, (0, 0), (0, math.ceil(fraction_s + site.site.takeoff_gap_s)))
    box["site"] = -site.number
    return box
