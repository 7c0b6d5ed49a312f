"""A quick guess at what a request will cost the decider, for sharing it fairly."""

import math
from collections.abc import Sequence
from itertools import pairwise

from skyslot_schemas.limits import MAX_CELLS
from skyslot_schemas.operations import Area, Linear, Operation, Volumes
from skyslot_schemas.requests import OperatorRequest, Plan, Report, Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Outline

_METRES_A_DEGREE = 111_000
# The decider gives up on a flight by about here: its cells, and its edges' rows.
_MOST_CELLS = 2 * MAX_CELLS
_CELLS_A_UNIT = 1500
_BYTES_A_UNIT = 4000
# Projecting a vertex takes as long as so many cells, and a row that an edge crosses as long as one.
_CELLS_A_VERTEX = 60
# The plans above this work that were last heard of are remembered.
_LARGE_WORK = 10
_MOST_REMEMBERED = 100_000

# A point's latitude and longitude.
_Degrees = tuple[float, float]


class WorkMeter:
    """Charges each request its own work, or that of the large plan that it is about.

    A small cancellation or report makes the decider load the plan and lay it out again.
    """

    def __init__(self) -> None:
        self._large: dict[tuple[str, str, str], float] = {}

    def charge(self, request: Request, size_bytes: int, airspace: Airspace) -> float:
        work = estimate_work(request, size_bytes, airspace)
        if not isinstance(request, OperatorRequest):
            return work
        key = airspace.name, request.operator_id, request.plan_id
        stored = self._large.pop(key, 0)
        adds = isinstance(request, Report) and request.operation is not None
        work = stored + work if adds else max(stored, work)
        if work > _LARGE_WORK:
            self._large[key] = min(work, _MOST_CELLS / _CELLS_A_UNIT)
            if len(self._large) > _MOST_REMEMBERED:
                del self._large[next(iter(self._large))]
        return work


def estimate_work(request: Request, size_bytes: int, airspace: Airspace) -> float:
    """What the request will cost the decider, in units of one small plan."""
    operations: list[Operation] = request.operations if isinstance(request, Plan) else []
    if isinstance(request, Report) and request.operation is not None:
        operations = [request.operation]
    cells = sum(_estimate_cells(each, airspace) for each in operations)
    return 1 + size_bytes / _BYTES_A_UNIT + min(cells, _MOST_CELLS) / _CELLS_A_UNIT


def _estimate_cells(operation: Operation, airspace: Airspace) -> float:
    """The work of laying it out, in cells."""
    if isinstance(operation, Linear):
        points = [(each.lat, each.lng) for each in operation.waypoints]
        crossed = sum(sum(_span_in_cells(leg, 0, airspace)) for leg in pairwise(points))
        return crossed + _CELLS_A_VERTEX * len(points)
    if isinstance(operation, Area):
        return _prism(operation, operation.ceiling_m - operation.floor_m, airspace)
    if isinstance(operation, Volumes):
        return sum(
            _prism(each.outline, each.altitude_upper.value - each.altitude_lower.value, airspace)
            for each in (each.volume for each in operation.volumes)
        )
    if airspace.buffer_m is not None:
        return _CELLS_A_VERTEX * len(operation.cells)
    if operation.grid is None:
        return len(operation.cells)
    # A cell of another grid covers several of the airspace's.
    axes = zip(operation.grid.cell_m, airspace.cell_m, airspace.shape, strict=True)
    return len(operation.cells) * math.prod(min(n, 1 + theirs / ours) for theirs, ours, n in axes)


def _prism(outline: Outline, height_m: float, airspace: Airspace) -> float:
    """The cells of its bounding box, and the work of rasterising its edges."""
    radius_m = outline.circle.radius_m if outline.circle else 0
    points = [(each.lat, each.lng) for each in outline.polygon or [outline.anchor]]
    east, north = _span_in_cells(points, radius_m, airspace)
    cells = east * north * min(airspace.shape[2], 1 + abs(height_m) / airspace.cell_m[2])
    for ring in (outline.polygon or [], *outline.holes):
        degrees = sum(abs(a.lat - b.lat) for a, b in pairwise([*ring, *ring[:1]]))
        cells += degrees * _METRES_A_DEGREE / airspace.cell_m[1] + _CELLS_A_VERTEX * len(ring)
    return cells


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
