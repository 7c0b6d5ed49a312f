"""The events that the engine's handlers return. Each is published as one decision.

A `PlanEvent` is the only way in which a plan changes: `reducer.apply` applies it to the plan's
record. An `Answer` leaves every plan as it was.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from skyslot_schemas.decisions import Blocker, Decision, Estimate, Method, PassedOver, Reason
from skyslot_schemas.frozen import frozen
from skyslot_schemas.requests import AuthorityRequest, OperatorRequest, Plan
from skyslot_schemas.stored_plan import Contingency, DailyUse, HeldSlot, Progress, StoredSlot, Terms

# The operator's id and the plan's.
PlanKey = tuple[str, str]


class RequestContext(NamedTuple):
    """The request that a decision answers. It has no type or id if nobody asked."""

    submitted_at: datetime
    request_type: str | None = None
    request_id: str | None = None


class NewRevision(NamedTuple):
    """What the first event of a revision brings from its plan. A rejected one needs no content."""

    digest: str
    terms: Terms
    priority: int
    requested_takeoff: datetime
    content: str | None = None
    after: str | None = None
    daily_use: DailyUse = ()


class Choice(NamedTuple):
    """The delay and the alternative that a take-off stands for, as a decision describes them."""

    delay_s: int
    alternative: int
    cost_s: float
    warnings: Sequence[Reason]


@frozen(kw_only=True)
class Event:
    """Something that happened in an airspace. Without a `context`, no request asked for it."""

    context: RequestContext | None = None
    reason: Reason | None = None
    blocked_by: Sequence[Blocker] = ()
    more_blockers: int = 0
    passed_over: Sequence[PassedOver] = ()
    for_authority: bool = False


@frozen(kw_only=True)
class PlanEvent(Event):
    """A change to one revision of a plan. `new` is set if the record lacks that revision."""

    key: PlanKey
    revision: int
    new: NewRevision | None = None


@frozen(kw_only=True)
class Queued(PlanEvent):
    """The revision waits for the batch that is decided at `decide_at`."""

    decide_at: datetime


@frozen(kw_only=True)
class SlotGiven(PlanEvent):
    """The revision gets a take-off, provisional or firm."""

    slot: StoredSlot
    terms: Terms
    choice: Choice
    method: Method
    fcfs_delay_s: int | None
    # In an airspace that shares its flights, any other firm slot is held back for the DSS.
    is_accepted: bool = False


@frozen(kw_only=True)
class Estimated(SlotGiven):
    """The revision gets a provisional slot, or another one. That is no permission to fly."""

    estimate: Estimate


@frozen(kw_only=True)
class Approved(SlotGiven):
    """The revision gets its approval, which replaces that of any lower revision."""


@frozen(kw_only=True)
class Moved(SlotGiven):
    """An approved flight gets another take-off: later to give way, or earlier as it asked."""


@frozen(kw_only=True)
class Restored(SlotGiven):
    """A revision that was revoked by giving way is approved again."""


@frozen(kw_only=True)
class Diverted(SlotGiven):
    """A flying aircraft is approved onto a new route. Its old one is held up to `old_until`."""

    old_until: datetime


@frozen(kw_only=True)
class Coordinating(SlotGiven):
    """A firm slot is held until the DSS accepts it. Any slot that the revision had is withdrawn."""

    held: HeldSlot


@frozen(kw_only=True)
class MoveHeld(PlanEvent):
    """An earlier slot is held for the DSS, beside the approved one. It is not published."""

    held: HeldSlot


@frozen(kw_only=True)
class MoveDropped(PlanEvent):
    """The earlier slot that was held is given up. It is not published."""


@frozen(kw_only=True)
class Alerted(PlanEvent):
    """A flight that stays where it is gets a warning. It may not leave after `latest_takeoff`."""

    choice: Choice
    latest_takeoff: datetime


@frozen(kw_only=True)
class Cleared(PlanEvent):
    """The last thing that was in an alerted flight's way has ended."""

    choice: Choice


@frozen(kw_only=True)
class BackOnRoute(PlanEvent):
    """The monitor has stopped renewing a contingency, as the aircraft is on its route again."""

    choice: Choice


@frozen(kw_only=True)
class HoldChanged(PlanEvent):
    """What a flying aircraft holds has changed. `progress` sums up all its reports so far."""

    slot: StoredSlot
    progress: Progress
    choice: Choice


@frozen(kw_only=True)
class Overdue(HoldChanged):
    """A flying aircraft has passed its end without landing, and is held for longer."""


@frozen(kw_only=True)
class Reported(HoldChanged):
    """The aircraft has reported that it flies, or the monitor has done so for it."""

    source: str


@frozen(kw_only=True)
class Departed(Reported):
    """The aircraft has left the ground."""


@frozen(kw_only=True)
class RanLate(Reported):
    """The aircraft will end later than approved."""


@frozen(kw_only=True)
class WentContingent(Reported):
    """The aircraft may be off its route."""


@frozen(kw_only=True)
class Landed(PlanEvent):
    """The aircraft has reported that it is on the ground."""

    source: str


@frozen(kw_only=True)
class ProtectionEnded(PlanEvent):
    """An overdue aircraft is held no longer, and the authority is told so."""


@frozen(kw_only=True)
class HoldsEnded(PlanEvent):
    """The authority has ended what a flying aircraft holds."""


@frozen(kw_only=True)
class Cancelled(PlanEvent):
    """The revision is withdrawn. If it `has_left`, separation still follows it."""

    has_left: bool = False


@frozen(kw_only=True)
class Rejected(PlanEvent):
    """A revision that is new or still waits will not be approved."""


@frozen(kw_only=True)
class Revoked(PlanEvent):
    """An approval is taken back. If the flight `gave_way`, it may be restored later."""

    gave_way: bool


@frozen(kw_only=True)
class Restated(PlanEvent):
    """A migration has changed the end or the sites of a live revision, or its airspace's name."""

    slot: StoredSlot | None


@frozen(kw_only=True)
class Regridded(PlanEvent):
    """A migration has rewritten a revision's content and terms. It is not published."""

    content: str
    terms: Terms


@frozen(kw_only=True)
class Lapsed(PlanEvent):
    """Contingencies have ended, and so has the separation after them. It is not published."""

    remaining: list[Contingency]


@frozen(kw_only=True)
class Expired(PlanEvent):
    """A revision is over, and no report can need its content any more. It is not published."""


@frozen(kw_only=True)
class Answer(Event):
    """An event that changes no plan."""


@frozen(kw_only=True)
class Refused(Answer):
    """A request is rejected, and leaves no trace."""

    request: OperatorRequest | AuthorityRequest


@frozen(kw_only=True)
class Repeated(Answer):
    """An earlier decision is given again, under its own sequence number."""

    decision: Decision


@frozen(kw_only=True)
class Superseded(Answer):
    """The last answer to a waiting revision. The next event, of a higher revision, drops it."""

    decision: Decision


@frozen(kw_only=True)
class Quoted(Answer):
    """A probe's answer."""

    plan: Plan
    choice: Choice


@frozen(kw_only=True)
class GeofenceAdded(Answer):
    """A geofence is in force, and every flight in its way has given way."""

    geofence_id: str


@frozen(kw_only=True)
class GeofenceLifted(Answer):
    """A geofence is no longer in force."""

    geofence_id: str


@frozen(kw_only=True)
class OperatorBarred(Answer):
    """From now on, the operator's reports only alert."""

    operator_id: str


@frozen(kw_only=True)
class OperatorUnbarred(Answer):
    """The operator's reports hold airspace again."""

    operator_id: str
