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

    def __init__(self, name: str) -> None:
        # These are attributes, not properties, as the engine reads them dozens of times a plan.
        # Its approval or rejection is still to come.
        self.is_waiting = name in ("queued", "provisional")
        self.is_flying = name in ("airborne", "late", "contingent")
        # An approval stands, before take-off or after it.
        self.has_approval = self.is_flying or name == "approved"
        self.is_live = self.is_waiting or self.has_approval
