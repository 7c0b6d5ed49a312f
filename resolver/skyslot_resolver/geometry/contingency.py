"""The cells of a contingency: a reported area, cut to what lies near the flight's route.

A report is a fact, so nothing here refuses. What cannot be read or is too large is held whole.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skyslot_resolver.geometry.footprint import BOX, Boxes, Footprint
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.geometry.heights import GROUND, Altimeter, Levels
from skyslot_resolver.geometry.operations import boxes_of_runs
from skyslot_resolver.geometry.raster import EdgeRows, Runs, rasterise
from skyslot_resolver.geometry.runs import cut, places_in_groups, unite
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.astm import Altitude
from skyslot_schemas.operations import Area, Volumes
from skyslot_schemas.shapes import Outline
from skyslot_schemas.stored_plan import Contingency

_MAX_BOXES = 100_000
# The route is taken more coarsely until widening it gives no more runs than this.
_MAX_ROUTE_RUNS = 500_000


@dataclass(frozen=True)
class _ReportedPrism:
    """A part of a contingency: an outline between two heights and two times.

    With no `floor` it reaches the ground. Its times are seconds since the epoch.
    """

    outline: Outline
    floor: Altitude | None
    ceiling: Altitude
    first_s: int
    last_s: int


def contingency_boxes(
    grid: Grid, contingency: Contingency, route: Footprint, base_s: int
) -> tuple[Boxes, bool]:
    """Its boxes, in seconds from `base_s`, and whether they differ from what was reported."""
    reach = _near(grid, route, contingency.reach_m)
    since_s, until_s = contingency.since_s, contingency.until_s
    found, count, is_clipped = [np.empty(0, BOX)], 0, False
    edge_rows, altimeter = EdgeRows(), Altimeter(grid, contingency.operation.home_amsl_m)
    if grid.ground is not None:
        # Home is where the flight took off, wherever it is now.
        cells = route.boxes[route.boxes["site"] >= 0]
        first = cells[cells["t0"] == cells["t0"].min()]
        altimeter.start_m = grid.ground.relief(_runs_of(first)).range_m
    for prism in _prisms(contingency.operation, since_s):
        first_s, last_s = max(prism.first_s, since_s), min(prism.last_s, until_s)
        is_clipped |= prism.last_s > until_s
        if first_s > last_s:
            continue
        try:
            runs = rasterise(grid, prism.outline, edge_rows)
        except Rejection:
            runs, is_clipped = reach, True
        seconds = first_s - base_s, last_s - base_s
        whole = boxes_of_runs(runs, (0, grid.shape[2] - 1), seconds)
        near = cut(whole, reach, inside=True)[0]
        try:
            found.append(boxes_of_runs(*_levels(altimeter, prism, _runs_of(near)), seconds))
        except Rejection:
            found.append(near)
            is_clipped = True
        is_clipped |= _columns(found[-1]) < _columns(whole) or not _is_within(grid, prism.outline)
        if (count := count + len(whole) + len(found[-1])) > _MAX_BOXES:
            last_s = min(
                until_s, max(each.last_s for each in _prisms(contingency.operation, since_s))
            )
            seconds = since_s - base_s, last_s - base_s
            return boxes_of_runs(reach, (0, grid.shape[2] - 1), seconds), True
    return np.concatenate(found, dtype=BOX), is_clipped


def reaches_outside(grid: Grid, contingency: Contingency, now: float) -> bool:
    """Whether a part of it that has not ended lies beyond the airspace's sides."""
    return any(
        now <= min(each.last_s, contingency.until_s) and not _is_within(grid, each.outline)
        for each in _prisms(contingency.operation, contingency.since_s)
    )


def _prisms(operation: Area | Volumes, since_s: int) -> Iterator[_ReportedPrism]:
    if isinstance(operation, Area):
        reference = operation.altitude_ref
        floor = (operation.floor_m, reference, ()) if operation.floor_m else None
        last_s = since_s + math.ceil(operation.duration_s)
        ceiling = operation.ceiling_m, reference, ()
        yield _ReportedPrism(operation, floor, ceiling, since_s, last_s)
        return
    for each in operation.volumes:
        lower, upper = each.volume.altitude_lower, each.volume.altitude_upper
        yield _ReportedPrism(
            each.volume.outline,
            lower.parts,
            upper.parts,
            math.floor(each.time_start.value.timestamp()),
            math.ceil(each.time_end.value.timestamp()),
        )


def _levels(altimeter: Altimeter, prism: _ReportedPrism, runs: Runs) -> tuple[Runs, Levels]:
    """A floor above its ceiling is taken for the two exchanged."""
    floor = altimeter.read(*prism.floor) if prism.floor else GROUND
    ceiling = altimeter.read(*prism.ceiling)
    if len(runs) and altimeter.is_inverted(floor, ceiling, runs):
        floor, ceiling = ceiling._replace(low_m=ceiling.high_m), floor._replace(high_m=floor.low_m)
    return altimeter.levels(runs, floor, ceiling)


def _runs_of(boxes: Boxes) -> Runs:
    return np.column_stack([boxes["y0"], boxes["x0"], boxes["x1"]]).astype(np.int64)


def _is_within(grid: Grid, outline: Outline) -> bool:
    if circle := outline.circle:
        return grid.contains(*grid.project(circle.lat, circle.lng), circle.radius_m)
    return all(grid.contains(*grid.project(each.lat, each.lng)) for each in outline.polygon or ())


def _columns(boxes: Boxes) -> int:
    return int((boxes["x1"] - boxes["x0"] + 1).sum())


def _near(grid: Grid, route: Footprint, reach_m: float) -> Runs:
    """The columns with a point within `reach_m` of a cell of the route."""
    width_m, depth_m = grid.cell_m[:2]
    rows = min(math.ceil(reach_m / depth_m), grid.shape[1])
    boxes = route.cover(max(1, _MAX_ROUTE_RUNS // (2 * rows + 1)))
    boxes = boxes[boxes["site"] >= 0]
    x0, x1, y0, y1 = (boxes[name].astype(np.int64) for name in ("x0", "x1", "y0", "y1"))
    south, north = np.maximum(y0 - rows, 0), np.minimum(y1 + rows, grid.shape[1] - 1)
    box = np.repeat(np.arange(len(boxes)), north - south + 1)
    y = south[box] + places_in_groups(north - south + 1)
    gap_m = np.maximum(0, np.maximum(y0[box] - y, y - y1[box]) - 1) * depth_m
    cells = np.ceil(np.sqrt(np.maximum(0, reach_m**2 - gap_m**2)) / width_m).astype(np.int64)
    return unite(y, np.maximum(x0[box] - cells, 0), np.minimum(x1[box] + cells, grid.shape[0] - 1))
