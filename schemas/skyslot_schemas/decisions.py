"""What Skyslot answers."""

from datetime import datetime
from operator import not_
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from skyslot_schemas.base import Output
from skyslot_schemas.plan_state import PlanState

T = TypeVar("T")
# A field that is left out of the JSON while it is false, zero, empty or null.
Sparse = Annotated[T, Field(exclude_if=not_)]

Status = Literal["queued", "approved", "rejected", "cancelled", "revoked", "alert", "quoted"]
Method = Literal["fcfs", "batch", "none"]
Kind = Literal[
    "queued",
    "estimated",
    "approved",
    "moved",
    "restored",
    "reported",
    "alerted",
    "cleared",
    "landed",
    "cancelled",
    "rejected",
    "revoked",
    "quoted",
    "geofence_added",
    "geofence_lifted",
    "operator_barred",
    "operator_unbarred",
]


class Reason(Output):
    """Why a decision went as it did: a code for programs and a message for people."""

    code: str
    message: str


class BlockingFlight(Output):
    """A flight that was in the way."""

    operator_id: str
    plan_id: str
    until: Sparse[datetime | None] = Field(
        default=None, description="Only for one that holds nothing there: how long to keep away."
    )
    foreign: Sparse[bool] = Field(
        default=False,
        description="Another provider's: the ids are the provider's and its intent's.",
    )


class BlockingGeofence(Output):
    """A geofence that was in the way."""

    geofence_id: str


Blocker = BlockingFlight | BlockingGeofence


class Margins(Output):
    """How far a flight may stray from its plan and still be within what it holds."""

    takeoff_window_s: float
    speed_tolerance: float
    buffer_m: tuple[float, float] | None = Field(
        default=None, description="Sideways and in height. Null in an airspace of whole cells."
    )


class Standing(Output):
    """The approval in force: what may be flown."""

    revision: int
    approved_takeoff: datetime
    latest_takeoff: datetime
    ends_at: datetime
    alternative: int = Field(
        default=0, description="0 is the plan's own operation, and k its kth alternative."
    )
    self_separation: list[str] = Field(
        default=[], description="The sites in which the operator keeps its own aircraft apart."
    )
    margins: Margins | None = None


class Estimate(Output):
    """A provisional slot. It is no permission to fly."""

    takeoff: datetime
    not_after: datetime = Field(description="The optimiser never moves the take-off past this.")
    alternative: int = 0


class PassedOver(Output):
    """An alternative that can never be flown, and why."""

    alternative: int
    reason: Reason


def _kind_of_stored(fields: dict[str, Any]) -> str:
    """The kind of a decision that was stored in format 1 or 2, which had no `kind`."""
    status: str = fields.get("status", "")
    if fields.get("type") == "geofence":
        return {"approved": "geofence_added", "cancelled": "geofence_lifted"}.get(status, status)
    if status == "alert":
        return "alerted"
    if fields.get("estimate"):
        return "estimated"
    if fields.get("event"):
        return "landed" if fields["event"] == "landed" else "reported"
    return "moved" if status == "approved" and fields.get("previous_takeoff") else status


class Decision(Output):
    """The answer to a request, or news of a change to a plan.

    `kind` says what happened. `standing` says what may be flown, and null means nothing.
    """

    type: Literal["plan", "geofence", "operator"] = "plan"
    schema_version: int = 1
    airspace: str
    sequence: int = Field(description="Counts an airspace's decisions from 1 without gaps.")
    operator_id: str | None = None
    plan_id: str | None = None
    geofence_id: str | None = None
    revision: int | None = None
    priority: int | None = None
    request_id: str | None = None
    request_type: str | None = Field(
        default=None, description="The type of the request answered; null if nobody asked."
    )
    status: Status
    method: Method = "none"
    reason: Reason | None = None
    repeat: bool = Field(default=False, description="An earlier decision, given again.")
    submitted_at: datetime
    decided_at: datetime
    decide_at: datetime | None = Field(
        default=None, description="When a queued plan's window ends; with an estimate, at latest."
    )
    requested_takeoff: datetime | None = None
    approved_takeoff: datetime | None = None
    previous_takeoff: datetime | None = None
    delay_s: int | None = None
    fcfs_delay_s: int | None = None
    blocked_by: list[Blocker] = []
    more_blockers: Sparse[int] = Field(
        default=0, description="In an alert, how many more are in the way than `blocked_by` names."
    )
    standing: Standing | None = None
    state: PlanState | None = Field(
        default=None, description="The plan's state after this decision; null if it is not known."
    )
    estimate: Estimate | None = None
    coordinating: Sparse[bool] = Field(
        default=False, description="The slot in `estimate` is held until the DSS has accepted it."
    )
    first_estimate: datetime | None = Field(
        default=None,
        description="The take-off first estimated, if any was. `fcfs_delay_s` is then its delay.",
    )
    alternative: int | None = Field(
        default=None, description="The one approved, estimated or quoted, as in `standing`."
    )
    cost_s: float | None = Field(default=None, description="What that alternative costs.")
    passed_over: list[PassedOver] = []
    warnings: list[Reason] = Field(
        default=[], description="What the operator should check before flying that alternative."
    )
    notice_s: float | None = Field(
        default=None, description="The plan's notice, with an estimate and the approval after it."
    )
    event: str | None = Field(default=None, description="That of the report that it accepts.")
    sent_to: list[str] | None = Field(
        default=None, description="Every airspace that answers this request, if several do."
    )
    source: Sparse[str | None] = Field(default=None, description="Who filed that report.")
    has_reported: Sparse[bool] = Field(
        default=False, description="The aircraft has reported, so its state is not just presumed."
    )
    emergency: Sparse[bool] = Field(default=False, description="Its priority is an emergency's.")
    authority: Sparse[bool] = Field(default=False, description="The authority has to act on it.")
    renamed_from: str | None = Field(
        default=None,
        description="The airspace's old name, if the request or the last decision had that.",
    )
    kind: Kind | str = Field(
        default_factory=_kind_of_stored, description="What happened. Expect new kinds."
    )

    @property
    def changes_estimate(self) -> bool:
        """Whether it gives an estimate after the first: the optimiser's, or one for giving way."""
        return self.estimate is not None and (self.method == "batch" or self.reason is not None)


class Source(Output):
    """Where a record came from: a place in a topic, or a line of a file."""

    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    file: str | None = None
    line: int | None = None


class DeadLetter(Output):
    """A record that is no valid request, or that belongs to no airspace."""

    type: Literal["dead_letter"] = "dead_letter"
    schema_version: int = 1
    source: Source
    reason: Reason
    field: str | None = None
    airspace: str | None = None
    operator_id: str | None = None
    plan_id: str | None = None
    geofence_id: str | None = None
    request_id: str | None = None
    original: str = Field(description="Up to 64 KiB. Bytes that are not UTF-8 appear as escapes.")
    truncated: bool = False
