"""The first invariant: no `standing` permits a take-off into anything that is held."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain
from math import inf

from skyslot.audit.alerts import is_kept_informed, was_ever_told
from skyslot.audit.findings import Finding, names
from skyslot.audit.history import TOLERANCE_S, Reservation
from skyslot.audit.layout import Layout
from skyslot_schemas.sharing import EMERGENCY_PRIORITY

_LAST_MOMENT_S = 30
# Two reservations that are too close, where, and until when both are there.
_Pair = tuple[Reservation, Reservation, str, float]


def overlaps(layout: Layout, advance: Callable[[float], None]) -> Iterator[Finding]:
    """A `conflict`, or an `overlap` within the rules, for every two plans that were too close."""
    held, name, reported = layout.reservations, layout.airspace.name, set()
    in_space = ((held[a], held[b], place, end) for a, b, place, end in layout.encounters(advance))
    for one, other, place, until in chain(in_space, _within_takeoff_gaps(layout)):
        older, newer = (one, other) if one.since <= other.since else (other, one)
        if not _counts(layout, older, newer):
            continue
        keys, fault = (older.key, newer.key), _fault(layout, older, newer, until)
        if (seen := (frozenset(keys), fault is None)) in reported:
            continue
        reported.add(seen)
        if fault is None:
            yield Finding("overlap", name, keys, f"{names(*keys)} overlap {place}")
        else:
            yield Finding("conflict", name, keys, f"{names(*keys)} conflict {place}{fault}")


def _within_takeoff_gaps(layout: Layout) -> Iterator[_Pair]:
    by_site: dict[str, list[Reservation]] = defaultdict(list)
    for reservation, site in layout.leaves_from.items():
        by_site[site.site_id].append(reservation)
    for site_id, leaving in by_site.items():
        leaving.sort(key=lambda each: each.takeoff)
        gap_s = layout.leaves_from[leaving[0]].takeoff_gap_s
        for index, first in enumerate(leaving):
            for later in map(leaving.__getitem__, range(index + 1, len(leaving))):
                if (apart_s := later.takeoff - first.takeoff) >= gap_s - TOLERANCE_S:
                    break
                if first.key != later.key and first.meets(later):
                    yield first, later, f"by leaving site {site_id} {apart_s:g} s apart", -inf


def _counts(layout: Layout, older: Reservation, newer: Reservation) -> bool:
    """Whether the two had to be apart, in a state that an operator could have acted on."""
    time = newer.since.time
    if newer.has_landed or newer.cut < inf:
        return False  # It only cuts a reservation short, whose overlaps were judged before.
    if newer.basis == "foreign":
        # Only a higher priority makes a flight give way. Otherwise the provider has to keep clear.
        # That is not so for an overlap that a migration of ours has made.
        is_emergency = layout.airspace.is_emergency(older.plan.priority)
        is_ours = older.is_migrated and newer.is_migrated and not is_emergency
        has_to_give_way = is_ours or newer.plan.priority > EMERGENCY_PRIORITY * is_emergency
        return has_to_give_way and older.outlasts(time) and older.permits_takeoff(time)
    for leg, previous in (older, newer), (newer, older):
        # Two legs are one aircraft, unless the later one is flying and the earlier may yet leave.
        is_flying = leg.basis != "slot" and not leg.has_landed
        if leg.previous_leg == previous.key and not (is_flying and previous.permits_takeoff(time)):
            return False
    if older.basis in ("slot", "foreign") and newer.basis == "slot":
        return True
    return older.outlasts(time) and newer.outlasts(time)


def _fault(layout: Layout, older: Reservation, newer: Reservation, until: float) -> str | None:
    """None if the rules allow the overlap that `newer` began, or else the end of a message."""
    onset, are_migrated = newer.since, older.is_migrated and newer.is_migrated
    if not (are_migrated or _need_not_wait(layout, newer)):
        return None if _outranks(layout, newer, older) else ""
    # A report may yet take a flight into another's separation. A migration changes no past.
    if until + (0 if are_migrated else layout.airspace.separation_s) <= onset.time:
        return None
    ends = min(until, older.until.time, newer.until.time)
    for one, other in (older, newer), (newer, older):
        if one.basis == "foreign":
            continue
        if one.is_provisional(onset.time):
            if _accepts_overlap(layout, one):
                continue  # It waits for the DSS, and is alerted when it is approved.
            return f"; the estimate of {names(one.key)} was not moved"
        if one.permits_takeoff(onset.time) and not _accepts_overlap(layout, one):
            return f"; {names(one.key)} may still take off"
        if not (older.outlasts(onset.time) and newer.outlasts(onset.time)):
            continue  # It ended at the moment that it began, and so did the alerts to it.
        if until <= onset.time and was_ever_told(one, other.key, onset):
            continue  # Only the separation is left, of which one alert is enough.
        is_flying = not layout.is_over(one, onset.time)
        if is_flying and not is_kept_informed(one, other.key, onset, ends):
            return f"; {names(one.key)} is not alerted to it"
    return None


def _outranks(layout: Layout, held: Reservation, other: Reservation) -> bool:
    """An emergency goes before a foreign flight whose provider still has time to move it."""
    has_time = other.may_be_outranked and other.takeoff > held.chosen_at + _LAST_MOMENT_S
    return has_time and layout.airspace.is_emergency(held.plan.priority)


def _need_not_wait(layout: Layout, held: Reservation) -> bool:
    """A report states a fact. An emergency goes first if it asks to, or if it is in the air."""
    if held.basis == "diversion":
        return layout.airspace.is_emergency(held.plan.priority)
    return held.basis == "report" or _accepts_overlap(layout, held)


def _accepts_overlap(layout: Layout, held: Reservation) -> bool:
    return held.plan.accept_overlap and layout.airspace.is_emergency(held.plan.priority)
