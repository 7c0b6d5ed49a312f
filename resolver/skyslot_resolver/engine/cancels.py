"""Withdrawing a plan, before or after take-off."""

import math

from skyslot_resolver.engine.answers import Asked, decide, refuse, repeat, standing
from skyslot_resolver.engine.state import State, retire
from skyslot_resolver.flight import Hold
from skyslot_resolver.refusal import Refusal
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Decision
from skyslot_schemas.requests import Cancel
from skyslot_schemas.stored import StoredPlan, StoredRevision


def cancel(state: State, asked: Asked, request: Cancel) -> list[Decision]:
    """One decision for each revision withdrawn: the approved one, the queued one, or both."""
    key = request.operator_id, request.plan_id
    record = state.plan(key)
    if record is None:
        return [refuse(state, asked, request, Refusal("unknown_plan", "there is no such plan"))]
    meant = [each for each in record.revisions if request.revision in (None, each.number)]
    live = [(each, each.plan) for each in meant if each.plan and each.grounded_at is None]
    if not live:
        return [_nothing_to_cancel(state, asked, request, record, meant)]
    for revision, _ in live:
        if revision.is_approved and state.holds[key].takeoff <= state.now:
            _ground(record, revision, state.holds[key], state.now)
        else:
            revision.plan = revision.takeoff = None
    for revision, plan in live:
        revision.decision = decide(
            state, asked, plan, "cancelled", standing=standing(state, record)
        )
    state.save_plan(key, record)
    return [revision.decision for revision, _ in live]


def _ground(record: StoredPlan, revision: StoredRevision, hold: Hold, now: float) -> None:
    """Its holds end now. They stay in the table, because separation still follows them."""
    if math.ceil(now) - hold.base_s < hold.flight.footprint.start_s:
        retire(record, now)
    else:
        revision.grounded_at = to_time(now)


def _nothing_to_cancel(
    state: State, asked: Asked, request: Cancel, record: StoredPlan, meant: list[StoredRevision]
) -> Decision:
    for revision in reversed(meant):
        if revision.decision.status == "cancelled":
            return repeat(state, asked, revision.decision, record)
    if not meant:
        refusal = Refusal("stale_revision", f"revision {request.revision} is not a current one")
    elif record.flown:
        refusal = Refusal("already_departed", "the flight has ended")
    else:
        status = meant[-1].decision.status
        refusal = Refusal(
            "unknown_plan", f"nothing is held: revision {meant[-1].number} was {status}"
        )
    return refuse(state, asked, request, refusal, record)
