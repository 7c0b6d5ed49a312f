"""Noticing that an approval which this process was given has since been changed."""

from collections.abc import Callable

from skyslot_schemas.decisions import Decision, Standing
from skyslot_schemas.lifecycle import Identity, LivePlans, effect_of


class Approvals:
    """The approvals that this process holds. Each move, revocation or alert calls `on_change`."""

    def __init__(self, on_change: Callable[[Decision], None]) -> None:
        self._on_change = on_change
        self._held = LivePlans[Standing](lambda standing, now: standing.ends_at < now)
        self._news: dict[Identity, Decision] = {}

    def answered(self, decision: Decision) -> None:
        """Takes the final answer to one of our requests, which says all that a change did."""
        if decision.type == "plan" and decision.request_type not in ("probe", None):
            self._news.pop(Identity.of(decision), None)
            self._note(decision)

    def overheard(self, decision: Decision) -> None:
        """Takes every decision, whoever it is for."""
        if effect_of(decision).is_imposed and Identity.of(decision) in self._held:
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
        else:
            self._held.put(Identity.of(decision), decision.standing, decision.decided_at)
