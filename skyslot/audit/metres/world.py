"""The ground and the sites that pieces are compared over."""

import numpy as np
import shapely
from numpy.typing import NDArray

from skyslot.audit.ground import Ground, Unflyable
from skyslot.audit.metres.pieces import (
    FAR_M,
    OPERATOR,
    RADIUS,
    Floats,
    Pieces,
)
from skyslot_schemas.shapes import Outline

# A piece that is this close to a site counts as inside it.
SITE_DOUBT_M = 0.05


class World:
    """An airspace's ground and sites in continuous space. Sites are numbered from 1."""

    def __init__(self, ground: Ground) -> None:
        self.ground, self.airspace, self.relief = ground, ground.airspace, ground.relief
        self.error_m = self.airspace.terrain_error_m if self.relief else 0
        self.column_m = min(self.airspace.cell_m[:2])
        sites = self.airspace.sites
        self.operators = {site.operator_id: number for number, site in enumerate(sites, 1)}
        self.site_shapes = [as_polygon(*self.shape(site)) for site in sites]
        top_m = self.airspace.size_m[2]
        ceilings_m = [e.ceiling_m if e.ceiling_m and e.ceiling_m < top_m else np.inf for e in sites]
        self.site_ceilings_m = np.array([0, *ceilings_m])
        self._lenient = [shapely.buffer(each, SITE_DOUBT_M) for each in self.site_shapes]
        shapely.prepare(self._lenient)

    def shape(self, outline: Outline) -> tuple[shapely.Geometry, float]:
        """A polygon and 0, or a circle's centre and its radius."""
        if outline.circle:
            return shapely.Point(self.ground.metres([outline.anchor])[0]), outline.circle.radius_m
        holes = [self.ground.metres(hole) for hole in outline.holes]
        return shapely.Polygon(self.ground.metres(outline.polygon or []), holes), 0

    def ground_at(self, places_m: Floats) -> Floats:
        """The lowest and the highest ground of each place's column, without the terrain's error."""
        if self.relief is None:
            known = self.airspace.ground_amsl_m or (-FAR_M, FAR_M)
            return np.tile(np.array(known, float)[:, None], len(places_m))
        return np.stack(self.relief.own(*self.columns(places_m)))

    def ground_under(self, pieces: Pieces, *, surely: bool) -> Floats:
        """As `ground_at`. Unless `surely`, the range holds the ground under every part of each."""
        middles = pieces.ends[:, :, :2].mean(axis=1)
        if self.relief is None or surely:
            return self.ground_at(middles)
        found = np.tile([[-FAR_M], [FAR_M]], len(pieces))
        is_small = pieces.width_m <= self.column_m
        found[:, is_small] = self.relief.under(*self.columns(middles[is_small]))
        return found

    def columns(self, places_m: Floats) -> NDArray[np.int64]:
        last = np.array(self.airspace.shape[:2]) - 1
        return np.floor(places_m / self.airspace.cell_m[:2]).clip(0, last).astype(np.int64).T

    def zero_m(self, reference: str, home_m: float | None, start_m: Floats) -> tuple[float, float]:
        """How far above sea level a height of 0 may be, for a flight that starts at `start_m`."""
        if reference == "AMSL":
            return 0, 0
        if reference == "W84":
            if self.airspace.geoid_m is None:
                raise Unflyable("its W84 heights cannot be read here")
            return -self.airspace.geoid_m, -self.airspace.geoid_m
        lowest_m, highest_m = self.ground_at(start_m)
        low_m, high_m = lowest_m.min() - self.error_m, highest_m.max() + self.error_m
        if home_m is None:
            return low_m, high_m
        if not low_m <= home_m <= high_m:
            widest = self.relief.at_most(*self.columns(start_m)) if self.relief else (low_m, high_m)
            if not widest[0] <= home_m <= widest[1]:
                return low_m, max(high_m, home_m)
        return home_m, home_m

    def sites_of(self, pieces: Pieces) -> NDArray[np.int64]:
        """For each piece, the first of its operator's sites whose outline covers it, or 0."""
        found = np.zeros(len(pieces), np.int64)
        for number, site in reversed(list(enumerate(self.airspace.sites, 1))):
            is_own = pieces.traits[:, OPERATOR] == self.operators[site.operator_id]
            rows = np.flatnonzero(is_own & (pieces.traits[:, RADIUS] == 0))
            found[rows[shapely.covers(self._lenient[number - 1], pieces.shapes[rows])]] = number
        return found


def as_polygon(core: shapely.Geometry, radius_m: float) -> shapely.Geometry:
    """A circle as a polygon that lies inside it by at most 1 cm, up to a radius of 200 km."""
    if not radius_m:
        return core
    return shapely.buffer(core, radius_m, quad_segs=int(np.clip(6 * radius_m**0.5, 4, 2700)))
