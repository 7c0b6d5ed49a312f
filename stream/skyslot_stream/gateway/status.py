"""A plan's status: what its decisions add up to."""

from dataclasses import dataclass, field
from datetime import datetime

from pydantic import Field

from skyslot_schemas.decisions import Decision
from skyslot_schemas.lifecycle import Effect, PlanDecisions, effect_of
from skyslot_schemas.plan_state import PlanState


class PlanStatus(Decision):
    """A plan's current decision: the one behind `standing`, else what became of the plan."""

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
        self._saw_current |= self._decisions[0].standing is None or effect.carries_approval

    def status(self, now: datetime) -> PlanStatus | None:
        """The status that the decisions add up to; None if the current one is not among them."""
        plan = PlanDecisions()
        for decision in reversed(self._decisions):
            plan.add(decision)
        if plan.last is None or not self._saw_current:
            return None
        standing = plan.last.standing
        current = plan.by_revision[standing.revision] if standing else plan.last
        highest = plan.life.highest_revision
        state = plan.life.state
        if standing is not None and standing.ends_at < now:
            standing, state = None, PlanState.ENDED
        return PlanStatus(
            **dict(current) | {"standing": standing, "state": state},
            amendment=plan.by_revision[highest] if highest > (current.revision or 0) else None,
            highest_revision=highest,
            changed_at=plan.last.decided_at,
        )


def _is_first_answer(decision: Decision) -> bool:
    """Whether it answers a plan that has just arrived, and not one that has had an estimate.

    Another's request can move a provisional flight, or approve it as an earlier leg.
    """
    is_first_estimate = decision.status == "queued" and decision.reason is None
    return decision.request_type == "plan" and (is_first_estimate or not decision.first_estimate)
