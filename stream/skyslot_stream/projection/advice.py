"""What a pilot must do now, in the words that both the command line and the page use."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta

from skyslot_schemas.decisions import Decision, Standing
from skyslot_schemas.plan_state import PlanState

# Writes a time for the reader.
Clock = Callable[[datetime], str]

# An approval for the present takes this long to be read.
_MOMENT = timedelta(seconds=2)
# What a flight in the air does about an alert, by the reason's code.
_IN_THE_AIR = {
    "geofence": "leave the geofence or land",
    "previous_leg": "tell whoever flies the leg before it",
    "contingency": "keep out of the area in which the flight in its way may be, or land",
    "late_flight": "keep clear of the flight in its way, which is off its times, or land",
    "emergency": "give way to the emergency flight: keep clear of its route, or land",
    "overdue": "land, or report how late it is. If it is down, report that it has landed",
    "no_position": "check the link, as no position has come from it",
}
_FRACTION = re.compile(r"(?<=T\d\d:\d\d:\d\d)\.\d+(?=Z)")
_ANY_ALERT = "keep clear of what is in its way, or land"
_CONTINGENT = "Regain control, land as soon as it is safe, and report the landing."
# Alerts about the flight itself, with nothing in its way.
_OWN_ALERTS = ("overdue", "no_position")


def advice(decision: Decision, now: datetime, clock: Clock) -> str:
    """What may be flown at `now`, and what to do, if this is the plan's current decision."""
    standing = decision.standing
    if standing is not None and _has_reported(decision):
        return _in_the_air(decision, standing, clock)
    if standing is None or now > standing.ends_at + _MOMENT:
        return _without_approval(decision, clock)
    if decision.kind == "alerted":
        return _alerted(decision, standing, now, clock)
    ended = "Its alert has ended. " * (decision.kind == "cleared")
    if standing.latest_takeoff < standing.approved_takeoff:
        return f"{ended}Do not take off: revision {standing.revision} has lost its take-off window."
    times = _times(standing, clock)
    if _has_closed(decision, standing, now):
        return (
            f"{ended}Too late to leave now: revision {standing.revision} was to take off {times}."
        )
    if decision.status == "approved" and decision.revision == standing.revision:
        return f"{ended}Take off {times}."
    return f"Revision {standing.revision} still stands, unchanged: it takes off {times}."


def advice_over_time(decision: Decision, clock: Clock) -> list[tuple[float, str]]:
    """Each advice that a decision will give, with the time from which it holds."""
    times = [decision.decided_at]
    if standing := decision.standing:
        ends = standing.latest_takeoff, standing.ends_at
        times += [each + _MOMENT + timedelta(milliseconds=1) for each in ends]
    first_at: dict[str, float] = {}
    for time in sorted(times):
        first_at.setdefault(advice(decision, time, clock), time.timestamp())
    return [(time_s, text) for text, time_s in first_at.items()]


def approval_expected(decision: Decision) -> datetime | None:
    """When a waiting plan can expect its answer. For an estimate, `decide_at` is only the limit."""
    if decision.estimate is None or decision.notice_s is None:
        return decision.decide_at
    notice = timedelta(seconds=decision.notice_s)
    return max(decision.decided_at, decision.estimate.takeoff - notice)


def without_fractions(message: str) -> str:
    """A reason's message with its times cut to the second, which is all that a pilot needs."""
    return _FRACTION.sub("", message)


def _without_approval(decision: Decision, clock: Clock) -> str:
    if decision.coordinating:
        return "A held slot is no permission: do not take off before the approval."
    if decision.state is PlanState.PROVISIONAL:
        expected = approval_expected(decision)
        when = f" Expect that by {clock(expected)}." if expected else ""
        return f"An estimate is no permission: do not take off before the approval.{when}"
    if decision.reason is not None and decision.reason.code == "protection_ended":
        return "Its airspace is no longer held. If it is still in the air, land now."
    if decision.kind == "revoked" and decision.request_type is None:
        return "DO NOT TAKE OFF: its approval is revoked. If it has left, report that at once."
    if decision.standing is not None or decision.status in ("approved", "alert"):
        return "Its time has passed. Nothing may be flown."
    return "Nothing may be flown."


def _has_reported(decision: Decision) -> bool:
    """Whether the flight is known to be in the air, and not only presumed to be."""
    is_off_plan = decision.state in (PlanState.LATE, PlanState.CONTINGENT)
    return decision.has_reported or decision.event is not None or is_off_plan


def _in_the_air(decision: Decision, standing: Standing, clock: Clock) -> str:
    down_by = f"to be down by {clock(standing.ends_at)}"
    ended = "Its alert has ended. " * (decision.kind == "cleared")
    if decision.state is PlanState.CONTINGENT:
        warn = " It is NOT SEPARATED from what is in its way." * (decision.kind == "alerted")
        return f"{ended}It may be off its route, and is {down_by}. {_CONTINGENT}" + (
            warn if decision.blocked_by else ""
        )
    if decision.kind != "alerted":
        return f"{ended}It is in the air, {down_by}."
    return f"It is in the air: {_response(decision)}. It is {down_by}."


def _alerted(alert: Decision, standing: Standing, now: datetime, clock: Clock) -> str:
    """What to do on the ground and in the air, as the flight has not said which it is."""
    if _has_closed(alert, standing, now):
        return (
            "DO NOT TAKE OFF. If it is on the ground, cancel it, or amend it with on_ground for a "
            f"new time. If it is in the air, {_response(alert)}. "
            f"Its reservation ends at {clock(standing.ends_at)}."
        )
    times = _times(standing, clock)
    if alert.emergency:
        return (
            "This emergency is NOT SEPARATED from what is in its way, which may not keep clear in "
            f"time. Keep a lookout for it. Take off {times}."
        )
    return (
        "It is NOT SEPARATED from what is in its way. Amend or cancel it, unless you can keep "
        f"clear yourself. It may still take off {times}."
    )


def _response(alert: Decision) -> str:
    """What an alerted flight does in the air."""
    code = alert.reason.code if alert.reason else ""
    if alert.emergency and code not in ("geofence", *_OWN_ALERTS):
        return "keep a lookout for what is in its way, which may not keep clear of this emergency"
    if code == "late_flight" and alert.state is PlanState.LATE:
        return "it is late, so keep clear of the flights that it may now meet, or land"
    return _IN_THE_AIR.get(code, _ANY_ALERT)


def _has_closed(decision: Decision, standing: Standing, now: datetime) -> bool:
    """Whether the take-off window has passed, or an alert has cut it."""
    if decision.kind == "alerted" and standing.latest_takeoff <= decision.decided_at:
        return True
    return standing.latest_takeoff < max(decision.decided_at, now - _MOMENT)


def _times(standing: Standing, clock: Clock) -> str:
    times = f"at {clock(standing.approved_takeoff)}"
    if late_s := int((standing.latest_takeoff - standing.approved_takeoff).total_seconds()):
        times += f" or up to {late_s} s later"
    return f"{times}, to be down by {clock(standing.ends_at)}"
