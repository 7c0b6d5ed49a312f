"""Reservations as pieces in continuous space and time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from skyslot.audit.findings import when
from skyslot.audit.ground import Ground, Unflyable
from skyslot.audit.history import Contingency, Reservation
from skyslot.audit.metres.pieces import (
    EARLY,
    FOREIGN,
    HIGH,
    HIGH_IS_AMSL,
    LATE,
    LOW,
    OPERATOR,
    OWNER,
    RADIUS,
    SIDEWAYS,
    VERTICAL,
    Floats,
    Pieces,
    Shapes,
)
from skyslot.audit.metres.search import Found, bounds_of, search
from skyslot.audit.metres.shapes import check_inside, operation_pieces, prism_pieces
from skyslot.audit.metres.world import SITE_DOUBT_M, World, as_polygon
from skyslot.audit.space import Encounter, PairFilter, Prism, Route, prisms_of
from skyslot_schemas.operations import Cells
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Site

_PIECES_AT_ONCE = 2000
# Stands for the open end of a geofence's time.
_FOREVER_S = 1e12


@dataclass(frozen=True)
class MetreRoute(Route):
    """A route's pieces, and the buffer that they and its contingencies have."""

    pieces: Pieces
    buffer_m: tuple[float, float]


class MetreSpace:
    """The `Space` of an airspace with `buffer_m`, or of any in which all have the same buffer."""

    def __init__(self, ground: Ground, buffer_m: tuple[float, float] | None = None) -> None:
        self._world, self._airspace, self._buffer_m = World(ground), ground.airspace, buffer_m
        self._added: list[Pieces] = []

    def route(self, reservation: Reservation) -> MetreRoute:
        world, plan = self._world, reservation.plan
        operation = plan.operations[reservation.alternative]
        tolerance = reservation.margins.speed_tolerance
        pieces = operation_pieces(world, operation, tolerance, plan.in_flight)
        buffer_m = self._buffer_m or reservation.buffer_m(self._airspace)
        pieces.traits[:, [SIDEWAYS, VERTICAL]] = buffer_m
        sites: list[Site] = []
        leaves_from = None
        if reservation.basis == "foreign":
            pieces.traits[:, OPERATOR] = FOREIGN
            return MetreRoute(float(pieces.most(LATE).max()), [], None, pieces, buffer_m)
        if isinstance(operation, Cells):
            pieces = self._cut_short(pieces)
        check_inside(world, pieces)
        if operator := world.operators.get(plan.operator_id):
            pieces.traits[:, OPERATOR] = operator
            first = pieces[pieces.least(EARLY) == pieces.least(EARLY).min()]
            pieces = self._cut_at_sites(pieces, plan.operator_id)
            sites = self._sites_round(pieces)
            leaves_from = next((e for e in self._sites_round(first) if e.takeoff_gap_s), None)
        return MetreRoute(float(pieces.most(LATE).max()), sites, leaves_from, pieces, buffer_m)

    def add_route(
        self, number: int, route: MetreRoute, first: float, last: float, cut: float
    ) -> float:
        pieces = Pieces(route.pieces.ends.copy(), route.pieces.traits.copy(), route.pieces.shapes)
        pieces.ends[:, :, EARLY:] += first, last
        return self._add(number, pieces, cut)

    def add_contingency(
        self,
        number: int,
        route: MetreRoute,
        contingency: Contingency,
        near_end: float,
        far_end: float,
    ) -> float:
        since, area = contingency.since, contingency.operation
        prisms = [e._replace(start=max(e.start, since)) for e in prisms_of(area, since)]
        start_m = route.pieces.ends[:1, 0, :2]
        whole = Pieces.joined([self._anyhow(each, area.home_amsl_m, start_m) for each in prisms])
        whole.traits[:, [SIDEWAYS, VERTICAL]] = route.buffer_m
        box = shapely.box(0, 0, *self._airspace.size_m[:2])
        reach_m = route.pieces.traits[:, RADIUS] + self._airspace.contingency_m
        near = shapely.union_all(shapely.buffer(route.pieces.shapes, reach_m)) & box
        parts = (_within(whole, near), near_end), (_within(whole, box), far_end)
        return max(self._add(number, *each) for each in parts)

    def encounters(
        self, counts: PairFilter, advance: Callable[[float], None]
    ) -> Iterator[Encounter]:
        """Takes the pieces in order of time, each against the earlier ones that are still there."""
        pieces, gap_s = self._pieces, self._airspace.separation_s
        early, late = pieces.least(EARLY), pieces.most(LATE)
        owner = pieces.traits[:, OWNER].astype(np.int64)
        found: Found = {}
        for start in range(0, len(pieces), _PIECES_AT_ONCE):
            stop = min(start + _PIECES_AT_ONCE, len(pieces))
            there = np.flatnonzero(late[:stop] + gap_s > early[start])
            new, old = shapely.STRtree(self._bounds[there]).query(self._bounds[start:stop])
            new, old = new + start, there[old]
            keep = (old < new) & (early[new] < late[old] + gap_s) & counts(owner[new], owner[old])
            new, old = new[keep], old[keep]
            is_first = owner[new] < owner[old]
            one, other = np.where(is_first, new, old), np.where(is_first, old, new)
            search(self._world, pieces[one], pieces[other], gap_s, found)
            advance((stop - start) / len(pieces))
        return self._encounters(found)

    def inside(
        self, geofence: Geofence, spans: Sequence[tuple[float, float]]
    ) -> Iterator[Encounter]:
        reference = geofence.altitude_ref
        floor = (geofence.floor_m, geofence.floor_ref or reference) if geofence.floor_m else None
        ceiling_m = geofence.ceiling_m
        ceiling = (self._airspace.size_m[2], "AGL") if ceiling_m is None else (ceiling_m, reference)
        prism = Prism(geofence, floor, ceiling, 0, 0)
        fence = prism_pieces(self._world, [prism], None, np.empty((0, 2)))
        fence = _within(fence, shapely.box(0, 0, *self._airspace.size_m[:2]))
        fence.traits[:, OWNER] = -1
        near = self._pieces[np.sort(self._tree.query(bounds_of(fence))[1])]
        if not self._airspace.geofence_buffer:
            near.traits[:, [SIDEWAYS, VERTICAL]] = 0
        found: Found = {}
        early, late = near.least(EARLY), near.most(LATE)
        for start, end in spans:
            if len(rows := np.flatnonzero((early < end) & (late > start))):
                fence.ends[:, :, EARLY:] = max(start, -_FOREVER_S), min(end, _FOREVER_S)
                search(self._world, near[rows], fence[np.zeros(len(rows), int)], 0, found)
        return self._encounters(found)

    @cached_property
    def _pieces(self) -> Pieces:
        """All that were added, in the order of their earliest times."""
        pieces, self._added = Pieces.joined(self._added), []
        return pieces[np.argsort(pieces.least(EARLY), kind="stable")]

    @cached_property
    def _bounds(self) -> Shapes:
        return bounds_of(self._pieces)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self._bounds)

    def _add(self, number: int, pieces: Pieces, cut: float) -> float:
        """Takes the pieces for its own, without what lies after `cut`. Returns their end."""
        pieces = pieces[pieces.least(EARLY) <= np.minimum(cut, pieces.most(LATE))]
        if cut < math.inf:
            pieces = _until(pieces, cut)
        pieces.traits[:, OWNER] = number
        self._added.append(pieces)
        return float(pieces.most(LATE).max(initial=-math.inf))

    def _encounters(self, found: Found) -> Iterator[Encounter]:
        for (one, other), (until, (x_m, y_m, time)) in sorted(found.items()):
            lng, lat = self._world.ground.projection(x_m, y_m, inverse=True)
            place = f"at lat {lat:.6f}, lng {lng:.6f} at {when(math.floor(time))}"
            yield Encounter(one, other, place, until)

    def _anyhow(self, prism: Prism, home_m: float | None, start_m: Floats) -> Pieces:
        """A contingency's prism, at every height if its own heights cannot be read."""
        try:
            return prism_pieces(self._world, [prism], home_m, start_m)
        except Unflyable:
            whole = prism._replace(floor=None, ceiling=(self._airspace.size_m[2], "AGL"))
            return prism_pieces(self._world, [whole], home_m, start_m)

    def _cut_short(self, cells: Pieces) -> Pieces:
        """The last row of cells on each axis may reach past the airspace, and ends with it."""
        east_m, north_m, top_m = self._airspace.size_m
        inside = _within(cells, shapely.box(0, 0, east_m, north_m))
        inside.ends[:, :, HIGH] = np.minimum(inside.ends[:, :, HIGH], top_m)
        if len(inside) < len(cells) or (inside.least(LOW) >= top_m).any():
            raise Unflyable("it leaves the airspace")
        return inside

    def _cut_at_sites(self, pieces: Pieces, operator_id: str) -> Pieces:
        """Cuts prisms at the sides of sites. The search itself cuts segments."""
        prisms, parts = pieces[pieces.is_prism], [pieces[~pieces.is_prism]]
        for site, shape in zip(self._airspace.sites, self._world.site_shapes, strict=True):
            if site.operator_id != operator_id or not len(prisms):
                continue
            rim = shapely.buffer(shape, SITE_DOUBT_M / 2)
            inside, prisms = _within(prisms, rim), _as_polygons(prisms, rim)
            prisms = prisms.with_shapes(shapely.difference(prisms.shapes, rim))
            prisms = prisms[shapely.area(prisms.shapes) + prisms.traits[:, RADIUS] > 0]
            parts.append(inside)
        return Pieces.joined([*parts, prisms])

    def _sites_round(self, pieces: Pieces) -> list[Site]:
        """The sites in which some of the pieces surely start."""
        starts = pieces.copy()
        starts.ends[~pieces.is_prism, 1] = starts.ends[~pieces.is_prism, 0]
        starts = starts.samples()
        is_agl = starts.traits[:, HIGH_IS_AMSL] == 0
        numbers, found = self._world.sites_of(starts), []
        for number in np.unique(numbers[numbers > 0]):
            site = self._airspace.sites[number - 1]
            is_own = (numbers == number) & (is_agl | (site.ceiling_m is None))
            is_own &= starts.most(HIGH) < self._world.site_ceilings_m[number] - SITE_DOUBT_M
            core = shapely.buffer(self._world.site_shapes[number - 1], -SITE_DOUBT_M)
            if shapely.intersects(core, starts.shapes[is_own]).any():
                found.append(site)
        return found


def _as_polygons(prisms: Pieces, region: shapely.Geometry) -> Pieces:
    """The prisms, with a polygon for each circle that touches the region."""
    shapes, radius_m = prisms.shapes.copy(), prisms.traits[:, RADIUS]
    rows = np.flatnonzero((radius_m > 0) & (shapely.distance(shapes, region) <= radius_m))
    for row in rows:
        shapes[row] = as_polygon(shapes[row], radius_m[row])
    polygons = prisms.with_shapes(shapes)
    polygons.traits[rows, RADIUS] = 0
    return polygons


def _within(prisms: Pieces, region: shapely.Geometry) -> Pieces:
    """The parts of the prisms that lie over a region."""
    prisms = _as_polygons(prisms, region)
    parts = prisms.with_shapes(shapely.intersection(prisms.shapes, region))
    return parts[shapely.area(parts.shapes) > 0]


def _until(pieces: Pieces, cut: float) -> Pieces:
    """The pieces up to where the flight can have come by `cut`, and held no longer than that."""
    ends, shapes = pieces.ends.copy(), pieces.shapes.copy()
    rows = np.flatnonzero(ends[:, 1, EARLY] > cut)
    start, change = ends[rows, 0], ends[rows, 1] - ends[rows, 0]
    ends[rows, 1] = start + change * ((cut - start[:, EARLY]) / change[:, EARLY])[:, None]
    shapes[rows] = shapely.linestrings(ends[rows, :, :2])
    ends[:, :, LATE] = np.minimum(ends[:, :, LATE], cut)
    return Pieces(ends, pieces.traits, shapes)
