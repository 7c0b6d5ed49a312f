"""The check that a flight knows what is in its way."""

from bisect import bisect_right

from skyslot.audit.findings import PlanKey
from skyslot.audit.history import Moment, Reservation


def was_ever_told(held: Reservation, name: PlanKey, before: Moment) -> bool:
    return any(each.at < before and each.covers(name) for each in held.alerts)


def is_kept_informed(held: Reservation, name: PlanKey | str, onset: Moment, until: float) -> bool:
    """Whether the flight is under an alert from `onset`, when a danger arose, to `until`.

    A flight that is under one already may hear of further dangers later, in a batch. From then
    on, each of its alerts must name the danger or count it among the rest.
    """
    alerts, until = held.alerts, min(until, held.until.time)
    count = bisect_right(alerts, onset.time, key=lambda each: each.at.time)
    if not count or not (last := alerts[count - 1]).names:
        return False
    if last.at > onset and not last.covers(name):
        return False
    # Of the alerts that are committed together, only the last stands.
    later = {each.at.time: each for each in alerts[count:] if each.at.time < until}
    return all(each.covers(name) for each in later.values())
