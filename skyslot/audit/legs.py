"""The check that no leg may leave while its aircraft is elsewhere."""

from collections import defaultdict
from collections.abc import Iterator

from skyslot.audit.findings import Finding, PlanKey, names
from skyslot.audit.history import TOLERANCE_S, Reservation
from skyslot.audit.layout import Layout

_ByPlan = dict[PlanKey, list[Reservation]]


def broken_turnarounds(layout: Layout) -> Iterator[Finding]:
    """A finding for each leg that had an estimate or a permission which it could not use."""
    by_plan: _ByPlan = defaultdict(list)
    for each in layout.reservations:
        by_plan[each.key].append(each)
    reported = set()
    for leg in layout.reservations:
        if leg.previous_leg is None or leg.key in reported or leg.basis != "slot" or leg.has_landed:
            continue
        chain = _earlier_legs(by_plan, leg)
        changes = {leg.since.time, leg.approved.time}
        for each in (held for key in chain for held in by_plan.get(key, ())):
            changes.update((each.since.time, each.until.time, each.closed.time))
        # A leg has its decision after that of the leg before it, but with the same time.
        for time in filter(leg.outlasts, sorted(changes)):
            if _counts(layout, leg, time) and (found := _fault(layout, by_plan, leg, time)):
                reported.add(leg.key)
                message = f"{names(leg.key)} follows {names(found[0])}, {found[1]}"
                yield Finding("conflict", layout.airspace.name, (found[0], leg.key), message)
                break


def _counts(layout: Layout, leg: Reservation, time: float) -> bool:
    """Whether the leg may yet leave, or may be in the air with no alert."""
    if leg.is_provisional(time) or leg.permits_takeoff(time):
        return True
    is_alerted = any(
        each.names and leg.approved.time <= each.at.time <= time for each in leg.alerts
    )
    return not (is_alerted or layout.is_over(leg, time))


def _earlier_legs(by_plan: _ByPlan, leg: Reservation) -> set[PlanKey]:
    """Every plan that ever came before this one in its chain."""
    found: set[PlanKey] = set()
    waiting = [leg]
    while waiting:
        if (key := waiting.pop().previous_leg) is not None and key not in found:
            found.add(key)
            waiting += by_plan.get(key, ())
    return found


def _fault(
    layout: Layout, by_plan: _ByPlan, leg: Reservation, time: float
) -> tuple[PlanKey, str] | None:
    """The nearest earlier leg that keeps this one from leaving, and how."""
    assert leg.plan.after is not None
    key, turnaround_s, seen = leg.previous_leg, leg.plan.after.turnaround_s, {leg.key}
    # Once a leg has reported flying, the aircraft is past the earlier ones that have not.
    is_past = False
    while key is not None and key not in seen:
        held = [each for each in by_plan.get(key, ()) if each.outlasts(time)]
        if not held:
            return (key, "which will not fly") if key == leg.previous_leg else None
        last = held[-1]
        seen.add(key)
        if is_past and last.basis == "slot":
            key = last.previous_leg
            continue
        is_past = last.basis != "slot"
        approvals = [each for each in by_plan[key] if each.approved.time <= time]
        # While a leg's new slot waits for the DSS, the next one rests on its last approval.
        is_changing = last.held_at is not None and last.is_provisional(time) and bool(approvals)
        may_have_flown = is_changing and not last.plan.on_ground
        if may_have_flown and approvals[-1].may_have_left(min(time, approvals[-1].until.time)):
            return None
        if leg.permits_takeoff(time) and last.is_provisional(time) and not is_changing:
            return key, "which is approved later"
        if leg.permits_takeoff(time) and last.is_grounded(time):
            return key, "which was told not to leave"
        if last.has_landed and key != leg.previous_leg:
            return None
        short_s = max(layout.ends[each] for each in held) + turnaround_s - leg.takeoff
        if short_s > TOLERANCE_S:
            return key, f"but leaves {short_s:g} s before its turnaround ends"
        key, turnaround_s = None if last.has_landed else last.previous_leg, 0
    return None
