"""A quick guess at what a request will cost the decider, for sharing it fairly."""

import math
from collections.abc import Sequence
from itertools import pairwise

from skyslot_schemas.limits import MAX_CELLS
from skyslot_schemas.operations import Area, Linear, Volumes
from skyslot_schemas.requests import Plan, Request
from skyslot_schemas.settings import Airspace

_METRES_A_DEGREE = 111_000
_CELLS_A_UNIT = 1500
_BYTES_A_UNIT = 4000

# A point's latitude and longitude.
_Degrees = tuple[float, float]


def estimate_work(request: Request, size_bytes: int, airspace: Airspace) -> float:
    """What the request will cost the decider, in units of one small plan."""
    cells = _estimate_cells(request, airspace) if isinstance(request, Plan) else 0
    return 1 + size_bytes / _BYTES_A_UNIT + min(cells, MAX_CELLS) / _CELLS_A_UNIT


def _estimate_cells(plan: Plan, airspace: Airspace) -> float:
    operation = plan.operation
    if isinstance(operation, Linear):
        points = [(each.lat, each.lng) for each in operation.waypoints]
        return sum(sum(_span_in_cells(leg, 0, airspace)) for leg in pairwise(points))
    if isinstance(operation, Area):
        height_m = operation.ceiling_m - operation.floor_m
        if circle := operation.circle:
            return _prism([(circle.lat, circle.lng)], circle.radius_m, height_m, airspace)
        return _prism([(p.lat, p.lng) for p in operation.polygon or ()], 0, height_m, airspace)
    if isinstance(operation, Volumes):
        cells = 0.0
        for volume in (each.volume for each in operation.volumes):
            height_m = volume.altitude_upper.value - volume.altitude_lower.value
            if ring := volume.outline_circle:
                centre = [(ring.center.lat, ring.center.lng)]
                cells += _prism(centre, ring.radius.value, height_m, airspace)
            elif polygon := volume.outline_polygon:
                cells += _prism([(p.lat, p.lng) for p in polygon.vertices], 0, height_m, airspace)
        return cells
    return len(operation.cells)


def _prism(
    points: Sequence[_Degrees], radius_m: float, height_m: float, airspace: Airspace
) -> float:
    east, north = _span_in_cells(points, radius_m, airspace)
    return east * north * min(airspace.shape[2], 1 + abs(height_m) / airspace.cell_m[2])


def _span_in_cells(
    points: Sequence[_Degrees], radius_m: float, airspace: Airspace
) -> tuple[float, float]:
    lats, lngs = zip(*points, strict=True)
    east_m = (max(lngs) - min(lngs)) * _METRES_A_DEGREE * math.cos(math.radians(lats[0]))
    north_m = (max(lats) - min(lats)) * _METRES_A_DEGREE
    return (
        1 + min(east_m + 2 * radius_m, airspace.size_m[0]) / airspace.cell_m[0],
        1 + min(north_m + 2 * radius_m, airspace.size_m[1]) / airspace.cell_m[1],
    )
