"""The same request at another time."""

from datetime import timedelta
from typing import TypeVar

from skyslot_schemas.astm import AstmTime, Volume4D
from skyslot_schemas.operations import Operation, Volumes
from skyslot_schemas.requests import Geofence, Period, Plan, Report, Request

R = TypeVar("R", bound=Request)


def shifted(request: R, by: timedelta) -> R:
    """Moves every time in a plan, a report or a geofence. `submitted_at` stays."""
    changes: dict[str, object] = {}
    if isinstance(request, Plan):
        changes["takeoff"] = request.takeoff and request.takeoff + by
        changes["arrive_by"] = request.arrive_by and request.arrive_by + by
        changes["operation"] = _shifted_operation(request.operation, by)
        if request.alternatives:
            changes["alternatives"] = [
                each.model_copy(update={"operation": _shifted_operation(each.operation, by)})
                for each in request.alternatives
            ]
    elif isinstance(request, Report):
        changes["at"] = request.at and request.at + by
        changes["approved_takeoff"] = request.approved_takeoff and request.approved_takeoff + by
        changes["operation"] = request.operation and _shifted_operation(request.operation, by)
    elif isinstance(request, Geofence):
        changes["start"] = request.start and request.start + by
        changes["end"] = request.end and request.end + by
        changes["periods"] = request.periods and [
            Period.model_construct(start=each.start + by, end=each.end + by)
            for each in request.periods
        ]
    return request.model_copy(update=changes)  # type: ignore[return-value]


def _shifted_operation(operation: Operation, by: timedelta) -> Operation:
    if not isinstance(operation, Volumes):
        return operation
    volumes = [_shifted_volume(each, by) for each in operation.volumes]
    return operation.model_copy(update={"volumes": volumes})


def _shifted_volume(volume: Volume4D, by: timedelta) -> Volume4D:
    start, end = volume.time_start.value + by, volume.time_end.value + by
    return volume.model_copy(
        update={"time_start": AstmTime(value=start), "time_end": AstmTime(value=end)}
    )
