"""Which airspaces a request may have been served in."""

from collections.abc import Iterable, Mapping

import shapely

from skyslot.audit.ground import Ground, GroundShape
from skyslot_schemas.operations import Area, Linear, Volumes
from skyslot_schemas.requests import Geofence, LiftGeofence, Plan, Request
from skyslot_schemas.settings import Airspace


def by_airspace(
    airspaces: Mapping[str, Airspace], requests: Iterable[Request], renamed: Mapping[str, str]
) -> dict[str, list[Request]]:
    """Each airspace's requests. One that names no place goes to all, and its answers decide."""
    # Only the projection is needed here, which spares reading a terrain.
    grounds = {name: Ground(each.without_terrain()) for name, each in airspaces.items()}
    found: dict[str, list[Request]] = {name: [] for name in airspaces}
    for request in requests:
        named = renamed.get(request.airspace or "", request.airspace)
        is_confined = not isinstance(request, Geofence | LiftGeofence) or request.only_here
        for name, ground in grounds.items():
            is_own = name == named or (named is None and len(grounds) == 1)
            if is_own or ((named is None or not is_confined) and _may_concern(ground, request)):
                found[name].append(request)
    return found


def _may_concern(ground: Ground, request: Request) -> bool:
    box = shapely.box(0, 0, *ground.airspace.size_m[:2])
    if isinstance(request, Geofence):
        return GroundShape.of(ground, request).overlaps(box)
    if not isinstance(request, Plan):
        return True
    operation = request.operation
    if isinstance(operation, Volumes):
        start = operation.volumes[0].volume.outline.anchor
    elif isinstance(operation, Linear | Area):
        start = operation.waypoints[0] if isinstance(operation, Linear) else operation.anchor
    else:
        return False
    return bool(box.distance(shapely.Point(ground.metres([start])[0])) < 1)
