"""Noticing that an approval which this process was given has since been changed."""

from collections.abc import Callable

from skyslot_schemas.decisions import Decision, Standing
from skyslot_stream.projection.plans import Identity, changes_plan

_FIRST_SWEEP = 1024


class Approvals:
    """The approvals that this process holds. Each move, revocation or alert calls `on_change`."""

    def __init__(self, on_change: Callable[[Decision], None]) -> None:
        self._on_change = on_change
        self._held: dict[Identity, Standing] = {}
        self._sweep_at = _FIRST_SWEEP
        self._news: dict[Identity, Decision] = {}

    def answered(self, decision: Decision) -> None:
        """Takes the final answer to one of our requests, which supersedes any earlier change."""
        if decision.type == "plan" and decision.request_type not in ("probe", None):
            self._news.pop(Identity.of(decision), None)
            self._note(decision)

    def overheard(self, decision: Decision) -> None:
        """Takes every decision, whoever it is for."""
        is_unasked = decision.request_type is None or decision.kind == "alerted"
        if is_unasked and changes_plan(decision) and Identity.of(decision) in self._held:
            self._news[Identity.of(decision)] = decision
            self._note(decision)
            self._on_change(decision)

    def take_if_news(self, change: Decision) -> bool:
        """Marks a change as reported. False if a later decision on the plan has been heard."""
        if self._news.get(Identity.of(change)) is not change:
            return False
        del self._news[Identity.of(change)]
        return True

    def _note(self, decision: Decision) -> None:
        if decision.standing is None:
            self._held.pop(Identity.of(decision), None)
            return
        self._held[Identity.of(decision)] = decision.standing
        if len(self._held) >= self._sweep_at:
            self._held = {k: v for k, v in self._held.items() if v.ends_at >= decision.decided_at}
            self._sweep_at = max(_FIRST_SWEEP, 2 * len(self._held))
