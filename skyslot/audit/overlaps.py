"""The invariant: two reservations overlap only in a site, or once both operators have been told."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain

from skyslot.audit.findings import Finding, names
from skyslot.audit.history import TOLERANCE_S, Reservation
from skyslot.audit.layout import Layout

# A flight that is alerted this close to its take-off may no longer leave.
_LAST_MOMENT_S = 30

# Two reservations that are too close, the one that stood first before the other, and where.
_Pair = tuple[Reservation, Reservation, str]


def overlaps(layout: Layout, advance: Callable[[float], None]) -> Iterator[Finding]:
    """A `conflict` or an `overlap` for every two plans that were ever too close."""
    reported = set()
    for older, newer, place in chain(_in_space(layout, advance), _within_takeoff_gaps(layout)):
        keys = older.key, newer.key
        are_legs = older.previous_leg == newer.key or newer.previous_leg == older.key
        # A landing only cuts a reservation short: what it overlaps was judged before.
        if keys[0] == keys[1] or are_legs or newer.grounded_at is not None:
            continue
        excuse = _excuse(layout, older, newer)
        if (seen := (frozenset(keys), excuse is None)) in reported:
            continue
        reported.add(seen)
        name = layout.airspace.name
        if excuse is None:
            yield Finding("conflict", name, keys, f"{names(*keys)} conflict {place}")
        else:
            yield Finding("overlap", name, keys, f"{names(*keys)} overlap {place}; {excuse}")


def _in_space(layout: Layout, advance: Callable[[float], None]) -> Iterator[_Pair]:
    held = layout.reservations
    for one, other, place, _ in layout.encounters(advance):
        yield held[one], held[other], place


def _within_takeoff_gaps(layout: Layout) -> Iterator[_Pair]:
    by_site: dict[str, list[Reservation]] = defaultdict(list)
    for reservation, site in layout.leaves_from.items():
        by_site[site.site_id].append(reservation)
    for site_id, leaving in by_site.items():
        leaving.sort(key=lambda each: each.takeoff)
        gap_s = layout.leaves_from[leaving[0]].takeoff_gap_s
        for index, first in enumerate(leaving):
            for later in range(index + 1, len(leaving)):
                if (apart_s := leaving[later].takeoff - first.takeoff) >= gap_s - TOLERANCE_S:
                    break
                if first.meets(leaving[later]):
                    older, newer = sorted((first, leaving[later]), key=lambda each: each.since)
                    yield older, newer, f"by leaving site {site_id} {apart_s:g} s apart"


def _excuse(layout: Layout, older: Reservation, newer: Reservation) -> str | None:
    """Why the rules allow the overlap that `newer` began, if they do."""
    onset = newer.since
    are_migrated = older.is_migrated and newer.is_migrated
    if not (are_migrated or _may_overlap(layout, newer)):
        return None
    if max(older.approved, newer.approved) > onset:
        return None
    for each in (older, newer):
        if layout.is_over(each, onset.time):
            return f"{names(each.key)} had ended"
    told = older.alerts_of(newer.key, newer.approved.time, onset.time)
    if not told or not newer.alerts_of(older.key, onset.time, onset.time):
        return None
    is_leaving = older.takeoff <= told[0].at.time + _LAST_MOMENT_S
    if is_leaving and not _may_overlap(layout, older) and not told[0].bars_takeoff:
        return None
    return "both were alerted"


def _may_overlap(layout: Layout, reservation: Reservation) -> bool:
    """Only a report, or an emergency that asks for it, does not wait for others."""
    plan = reservation.plan
    is_emergency = plan.accept_overlap and layout.airspace.is_emergency(plan.priority)
    return reservation.progress is not None or is_emergency
