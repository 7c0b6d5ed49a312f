"""What a plan's decisions add up to."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field

from skyslot_schemas.decisions import Decision


class PlanStatus(Decision):
    """A plan's current decision: the one behind `standing`, else what became of the plan."""

    amendment: Decision | None = Field(
        description="A later revision that is queued, refused or withdrawn. It may not be flown."
    )
    highest_revision: int = Field(description="An amendment needs a higher one.")
    changed_at: datetime = Field(description="When the last decision on the plan was made.")


@dataclass
class StatusBuilder:
    """Takes one plan's decisions newest first, until older ones can add nothing."""

    _newest: Decision | None = None
    _current: Decision | None = None
    _amendment: Decision | None = None
    _highest_revision: int = 0
    _saw_submission: bool = False

    @property
    def complete(self) -> bool:
        return self._current is not None and self._saw_submission

    def add_older(self, decision: Decision, *, is_immediate: bool) -> None:
        """`is_immediate` if it was made on a request's arrival, not at a window's end."""
        if self.complete or not _changed_the_plan(decision):
            return
        self._newest = self._newest or decision
        revision = decision.revision or 0
        self._highest_revision = max(self._highest_revision, revision)
        # Revisions are accepted in rising order, so none higher precedes the last submission.
        self._saw_submission |= is_immediate and decision.request_type == "plan"
        standing = self._newest.standing
        current_revision = standing.revision if standing else self._newest.revision or 0
        if revision > current_revision:
            self._amendment = _higher(self._amendment, decision)
        elif revision == current_revision and (
            standing is None or decision.status in ("approved", "alert")
        ):
            self._current = self._current or decision

    def status(self, now: datetime) -> PlanStatus | None:
        if self._newest is None or self._current is None:
            return None
        standing = self._newest.standing
        if standing is not None and standing.ends_at < now:
            standing = None
        return PlanStatus(
            **dict(self._current) | {"standing": standing},
            amendment=self._amendment,
            highest_revision=self._highest_revision,
            changed_at=self._newest.decided_at,
        )


def _higher(newer: Decision | None, older: Decision) -> Decision:
    return newer if newer and (newer.revision or 0) >= (older.revision or 0) else older


def _changed_the_plan(decision: Decision) -> bool:
    """Probes, repeats, failed cancellations and stale resends all leave a plan as it was."""
    if decision.repeat or decision.request_type == "probe":
        return False
    if decision.status != "rejected":
        return True
    is_stale = decision.reason is not None and decision.reason.code == "stale_revision"
    return decision.request_type != "cancel" and not is_stale
