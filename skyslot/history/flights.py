"""A flight at one moment: what stood then, the decision behind that, and what came after."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field

from skyslot.replay.recording.served import Decided
from skyslot_schemas.base import Output
from skyslot_schemas.decisions import Blocker, Decision, Standing
from skyslot_schemas.lifecycle import Effect, Identity, Life, effect_of, state_at
from skyslot_schemas.plan_state import PlanState

Position = Literal["near", "perhaps_near", "unknown"]


class FlightAt(Output):
    """A flight that was approved to be in the air at the time asked for."""

    airspace: str = Field(description="Its name at that time.")
    operator_id: str
    plan_id: str
    state: PlanState = Field(description="At that time, by the decisions given until then.")
    standing: Standing
    reported_later: bool = Field(description="Only a later report shows that it was there.")
    position: Position | None = Field(None, description="Null where no place was asked for.")
    blocked_by: list[Blocker] = Field(description="What was in the way of the time it asked for.")
    decision: Decision = Field(description="The one that gave it this take-off.")
    earlier: list[Decision] = Field(description="All that it had had by that time.")
    later: list[Decision]
    state_now: PlanState


@dataclass(frozen=True)
class Stage:
    """One stage of a revision's reservation: its decisions, of which the last has its standing."""

    decided: list[Decided]
    is_later: bool

    @property
    def standing(self) -> Standing:
        standing = self.decided[-1].decision.standing
        assert standing is not None
        return standing


@dataclass(frozen=True)
class Candidate:
    """A plan's decisions, and the stages at which its reservation covered the moment."""

    decided: list[Decided]
    stages: list[Stage]

    def flight(self, stage: Stage, at: datetime, now: datetime) -> FlightAt:
        decisions = [each.decision for each in self.decided]
        earlier = [each for each in decisions if each.decided_at <= at]
        own = [each.decision for each in stage.decided]
        # Retention may have left only its reports and alerts.
        given = next((each for each in reversed(own) if _gives_takeoff(each)), own[0])
        causes = (e.blocked_by for e in reversed(own[: own.index(given) + 1]) if e.blocked_by)
        return FlightAt(
            airspace=(earlier or decisions)[-1].airspace,
            operator_id=given.operator_id or "",
            plan_id=given.plan_id or "",
            state=_state(earlier or own, at),
            standing=stage.standing,
            reported_later=stage.is_later,
            blocked_by=next(causes, []) if given.delay_s else [],
            decision=given,
            earlier=earlier,
            later=decisions[len(earlier) :],
            state_now=_state(decisions, now),
        )


def candidates(decided: Iterable[Decided], at: datetime) -> Iterator[Candidate]:
    """The plans whose approval covered the moment: as it then stood, or as later reported."""
    for plan in _plans(decided):
        count = sum(each.decision.decided_at <= at for each in plan)
        reports = [n for n in range(count, len(plan)) if _is_report(plan[n].decision)]
        stages = [
            Stage(
                [e for e in plan[: n + 1] if e.decision.revision == standing.revision], n >= count
            )
            for n in [count - 1, *reports]
            if n >= 0 and (standing := plan[n].decision.standing) is not None
            if _covers(standing, plan[n].decision.state, at)
        ]
        if stages := [
            each for each in stages if each.decided and each.decided[-1].decision.standing
        ]:
            yield Candidate(plan, stages)


def _plans(decided: Iterable[Decided]) -> list[list[Decided]]:
    """Each plan's events, through a renaming of its airspace. An id used again is another plan."""
    latest: dict[Identity, tuple[Life, list[Decided]]] = {}
    plans: list[list[Decided]] = []
    for each in decided:
        identity = Identity.of(each.decision)
        former = identity._replace(airspace=each.decision.renamed_from or identity.airspace)
        before, events = latest.get(identity) or latest.pop(former, None) or (Life(), [])
        life = before.after(each.decision)
        if life is not before:
            if not events or life.reuse != before.reuse:
                plans.append(events := [])
            events.append(each)
        latest[identity] = life, events
    return plans


def _covers(standing: Standing, state: PlanState | None, at: datetime) -> bool:
    """A reported departure may be before the approved one."""
    has_left = state is not None and state.is_flying
    start = min(
        standing.approved_takeoff, standing.latest_takeoff if has_left else standing.ends_at
    )
    return start <= at <= standing.ends_at


def _is_report(decision: Decision) -> bool:
    return effect_of(decision) is Effect.REPORTED


def _gives_takeoff(decision: Decision) -> bool:
    """An approval or a move, and not one that a migration only states again."""
    effect = effect_of(decision)
    return effect is Effect.APPROVED or (effect is Effect.MOVED and bool(decision.previous_takeoff))


def _state(decisions: list[Decision], time: datetime) -> PlanState:
    life = Life()
    for decision in decisions:
        life = life.after(decision)
    assert life.state is not None
    return state_at(life.state, decisions[-1].standing, time)
