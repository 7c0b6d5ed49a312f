"""A valid request that cannot be granted."""

from collections.abc import Sequence

from skyslot_schemas.decisions import Blocker, Reason
from skyslot_schemas.errors import SkyslotError


class Rejection(SkyslotError):
    def __init__(self, code: str, message: str, blocked_by: Sequence[Blocker] = ()) -> None:
        super().__init__(code, message)
        self.reason = Reason(code=code, message=message)
        self.blocked_by = list(blocked_by)

    def __str__(self) -> str:
        return self.reason.message
