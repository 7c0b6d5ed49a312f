"""Noticing that an approval which this process was given has since been changed."""

from collections.abc import Callable
from datetime import datetime

from skyslot_schemas.decisions import Decision

_Identity = tuple[str, str | None, str | None]
_FIRST_SWEEP = 1024


class Approvals:
    """Calls `on_change` with each move, revocation or alert. It keeps only live flights."""

    def __init__(self, on_change: Callable[[Decision], None]) -> None:
        self._on_change = on_change
        self._ends: dict[_Identity, datetime] = {}
        self._news: dict[_Identity, Decision] = {}
        self._sweep_at = _FIRST_SWEEP

    def answered(self, decision: Decision) -> None:
        """Takes the final answer to one of our requests, which says all that a change did."""
        if decision.request_type in ("plan", "cancel"):
            self._news.pop(_identity(decision), None)
            self._note(decision)

    def overheard(self, decision: Decision) -> None:
        """Takes every decision, whoever it is for."""
        if decision.request_type is None and _identity(decision) in self._ends:
            self._news[_identity(decision)] = decision
            self._note(decision)
            self._on_change(decision)

    def take_if_news(self, change: Decision) -> bool:
        """False if a later decision on the plan has been heard."""
        if self._news.get(_identity(change)) is not change:
            return False
        del self._news[_identity(change)]
        return True

    def _note(self, decision: Decision) -> None:
        if decision.standing is None:
            self._ends.pop(_identity(decision), None)
        else:
            self._ends[_identity(decision)] = decision.standing.ends_at
        if len(self._ends) >= self._sweep_at:
            self._ends = {key: at for key, at in self._ends.items() if at >= decision.decided_at}
            self._sweep_at = max(_FIRST_SWEEP, 2 * len(self._ends))


def _identity(decision: Decision) -> _Identity:
    return decision.airspace, decision.operator_id, decision.plan_id
