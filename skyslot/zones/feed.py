"""A zone file as the geofences that one source should have in each airspace."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from skyslot.formats.overrides import checked
from skyslot_resolver.airspaces import touches
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.occupancy.geofences import grid_geofence
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Geofence, Request
from skyslot_schemas.settings import Airspace


@dataclass
class Feed:
    """The geofences to have, each naming its airspace, and counts of those that need no filing."""

    source: str
    geofences: list[Geofence] = field(default_factory=list)
    elsewhere: int = 0
    ended: int = 0


def place_feed(
    requests: Iterable[Request],
    source: str,
    airspaces: Mapping[str, Airspace],
    now: datetime,
    id_prefix: str = "",
) -> Feed:
    """Gives each geofence to every airspace that it touches, unless it is `only_here`."""
    feed = Feed(source)
    grids = {name: Grid(each.without_terrain()) for name, each in airspaces.items()}
    first_named: dict[str, str | None] = {}
    for request in requests:
        if not isinstance(request, Geofence):
            raise SkyslotError(f"a zone file has only geofences, and this one has a {request.type}")
        if request.airspace is not None and request.airspace not in grids:
            raise SkyslotError(
                f"zone {request.geofence_id} names the airspace {request.airspace}; "
                f"those served are: {', '.join(grids)}"
            )
        if max(end_s for _, end_s in request.active_spans()) <= now.timestamp():
            feed.ended += 1
            continue
        homes = [
            name
            for name, grid in grids.items()
            if not request.only_here or request.airspace in (None, name)
            if touches(grid, request)
            if _reaches(grid, request)
        ]
        feed.elsewhere += not homes
        labelled = [_labelled(request, name, source, id_prefix) for name in homes]
        # A file may repeat a zone under the name of each airspace that it touches.
        feed.geofences += [
            each
            for each in labelled
            if first_named.setdefault(each.to_json(), request.airspace) == request.airspace
        ]
    places = Counter((each.airspace, each.geofence_id) for each in feed.geofences)
    for (_, geofence_id), count in places.items():
        if count > 1:
            raise SkyslotError(f"{count} zones have the id {geofence_id}; only one could stand")
    return feed


def _reaches(grid: Grid, geofence: Geofence) -> bool:
    """False if it lies wholly above or below. Any other fault is for the service to name."""
    try:
        grid_geofence(grid, geofence)
    except Rejection as rejection:
        return rejection.reason.code != "outside_airspace"
    return True


def _labelled(geofence: Geofence, airspace: str, source: str, id_prefix: str) -> Geofence:
    fields = geofence.model_dump(
        mode="json", exclude_unset=True, exclude_none=True, exclude={"request_id", "submitted_at"}
    )
    names = {
        "airspace": airspace,
        "only_here": True,
        "source": source,
        "geofence_id": id_prefix + geofence.geofence_id,
    }
    labelled = checked(fields | names | {"type": "geofence"})
    assert isinstance(labelled, Geofence)
    return labelled
