"""The check that each leg follows the one before it."""

from collections import defaultdict
from collections.abc import Iterator

from skyslot.audit.findings import Finding, PlanKey, names
from skyslot.audit.history import TOLERANCE_S, Reservation
from skyslot.audit.layout import Layout


def broken_turnarounds(layout: Layout) -> Iterator[Finding]:
    """A finding for each leg that ever stood, unalerted, where it could not follow."""
    by_plan: dict[PlanKey, list[Reservation]] = defaultdict(list)
    for each in layout.reservations:
        by_plan[each.key].append(each)
    reported = set()
    for leg in layout.reservations:
        if (previous := leg.previous_leg) is None or leg.key in reported:
            continue
        earlier = by_plan.get(previous, [])
        changes = {leg.since.time, leg.approved.time}
        changes.update(moment.time for each in earlier for moment in (each.since, each.until))
        # A leg has its decision after that of the leg before it, but with the same time.
        for time in filter(leg.outlasts, sorted(changes)):
            if layout.is_over(leg, time) or leg.alerts_of(previous, leg.approved.time, time):
                break
            stands = next((each for each in reversed(earlier) if each.outlasts(time)), None)
            if fault := _fault(layout, leg, stands, time):
                reported.add(leg.key)
                message = f"{names(leg.key)} follows {names(previous)}, {fault}"
                yield Finding("conflict", layout.airspace.name, (previous, leg.key), message)
                break


def _fault(
    layout: Layout, leg: Reservation, previous: Reservation | None, time: float
) -> str | None:
    assert leg.plan.after is not None
    if previous is None:
        return "which will not fly"
    if leg.approved.time <= time < previous.approved.time:
        return "which is approved later"
    short_s = layout.ends[previous] + leg.plan.after.turnaround_s - leg.takeoff
    return f"but leaves {short_s:g} s before its turnaround ends" if short_s > TOLERANCE_S else None
