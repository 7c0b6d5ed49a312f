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
        return self in _WAITING

    @property
    def is_flying(self) -> bool:
        return self in _FLYING

    @property
    def has_approval(self) -> bool:
        """Whether an approval stands, before take-off or after it."""
        return self in _WITH_APPROVAL

    @property
    def is_live(self) -> bool:
        return self in _LIVE


_WAITING = (PlanState.QUEUED, PlanState.PROVISIONAL)
_FLYING = (PlanState.AIRBORNE, PlanState.LATE, PlanState.CONTINGENT)
_WITH_APPROVAL = (PlanState.APPROVED, *_FLYING)
_LIVE = (*_WITH_APPROVAL, *_WAITING)
