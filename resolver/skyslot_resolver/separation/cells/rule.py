"""The rule of cells as a `SeparationRule`."""

import numpy as np

from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import Altimeter
from skyslot_resolver.geometry.limits import CellCount
from skyslot_resolver.geometry.paths import NO_MARGINS, FlightMargins
from skyslot_resolver.geometry.prisms import (
    above_or_below,
    check_geofence_order,
    geofence_limits,
    not_in_airspace,
)
from skyslot_resolver.geometry.raster import rasterise
from skyslot_resolver.geometry.terrain import Limit
from skyslot_resolver.jit import jit
from skyslot_resolver.separation.cells.contingency import reported_area
from skyslot_resolver.separation.cells.operations import build_boxes
from skyslot_resolver.separation.cells.runs import boxes_of_runs, layers_of, widened
from skyslot_resolver.separation.cells.sites import CellSites
from skyslot_resolver.separation.footprint import BOX, Boxes, Footprint
from skyslot_resolver.separation.rule import (
    Layer,
    PlannedFootprint,
    Prism,
    ReportedArea,
    SeparationRule,
)
from skyslot_schemas.operations import Operation
from skyslot_schemas.requests import Geofence
from skyslot_schemas.stored_plan import Contingency


class CellRule(SeparationRule):
    """A footprint's boxes are the cells in use. `Spacing` adds the buffer when two are compared."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self._sites = CellSites(grid)

    def planned(
        self,
        operation: Operation,
        margins: FlightMargins = NO_MARGINS,
        operator_id: str | None = None,
        count: CellCount | None = None,
    ) -> PlannedFootprint:
        boxes, highest_m = build_boxes(self.grid, operation, margins, count or CellCount())
        boxes, sites = self._sites.mark(operator_id, boxes, margins)
        return PlannedFootprint(Footprint.of(boxes), highest_m, sites)

    def geofence(self, geofence: Geofence, is_stored: bool = False) -> Footprint:
        """Over terrain, it closes no column in which it is surely under the ground."""
        grid, altimeter = self.grid, Altimeter(self.grid)
        limits = geofence_limits(altimeter, geofence, grid.highest_flight_m)
        runs = rasterise(grid, geofence)
        if not len(runs):
            raise not_in_airspace(grid, geofence)
        check_geofence_order(altimeter, geofence, limits, runs)
        runs, levels = altimeter.levels(runs, *limits, grid.highest_flight_m)
        if not len(runs):
            raise above_or_below(grid)
        boxes = [boxes_of_runs(runs, levels, (0, 1))]
        if grid.airspace.geofence_buffer and grid.airspace.buffer:
            boxes += _beyond_rim(altimeter, geofence, limits)
        return Footprint.of(np.concatenate(boxes, dtype=BOX))

    def contingency(
        self, contingency: Contingency, route: Footprint | None, base_s: int, from_home: bool = True
    ) -> ReportedArea:
        return reported_area(self.grid, contingency, route, base_s, from_home)

    def ground_area_time(self, footprint: Footprint) -> float:
        """It counts the cells in use, since no plan can change their buffer."""
        return _column_seconds(footprint.boxes) * self.grid.cell_m[0] * self.grid.cell_m[1]

    def prisms(self, footprint: Footprint, base_s: int, longest_s: float = 30) -> list[Prism]:
        """One for each box."""
        grid, prisms = self.grid, []
        (width_m, depth_m, height_m), more = grid.cell_m, int(grid.airspace.buffer > 0)
        for x0, x1, y0, y1, z0, z1, t0, t1, site in footprint.boxes.tolist():
            if site >= 0:
                west, east = (x0 - more) * width_m, (x1 + 1 + more) * width_m
                south, north = (y0 - more) * depth_m, (y1 + 1 + more) * depth_m
                corners = (west, south), (east, south), (east, north), (west, north)
                floor_m, ceiling_m = max(0, z0 - more) * height_m, (z1 + 1 + more) * height_m
                outline, seconds = [grid.unproject(*c) for c in corners], (base_s + t0, base_s + t1)
                prisms.append(Prism(outline, floor_m, "AGL", ceiling_m, "AGL", *seconds))
        return prisms

    def closed_layers(self, geofence: Footprint, margins: FlightMargins) -> list[Layer]:
        grid, closed = self.grid, geofence.boxes.copy()
        for name in "x0", "x1", "y0", "y1":  # A cell beyond the rim counts as the one at the rim.
            closed[name] = closed[name].clip(0, grid.shape["xy".index(name[0])] - 1)
        layers = layers_of(closed)
        if grid.airspace.geofence_buffer and grid.airspace.buffer:
            layers = [each for layer in layers for each in self._with_buffer(layer)]
        if grid.ground is None:
            return layers
        # A route's own levels widen where the ground is uneven, which comes to the same as this.
        height_m, boxes = grid.cell_m[2], []
        for runs, floor, ceiling in layers:
            low_m, high_m = floor * height_m, (ceiling + 1) * height_m - 1e-6
            split = Altimeter(grid).levels(runs, Limit(low_m, low_m), Limit(high_m, high_m))
            boxes.append(boxes_of_runs(*split, (0, 1)))
        return layers_of(np.concatenate(boxes, dtype=BOX))

    def clearance_m(self, margins: FlightMargins) -> tuple[float, float]:
        cells = 3 if self.grid.airspace.buffer else 1
        return cells * min(self.grid.cell_m[:2]), cells * self.grid.cell_m[2]

    def _with_buffer(self, layer: Layer) -> list[Layer]:
        """The cells whose buffer touches a layer."""
        grid, (runs, floor, ceiling) = self.grid, layer
        levels = max(0, floor - 1), min(ceiling + 1, grid.shape[2] - 1)
        if grid.airspace.buffer == 26:
            return [Layer(widened(grid, runs, diagonals=True), *levels)]
        return [Layer(runs, *levels), Layer(widened(grid, runs, diagonals=False), floor, ceiling)]


def _beyond_rim(
    altimeter: Altimeter, geofence: Geofence, limits: tuple[Limit, Limit]
) -> list[Boxes]:
    """A geofence's cells just outside the airspace, which the buffer of a flight at the rim holds.

    Each has the ground of its neighbour inside.
    """
    grid, found = altimeter.grid, []
    (width, depth), runs = grid.shape[:2], rasterise(grid, geofence, beyond=1)
    y, west, east = runs.T
    sides = (
        ("x", -1, runs[west < 0, :][:, [0, 1, 1]]),
        ("x", width, runs[east == width, :][:, [0, 2, 2]]),
        ("y", -1, runs[y < 0]),
        ("y", depth, runs[y == depth]),
    )
    for axis, outside, side in sides:
        if len(side):
            inside = side.clip(0, (depth - 1, width - 1, width - 1))
            boxes = boxes_of_runs(*altimeter.levels(inside, *limits, grid.highest_flight_m), (0, 1))
            boxes[f"{axis}0"] = boxes[f"{axis}1"] = outside
            found.append(boxes)
    return found


@jit
def _column_seconds(boxes: Boxes) -> float:
    total = 0.0
    for box in boxes:
        if box["site"] >= 0:
            total += (box["x1"] - box["x0"] + 1.0) * (box["t1"] - box["t0"])
    return total
