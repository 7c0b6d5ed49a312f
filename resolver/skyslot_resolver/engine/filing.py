"""One revision of a plan on its way to a decision, and the three ways that it can end up stored."""

import hashlib
import json
from dataclasses import dataclass

from skyslot_resolver.engine.decisions import (
    RequestContext,
    approval_fields,
    decide,
    reject,
    standing,
)
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Blocker, Decision, Method, Reason
from skyslot_schemas.requests import Plan
from skyslot_schemas.stored import StoredPlan, StoredRevision

_ENVELOPE = {"type", "airspace", "request_id", "submitted_at"}


def digest_of(plan: Plan) -> str:
    """The same for the same content, however it is spelt and whatever fields are added later."""
    content = plan.model_dump(mode="json", exclude=_ENVELOPE, exclude_defaults=True)
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


@dataclass(frozen=True, slots=True)
class Filing:
    state: AirspaceState
    context: RequestContext
    plan: Plan
    digest: str
    margins: tuple[float, float]
    record: StoredPlan

    @classmethod
    def of_queued(cls, state: AirspaceState, key: PlanKey) -> "Filing":
        record = state.live_plan(key)
        queued = record.queued
        assert queued is not None
        assert queued.plan is not None
        margins = queued.takeoff_window_s, queued.speed_tolerance
        return cls(
            state, RequestContext.in_(queued.decision), queued.plan, queued.digest, margins, record
        )

    @property
    def key(self) -> PlanKey:
        return self.plan.operator_id, self.plan.plan_id

    def check_not_departed(self) -> None:
        reservation = self.state.reservations.get(self.key)
        if self.record.flown or (reservation is not None and reservation.takeoff <= self.state.now):
            raise Rejection("already_departed", "the flight has departed and cannot be amended")

    def queue(self, flight: Flight, decide_at: float) -> list[Decision]:
        decisions = self._supersede_queued()
        decision = decide(
            self.state,
            self.context,
            self.plan,
            "queued",
            decide_at=to_time(decide_at),
            standing=standing(self.state, self.record),
        )
        kept = [each for each in self.record.revisions if each.is_approved]
        self._save(kept, decision, flight)
        return [*decisions, decision]

    def approve(
        self,
        reservation: Reservation,
        method: Method,
        fcfs_delay_s: int | None,
        blocked_by: list[Blocker],
    ) -> list[Decision]:
        """Replaces every lower revision, and with it any earlier approval."""
        decisions = self._supersede_queued()
        decision = decide(
            self.state,
            self.context,
            self.plan,
            "approved",
            method=method,
            fcfs_delay_s=fcfs_delay_s,
            blocked_by=blocked_by,
            **approval_fields(self.plan, self.margins[0], reservation),
        )
        kept = [each for each in self.record.revisions if each.number > self.plan.revision]
        self._save(kept, decision, reservation.flight)
        return [*decisions, decision]

    def reject(self, rejection: Rejection) -> list[Decision]:
        """Leaves standing whatever stood."""
        decision = reject(self.state, self.context, self.plan, rejection, self.record)
        number = self.plan.revision
        kept = [
            each
            for each in self.record.revisions
            if each.number > number or (each.number < number and each.decision.status != "rejected")
        ]
        self._save(kept, decision, None)
        return [decision]

    def _supersede_queued(self) -> list[Decision]:
        """Gives a lower revision that still waits its final answer."""
        queued = self.record.queued
        if queued is None or queued.plan is None or queued.number == self.plan.revision:
            return []
        reason = Reason(code="superseded", message=f"revision {self.plan.revision} replaces it")
        context, stands = RequestContext.in_(queued.decision), standing(self.state, self.record)
        return [
            decide(self.state, context, queued.plan, "cancelled", reason=reason, standing=stands)
        ]

    def _save(self, kept: list[StoredRevision], decision: Decision, flight: Flight | None) -> None:
        revision = StoredRevision(
            number=self.plan.revision,
            digest=self.digest,
            decision=decision,
            plan=self.plan if flight else None,
            takeoff=decision.approved_takeoff,
            takeoff_window_s=self.margins[0],
            speed_tolerance=self.margins[1],
        )
        self.record.revisions = sorted([*kept, revision], key=lambda each: each.number)
        self.record.forget_at = None
        self.state.save_plan(self.key, self.record, flight)
