"""A plan's record in the occupancy topic. Only `reducer.apply` makes a changed one."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from skyslot_schemas import format_1, format_2
from skyslot_schemas.base import TRUSTED
from skyslot_schemas.decisions import Blocker, Decision, Margins, Method, Reason, Sparse, Standing
from skyslot_schemas.frozen import frozen
from skyslot_schemas.operations import Area, Volumes
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored import FORMAT, Stored, format_of

_PRESENT_FORMAT = b'{"format":%d,' % FORMAT
_PROGRESS = attrgetter("progress")


def plan_in(content: str) -> Plan:
    """Parses a stored plan, without the costly checks that it passed when it was filed."""
    return Plan.model_validate_json(content, context=TRUSTED)


@frozen(kw_only=True)
class Terms:
    """The margins and the notice that a plan was filed with, since the airspace's may change."""

    takeoff_window_s: float = 0
    speed_tolerance: float = 0
    notice_s: float = 0
    buffer_m: tuple[float, float] | None = None


@lru_cache(maxsize=64)  # Nearly all plans have the same.
def _margins(window_s: float, tolerance: float, buffer_m: tuple[float, float] | None) -> Margins:
    return Margins(takeoff_window_s=window_s, speed_tolerance=tolerance, buffer_m=buffer_m)


# Ground area times time, in m²·s, for each day: the number of the day since the epoch comes first.
DailyUse = tuple[tuple[int, int], ...]


@frozen(kw_only=True)
class Contingency:
    """Airspace that a contingent flight holds beside its route, from `since_s` on.

    What lies within `reach_m` of the route is held up to `until_s`, and the rest up to
    `far_until_s`. It `lingers` once the flight has become overdue in it: the near part is then
    held for as long as the flight's routes are.
    """

    operation: Annotated[Area | Volumes, Field(discriminator="kind")]
    since_s: int
    until_s: int
    reach_m: float
    far_until_s: int | None = None
    lingers: Sparse[bool] = False
    is_monitors: Sparse[bool] = False

    @property
    def end_s(self) -> int:
        """The last second in which any of it is held, unless it lingers."""
        if isinstance(self.operation, Area):
            reported_s = self.since_s + self.operation.duration_s
        else:
            reported_s = max(each.time_end.value.timestamp() for each in self.operation.volumes)
        return min(math.ceil(reported_s), max(self.until_s, self.far_until_s or 0))


@frozen(kw_only=True)
class Departure:
    """The span in which an aircraft may have left the ground, and the time that it reported."""

    earliest: datetime
    latest: datetime
    reported: datetime | None = None


@frozen(kw_only=True)
class Progress:
    """What an aircraft's reports add up to.

    With no `departure` it left within its take-off window. It ends `late_s` after it would as
    flown, and no sooner than `overdue_until`. `other_routes` are the revision and alternative of
    each further route that it may be flying.
    """

    departure: Departure | None = None
    late_s: float = 0
    overdue_until: datetime | None = None
    other_routes: Sparse[tuple[tuple[int, int], ...]] = ()
    contingencies: list[Contingency] = field(default_factory=list)
    is_diversion: Sparse[bool] = False


@frozen(kw_only=True)
class StoredSlot:
    """A take-off that a revision was given."""

    takeoff: datetime
    latest_takeoff: datetime
    ends_at: datetime
    alternative: int = 0
    sites: list[str] | None = None
    is_estimate: Sparse[bool] = False


# What a held slot will be once it is given. `earlier` is a move whose old slot stands until then.
HeldKind = Literal["approved", "moved", "restored", "diverted", "earlier"]


@frozen(kw_only=True)
class HeldSlot:
    """A firm slot that has waited for the DSS since `since`, and what its decision is to say."""

    kind: HeldKind
    since: float
    slot: StoredSlot
    method: Method
    fcfs_delay_s: int | None = None
    reason: Reason | None = None
    blocked_by: list[Blocker] = field(default_factory=list)
    previous_takeoff: datetime | None = None


@frozen(kw_only=True)
class StoredAlert:
    """What a flight was last told is in its way."""

    reason: Reason
    blocked_by: list[Blocker]
    more_blockers: int = 0


@frozen(kw_only=True)
class StoredRevision:
    """One revision of a plan, with its current decision.

    `content` is the plan's JSON. It is read only to build a footprint, so that a small request
    stays cheap however large its plan is. It is kept for as long as a report may need it: an
    aircraft can turn out to have left on a slot that was withdrawn, or on one of `former_slots`.
    """

    number: int
    digest: str
    state: PlanState
    decision: Decision
    terms: Terms
    content: str | None = None
    # The id of the leg before it.
    after: str | None = None
    daily_use: Sparse[DailyUse] = ()
    slot: StoredSlot | None = None
    former_slots: Sparse[tuple[StoredSlot, ...]] = ()
    # The latest end that it was ever given, if that is later than its slot's.
    former_end: datetime | None = None
    progress: Progress | None = None
    alert: StoredAlert | None = None
    grounded_at: datetime | None = None
    # When a diversion's old route stops being held.
    diverted_until: datetime | None = None
    # It was revoked by giving way, and the operator has not given it up since.
    is_restorable: Sparse[bool] = False
    # The aircraft was still on an earlier leg when this one was to leave.
    missed_takeoff: Sparse[bool] = False
    moved_up_at: datetime | None = None
    held: HeldSlot | None = None

    @property
    def last_end(self) -> datetime:
        """The latest end that the revision was ever given."""
        assert self.slot is not None
        return self.former_end or self.slot.ends_at

    @property
    def is_window_cut(self) -> bool:
        """Whether an alert or a report has closed its take-off window early."""
        slot, window = self.slot, timedelta(seconds=self.terms.takeoff_window_s)
        return slot is not None and slot.latest_takeoff < slot.takeoff + window

    @property
    def was_kept_on_ground(self) -> bool:
        """Whether it was told not to leave, and has not reported that it left all the same."""
        return self.progress is None and (self.missed_takeoff or self.is_window_cut)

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
    def is_coordinating(self) -> bool:
        """Whether its slot waits for the DSS. It is stored as provisional, but is not optimised."""
        return self.held is not None and self.state is PlanState.PROVISIONAL

    @property
    def is_moving(self) -> bool:
        """Whether it had an approval, and waits for the DSS to accept its move or restoration."""
        return self.held is not None and self.held.kind in ("moved", "restored")

    @property
    def has_flown(self) -> bool:
        return self.state is PlanState.ENDED or self.grounded_at is not None

    @property
    def is_refused_amendment(self) -> bool:
        """Whether it was rejected while another revision stood."""
        last = self.decision
        return last.status == "rejected" and last.state not in (None, PlanState.REJECTED)

    def state_at(self, now: float) -> PlanState:
        """The state at a time. With no report, a flight leaves and ends when its slot says so."""
        if self.is_coordinating:
            return PlanState.QUEUED
        if self.state is not PlanState.APPROVED or (slot := self.slot) is None:
            return self.state
        if now > slot.ends_at.timestamp():
            return PlanState.ENDED
        has_left = now > max(slot.takeoff, slot.latest_takeoff).timestamp()
        return PlanState.AIRBORNE if has_left else PlanState.APPROVED

    @property
    def standing(self) -> Standing:
        """The revision's slot in the form of a `standing`, whatever its state."""
        slot, terms = self.slot, self.terms
        assert slot is not None
        return Standing(
            revision=self.number,
            approved_takeoff=slot.takeoff,
            latest_takeoff=slot.latest_takeoff,
            ends_at=slot.ends_at,
            alternative=slot.alternative,
            self_separation=slot.sites or [],
            margins=_margins(terms.takeoff_window_s, terms.speed_tolerance, terms.buffer_m),
        )

    def has_departed(self, now: float) -> bool:
        """Whether it has reported, or else its approved take-off has come."""
        if self.has_flown or self.progress is not None:
            return True
        return self.state.has_approval and bool(self.slot and self.slot.takeoff.timestamp() <= now)


@frozen(kw_only=True)
class Extent:
    """The seconds that an approved flight's footprint spans, and its number of boxes.

    It holds only while the airspace has had `migrations` changes of its geometry. A release that
    makes footprints last longer must not trust an earlier one's.
    """

    first_s: int
    last_s: int
    size: int
    migrations: int
    daily_use: Sparse[DailyUse] = ()


@dataclass(kw_only=True)
class StoredExtent(Stored):
    """A plan's record, read only for its extent."""

    extent: Extent | None = None

    @classmethod
    def extent_in(cls, value: bytes) -> Extent | None:
        """A record's extent. It is written first, so the rest need not be parsed."""
        head, is_split, _ = value.partition(b',"revisions":')
        if b'"extent":' not in head:
            return None
        return cls.load(head + b"}" if is_split else value).extent


@frozen(kw_only=True)
class _UndecidedRevision(StoredRevision):
    """A revision read without its decision, which is most of the work of reading it."""

    decision: Annotated[Any, Field(validation_alias="not read")] = None


@dataclass(kw_only=True)
class DormantPlan(Stored):
    """The record of a plan with an extent, read only for what its reservation needs."""

    revisions: tuple[_UndecidedRevision]

    @classmethod
    def approval_in(cls, value: bytes) -> StoredRevision:
        if value.startswith(_PRESENT_FORMAT):
            return cls.load(value).revisions[0]
        return StoredPlan.load(value).revisions[0]


@dataclass(kw_only=True)
class StoredPlan(StoredExtent):
    """What is remembered of a plan. Its key has the kind `plan`, the operator's id and the plan's.

    `revisions` rise, and are at most one approved or moving, one waiting and the highest seen.
    `replaced` are earlier ones that had a slot, kept for as long as a report may name them.
    Only a plan with nothing but one approval has an `extent`, by which a recovery may put it off.
    """

    revisions: list[StoredRevision]
    replaced: Sparse[tuple[StoredRevision, ...]] = ()
    forget_at: float | None = None

    @classmethod
    def load(cls, value: bytes) -> Self:
        if not value.startswith(_PRESENT_FORMAT) and (found := format_of(value)) < FORMAT:
            value = format_2.upgrade_plan(format_1.upgrade_plan(value) if found == 1 else value)
        return super().load(value)

    @property
    def approved(self) -> StoredRevision | None:
        """The revision with an approval. It stays so for a while after its end, for reports."""
        for each in self.revisions:
            if each.state.has_approval:
                return each
        return None

    @property
    def lone_approval(self) -> StoredRevision | None:
        """Its only revision, if that is approved and has neither reported nor been alerted."""
        only = self.revisions[0] if len(self.revisions) == 1 and not self.replaced else None
        is_plain = (
            only and only.state is PlanState.APPROVED and only.alert is None and not only.held
        )
        return only if is_plain else None

    @property
    def waiting(self) -> StoredRevision | None:
        """The revision that is queued or provisional. One whose move waits for the DSS is lower."""
        for each in reversed(self.revisions):
            if each.state.is_waiting:
                return each
        return None

    @property
    def holder(self) -> StoredRevision | None:
        """The revision with a reservation: approved, provisional or just landed."""
        for each in self.revisions:
            if each.holds_airspace:
                return each
        return None

    @property
    def current(self) -> StoredRevision:
        """The revision whose state is the plan's. A refused amendment changes nothing."""
        if len(self.revisions) == 1:
            return self.revisions[0]
        # Two revisions can have flown, if the second reported after the first had expired.
        flown = (each for each in self.revisions if each.has_flown)
        last_flown = min(flown, key=lambda each: each.content is None, default=None)
        decisive = (each for each in reversed(self.revisions) if not each.is_refused_amendment)
        live = self.approved or last_flown or self.waiting
        return live or next(decisive, self.revisions[-1])

    @property
    def has_reported(self) -> bool:
        """Whether the aircraft has reported on any of its current revisions."""
        return any(map(_PROGRESS, self.revisions))

    @property
    def daily_use(self) -> DailyUse:
        """What the plan counts for in its operator's share: the most that any revision uses."""
        uses = [each.daily_use for each in self.revisions if each.state.is_live or each.has_flown]
        if len(uses) < 2:
            return uses[0] if uses else ()
        return max(uses, key=lambda use: sum(amount for _, amount in use))

    def standing_and_state(self, now: float) -> dict[str, Any]:
        """The fields that every decision on the plan has at this time, whatever it is about."""
        current = self.current
        state = current.state_at(now)
        return {
            "standing": current.standing if state.has_approval and current.slot else None,
            "state": state,
            "has_reported": current.progress is not None,
        }

    @property
    def all_revisions(self) -> list[StoredRevision]:
        """The replaced revisions, and then the others."""
        return [*self.replaced, *self.revisions]

    def revision(self, number: int) -> StoredRevision | None:
        """The revision with this number, even if it has been replaced."""
        for each in self.all_revisions:
            if each.number == number:
                return each
        return None
