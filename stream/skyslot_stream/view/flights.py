"""A plan as the page shows it, whether it comes from a stored record or from a replay's decisions.

Times are seconds since the epoch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from skyslot_resolver.geometry.grid import Grid
from skyslot_schemas.decisions import Blocker, Decision, Standing
from skyslot_schemas.lifecycle import Effect, effect_of
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Plan, PreviousLeg
from skyslot_stream.view.shapes import Shape, TimedArea, shape_of


@dataclass(frozen=True, slots=True)
class Content:
    """What a plan asks for. `shape` is that of one `alternative`, of the `alternatives` offered."""

    shape: Shape = field(default_factory=Shape)
    alternative: int = 0
    alternatives: int | None = None
    cost_s: float | None = None
    after: PreviousLeg | None = None
    arrive_by: float | None = None

    @classmethod
    def of(cls, grid: Grid, plan: Plan, alternative: int) -> "Content":
        return cls(
            shape_of(grid, plan.operations[alternative]),
            alternative,
            len(plan.alternatives) or None,
            plan.alternatives[alternative - 1].cost_s if alternative else None,
            plan.after,
            _seconds(plan.arrive_by),
        )


@dataclass(frozen=True, slots=True)
class Scheduling:
    """How a plan came by its slot, or by none. With a `first_estimate`, `fcfs_delay_s` is its."""

    method: str
    scheduled: float
    previous_takeoff: float | None
    first_estimate: float | None
    fcfs_delay_s: int | None
    blocked_by: list[Blocker]

    @classmethod
    def of(cls, decision: Decision) -> "Scheduling | None":
        """None for an alert or the answer to a report, which leave it as it was."""
        if effect_of(decision) in (Effect.ALERTED, Effect.REPORTED, Effect.LANDED):
            return None
        return cls(
            decision.method,
            decision.decided_at.timestamp(),
            _seconds(decision.previous_takeoff),
            _seconds(decision.first_estimate),
            decision.fcfs_delay_s,
            decision.blocked_by,
        )


@dataclass(frozen=True, slots=True)
class Background:
    """What is known of a revision beside its current decision. `standing` outlasts the flight."""

    content: Content
    scheduling: Scheduling | None
    standing: Standing | None
    departed_at: datetime | None
    contingencies: list[TimedArea] | None


@dataclass(frozen=True, slots=True)
class Alert:
    """An alert that is a flight's last word."""

    code: str
    message: str
    blocked_by: list[Blocker]


@dataclass(frozen=True, slots=True)
class FlightView:
    """One plan as it stands. It has a `takeoff` only if it may fly, or has flown.

    A provisional plan has an `estimate` instead. `state` is as of the plan's last decision.
    """

    operator_id: str
    plan_id: str
    revision: int
    priority: int
    state: PlanState
    requested: float
    decided: float
    takeoff: float | None
    latest_takeoff: float | None
    departed: float | None
    ends: float | None
    delay_s: int | None
    estimate: float | None
    not_after: float | None
    decide_at: float | None
    self_separation: list[str] | None
    alert: Alert | None
    notes: list[str]
    content: Content
    scheduling: Scheduling | None
    contingencies: list[TimedArea] | None
    # In a replay, how many earlier plans had the same ids.
    reuse: int = 0


def chosen_alternative(decision: Decision, standing: Standing | None) -> int:
    """The alternative to draw: the one approved or estimated, and else the plan's own operation."""
    slot = standing or decision.estimate
    return slot.alternative if slot else 0


def has_approval(decision: Decision) -> bool:
    """Whether a revision with this current decision may fly, or has flown to its end."""
    effect = effect_of(decision)
    return effect.carries_approval or effect is Effect.LANDED


def flight_view(
    decisions: Sequence[Decision], background_of: Callable[[Decision], Background]
) -> FlightView:
    """A plan as the page shows it, from the current decision of each of its revisions.

    It shows the revision that may be flown, with a note on each later one.
    """
    last = max(decisions, key=lambda each: each.sequence)
    waiting = next((each for each in decisions if each.status == "queued"), None)
    shown = next(filter(has_approval, decisions), None) or waiting or last
    later = [each for each in decisions if (each.revision or 0) > (shown.revision or 0)]
    known, estimate = background_of(shown), shown.estimate
    standing = known.standing
    requested = (shown.requested_takeoff or shown.submitted_at).timestamp()
    takeoff = standing.approved_takeoff.timestamp() if standing else None
    alert, notes = None, []
    if shown.reason and shown.status == "alert":
        alert = Alert(shown.reason.code, shown.reason.message, shown.blocked_by)
    elif shown.reason:
        notes.append(shown.reason.message)
    for each in shown.passed_over:
        name = f"Alternative {each.alternative}" if each.alternative else "Its own route"
        notes.append(f"{name} was passed over: {each.reason.message}")
    return FlightView(
        operator_id=shown.operator_id or "",
        plan_id=shown.plan_id or "",
        revision=shown.revision or 1,
        priority=shown.priority or 0,
        # A decision stored in format 1 has no state.
        state=last.state or PlanState("approved" if standing else shown.status),
        requested=requested,
        decided=shown.decided_at.timestamp(),
        takeoff=takeoff,
        latest_takeoff=standing.latest_takeoff.timestamp() if standing else None,
        departed=_seconds(known.departed_at),
        ends=standing.ends_at.timestamp() if standing else None,
        delay_s=None if takeoff is None else round(takeoff - requested),
        estimate=estimate.takeoff.timestamp() if estimate else None,
        not_after=estimate.not_after.timestamp() if estimate else None,
        decide_at=_seconds(waiting.decide_at) if waiting else None,
        self_separation=(standing and standing.self_separation) or None,
        alert=alert,
        notes=notes + [_note(each) for each in later],
        content=known.content,
        scheduling=known.scheduling,
        contingencies=known.contingencies or None,
    )


def _note(decision: Decision) -> str:
    cause = f": {decision.reason.message}" if decision.reason else ""
    return f"Revision {decision.revision} is {decision.status}{cause}"


def _seconds(time: datetime | None) -> float | None:
    return time.timestamp() if time else None
