"""A plan's record in the occupancy topic. Only `reducer.apply` makes a changed one."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field

from skyslot_schemas.base import TRUSTED
from skyslot_schemas.decisions import Decision, Margins, Standing
from skyslot_schemas.format_1 import upgrade_plan
from skyslot_schemas.operations import Area, Volumes
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored import FORMAT, Stored, format_of

_PRESENT_FORMAT = b'{"format":%d,' % FORMAT


def plan_in(content: str) -> Plan:
    """Parses a stored plan, without the costly checks that it passed when it was filed."""
    return Plan.model_validate_json(content, context=TRUSTED)


class Terms(BaseModel, frozen=True):
    """The margins and the notice that a plan was filed with, since the airspace's may change."""

    takeoff_window_s: float = 0
    speed_tolerance: float = 0
    notice_s: float = 0
    buffer_m: tuple[float, float] | None = None


class Contingency(BaseModel, frozen=True):
    """Airspace that a contingent flight holds beside its route, within `reach_m` of that."""

    operation: Annotated[Area | Volumes, Field(discriminator="kind")]
    since_s: int
    until_s: int
    reach_m: float


class Progress(BaseModel, frozen=True):
    """What a flight's reports have said, cut to the airspace's limits."""

    departed_at: datetime | None = None
    late_s: float | None = None
    contingencies: list[Contingency] = []


class StoredSlot(BaseModel, frozen=True):
    """A revision's take-off, provisional or approved.

    `withdrawn` has the approved take-offs that it was last moved from.
    """

    takeoff: datetime
    latest_takeoff: datetime
    ends_at: datetime
    alternative: int = 0
    sites: list[str] | None = None
    withdrawn: list[datetime] | None = None


class StoredRevision(BaseModel, frozen=True):
    """One revision of a plan, with its current decision.

    `content` is the plan's JSON. It is read only to build a footprint, so that a small request
    stays cheap however large its plan is, and dropped once no request can need it.
    """

    number: int
    digest: str
    state: PlanState
    decision: Decision
    terms: Terms
    content: str | None = None
    slot: StoredSlot | None = None
    progress: Progress | None = None
    grounded_at: datetime | None = None

    @property
    def plan(self) -> Plan | None:
        """The content, parsed anew on each call."""
        return plan_in(self.content) if self.content else None

    @property
    def holds_airspace(self) -> bool:
        """Whether the revision has a reservation. That lasts until the separation after its end."""
        if self.content is None or self.state is PlanState.QUEUED:
            return False
        return self.state.is_live or self.grounded_at is not None

    @property
    def has_flown(self) -> bool:
        return self.state is PlanState.ENDED or self.grounded_at is not None

    @property
    def is_refused_amendment(self) -> bool:
        """Whether it was rejected while another revision stood."""
        last = self.decision
        return last.status == "rejected" and last.state not in (None, PlanState.REJECTED)

    def state_at(self, now: float) -> PlanState:
        """The state at a time. With no report, a flight is airborne once its window has passed."""
        if not self.state.has_approval or (slot := self.slot) is None:
            return self.state
        if now > slot.ends_at.timestamp():
            return PlanState.ENDED
        if self.state is PlanState.APPROVED:
            has_left = now > max(slot.takeoff, slot.latest_takeoff).timestamp()
            return PlanState.AIRBORNE if has_left else PlanState.APPROVED
        return self.state

    def standing_at(self, now: float) -> Standing | None:
        return self.standing if self.slot and self.state_at(now).has_approval else None

    @property
    def standing(self) -> Standing:
        """The revision's slot in the form of a `standing`, whatever its state."""
        slot = self.slot
        assert slot is not None
        return Standing(
            revision=self.number,
            approved_takeoff=slot.takeoff,
            latest_takeoff=slot.latest_takeoff,
            ends_at=slot.ends_at,
            alternative=slot.alternative,
            self_separation=slot.sites or [],
            margins=Margins.model_validate(self.terms, from_attributes=True),
        )

    def has_departed(self, now: float) -> bool:
        """Whether it has reported, or else its approved take-off has come."""
        if self.has_flown or self.progress is not None:
            return True
        return self.state.has_approval and bool(self.slot and self.slot.takeoff.timestamp() <= now)


class Extent(BaseModel):
    """The seconds that an approved flight's footprint spans, and its number of boxes.

    It holds only while the airspace has had `migrations` changes of its geometry. A release that
    makes footprints last longer must not trust an earlier one's.
    """

    first_s: int
    last_s: int
    size: int
    migrations: int


class StoredExtent(Stored):
    """A plan's record, read only for its extent."""

    extent: Extent | None = None


class StoredPlan(StoredExtent):
    """What is remembered of a plan. Its key has the kind `plan`, the operator's id and the plan's.

    `revisions` rise, and are at most the approved one, the waiting one and the highest seen.
    Only a plan with nothing but one approval has an `extent`, by which a recovery may put it off.
    """

    revisions: list[StoredRevision]
    forget_at: float | None = None

    @classmethod
    def load(cls, value: bytes) -> Self:
        if not value.startswith(_PRESENT_FORMAT) and format_of(value) == 1:
            value = upgrade_plan(value)
        return super().load(value)

    @property
    def approved(self) -> StoredRevision | None:
        """The revision with an approval. It stays so for a while after its end, for reports."""
        return next((each for each in self.revisions if each.state.has_approval), None)

    @property
    def lone_approval(self) -> StoredRevision | None:
        """Its only revision, if that is approved and has reported nothing."""
        only = self.revisions[0] if len(self.revisions) == 1 else None
        is_plain = only and only.state is PlanState.APPROVED and only.progress is None
        return only if is_plain else None

    @property
    def waiting(self) -> StoredRevision | None:
        """The revision that is queued or provisional."""
        return next((each for each in self.revisions if each.state.is_waiting), None)

    @property
    def holder(self) -> StoredRevision | None:
        """The revision with a reservation: approved, provisional or just landed."""
        return next((each for each in self.revisions if each.holds_airspace), None)

    @property
    def current(self) -> StoredRevision:
        """The revision whose state is the plan's. A refused amendment changes nothing."""
        flown = (each for each in self.revisions if each.has_flown)
        decisive = (each for each in reversed(self.revisions) if not each.is_refused_amendment)
        live = self.approved or next(flown, None) or self.waiting
        return live or next(decisive, self.revisions[-1])

    def standing_and_state(self, now: float) -> dict[str, Any]:
        """The `standing` and `state` fields of any decision on the plan at this time."""
        current = self.current
        return {"standing": current.standing_at(now), "state": current.state_at(now)}

    def revision(self, number: int) -> StoredRevision | None:
        return next((each for each in self.revisions if each.number == number), None)
