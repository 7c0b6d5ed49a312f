"""What a plan's decisions add up to, for a reader that has neither its request nor the airspace.

To get a plan's geometry too, see `records.py`. The audit reads decisions by code of its own, so
that a fault here cannot hide from it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from skyslot_schemas.decisions import Decision
from skyslot_schemas.limits import MAX_FLIGHT_S, REMEMBER_S
from skyslot_schemas.plan_state import PlanState

# Groups of a decision's `kind`.
WAITS = ("queued", "estimated")
GIVES_TAKEOFF = ("approved", "moved", "restored")
WITHDRAWS = ("landed", "cancelled", "revoked")

# A request's place in its input topic, and its submission time.
RequestKey = tuple[str | None, datetime]


class Identity(NamedTuple):
    """What names a plan. The same ids in another airspace are another plan."""

    airspace: str
    operator_id: str
    plan_id: str

    @classmethod
    def of(cls, decision: Decision) -> "Identity":
        return cls(decision.airspace, decision.operator_id or "", decision.plan_id or "")


class Decided(NamedTuple):
    """A decision, and the place of the input record on whose arrival it was made, if any."""

    decision: Decision
    source: str | None = None

    @property
    def request_key(self) -> RequestKey:
        """What names its request. A recreated topic uses its offsets again, so the time counts."""
        return self.source, self.decision.submitted_at


def changes_plan(decision: Decision) -> bool:
    """False for probes, repeats, stale resends, and refused cancellations and reports."""
    if decision.type != "plan" or decision.repeat or decision.request_type == "probe":
        return False
    if decision.kind != "rejected":
        return True
    is_stale = decision.reason is not None and decision.reason.code == "stale_revision"
    return decision.request_type in ("plan", None) and not is_stale


def state_at(state: PlanState, last: Decision, now: datetime) -> PlanState:
    """The state that a plan has reached by `now`, from the one that it had at its `last` decision.

    A flight that has reported is protected until a decision says otherwise.
    """
    standing = last.standing
    if standing is None or not state.has_approval or last.has_reported:
        return state
    if now > standing.ends_at:
        return PlanState.ENDED
    has_left = now > max(standing.approved_takeoff, standing.latest_takeoff)
    return PlanState.AIRBORNE if state is PlanState.APPROVED and has_left else state


class Wait(NamedTuple):
    """A revision that waits for its approval, and when it was submitted."""

    revision: int
    since_s: float

    @classmethod
    def of(cls, decision: Decision) -> "Wait":
        return cls(decision.revision or 0, decision.submitted_at.timestamp())


class Life(NamedTuple):
    """Where a plan stood at its last decision. `Life()` is a plan that has had none.

    `approved` is a revision, and stays set after the flight's end, but not after a cancellation or
    a landing. `waits` can exist beside it. There are two while both a move and an amendment wait
    for the DSS. An id that the service has forgotten can name a new plan, and `reuse` counts how
    often it has. Times are seconds since the epoch.
    """

    state: PlanState | None = None
    approved: int | None = None
    ends_s: float = 0
    waits: tuple[Wait, ...] = ()
    highest_revision: int = 0
    changed_s: float = 0
    reuse: int = 0

    @property
    def waiting(self) -> int | None:
        """The highest revision that waits."""
        return max(self.waits).revision if self.waits else None

    def after(self, decision: Decision) -> "Life":
        """The life after the plan's next decision; this same object if that changed nothing."""
        kind, revision = decision.kind, decision.revision or 0
        if not changes_plan(decision) or (kind == "rejected" and self._is_resend(decision)):
            return self
        now_s = decision.decided_at.timestamp()
        if decision.request_type == "plan" and self._is_forgotten(revision, now_s):
            return Life(reuse=self.reuse + 1).after(decision)

        waits = tuple(each for each in self.waits if each.revision != revision)
        if kind in WAITS:
            is_new = revision > self.highest_revision
            waits = (*(() if is_new else waits), Wait.of(decision))

        approved, ends_s = self.approved, self.ends_s
        if decision.standing is not None:
            approved, ends_s = decision.standing.revision, decision.standing.ends_at.timestamp()
        elif kind == "reported":  # The flight is over, even with what it has reported.
            approved, ends_s = revision, min(ends_s, now_s) or now_s
        elif now_s <= ends_s or (revision == approved and kind in WITHDRAWS):
            approved, ends_s = None, min(ends_s, now_s)

        state = decision.state or _state_in_format_1(decision, bool(waits), approved)
        highest_revision = max(self.highest_revision, revision)
        return Life(state, approved, ends_s, waits, highest_revision, now_s, self.reuse)

    def _is_forgotten(self, revision: int, now_s: float) -> bool:
        """Whether a revision that is filed now belongs to a new plan under the same id."""
        if self.state is None or self.waits:
            return False
        # The service's week can start up to a separation earlier than decisions show. A revision
        # that it remembered would have been answered as a repeat, or as stale.
        doubt_s = MAX_FLIGHT_S if revision <= self.highest_revision else 0
        return now_s >= max(self.changed_s, self.ends_s) + REMEMBER_S - doubt_s

    def _is_resend(self, rejection: Decision) -> bool:
        """Whether the rejected request was a second one for a revision that is live already."""
        if any(each.revision == rejection.revision for each in self.waits):
            return Wait.of(rejection) not in self.waits
        return rejection.standing is not None and rejection.standing.revision == rejection.revision


def _state_in_format_1(decision: Decision, is_waiting: bool, approved: int | None) -> PlanState:
    """The plan's state after a decision that was stored in format 1, which has no `state`."""
    if decision.standing is not None:
        return PlanState.APPROVED
    if is_waiting:
        return PlanState.QUEUED
    is_final = approved is None and decision.kind in ("rejected", "cancelled", "revoked")
    return PlanState(decision.kind) if is_final else PlanState.ENDED


@dataclass(slots=True)
class PlanLog:
    """The decisions that have changed one plan, in order, and the life that they add up to."""

    entries: list[Decided] = field(default_factory=list)
    life: Life = field(default_factory=Life)

    @property
    def decisions(self) -> list[Decision]:
        return [each.decision for each in self.entries]

    @property
    def last(self) -> Decision:
        return self.entries[-1].decision

    @property
    def current(self) -> Decision | None:
        """The latest decision on the revision that stands, else on the one that waits, else on any.

        None if the log starts after that decision.
        """
        standing, state = self.last.standing, self.life.state
        if standing is None and not (state and state.is_waiting):
            return self.last
        return self.latest_on(standing.revision if standing else self.life.waiting)

    def latest_on(self, revision: int | None) -> Decision | None:
        return next((each for each in reversed(self.decisions) if each.revision == revision), None)

    def answers(self) -> list[Decided]:
        """The entries that need their request to be understood: filings and accepted reports."""
        firsts = {each.decision.revision: each for each in reversed(self.entries)}
        return [
            each
            for each in self.entries
            if firsts[each.decision.revision] is each
            or (each.source is not None and each.decision.request_type == "report")
        ]

    def filing(self, revision: int | None) -> Decided | None:
        """The first answer to a revision, whose `source` is its request. None if it is not here."""
        first = next((each for each in self.entries if each.decision.revision == revision), None)
        if first is None or first.source is None or first.decision.request_type != "plan":
            return None
        # Another plan's request can move or approve an estimate. That is not the first answer.
        decision = first.decision
        is_first_estimate = decision.kind == "estimated" and not decision.changes_estimate
        return first if is_first_estimate or decision.first_estimate is None else None


def plan_logs(decided: Iterable[Decided]) -> list[PlanLog]:
    """Sorts decisions by plan, through any renaming of an airspace.

    An id that is used again, after the service has forgotten it, starts another plan.
    """
    latest: dict[Identity, PlanLog] = {}
    logs: list[PlanLog] = []
    for each in decided:
        identity = Identity.of(each.decision)
        former = identity._replace(airspace=each.decision.renamed_from or identity.airspace)
        log = latest.get(identity) or latest.pop(former, None) or PlanLog()
        if (life := log.life.after(each.decision)) is not log.life:
            if not log.entries or life.reuse != log.life.reuse:
                logs.append(log := PlanLog())
            log.entries.append(each)
            log.life = life
        latest[identity] = log
    return logs
