"""The same request at another time."""

from datetime import timedelta
from typing import TypeVar

from skyslot_schemas.astm import AstmTime, Volume4D
from skyslot_schemas.operations import Volumes
from skyslot_schemas.requests import Geofence, Period, Plan, Request

R = TypeVar("R", bound=Request)


def shifted(request: R, by: timedelta) -> R:
    """Moves a flight or a geofence in time. `submitted_at` stays."""
    changes: dict[str, object] = {}
    if isinstance(request, Plan):
        changes["takeoff"] = request.takeoff and request.takeoff + by
        if isinstance(request.operation, Volumes):
            volumes = [_shifted_volume(each, by) for each in request.operation.volumes]
            changes["operation"] = request.operation.model_copy(update={"volumes": volumes})
    elif isinstance(request, Geofence):
        changes["start"] = request.start and request.start + by
        changes["end"] = request.end and request.end + by
        changes["periods"] = request.periods and [
            Period.model_construct(start=each.start + by, end=each.end + by)
            for each in request.periods
        ]
    return request.model_copy(update=changes)  # type: ignore[return-value]


def _shifted_volume(volume: Volume4D, by: timedelta) -> Volume4D:
    start, end = volume.time_start.value + by, volume.time_end.value + by
    return volume.model_copy(
        update={"time_start": AstmTime(value=start), "time_end": AstmTime(value=end)}
    )
