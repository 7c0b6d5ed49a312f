"""What operators and authorities send."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from skyslot_schemas.base import (
    Height,
    Id,
    Input,
    Seconds,
    Tagged,
    TakeoffWindow,
    Time,
    Tolerance,
    Whole,
    check_heights,
    check_order,
    rfc3339,
)
from skyslot_schemas.operations import Operation, Volumes
from skyslot_schemas.shapes import Outline

Revision = Annotated[Whole, Field(ge=1)]
ZoneRef = Literal["AGL", "AMSL", "W84"]


class BaseRequest(Tagged):
    """The fields that every request has."""

    airspace: Id | None = Field(None, description="Found from the position, or the only one.")
    request_id: Id | None = Field(None, description="Echoed in the answer.")
    submitted_at: Time | None = Field(None, description="Read by a replay, never by the service.")

    def to_json(self) -> str:
        """The request as one line, with only the fields that were given."""
        return self.model_dump_json(exclude_unset=True, exclude_none=True)


class Plan(BaseRequest):
    """A flight plan; with type `probe`, a question about one that holds nothing."""

    type: Literal["plan", "probe"] = "plan"
    operator_id: Id
    plan_id: Id
    revision: Revision = 1
    priority: Whole = Field(0, description="Greater wins.")
    takeoff: Time | None = Field(None, description="Required, unless the operation is volumes.")
    max_delay_s: Seconds | None = Field(None, description="Can only lower the airspace's.")
    takeoff_window_s: TakeoffWindow | None = Field(
        None, description="Can only raise the airspace's."
    )
    speed_tolerance: Tolerance | None = Field(None, description="Can only raise the airspace's.")
    operation: Operation
    metadata: dict[str, Any] | None = Field(None, description="Kept, and never read.")

    @model_validator(mode="after")
    def _check_takeoff(self) -> Self:
        if not isinstance(self.operation, Volumes):
            if self.takeoff is None:
                raise ValueError("takeoff: Field required")
        elif self.takeoff not in (None, self.operation.start):
            raise ValueError(
                f"takeoff: {rfc3339(self.requested_takeoff)} is not the volumes' earliest start, "
                f"{rfc3339(self.operation.start)}"
            )
        return self

    @property
    def requested_takeoff(self) -> datetime:
        """`takeoff`, or else the earliest start of the volumes."""
        if self.takeoff is not None:
            return self.takeoff
        assert isinstance(self.operation, Volumes)
        return self.operation.start


class Cancel(BaseRequest):
    """Withdraws a plan, or declares a departed flight on the ground."""

    type: Literal["cancel"] = "cancel"
    operator_id: Id
    plan_id: Id
    revision: Revision | None = Field(None, description="Withdraw only this revision.")


class Period(Input):
    """A span of time in which a geofence is active."""

    start: Time
    end: Time

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_order("start", self.start, "end", self.end)
        return self


class Geofence(BaseRequest, Outline):
    """Closes airspace: always, or from `start` to `end` and in each of `periods`."""

    type: Literal["geofence"] = "geofence"
    geofence_id: Id
    floor_m: Height = Field(0, description="0 is the ground, in every reference.")
    ceiling_m: Height | None = Field(None, description="Left out, the top of the airspace.")
    altitude_ref: ZoneRef = "AGL"
    floor_ref: ZoneRef | None = Field(None, description="Where it differs from altitude_ref.")
    start: Time | None = None
    end: Time | None = None
    periods: Annotated[list[Period], Field(min_length=1, fail_fast=True)] | None = None
    exempt_operators: Annotated[list[Id], Field(fail_fast=True)] = []
    metadata: dict[str, Any] | None = Field(None, description="Kept, and never read.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start is not None and self.end is not None:
            check_order("start", self.start, "end", self.end)
        comparable = self.floor_ref in (None, self.altitude_ref)
        if (
            self.ceiling_m is not None
            and comparable
            and (self.floor_m or self.altitude_ref == "AGL")
        ):
            check_heights("floor_m", self.floor_m, "ceiling_m", self.ceiling_m)
        return self

    def active_spans(self) -> list[tuple[float, float]]:
        """When it is active, in seconds since the epoch. An open end is infinite."""
        spans = [(each.start.timestamp(), each.end.timestamp()) for each in self.periods or ()]
        if self.start or self.end or not spans:
            start_s = self.start.timestamp() if self.start else -float("inf")
            spans.append((start_s, self.end.timestamp() if self.end else float("inf")))
        return sorted(spans)


class LiftGeofence(BaseRequest):
    """Removes a geofence."""

    type: Literal["lift_geofence"] = "lift_geofence"
    geofence_id: Id


Request = Plan | Cancel | Geofence | LiftGeofence

REQUEST_TYPES: dict[str, type[Request]] = {
    "plan": Plan,
    "probe": Plan,
    "cancel": Cancel,
    "geofence": Geofence,
    "lift_geofence": LiftGeofence,
}
