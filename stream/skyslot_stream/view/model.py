"""What the front end is told. Times are seconds since the epoch.

It is private between the page and its own script, which are always of one release.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from pydantic import TypeAdapter

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.decisions import Blocker, Decision, Reason
from skyslot_schemas.requests import Geofence
from skyslot_schemas.settings import Airspace
from skyslot_stream.view.shapes import Rings, Shape, describe_heights, rings_of


@dataclass(frozen=True, slots=True)
class FlightView:
    """One plan as it stands. It has a `takeoff` only if it may fly, or has flown."""

    operator_id: str
    plan_id: str
    revision: int
    priority: int
    status: str
    method: str
    requested: float
    decided: float
    takeoff: float | None
    latest_takeoff: float | None
    ends: float | None
    previous_takeoff: float | None
    delay_s: int | None
    fcfs_delay_s: int | None
    decide_at: float | None
    blocked_by: list[Blocker]
    alert: Reason | None
    notes: list[str]
    shape: Shape
    # In a replay, how many earlier plans had the same ids.
    reuse: int = 0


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
class Update:
    """What has changed in an airspace since the last update; with `reset`, all there is.

    `gone` has a flight's two ids or a geofence's one. A flight that was over before `horizon`
    is gone too. With `more`, the next update is ready at `cursor`, which counts in that
    `generation` of Kafka's data only. `dead_letters` counts those of all airspaces.
    """

    airspace: Airspace
    airspaces: list[str]
    border: Rings
    flights: list[FlightView]
    geofences: list[GeofenceView]
    reset: bool = True
    gone: list[list[str]] = field(default_factory=list)
    more: bool = False
    cursor: int | None = None
    generation: int | None = None
    dead_letters: int = 0
    now: float | None = None
    horizon: float | None = None
    batches: BatchCounts | None = None

    def to_json(self) -> bytes:
        return _UPDATE.dump_json(self, exclude_none=True, exclude={"airspace": {"operators"}})


_UPDATE = TypeAdapter(Update)


def flight_view(
    decisions: Sequence[Decision], shape_for: Callable[[Decision], Shape]
) -> FlightView:
    """A plan as the page shows it, from the current decision of each of its revisions.

    It shows the revision that may be flown, with a note on each later one.
    """
    approved = (each for each in decisions if each.status in ("approved", "alert"))
    waiting = (each for each in decisions if each.status == "queued")
    granted = next(approved, None)
    shown = granted or next(waiting, None) or max(decisions, key=lambda each: each.sequence)
    standing = granted.standing if granted else None
    later = [each for each in decisions if (each.revision or 0) > (shown.revision or 0)]
    requested = (shown.requested_takeoff or shown.submitted_at).timestamp()
    takeoff = standing.approved_takeoff.timestamp() if standing else None
    alert = shown.reason if shown.status == "alert" else None
    causes = [shown.reason.message] if shown.reason and not alert else []
    return FlightView(
        operator_id=shown.operator_id or "",
        plan_id=shown.plan_id or "",
        revision=shown.revision or 1,
        priority=shown.priority or 0,
        status=shown.status,
        method=shown.method,
        requested=requested,
        decided=shown.decided_at.timestamp(),
        takeoff=takeoff,
        latest_takeoff=standing.latest_takeoff.timestamp() if standing else None,
        ends=standing.ends_at.timestamp() if standing else None,
        previous_takeoff=_seconds(shown.previous_takeoff),
        delay_s=None if takeoff is None else round(takeoff - requested),
        fcfs_delay_s=shown.fcfs_delay_s,
        decide_at=next((_seconds(d.decide_at) for d in decisions if d.status == "queued"), None),
        blocked_by=shown.blocked_by,
        alert=alert,
        notes=causes + [_note(each) for each in later],
        shape=shape_for(shown),
    )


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


def _note(decision: Decision) -> str:
    cause = f": {decision.reason.message}" if decision.reason else ""
    return f"Revision {decision.revision} is {decision.status}{cause}"


def _seconds(time: datetime | None) -> float | None:
    return time.timestamp() if time else None


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None
