"""A valid request that cannot be granted."""

from collections.abc import Sequence
from typing import Any

from skyslot_schemas.decisions import Blocker, PassedOver, Reason
from skyslot_schemas.errors import SkyslotError


class Rejection(SkyslotError):
    """A rule's refusal of a request.

    Raised wherever a rule says no, and turned into a `rejected` decision.
    """

    def __init__(
        self,
        code: str,
        message: str,
        blocked_by: Sequence[Blocker] = (),
        passed_over: Sequence[PassedOver] = (),
    ) -> None:
        super().__init__(code, message)
        self.reason = Reason(code=code, message=message)
        self.blocked_by = list(blocked_by)
        self.passed_over = list(passed_over)

    @property
    def fields(self) -> dict[str, Any]:
        """What the event that announces the rejection says of it."""
        return {
            "reason": self.reason,
            "blocked_by": self.blocked_by,
            "passed_over": self.passed_over,
        }

    def __str__(self) -> str:
        return self.reason.message


def internal_error() -> Rejection:
    return Rejection("internal_error", "Skyslot failed on this request, and changed nothing")
