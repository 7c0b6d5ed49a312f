"""A plan's status: what its decisions add up to."""

from dataclasses import dataclass, field
from datetime import datetime

from pydantic import Field

from skyslot_schemas.decisions import Decision
from skyslot_schemas.lifecycle import Effect, PlanDecisions, effect_of, state_at
from skyslot_schemas.stored_plan import StoredPlan


class PlanStatus(Decision):
    """A plan's current decision: the one behind `standing`, else what became of the plan.

    `standing` and `state` are as of the moment of asking.
    """

    amendment: Decision | None = Field(
        description="A later revision that is queued, refused or withdrawn. It may not be flown."
    )
    highest_revision: int = Field(description="An amendment needs a higher one.")
    changed_at: datetime = Field(description="When the last decision on the plan was made.")


@dataclass
class StatusBuilder:
    """Collects one plan's decisions, newest first, until older ones can add nothing."""

    _decisions: list[Decision] = field(default_factory=list)
    _saw_current: bool = False
    _saw_submission: bool = False

    @property
    def complete(self) -> bool:
        return self._saw_current and self._saw_submission

    def add_older(self, decision: Decision, *, is_immediate: bool) -> None:
        """Takes the next older decision, which `is_immediate` if made on a request's arrival."""
        effect = effect_of(decision)
        if self.complete or effect is Effect.NONE:
            return
        self._decisions.append(decision)
        # Revisions are accepted in rising order, so none higher precedes the last submission.
        self._saw_submission |= is_immediate and _is_first_answer(decision)
        newest = self._decisions[0]
        if newest.standing is not None:
            self._saw_current |= effect.carries_approval
        elif newest.state is not None and newest.state.is_waiting:
            self._saw_current |= effect is Effect.QUEUED
        else:
            self._saw_current = True

    def status(self, now: datetime) -> PlanStatus | None:
        """The status that the decisions add up to; None if the current one is not among them."""
        plan = PlanDecisions()
        for decision in reversed(self._decisions):
            plan.add(decision)
        return status_of_decisions(plan, now) if self._saw_current else None


def status_of_decisions(plan: PlanDecisions, now: datetime) -> PlanStatus | None:
    """None if the decision that is current is not among them."""
    current, last, life = plan.current, plan.last, plan.life
    if current is None or last is None or life.state is None:
        return None
    standing, highest = last.standing, life.highest_revision
    position = {
        "standing": standing if standing and standing.ends_at >= now else None,
        "state": state_at(life.state, standing, now),
    }
    return PlanStatus(
        **dict(current) | position,
        amendment=plan.by_revision[highest] if highest > (current.revision or 0) else None,
        highest_revision=highest,
        changed_at=last.decided_at,
    )


def status_of_record(record: StoredPlan, now: datetime) -> PlanStatus:
    """The same status, from the plan's record in the occupancy topic."""
    current, highest, now_s = record.current, record.revisions[-1], now.timestamp()
    position = {"standing": current.standing_at(now_s), "state": current.state_at(now_s)}
    return PlanStatus(
        **dict(current.decision) | position,
        amendment=None if highest is current else highest.decision,
        highest_revision=highest.number,
        changed_at=max(each.decision.decided_at for each in record.revisions),
    )


def _is_first_answer(decision: Decision) -> bool:
    """A provisional plan that another's request moves or approves is answered again."""
    is_first_estimate = decision.status == "queued" and not decision.changes_estimate
    return decision.request_type == "plan" and (is_first_estimate or not decision.first_estimate)
