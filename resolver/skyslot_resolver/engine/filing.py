"""One revision of a plan on its way to a decision, and the ways that it can end up stored."""

from dataclasses import dataclass
from typing import Any

from skyslot_resolver.engine.decisions import (
    RequestContext,
    announce,
    decide,
    give_slot,
    position,
    reject,
)
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.preparation import PreparedPlan
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision, Reason
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored_plan import StoredPlan, StoredRevision, StoredSlot, Terms


@dataclass(slots=True)
class Filing:
    """A revision that is new or still waits. `about` is the plan, or else its current decision."""

    state: AirspaceState
    context: RequestContext
    key: PlanKey
    record: StoredPlan
    about: Plan | Decision
    number: int
    digest: str
    terms: Terms
    content: str | None = None
    flights: tuple[Flight, ...] = ()

    @classmethod
    def of_new(
        cls, state: AirspaceState, context: RequestContext, prepared: PreparedPlan
    ) -> "Filing":
        """It has no `flights` until the plan is admitted."""
        plan = prepared.plan
        key = plan.operator_id, plan.plan_id
        record = state.plan(key) or StoredPlan(revisions=[])
        return cls(
            state, context, key, record, plan, plan.revision, prepared.digest(), prepared.terms
        )

    @classmethod
    def of_waiting(cls, state: AirspaceState, key: PlanKey) -> "Filing":
        record = state.live_plan(key)
        own, waiting = record.waiting, state.waiting(key)
        assert own is not None
        assert waiting is not None
        context = RequestContext.for_news(own)
        stored = own.decision, own.number, own.digest, own.terms, own.content
        return cls(state, context, key, record, *stored, waiting.flights)

    @property
    def is_on_ground(self) -> bool:
        """Whether it declares that the flight has not left, and no report has said otherwise."""
        declares = isinstance(self.about, Plan) and self.about.on_ground
        return declares and not any(each.progress for each in self.record.revisions)

    def check_not_departed(self) -> None:
        has_departed = any(each.has_departed(self.state.now) for each in self.record.revisions)
        if has_departed and not self.is_on_ground:
            raise Rejection("already_departed", "the flight has departed and cannot be amended")

    def queue(self, decide_at: float, **fields: Any) -> list[Decision]:
        """Leaves it to its window's batch."""
        decisions = self._supersede_waiting()
        kept = self.record.revisions = [e for e in self.record.revisions if e.state.has_approval]
        fields |= position(self.state, self.record) or {"state": PlanState.QUEUED}
        decision = decide(
            self.state, self.context, self.about, "queued", decide_at=to_time(decide_at), **fields
        )
        self._save(kept, PlanState.QUEUED, decision)
        return [*decisions, decision]

    def approve(self, reservation: Reservation, **fields: Any) -> list[Decision]:
        """Gives it a firm or a provisional slot, which replaces every lower revision's."""
        decisions = self._supersede_waiting()
        slot, decision = give_slot(
            self.state, self.context, self.about, reservation, self.terms, **fields
        )
        kept = [each for each in self.record.revisions if each.number > self.number]
        reached = PlanState.PROVISIONAL if reservation.provisional else PlanState.APPROVED
        self._save(kept, reached, decision, slot)
        return [*decisions, decision]

    def reject(self, rejection: Rejection) -> list[Decision]:
        """Leaves standing whatever stood, unless the flight is declared on the ground."""
        decisions = self._give_up_approval() if self.is_on_ground else []
        is_known = bool(self.record.revisions)
        kept = self.record.revisions = [
            each
            for each in self.record.revisions
            if each.number > self.number
            or (each.number < self.number and each.state is not PlanState.REJECTED)
        ]
        changes_nothing = any(each.state.is_live or each.has_flown for each in kept)
        reached = {} if changes_nothing else {"state": PlanState.REJECTED}
        decision = reject(self.state, self.context, self.about, rejection, self.record, **reached)
        # Remembering a rejection takes memory too.
        if is_known or self.state.usage.has_room(self.key[0], 0):
            self._save(kept, PlanState.REJECTED, decision)
        return [*decisions, decision]

    def _give_up_approval(self) -> list[Decision]:
        if (approved := self.record.approved) is None:
            return []
        context = RequestContext.for_news(approved)
        approved.withdraw(PlanState.CANCELLED)
        message = f"revision {self.number} declares that the flight has not left"
        reason = Reason(code="on_ground", message=message)
        return [announce(self.state, context, self.record, approved, "cancelled", reason=reason)]

    def _supersede_waiting(self) -> list[Decision]:
        """Gives a lower revision that still waits its final answer."""
        old = self.record.waiting
        if old is None or old.number == self.number:
            return []
        reason = Reason(code="superseded", message=f"revision {self.number} replaces it")
        context, stands = RequestContext.for_news(old), position(self.state, self.record)
        return [decide(self.state, context, old.decision, "cancelled", reason=reason, **stands)]

    def _save(
        self,
        kept: list[StoredRevision],
        reached: PlanState,
        decision: Decision,
        slot: StoredSlot | None = None,
    ) -> None:
        revision = StoredRevision(
            number=self.number,
            digest=self.digest,
            state=reached,
            decision=decision,
            terms=self.terms,
            content=self.content if reached.is_live else None,
            slot=slot,
        )
        self.record.revisions = sorted([*kept, revision], key=lambda each: each.number)
        self.record.forget_at = None
        self.state.save_plan(self.key, self.record, self.flights)
