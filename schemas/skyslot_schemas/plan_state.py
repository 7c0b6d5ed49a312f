"""The states of a plan's life."""

from enum import StrEnum


class PlanState(StrEnum):
    """Where a plan is in its life. docs/developers/architecture.md has the diagram."""

    QUEUED = "queued"
    PROVISIONAL = "provisional"
    APPROVED = "approved"
    AIRBORNE = "airborne"
    LATE = "late"
    CONTINGENT = "contingent"
    LANDED = "landed"
    ENDED = "ended"
    CANCELLED = "cancelled"
    REJECTED = "rejected"
    REVOKED = "revoked"

    @property
    def is_waiting(self) -> bool:
        """Whether its approval or rejection is still to come."""
        return self in (PlanState.QUEUED, PlanState.PROVISIONAL)

    @property
    def is_flying(self) -> bool:
        return self in (PlanState.AIRBORNE, PlanState.LATE, PlanState.CONTINGENT)

    @property
    def has_approval(self) -> bool:
        """Whether an approval stands, before take-off or after it."""
        return self is PlanState.APPROVED or self.is_flying

    @property
    def is_live(self) -> bool:
        return self.is_waiting or self.has_approval
