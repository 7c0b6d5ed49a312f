"""What operators and authorities send."""

import hashlib
import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, ValidationInfo, model_validator

from skyslot_schemas.base import (
    TRUSTED,
    BaseRequest,
    Buffer,
    Height,
    Id,
    Input,
    Seconds,
    TakeoffWindow,
    Time,
    Tolerance,
    Whole,
    check_heights,
    check_order,
    rfc3339,
    to_time,
)
from skyslot_schemas.decisions import Decision
from skyslot_schemas.limits import HORIZON_S, MAX_ALTERNATIVES
from skyslot_schemas.operations import (
    Area,
    CellGrid,
    Cells,
    Linear,
    Operation,
    Volumes,
    count_vertices,
)
from skyslot_schemas.shapes import Outline, check_vertex_count
from skyslot_schemas.sharing import (
    DssRecorded,
    DssResult,
    ForeignConstraint,
    ForeignIntent,
    IntentState,
)

Revision = Annotated[Whole, Field(ge=1)]
ZoneRef = Literal["AGL", "AMSL", "W84"]

_NOT_CONTENT = {"type", "airspace", "request_id", "submitted_at"}
_CANONICAL = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False)


class Alternative(Input):
    """Another way to fly a plan, from the same requested take-off."""

    operation: Operation
    cost_s: Annotated[Seconds, Field(le=HORIZON_S)] = Field(
        0, description="Flying it counts as this many seconds of delay."
    )


class PreviousLeg(Input):
    """The same operator's plan that the aircraft flies first."""

    plan_id: Id
    turnaround_s: Annotated[Seconds, Field(le=HORIZON_S)] = Field(
        0, description="The least time on the ground between the two."
    )


class Plan(BaseRequest):
    """A flight plan; with type `probe`, a question about one that holds nothing."""

    type: Literal["plan", "probe"] = "plan"
    operator_id: Id
    plan_id: Id
    revision: Revision = 1
    priority: Whole = Field(0, description="Greater wins.")
    takeoff: Time | None = Field(None, description="Required, except for volumes and diversions.")
    max_delay_s: Seconds | None = Field(None, description="Can only lower the airspace's.")
    takeoff_window_s: TakeoffWindow | None = Field(
        None, description="Can only raise the airspace's."
    )
    speed_tolerance: Tolerance | None = Field(None, description="Can only raise the airspace's.")
    buffer_m: Buffer | None = Field(
        None, description="Sideways and in height. Can only raise the airspace's."
    )
    operation: Operation
    metadata: dict[str, Any] | None = Field(None, description="Kept, and never read.")
    alternatives: list[Alternative] = Field(
        default_factory=list,  # Quicker than the deep copy of a default.
        max_length=MAX_ALTERNATIVES,
        fail_fast=True,
        json_schema_extra={"default": []},
    )
    notice_s: Annotated[Seconds, Field(le=1e9)] | None = Field(
        None, description="How long before take-off it is approved. Can only raise the airspace's."
    )
    after: PreviousLeg | None = None
    arrive_by: Time | None = Field(None, description="A time that `ends_at` may not pass.")
    on_ground: StrictBool = Field(
        False, description="The flight has not left. This gives up its approval, even if refused."
    )
    accept_overlap: StrictBool = Field(
        False, description="An emergency does not wait for flights that may be in the air."
    )
    accept_earlier: StrictBool = Field(
        False, description="Its approval may be moved earlier, when what it waits for is freed."
    )
    in_flight: StrictBool = Field(
        False, description="A diversion: its path starts now, in the air at its first waypoint."
    )

    @model_validator(mode="after")
    def _check_takeoff(self, info: ValidationInfo) -> Self:
        if self.in_flight:
            # A stored diversion has the moment at which it was decided as its take-off.
            if self.takeoff is not None and info.context is not TRUSTED:
                raise ValueError("takeoff: a diversion starts now, so leave it out")
            if self.on_ground:
                raise ValueError("on_ground: a diversion is in the air")
            if not all(isinstance(each, Linear) for each in self.operations):
                raise ValueError("in_flight: a diversion's operation must be linear")
        elif not isinstance(self.operation, Volumes):
            if self.takeoff is None:
                raise ValueError("takeoff: Field required")
        elif self.takeoff not in (None, self.operation.start):
            raise ValueError(
                f"takeoff: {rfc3339(self.requested_takeoff)} is not the volumes' earliest start, "
                f"{rfc3339(self.operation.start)}"
            )
        return self

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        for index, each in enumerate(self.alternatives):
            operation = each.operation
            if isinstance(operation, Volumes) and operation.start != self.requested_takeoff:
                raise ValueError(
                    f"alternatives: the volumes of [{index}] start at {rfc3339(operation.start)}, "
                    f"not at the take-off, {rfc3339(self.requested_takeoff)}"
                )
        if self.alternatives:
            check_vertex_count(sum(map(count_vertices, self.operations)))
        return self

    @property
    def operations(self) -> list[Operation]:
        """Every way to fly it, by the number that `standing.alternative` gives."""
        return [self.operation, *(each.operation for each in self.alternatives)]

    def on_grid(self, grid: CellGrid) -> Self:
        """The plan, with this grid named in each `cells` operation that names none."""

        def named(operation: Operation) -> Operation:
            is_bare = isinstance(operation, Cells) and operation.grid is None
            return operation.model_copy(update={"grid": grid}) if is_bare else operation

        update: dict[str, Any] = {"operation": named(self.operation)}
        if self.alternatives:
            update["alternatives"] = [
                each.model_copy(update={"operation": named(each.operation)})
                for each in self.alternatives
            ]
        return self.model_copy(update=update)

    def digest(self) -> str:
        """A hash of the plan's content. It ignores spelling and defaults, and so any new fields."""
        content = self.model_dump(mode="json", exclude=_NOT_CONTENT, exclude_defaults=True)
        return hashlib.blake2b(_CANONICAL.encode(content).encode(), digest_size=16).hexdigest()

    @property
    def requested_takeoff(self) -> datetime:
        """`takeoff`, the earliest start of the volumes, or a diversion's submission."""
        if (takeoff := self.takeoff) is not None:
            return takeoff
        if self.in_flight:
            return self.submitted_at or to_time(0)
        assert isinstance(self.operation, Volumes)
        return self.operation.start


class Injection(Plan):
    """A flight from `serve --test-interface`. It may have begun, and it is never delayed."""

    type: Literal["injection"] = "injection"  # type: ignore[assignment]
    intent_state: IntentState

    def as_plan(self) -> Plan:
        given = self.model_fields_set - {"type", "intent_state"}
        return Plan.model_construct(**{name: getattr(self, name) for name in given})


class Cancel(BaseRequest):
    """Withdraws a plan whose aircraft has not reported flying."""

    type: Literal["cancel"] = "cancel"
    operator_id: Id
    plan_id: Id
    revision: Revision | None = Field(None, description="Withdraw only this revision.")


# The fields that only some events have, and whether those need them.
_EVENT_FIELDS = {
    "at": (("departed", "landed"), False),
    "late_s": (("late",), True),
    "operation": (("contingent",), True),
}


class Report(BaseRequest):
    """Says what has happened to an aircraft."""

    type: Literal["report"] = "report"
    operator_id: Id
    plan_id: Id
    event: Literal["departed", "landed", "late", "contingent", "no_position"]
    source: Literal["operator", "monitor"] = Field(
        "operator", description="`monitor` if Skyslot filed it from the aircraft's positions."
    )
    at: Time | None = Field(None, description="When it left or landed; by default, now.")
    approved_takeoff: Time | None = Field(None, description="The approval that it left on.")
    revision: Revision | None = Field(None, description="The revision that it left on.")
    late_s: Seconds | None = Field(None, description="How much later than approved it will end.")
    operation: Annotated[Area | Volumes, Field(discriminator="kind")] | None = Field(
        None, description="Where else a contingent flight may be, from now on."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, (events, is_required) in _EVENT_FIELDS.items():
            is_given = getattr(self, name) is not None
            if is_given and self.event not in events:
                raise ValueError(f"{name}: belongs to the event {events[0]}, not to {self.event}")
            if is_required and not is_given and self.event in events:
                raise ValueError(f"{name}: the event {self.event} needs it")
        if self.event == "no_position" and self.source != "monitor":
            raise ValueError("event: only the monitor reports no_position")
        return self


class ExemptPlan(Input):
    """A plan that may fly through a geofence."""

    operator_id: Id
    plan_id: Id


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
    exempt_plans: Annotated[list[ExemptPlan], Field(fail_fast=True)] = []
    source: Id | None = Field(None, description="The name of the feed that it came from.")
    only_here: StrictBool = Field(
        False, description="Apply it only in `airspace`, and not in every one that it touches."
    )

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
    only_here: StrictBool = Field(False, description="Lift it only in `airspace`.")


class EndHolds(BaseRequest):
    """The authority ends all that a plan holds, even if its aircraft has reported flying."""

    type: Literal["end_holds"] = "end_holds"
    operator_id: Id
    plan_id: Id


class BarOperator(BaseRequest):
    """The authority bars an operator, whose reports then only alert; or it lifts that bar."""

    type: Literal["bar_operator"] = "bar_operator"
    operator_id: Id
    barred: StrictBool = True


class Migration(BaseRequest):
    """In a recording only: the airspace's geometry from here on. It is not answered."""

    type: Literal["migration"] = "migration"
    geometry: dict[str, Any] = Field(description="Settings of the airspace file, by name.")


_InForceRequest = Plan | Injection | Report | Geofence | BarOperator


class InForce(BaseRequest):
    """In a recording only: a part of what was in force at its `start`.

    A replay takes a `decision` as given, and serves a `request` that has none.
    """

    type: Literal["in_force"] = "in_force"
    start: Time = Field(description="When the recording starts.")
    request: Annotated[_InForceRequest, Field(discriminator="type")] | None = Field(
        None, description="As it was filed; left out if the decision needs none."
    )
    decision: Decision | None = None


# What an operator sends about one of its plans, and what an authority sends.
OperatorRequest = Plan | Cancel | Report
AuthorityRequest = Geofence | LiftGeofence | EndHolds | BarOperator
# What the service itself sends in an airspace that shares its flights.
SharingRequest = ForeignIntent | ForeignConstraint | DssResult | DssRecorded | Injection
Request = OperatorRequest | AuthorityRequest | Migration | InForce | SharingRequest

REQUEST_TYPES: dict[str, type[Request]] = {
    "plan": Plan,
    "probe": Plan,
    "cancel": Cancel,
    "report": Report,
    "geofence": Geofence,
    "lift_geofence": LiftGeofence,
    "end_holds": EndHolds,
    "bar_operator": BarOperator,
    "migration": Migration,
    "in_force": InForce,
    "foreign_intent": ForeignIntent,
    "foreign_constraint": ForeignConstraint,
    "dss_result": DssResult,
    "dss_recorded": DssRecorded,
    "injection": Injection,
}


def as_filed(line: Request) -> Request | None:
    """The request that somebody filed: a recording's line itself, or the one inside it."""
    return line.request if isinstance(line, InForce) else line
