"""What a decision must keep to, whatever else flies. Each check yields what is wrong, in words."""

from collections.abc import Iterator
from datetime import timedelta

from skyslot.audit.history import TOLERANCE_S, Reservation
from skyslot_schemas.decisions import Decision, Estimate
from skyslot_schemas.requests import Plan
from skyslot_schemas.settings import Airspace

_LEAST_GAIN_S = _LEAST_INTERVAL_S = 60


def slot_faults(decision: Decision, new: Reservation, old: Reservation | None) -> Iterator[str]:
    """For an approval or an estimate. `old` is the same revision's approval, if it has had one."""
    plan, requested = new.plan, new.plan.requested_takeoff.timestamp()
    if new.takeoff < max(new.chosen_at, requested):
        yield "takes off in the past, or before it asked to"
    elif new.leaves_by < new.since.time and not decision.estimate:
        yield "is approved after its latest take-off"
    if plan.max_delay_s is not None and new.takeoff > requested + plan.max_delay_s + TOLERANCE_S:
        yield "waits longer than its max_delay_s"
    if decision.alternative not in (None, new.alternative):
        yield "is given two different alternatives"
    if decision.estimate is not None and decision.standing is not None:
        yield "has an estimate that permits a take-off"
    if old is None or decision.kind == "restored":
        return
    if decision.estimate is not None:
        yield "has an estimate after its approval"
    elif decision.reason is None and decision.kind != "moved":
        yield "is approved twice"
    elif new.alternative != old.alternative:
        yield "is moved to another alternative"


def acceptance_faults(new: Reservation, held: Reservation) -> Iterator[str]:
    """For the approval of a slot that has waited for the DSS, perhaps beyond its take-off."""
    if (new.takeoff, new.alternative) != (held.takeoff, held.alternative):
        yield "is given another slot than the one that was coordinated"
    if new.leaves_by < new.since.time:
        yield "is approved after its latest take-off"


def restoration_faults(
    airspace: Airspace, decision: Decision, new: Reservation, was_revoked: bool
) -> Iterator[str]:
    """For an approval that is given back."""
    if not was_revoked:
        yield "is restored, though its last decision did not revoke it"
    yield from _notice_faults(airspace, decision, new)


def advance_faults(
    airspace: Airspace, decision: Decision, new: Reservation, old: Reservation, last_at: float
) -> Iterator[str]:
    """For a move to an earlier take-off. `last_at` is when the flight last had such a move."""
    if not new.plan.accept_earlier:
        yield "is moved earlier without accept_earlier"
    if old.takeoff - new.takeoff < _LEAST_GAIN_S - TOLERANCE_S:
        yield f"is moved earlier by less than {_LEAST_GAIN_S} s"
    if new.since.time - last_at < _LEAST_INTERVAL_S - TOLERANCE_S:
        yield "is moved earlier twice in a minute"
    yield from _notice_faults(airspace, decision, new)


def _notice_faults(airspace: Airspace, decision: Decision, new: Reservation) -> Iterator[str]:
    if new.takeoff - new.since.time < notice(airspace, new.plan).total_seconds() - TOLERANCE_S:
        yield f"is {decision.kind} with less than its notice left"


def estimate_faults(
    airspace: Airspace, decision: Decision, plan: Plan, last: Estimate | None
) -> Iterator[str]:
    """For an estimate that follows `last`. Only giving way, which has a reason, frees a promise."""
    estimate = decision.estimate
    assert estimate is not None
    if estimate.takeoff > estimate.not_after:
        yield "is estimated past its not_after"
    if last is None:
        slip_s = (estimate.not_after - estimate.takeoff).total_seconds()
        if airspace.max_slip_s is not None and slip_s > airspace.max_slip_s + TOLERANCE_S:
            yield "has a not_after beyond max_slip_s"
    elif decision.reason is None:
        if estimate.not_after > last.not_after:
            yield "has its not_after put off for no reason"
        if estimate.takeoff - notice(airspace, plan) < decision.decided_at:
            yield "is moved into its notice"


def notice(airspace: Airspace, plan: Plan) -> timedelta:
    least_s = airspace.settings_of(plan.operator_id).notice_s
    return timedelta(seconds=max(least_s, plan.notice_s or 0))
