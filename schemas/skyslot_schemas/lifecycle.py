"""A plan's life as its decisions tell it: the one reducer that every reader of decisions shares.

`effect_of` says what kind of event a decision is, and `Life.after` applies it. The audit keeps a
reading of its own, so that a fault here cannot hide from it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar

from skyslot_schemas.decisions import Decision, Standing
from skyslot_schemas.limits import MAX_FLIGHT_S, REMEMBER_S
from skyslot_schemas.plan_state import PlanState

T = TypeVar("T")
_FIRST_SWEEP = 1024


class Identity(NamedTuple):
    """What names a plan. The same ids in another airspace are another plan."""

    airspace: str
    operator_id: str
    plan_id: str

    @classmethod
    def of(cls, decision: Decision) -> "Identity":
        return cls(decision.airspace, decision.operator_id or "", decision.plan_id or "")


class Effect(Enum):
    """What a decision did to the revision that it names.

    Each estimate is `QUEUED`. `GIVEN_UP` frees an approval whole, as one that was never flown:
    an amendment declared the flight on the ground, and is about to be rejected.
    """

    NONE = auto()
    QUEUED = auto()
    APPROVED = auto()
    MOVED = auto()
    ALERTED = auto()
    REPORTED = auto()
    LANDED = auto()
    REJECTED = auto()
    CANCELLED = auto()
    GIVEN_UP = auto()
    REVOKED = auto()

    @property
    def carries_approval(self) -> bool:
        """Whether the decision gives the approval that stands after it."""
        return self in (Effect.APPROVED, Effect.MOVED, Effect.ALERTED, Effect.REPORTED)

    @property
    def withdraws(self) -> bool:
        """Whether it ends a revision that was live."""
        return self in (Effect.LANDED, Effect.CANCELLED, Effect.GIVEN_UP, Effect.REVOKED)

    @property
    def is_imposed(self) -> bool:
        """Whether it happened to an approval without its operator's asking."""
        return self in (Effect.MOVED, Effect.ALERTED, Effect.REVOKED)


# By status, and then the exceptions by status and the type of the request answered.
_EFFECTS = {
    "queued": Effect.QUEUED,
    "approved": Effect.APPROVED,
    "alert": Effect.ALERTED,
    "rejected": Effect.REJECTED,
    "cancelled": Effect.CANCELLED,
    "revoked": Effect.REVOKED,
}
_EFFECTS_BY_REQUEST: dict[tuple[str, str | None], Effect] = {
    ("approved", None): Effect.MOVED,
    ("approved", "report"): Effect.REPORTED,
    ("cancelled", "report"): Effect.LANDED,
    ("rejected", "report"): Effect.NONE,
    ("rejected", "cancel"): Effect.NONE,
}
# For a decision with no `state`: that of a plan that is over, by what happened to it last.
_FINAL_STATES = {
    Effect.REJECTED: PlanState.REJECTED,
    Effect.CANCELLED: PlanState.CANCELLED,
    Effect.REVOKED: PlanState.REVOKED,
}


def effect_of(decision: Decision) -> Effect:
    """What kind of event a decision is in a plan's life.

    Probes, repeats, stale resends and refused cancellations are none: they leave it as it was.
    """
    if decision.type != "plan" or decision.repeat or decision.request_type == "probe":
        return Effect.NONE
    code = decision.reason.code if decision.reason else None
    if code == "stale_revision":
        return Effect.NONE
    if (decision.status, code) == ("cancelled", "on_ground"):
        return Effect.GIVEN_UP
    usual = _EFFECTS.get(decision.status, Effect.NONE)
    return _EFFECTS_BY_REQUEST.get((decision.status, decision.request_type), usual)


def state_at(state: PlanState, standing: Standing | None, now: datetime) -> PlanState:
    """The state that a plan has reached by `now` without any further decision."""
    if standing is None or not state.has_approval:
        return state
    if now > standing.ends_at:
        return PlanState.ENDED
    has_left = now > max(standing.approved_takeoff, standing.latest_takeoff)
    return PlanState.AIRBORNE if state is PlanState.APPROVED and has_left else state


class Life(NamedTuple):
    """Where a plan stood at its last decision. `Life()` is a plan that has had none.

    An approved revision and a later one that waits can exist side by side. `waiting` is queued or
    provisional. `approved` outlasts the flight's end, but not a cancellation or a landing. An id
    that the service has forgotten can name a new plan, and `reuse` counts how often it has. Times
    are seconds since the epoch.
    """

    state: PlanState | None = None
    approved: int | None = None
    ends_s: float = 0
    waiting: int | None = None
    waiting_since_s: float = 0
    highest_revision: int = 0
    changed_s: float = 0
    reuse: int = 0

    def after(self, decision: Decision) -> "Life":
        """The reducer. If the decision changed nothing, it returns this very object."""
        effect, revision = effect_of(decision), decision.revision or 0
        if effect is Effect.NONE or (effect is Effect.REJECTED and self._is_resend(decision)):
            return self
        now_s = decision.decided_at.timestamp()
        if decision.request_type == "plan" and self._is_forgotten(revision, now_s):
            return Life(reuse=self.reuse + 1).after(decision)

        waiting, waiting_since_s = self.waiting, self.waiting_since_s
        if effect is Effect.QUEUED:
            waiting, waiting_since_s = revision, decision.submitted_at.timestamp()
        elif revision == waiting:
            waiting = None

        approved, ends_s = self.approved, self.ends_s
        if decision.standing is not None:
            approved, ends_s = decision.standing.revision, decision.standing.ends_at.timestamp()
        elif effect is Effect.REPORTED:  # It is over, even counting what it reports.
            approved, ends_s = revision, min(ends_s, now_s) or now_s
        elif now_s <= ends_s or (revision == approved and effect.withdraws):
            approved, ends_s = None, min(ends_s, now_s)

        # Decisions of the first release have no `state`, so it is worked out for them.
        if decision.state is not None:
            state = decision.state
        elif decision.standing is not None:
            state = PlanState.APPROVED
        elif waiting is not None:
            state = PlanState.QUEUED
        elif approved is not None:
            state = PlanState.ENDED
        else:
            state = _FINAL_STATES.get(effect, PlanState.ENDED)
        highest_revision = max(self.highest_revision, revision)
        live = approved, ends_s, waiting, waiting_since_s
        return Life(state, *live, highest_revision, now_s, self.reuse)

    def _is_forgotten(self, revision: int, now_s: float) -> bool:
        """Whether a revision that is filed now belongs to a new plan under the same id."""
        if self.state is None or self.waiting is not None:
            return False
        # The service's week can start up to a separation earlier than decisions show. A revision
        # that it remembered would have been answered as a repeat, or as stale.
        doubt_s = MAX_FLIGHT_S if revision <= self.highest_revision else 0
        return now_s >= max(self.changed_s, self.ends_s) + REMEMBER_S - doubt_s

    def _is_resend(self, rejection: Decision) -> bool:
        """Whether what was rejected is a second request for a revision that is live already."""
        if rejection.revision == self.waiting:
            return rejection.submitted_at.timestamp() != self.waiting_since_s
        return rejection.standing is not None and rejection.standing.revision == rejection.revision


@dataclass(slots=True)
class PlanDecisions:
    """A plan's life, with the latest decision on each revision that no approval has replaced.

    `earlier` has the same decisions for each plan that had this id before.
    """

    life: Life = field(default_factory=Life)
    by_revision: dict[int, Decision] = field(default_factory=dict)
    last: Decision | None = None
    earlier: list[dict[int, Decision]] = field(default_factory=list)

    @property
    def current(self) -> Decision | None:
        """The decision behind the approval that stands, else behind the wait, else the last."""
        standing = self.last.standing if self.last else None
        revision = standing.revision if standing else self.life.waiting
        return self.last if revision is None else self.by_revision.get(revision)

    def add(self, decision: Decision) -> None:
        before, self.life = self.life, self.life.after(decision)
        if self.life is before:
            return
        revision = decision.revision or 0
        if self.life.reuse != before.reuse:
            self.earlier.append(self.by_revision)
            self.by_revision = {}
        if effect_of(decision) in (Effect.APPROVED, Effect.MOVED):
            self.by_revision = {n: each for n, each in self.by_revision.items() if n > revision}
        self.by_revision[revision] = self.last = decision


class LivePlans(dict[Identity, T], Generic[T]):
    """Something for each plan, from which finished plans are swept as it grows."""

    def __init__(self, is_finished: Callable[[T, datetime], bool]) -> None:
        super().__init__()
        self._is_finished = is_finished
        self._sweep_at = _FIRST_SWEEP

    def put(self, identity: Identity, value: T, now: datetime) -> None:
        """Sets the value, and sweeps if the size has doubled since the last sweep."""
        self[identity] = value
        if len(self) >= self._sweep_at:
            self.sweep(now)

    def sweep(self, now: datetime) -> None:
        for identity in [key for key, value in self.items() if self._is_finished(value, now)]:
            del self[identity]
        self._sweep_at = max(_FIRST_SWEEP, 2 * len(self))
