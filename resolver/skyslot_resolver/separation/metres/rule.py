"""The rule of metres as a `SeparationRule`."""

import math

import numpy as np
import shapely

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import GROUND
from skyslot_resolver.geometry.limits import CellCount
from skyslot_resolver.geometry.paths import NO_MARGINS, FlightMargins
from skyslot_resolver.geometry.prisms import (
    above_or_below,
    check_geofence_order,
    check_within,
    columns_within,
    geofence_limits,
    not_in_airspace,
    planned_limits,
    planned_prisms,
)
from skyslot_resolver.geometry.raster import (
    NO_RUNS,
    count_columns,
    distance_from_airspace_m,
    rasterise,
)
from skyslot_resolver.geometry.renumbering import cell_corners, cell_ranges, cell_times
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.separation.footprint import Footprint
from skyslot_resolver.separation.metres import export
from skyslot_resolver.separation.metres.areas import Slab, shape_of, slab_pieces
from skyslot_resolver.separation.metres.bounds import STEPS_ACROSS, footprint_of
from skyslot_resolver.separation.metres.contingency import reported_slabs
from skyslot_resolver.separation.metres.heights import WorldAltimeter, level_ground_m
from skyslot_resolver.separation.metres.paths import (
    check_over_terrain,
    follow_terrain,
    path_segments,
)
from skyslot_resolver.separation.metres.published import as_published
from skyslot_resolver.separation.metres.sites import MetreSites
from skyslot_resolver.separation.pieces import NO_PIECES, NOISE_M, SKY_M, Pieces
from skyslot_resolver.separation.rule import (
    Layer,
    PlannedFootprint,
    Prism,
    ReportedArea,
    SeparationRule,
)
from skyslot_schemas.operations import Area, Cells, Linear, Operation, Volumes
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Site
from skyslot_schemas.sharing import CONSTRAINT_SOURCE
from skyslot_schemas.stored_plan import Contingency


class MetreRule(SeparationRule):
    """A footprint's leaves are pieces, which carry the flight's own buffer."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._step_m = max(grid.size_m[:2]) / STEPS_ACROSS
        numbered: dict[str, list[tuple[int, Site]]] = {}
        for number, site in enumerate(grid.airspace.sites, 1):
            numbered.setdefault(site.operator_id or "", []).append((number, site))
        self._sites: dict[str | None, MetreSites] = {
            operator_id: MetreSites(grid, own) for operator_id, own in numbered.items()
        }

    def planned(
        self,
        operation: Operation,
        margins: FlightMargins = NO_MARGINS,
        operator_id: str | None = None,
        count: CellCount | None = None,
    ) -> PlannedFootprint:
        grid, sites, count = self.grid, self._sites.get(operator_id), count or CellCount()
        altimeter = WorldAltimeter(grid, getattr(operation, "home_amsl_m", None))
        if isinstance(operation, Linear):
            pieces = path_segments(altimeter, operation, margins, level_ground_m(grid))
            if sites is not None:
                pieces = sites.mark_segments(pieces)
            if grid.ground is not None and operation.altitude_ref == "AGL":
                pieces = follow_terrain(grid, pieces, count)
            elif grid.ground is not None:
                check_over_terrain(altimeter, pieces, count)
        else:
            if isinstance(operation, Cells):
                slabs = _cell_slabs(grid, operation, margins)
            else:
                slabs = _prism_slabs(altimeter, operation, margins, count)
            pieces = slab_pieces(
                grid, sites.mark_slabs(slabs) if sites else slabs, margins.buffer_m
            )
        if grid.airspace.astm is not None:
            pieces = as_published(pieces)
        entered: tuple[str, ...] = ()
        if sites is not None:
            pieces, entered = sites.with_takeoff(pieces, margins)
        return PlannedFootprint(self._footprint(pieces), altimeter.highest_m, entered)

    def geofence(self, geofence: Geofence, is_stored: bool = False) -> Footprint:
        """One just outside the airspace counts too, if a flight's buffer could reach it."""
        grid, altimeter = self.grid, WorldAltimeter(self.grid)
        side_m, up_m = (SKY_M, SKY_M) if is_stored else grid.geofence_reach_m
        floor, ceiling = geofence_limits(altimeter, geofence, grid.highest_flight_m + up_m)
        shape, radius_m = shape_of(grid, geofence)
        if distance_from_airspace_m(grid, geofence) > side_m:
            raise not_in_airspace(grid, geofence)
        # A DSS's constraint is not checked against terrain, which may refuse it as too intricate.
        is_checked = grid.ground and geofence.source != CONSTRAINT_SOURCE
        runs = rasterise(grid, geofence) if is_checked else NO_RUNS
        if len(runs) or grid.ground is None:
            check_geofence_order(altimeter, geofence, (floor, ceiling), runs)
            lowest_m, highest_m = r.range_m if (r := altimeter.relief(runs)) else (-SKY_M, SKY_M)
            if (ceiling.is_above_sea and ceiling.high_m < lowest_m) or (
                floor.is_above_sea and floor.low_m > highest_m + grid.highest_flight_m + up_m
            ):
                raise above_or_below(grid)
        floor = Limit(-SKY_M, -SKY_M) if floor == GROUND else floor
        ceiling = Limit(SKY_M, SKY_M) if geofence.ceiling_m is None else ceiling
        slab = Slab(shape, radius_m, floor, ceiling, (0, 1))
        return self._footprint(slab_pieces(grid, [slab], (0, 0)))

    def contingency(
        self, contingency: Contingency, route: Footprint | None, base_s: int, from_home: bool = True
    ) -> ReportedArea:
        flown = NO_PIECES if route is None else route.pieces[route.pieces["site"] >= 0]
        slabs, is_clipped, passes_reach = reported_slabs(
            self.grid, contingency, flown, base_s, from_home
        )
        buffer_m = (flown[0]["side_m"], flown[0]["up_m"]) if len(flown) else (0, 0)
        pieces = slab_pieces(self.grid, slabs, buffer_m)
        return ReportedArea(
            self._footprint(pieces) if len(pieces) else None, is_clipped, passes_reach
        )

    def ground_area_time(self, footprint: Footprint) -> float:
        """It counts the buffer too, since a plan can raise that."""
        return export.ground_area_time(footprint.pieces)

    def prisms(self, footprint: Footprint, base_s: int, longest_s: float = 30) -> list[Prism]:
        return export.prisms_of(self.grid, footprint.pieces, base_s, longest_s)

    def closed_layers(self, geofence: Footprint, margins: FlightMargins) -> list[Layer]:
        buffer_m = margins.buffer_m if self.grid.airspace.geofence_buffer else (0, 2 * NOISE_M)
        return export.closed_layers(self.grid, geofence.pieces, buffer_m)

    def clearance_m(self, margins: FlightMargins) -> tuple[float, float]:
        # A route is known only to the nearest cell sideways.
        side_m, up_m = margins.buffer_m
        return 2 * side_m + math.hypot(*self.grid.cell_m[:2]), max(2 * up_m, NOISE_M)

    def _footprint(self, pieces: Pieces) -> Footprint:
        return footprint_of(pieces, self._step_m)


def _prism_slabs(
    altimeter: WorldAltimeter, operation: Area | Volumes, margins: FlightMargins, count: CellCount
) -> list[Slab]:
    grid, slabs = altimeter.grid, []
    for prism in planned_prisms(altimeter, operation):
        if grid.ground is None:
            check_within(grid, prism.outline)
        runs = columns_within(grid, prism.outline, count.edge_rows) if grid.ground else NO_RUNS
        count.add(count_columns(runs))
        first_s, last_s = (margins.fraction_s + each for each in prism.span_s)
        limits = planned_limits(altimeter, prism, runs)
        span_s = first_s, last_s + margins.takeoff_window_s
        slabs.append(Slab(*shape_of(grid, prism.outline), *limits, span_s))
    return slabs


def _cell_slabs(grid: Grid, cells: Cells, margins: FlightMargins) -> list[Slab]:
    rows, theirs = np.array(cells.cells, np.float64), cells.grid or grid.airspace.cell_grid
    cell_ranges(grid, cells, rows)  # It refuses cells outside the airspace.
    squares = np.array(shapely.polygons(cell_corners(grid, theirs, rows)))
    floors_m, height_m = (rows[:, 2] * theirs.cell_m[2]).tolist(), theirs.cell_m[2]
    spans_s = np.column_stack(cell_times(rows, margins)).tolist()
    return [
        Slab(square, 0, Limit(m, m), Limit(m + height_m, m + height_m), (first_s, last_s))
        for square, m, (first_s, last_s) in zip(squares, floors_m, spans_s, strict=True)
    ]
