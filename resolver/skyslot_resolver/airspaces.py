"""Several airspaces side by side, and which of them a request is for."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations

from skyslot_resolver.geometry.grid import EDGE_M, Grid
from skyslot_resolver.geometry.raster import distance_from_airspace_m, rasterise
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.operations import Area, Linear, Operation, Volumes
from skyslot_schemas.requests import Geofence, Plan, Request
from skyslot_schemas.settings import Airspace
from skyslot_schemas.shapes import Outline, Point


class AirspaceRegistry:
    """Airspaces by name and by place. `renamed` has the present name for each former one."""

    def __init__(
        self,
        airspaces: Iterable[Airspace] | Mapping[str, Airspace],
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        self._renamed = renamed or {}
        listed = list(airspaces.values() if isinstance(airspaces, Mapping) else airspaces)
        self.airspaces = {airspace.name: airspace for airspace in listed}
        if len(self.airspaces) < len(listed):
            raise SkyslotError("two airspaces have the same name")
        self._grids = [Grid(airspace) for airspace in listed]
        for one, other in combinations(self._grids, 2):
            _check_apart(one, other)

    def locate(self, request: Request) -> Airspace:
        """The one airspace that a request names or lies in. Raises InvalidRequest otherwise."""
        if request.airspace is not None:
            name = self._renamed.get(request.airspace, request.airspace)
            if name not in self.airspaces:
                raise self._unknown(f"there is no airspace {request.airspace!r}")
            return self.airspaces[name]
        if len(self._grids) == 1:
            return self._grids[0].airspace
        if isinstance(request, Geofence):
            point: Point | None = request.anchor
            found = [grid for grid in self._grids if touches(grid, request)]
        else:
            point = _position(request)
            found = [
                g for g in self._grids if point and g.contains(*g.project(point.lat, point.lng))
            ]
            if isinstance(request, Plan) and len(found) > 1:
                found = [min(found, key=lambda grid: _misfit(grid, request))]
        if len(found) == 1:
            return found[0].airspace
        if found:
            raise self._unknown(
                "the geofence touches several airspaces, so `only_here` needs a name"
            )
        if point is None:
            raise self._unknown("the request has no position, so it must name its airspace")
        hint = max(grid.swap_hint(point) for grid in self._grids)
        raise self._unknown(f"lat {point.lat}, lng {point.lng} is in no airspace{hint}")

    def touched_by(self, geofence: Geofence) -> list[str]:
        """The names of the airspaces that the geofence's outline reaches."""
        return [grid.airspace.name for grid in self._grids if touches(grid, geofence)]

    def present_name(self, name: str | None) -> str | None:
        """An airspace's name today, given any that it has had."""
        return name and self._renamed.get(name, name)

    def _unknown(self, why: str) -> InvalidRequest:
        names = ", ".join(self.airspaces)
        return InvalidRequest("unknown_airspace", f"{why} (airspaces: {names})", "airspace")


def _position(request: Request) -> Point | None:
    operation = request.operation if isinstance(request, Plan) else None
    if isinstance(operation, Linear):
        return operation.waypoints[0]
    if isinstance(operation, Area):
        return operation.anchor
    if isinstance(operation, Volumes):
        return operation.volumes[0].volume.outline.anchor
    return None


def _misfit(grid: Grid, plan: Plan) -> tuple[bool, float]:
    """A sort key for overlapping airspaces: the smallest that contains all of the plan is first."""
    points = [each for operation in plan.operations for each in _points(operation)]
    is_inside = all(grid.contains(*grid.project(each.lat, each.lng)) for each in points)
    return not is_inside, grid.size_m[0] * grid.size_m[1]


def _points(operation: Operation) -> list[Point]:
    if isinstance(operation, Linear):
        return [*operation.waypoints]
    outlines: list[Outline] = [operation] if isinstance(operation, Area) else []
    if isinstance(operation, Volumes):
        outlines = [each.volume.outline for each in operation.volumes]
    return [point for each in outlines for point in each.polygon or [each.anchor]]


def touches(grid: Grid, geofence: Geofence) -> bool:
    """Whether the geofence lies in the airspace, or in metres within a flight's buffer of it."""
    if grid.airspace.buffer_m is not None:
        return distance_from_airspace_m(grid, geofence) <= grid.geofence_reach_m[0]
    try:
        return len(rasterise(grid, geofence)) > 0
    except Rejection:
        return True  # Too large for this grid: its engine will say so.


def _check_apart(one: Grid, other: Grid) -> None:
    """Each airspace has its own table, so only distance or a common DSS keeps them apart."""
    ours, theirs = one.airspace.astm, other.airspace.astm
    if ours and theirs and ours.dss_url == theirs.dss_url:
        return
    least_m = 2 * max(one.widest_buffer_m[0], other.widest_buffer_m[0], EDGE_M)
    if (gap_m := distance_between(one, other, least_m)) < least_m:
        how = f"are {gap_m:.1f} m apart" if gap_m else "overlap"
        raise SkyslotError(
            f"airspaces {one.airspace.name} and {other.airspace.name} {how}; "
            f"they must lie two buffers ({least_m:g} m) apart"
        )


def distance_between(one: Grid, other: Grid, most_m: float = 0) -> float:
    """0 if they overlap. It may be infinite for any that is over `most_m`."""
    origin = other.airspace.origin
    reach_m = math.hypot(*one.size_m[:2]) + math.hypot(*other.size_m[:2]) + most_m
    if math.hypot(*one.project(origin.lat, origin.lng)) > reach_m:
        return math.inf
    import shapely

    rim = shapely.box(0, 0, *other.size_m[:2]).segmentize(max(other.size_m[:2]) / 32).exterior
    seen = shapely.Polygon([one.project(*other.unproject(x, y)) for x, y in rim.coords])
    return seen.distance(shapely.box(0, 0, *one.size_m[:2]))
