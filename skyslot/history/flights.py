"""A flight at one moment: what stood then, the decision behind that, and what came after."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from skyslot_schemas.base import Output
from skyslot_schemas.decisions import Blocker, Decision, Standing
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.stored_plan import StoredPlan
from skyslot_stream.projection.plans import Life, PlanLog, state_at

Nearness = Literal["near", "perhaps_near", "unknown"]


class FlightAt(Output):
    """A flight that was approved to be in the air at the time asked for."""

    airspace: str = Field(description="Its name at that time.")
    operator_id: str
    plan_id: str
    state: PlanState = Field(description="At that time, by the decisions given until then.")
    standing: Standing
    reported_later: bool = Field(description="Only a later report shows that it was there.")
    position: Nearness | None = Field(None, description="Null where no place was asked for.")
    blocked_by: list[Blocker] = Field(description="What was in the way of the time it asked for.")
    decision: Decision = Field(description="The one that gave it this take-off.")
    earlier: list[Decision] = Field(description="All that it had had by that time.")
    later: list[Decision]
    state_now: PlanState


def covering(plan: PlanLog, at: datetime) -> list[int]:
    """The places in a plan's log of the decisions whose `standing` covered a moment.

    They are the last decision before that moment, and the reports after it.
    """
    decisions = plan.decisions
    count = sum(each.decided_at <= at for each in decisions)
    reports = [n for n in range(count, len(decisions)) if decisions[n].kind == "reported"]
    return [n for n in [count - 1, *reports] if n >= 0 and _covers(decisions[n], at)]


def flight_at(plan: PlanLog, place: int, at: datetime, now: datetime) -> FlightAt:
    """The flight at a moment, by the decision at one of the places that `covering` gives."""
    decisions, standing = plan.decisions, plan.decisions[place].standing
    assert standing is not None
    earlier = [each for each in decisions if each.decided_at <= at]
    own = [each for each in decisions[: place + 1] if each.revision == standing.revision]
    own = own or [decisions[place]]
    # Retention may have left only its reports and alerts.
    given = next((each for each in reversed(own) if _gives_takeoff(each)), own[0])
    causes = (e.blocked_by for e in reversed(own[: own.index(given) + 1]) if e.blocked_by)
    return FlightAt(
        airspace=(earlier or decisions)[-1].airspace,
        operator_id=given.operator_id or "",
        plan_id=given.plan_id or "",
        state=_state(earlier or own, at),
        standing=standing,
        reported_later=place >= len(earlier),
        blocked_by=next(causes, []) if given.delay_s else [],
        decision=given,
        earlier=earlier,
        later=decisions[len(earlier) :],
        state_now=_state(decisions, now),
    )


def flight_of_record(
    airspace: str, record: StoredPlan, at: datetime, now: datetime
) -> FlightAt | None:
    """The flight at a moment, by its record alone; None unless that covers the moment.

    This serves where its decisions have expired, so it has only the last one.
    """
    revision = record.current
    has_approval = revision.state.has_approval or revision.has_flown
    if not has_approval or revision.slot is None:
        return None
    standing, decision = revision.standing, revision.decision
    start = standing.approved_takeoff
    if revision.progress and revision.progress.departure:
        start = min(start, revision.progress.departure.earliest)
    if not start <= at <= standing.ends_at:
        return None
    is_earlier = decision.decided_at <= at
    return FlightAt(
        airspace=airspace,
        operator_id=decision.operator_id or "",
        plan_id=decision.plan_id or "",
        state=revision.state if is_earlier and revision.state.is_flying else PlanState.AIRBORNE,
        standing=standing,
        reported_later=False,
        blocked_by=decision.blocked_by if _gives_takeoff(decision) else [],
        decision=decision,
        earlier=[decision] * is_earlier,
        later=[decision] * (not is_earlier),
        state_now=revision.state_at(now.timestamp()),
    )


def _covers(decision: Decision, at: datetime) -> bool:
    if (standing := decision.standing) is None:
        return False
    start = standing.approved_takeoff
    if decision.state is not None and decision.state.is_flying:
        start = min(start, standing.latest_takeoff)  # It may have reported leaving early.
    return start <= at <= standing.ends_at


def _gives_takeoff(decision: Decision) -> bool:
    """False for an approval that a migration only states again."""
    is_filed = decision.kind == "approved" and decision.request_type == "plan"
    return is_filed or decision.kind == "restored" or decision.previous_takeoff is not None


def _state(decisions: list[Decision], time: datetime) -> PlanState:
    life = Life()
    for decision in decisions:
        life = life.after(decision)
    assert life.state is not None
    return state_at(life.state, decisions[-1], time)
