"""What the front end is told. Times are seconds since the epoch.

It is private between the page and its own script, which are always of one release.
"""

import math
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_stream.view.flights import FlightView
from skyslot_stream.view.overlays import Overlay
from skyslot_stream.view.shapes import Rings, describe_heights, rings_of

# The settings that the page's script reads.
_SETTINGS = {
    *("name", "origin", "size_m", "mode"),
    *("window_s", "solve_s", "notice_s", "separation_s", "time_step_s"),
}


@dataclass(frozen=True, slots=True)
class SiteView:
    """An operator's site as it is drawn."""

    site_id: str
    operator_id: str
    rings: Rings
    heights: str


@dataclass(frozen=True, slots=True)
class GeofenceView:
    """A geofence as it is drawn, with the spans of time in which it is active.

    In a replay, one id may have several `version`s in turn. None in a span is an open end.
    """

    geofence_id: str
    version: int
    rings: Rings
    heights: str
    spans: list[tuple[float | None, float | None]]


@dataclass(slots=True)
class BatchCounts:
    """How many of a replay's batches were solved, were proven optimal, and failed."""

    solved: int = 0
    optimal: int = 0
    failed: int = 0


@dataclass(frozen=True)
class ViewUpdate:
    """What has changed in an airspace since the last update; with `reset`, all there is.

    `gone` has a flight's two ids or a geofence's one. A flight that was over before `horizon`
    is gone too. With `more`, the next update is ready at `cursor`, which counts in that
    `generation` of Kafka's data only. `dead_letters` counts those of all airspaces.
    `sites` come with a `reset`. `alerts` has the number of flights in danger in each airspace that
    has any. `overlays` are always all that there are.
    """

    airspace: Airspace
    airspaces: list[str]
    border: Rings
    flights: list[FlightView]
    geofences: list[GeofenceView]
    sites: list[SiteView] | None
    reset: bool = True
    gone: list[list[str]] = field(default_factory=list)
    more: bool = False
    cursor: int | None = None
    generation: str | None = None
    dead_letters: int = 0
    now: float | None = None
    horizon: float | None = None
    batches: BatchCounts | None = None
    alerts: dict[str, int] = field(default_factory=dict)
    overlays: list[Overlay] = field(default_factory=list)

    def to_json(self) -> bytes:
        unread = set(Airspace.model_fields) - _SETTINGS
        return _UPDATE.dump_json(self, exclude_none=True, exclude={"airspace": unread})


_UPDATE = TypeAdapter(ViewUpdate)


def site_views(grid: Grid) -> list[SiteView]:
    return [
        SiteView(
            each.site_id,
            each.operator_id or "",
            rings_of(grid, each),
            describe_heights(0, each.ceiling_m, "AGL"),
        )
        for each in grid.airspace.sites
    ]


def geofence_view(
    grid: Grid,
    geofence: Geofence,
    version: int = 0,
    in_force: tuple[float, float] = (-math.inf, math.inf),
) -> GeofenceView:
    """A geofence as the page shows it, active only while it is `in_force`."""
    spans = [(max(a, in_force[0]), min(b, in_force[1])) for a, b in geofence.active_spans()]
    heights = describe_heights(geofence.floor_m, geofence.ceiling_m, geofence.altitude_ref)
    if geofence.floor_ref not in (None, geofence.altitude_ref):
        heights += f", floor {geofence.floor_ref}"
    return GeofenceView(
        geofence.geofence_id,
        version,
        rings_of(grid, geofence),
        heights,
        [(_finite(start), _finite(end)) for start, end in spans if start < end],
    )


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None
