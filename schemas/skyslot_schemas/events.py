"""The events that the engine's handlers return. Each is published as one decision.

A `PlanEvent` is the only way in which a plan changes: `reducer.apply` applies it to the plan's
record. An `Answer` leaves every plan as it was.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from skyslot_schemas.decisions import Blocker, Decision, Estimate, Method, PassedOver, Reason
from skyslot_schemas.requests import Geofence, LiftGeofence, OperatorRequest, Plan
from skyslot_schemas.stored_plan import Progress, StoredSlot, Terms

# The operator's id and the plan's.
PlanKey = tuple[str, str]


@dataclass(frozen=True, slots=True)
class RequestContext:
    """The request that a decision answers. It has no type or id if nobody asked."""

    submitted_at: datetime
    request_type: str | None = None
    request_id: str | None = None


@dataclass(frozen=True, slots=True)
class NewRevision:
    """What the first event of a revision brings from its plan. A rejected one needs no content."""

    digest: str
    terms: Terms
    priority: int
    requested_takeoff: datetime
    content: str | None = None


@dataclass(frozen=True, slots=True)
class Choice:
    """The delay and the alternative that a take-off stands for, as a decision describes them."""

    delay_s: int
    alternative: int
    cost_s: float
    warnings: Sequence[Reason]


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """Something that happened in an airspace. Without a `context`, no request asked for it."""

    context: RequestContext | None = None
    reason: Reason | None = None
    blocked_by: Sequence[Blocker] = ()
    passed_over: Sequence[PassedOver] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanEvent(Event):
    """A change to one revision of a plan. `new` is set if the record lacks that revision."""

    key: PlanKey
    revision: int
    new: NewRevision | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Queued(PlanEvent):
    """The revision waits for the batch that is decided at `decide_at`."""

    decide_at: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class SlotGiven(PlanEvent):
    """The revision gets a take-off, provisional or firm."""

    slot: StoredSlot
    terms: Terms
    choice: Choice
    method: Method
    fcfs_delay_s: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimated(SlotGiven):
    """The revision gets a provisional slot, or another one. That is no permission to fly."""

    estimate: Estimate


@dataclass(frozen=True, slots=True, kw_only=True)
class Approved(SlotGiven):
    """The revision gets its approval, which replaces that of any lower revision."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Moved(SlotGiven):
    """An approved flight gets another take-off."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Alerted(PlanEvent):
    """A flight that cannot move has something in its way. It may not leave after the time given."""

    choice: Choice
    latest_takeoff: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class Reported(PlanEvent):
    """The aircraft has reported that it flies. `progress` sums up all its reports so far."""

    slot: StoredSlot
    progress: Progress
    choice: Choice


@dataclass(frozen=True, slots=True, kw_only=True)
class Departed(Reported):
    """The aircraft has left the ground."""


@dataclass(frozen=True, slots=True, kw_only=True)
class RanLate(Reported):
    """The aircraft will end later than approved."""


@dataclass(frozen=True, slots=True, kw_only=True)
class WentContingent(Reported):
    """The aircraft may be off its route."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Landed(PlanEvent):
    """The aircraft has reported that it is on the ground."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Cancelled(PlanEvent):
    """The operator has withdrawn the revision. If it `has_left`, separation still follows it."""

    has_left: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Rejected(PlanEvent):
    """A revision that is new or still waits will not be approved."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Revoked(PlanEvent):
    """An approval is taken back. Unless it `fits` the airspace, its route is dropped too."""

    fits: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class Restated(PlanEvent):
    """A migration has changed the end or the sites of a live revision, or its airspace's name."""

    slot: StoredSlot | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Regridded(PlanEvent):
    """A migration has rewritten a revision's content and terms. It is not published."""

    content: str
    terms: Terms


@dataclass(frozen=True, slots=True, kw_only=True)
class Expired(PlanEvent):
    """A revision is over, and no report can need its content any more. It is not published."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Answer(Event):
    """An event that changes no plan."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Refused(Answer):
    """A request is rejected, and leaves no trace."""

    request: OperatorRequest | Geofence | LiftGeofence


@dataclass(frozen=True, slots=True, kw_only=True)
class Repeated(Answer):
    """An earlier decision is given again, under its own sequence number."""

    decision: Decision


@dataclass(frozen=True, slots=True, kw_only=True)
class Superseded(Answer):
    """The last answer to a waiting revision. The next event, of a higher revision, drops it."""

    decision: Decision


@dataclass(frozen=True, slots=True, kw_only=True)
class Quoted(Answer):
    """A probe's answer."""

    plan: Plan
    choice: Choice


@dataclass(frozen=True, slots=True, kw_only=True)
class GeofenceAdded(Answer):
    """A geofence is in force, and every flight in its way has given way."""

    geofence_id: str


@dataclass(frozen=True, slots=True, kw_only=True)
class GeofenceLifted(Answer):
    """A geofence is no longer in force."""

    geofence_id: str
