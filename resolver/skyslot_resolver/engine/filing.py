"""A revision that awaits its decision, and the events for each way in which that can go."""

from dataclasses import dataclass
from typing import Any

from skyslot_resolver.engine.committing import Events
from skyslot_resolver.engine.slots import Applicant, give_slot
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import (
    Cancelled,
    NewRevision,
    Queued,
    Rejected,
    RequestContext,
    Superseded,
)
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored_plan import StoredRevision


@dataclass(slots=True)
class Filing:
    """A revision that has just arrived, or one that is queued or provisional.

    `context`, `plan` and `new` are set only for a revision that has just arrived. Its `flights`
    are empty until it has passed admission.
    """

    state: AirspaceState
    key: PlanKey
    number: int
    applicant: Applicant
    flights: tuple[Flight, ...] = ()
    context: RequestContext | None = None
    plan: Plan | None = None
    new: NewRevision | None = None

    @classmethod
    def of_new(
        cls, state: AirspaceState, context: RequestContext, plan: Plan, new: NewRevision
    ) -> "Filing":
        key, applicant = (
            (plan.operator_id, plan.plan_id),
            Applicant(new.requested_takeoff, new.terms),
        )
        return cls(state, key, plan.revision, applicant, (), context, plan, new)

    @classmethod
    def of_waiting(cls, state: AirspaceState, key: PlanKey) -> "Filing":
        revision, waiting = state.live_plan(key).waiting, state.waiting(key)
        assert revision is not None
        assert waiting is not None
        return cls(state, key, revision.number, Applicant.of(revision), waiting.flights)

    @property
    def _revisions(self) -> list[StoredRevision]:
        record = self.state.plan(self.key)
        return record.revisions if record else []

    @property
    def _is_on_ground(self) -> bool:
        """Whether the plan declares that its flight has not left, and no report says otherwise."""
        declares = self.plan is not None and self.plan.on_ground
        return declares and not any(each.progress for each in self._revisions)

    def check_not_departed(self) -> None:
        """Raises Rejection if the flight has left, and so can no longer be amended."""
        has_departed = any(each.has_departed(self.state.now) for each in self._revisions)
        if has_departed and not self._is_on_ground:
            raise Rejection("already_departed", "the flight has departed and cannot be amended")

    def queue(self, decide_at: float, **fields: Any) -> Events:
        """Leaves the revision to the batch of its window."""
        yield from self.supersede_waiting()
        yield Queued(decide_at=to_time(decide_at), **self.about, **fields)

    def approve(self, reservation: Reservation, **fields: Any) -> Events:
        """Gives the revision a firm or a provisional slot."""
        if self.state.is_sharing:  # The new slot is only held, and so replaces nothing yet.
            yield from self._give_up_if_on_ground()
        if self.new is not None:  # Otherwise a lower one that waits is an approval being moved.
            yield from self.supersede_waiting()
        yield give_slot(self.state.airspace, self.applicant, reservation, **self.about, **fields)

    def reject(self, rejection: Rejection) -> Events:
        """Rejects the revision. An earlier approval stands, unless the plan says `on_ground`."""
        yield from self._give_up_if_on_ground()
        yield Rejected(**self.about, **rejection.fields)

    def _give_up_if_on_ground(self) -> Events:
        for each in self._revisions:
            if (each.state.has_approval or each.is_moving) and self._is_on_ground:
                message = f"revision {self.number} declares that the flight has not left"
                reason = Reason(code="on_ground", message=message)
                yield Cancelled(key=self.key, revision=each.number, reason=reason)

    @property
    def about(self) -> dict[str, Any]:
        """The fields that name this revision in an event."""
        return {"key": self.key, "revision": self.number, "context": self.context, "new": self.new}

    def supersede_waiting(self) -> Events:
        """Gives a lower revision that still waits its final answer."""
        for each in self._revisions:
            if each.state.is_waiting and each.number < self.number:
                reason = Reason(code="superseded", message=f"revision {self.number} replaces it")
                yield Superseded(decision=each.decision, reason=reason)
