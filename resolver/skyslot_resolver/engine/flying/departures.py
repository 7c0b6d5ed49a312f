"""Working out from a report which routes the aircraft may be flying, and when it may have left.

A plan may have had several slots, on several revisions and alternatives. If a report names one,
the flight holds just that route. Otherwise it holds every route that it could have left on.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from skyslot_resolver.engine.state.reservations import build_flight
from skyslot_resolver.geometry.grid import Grid
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Report
from skyslot_schemas.stored_plan import Departure, StoredPlan, StoredRevision, StoredSlot


@dataclass(frozen=True, slots=True)
class GivenSlot:
    """A take-off that a revision has or once had."""

    revision: StoredRevision
    slot: StoredSlot

    @property
    def route(self) -> tuple[int, int]:
        return self.revision.number, self.slot.alternative

    @property
    def window(self) -> timedelta:
        return timedelta(seconds=self.revision.terms.takeoff_window_s)

    def allowed(self, time: datetime) -> bool:
        """Whether the time lies in the take-off window, as it was first given."""
        return self.slot.takeoff <= time <= self.slot.takeoff + self.window


def slots_flown(
    grid: Grid, record: StoredPlan, report: Report, submitted_at: datetime
) -> list[GivenSlot]:
    """The slots that the aircraft may have left on, the likeliest first. Empty if it had none.

    After the flight's first report, the slot that was chosen then always comes first.
    """
    given = _slots_given(record)
    if not given:
        return []
    settled = given[:1] if given[0].revision.progress else []
    named = [
        each
        for each in given
        if (report.approved_takeoff or report.revision)
        and report.approved_takeoff in (None, each.slot.takeoff)
        and report.revision in (None, each.revision.number)
    ]
    progress = given[0].revision.progress
    if progress is not None and (progress.is_diversion or (progress.departure and not named)):
        return settled
    if not named:
        # An estimate was never a permission, so a departure on time rules those out.
        left = reported_departure(report, submitted_at)
        is_on_time = left is not None and given[0].allowed(left)
        named = [
            each
            for each in given
            if not (left and is_on_time and each.slot.is_estimate) or each.allowed(left)
        ]
    return _that_fit(grid, settled + named)


def reported_departure(report: Report, submitted_at: datetime) -> datetime | None:
    """When a `departed` report says that the aircraft left: at the latest, its submission."""
    return min(report.at or submitted_at, submitted_at) if report.event == "departed" else None


def departure_of(
    flown: list[GivenSlot], report: Report, submitted_at: datetime
) -> Departure | None:
    """When the aircraft may have left, given this report and its earlier ones."""
    first, progress = flown[0], flown[0].revision.progress
    known = progress.departure if progress else None
    left = reported_departure(report, submitted_at)
    if progress and known and (progress.is_diversion or left in (None, known.reported)):
        return known
    is_on_time = left is not None and first.allowed(left)
    if left is not None and is_on_time:
        earliest = min(each.slot.takeoff for each in flown if each.allowed(left))
        latest = left
    else:
        earliest = min(left or submitted_at, *(each.slot.takeoff for each in flown))
        # An aircraft that left longer ago than its route takes would hold no more.
        longest = max(each.revision.last_end - each.slot.takeoff for each in flown)
        earliest, latest = max(earliest, submitted_at - longest), submitted_at
    if report.source == "monitor":
        # It sees a lift-off a little early or late, so the take-off window stays as a margin.
        latest = max(latest, min(latest, first.slot.takeoff) + first.window)
    if known is not None and known.reported is not None:
        earliest, latest = min(earliest, known.earliest), max(latest, known.latest)
    elif known is not None:
        # An earlier report showed it in the air. Only a departure on time narrows that doubt.
        earliest = min(earliest, known.latest if is_on_time else known.earliest)
    return Departure(earliest=earliest, latest=latest, reported=left)


def _slots_given(record: StoredPlan) -> list[GivenSlot]:
    """Every slot that a report can still be about, with the plan's present one first."""
    revisions = [
        each
        for each in reversed(record.all_revisions)
        if each.content and each.slot and each.diverted_until is None
    ]
    revisions.sort(key=_unlikeliness)
    return [
        GivenSlot(revision, slot)
        for revision in revisions
        for slot in (revision.slot, *reversed(revision.former_slots))
        if slot is not None
    ]


def _unlikeliness(revision: StoredRevision) -> tuple[bool, bool]:
    """A sort key: first a revision that has reported, and last one that was never approved.

    An estimate that still stands counts as an approval here.
    """
    is_estimated = revision.state is PlanState.PROVISIONAL and not revision.held
    return revision.progress is None, not (is_estimated or _was_approved(revision))


def _was_approved(revision: StoredRevision) -> bool:
    slots = filter(None, (revision.slot, *revision.former_slots))
    had_firm_slot = not all(each.is_estimate for each in slots)
    return had_firm_slot or revision.is_moving or revision.state is PlanState.REVOKED


def _that_fit(grid: Grid, slots: list[GivenSlot]) -> list[GivenSlot]:
    """Leaves out each former alternative that a migration has since put outside the airspace."""
    fits: dict[tuple[int, int], bool] = {}
    for each in slots:
        if each.route not in fits:
            try:
                if each.revision.slot and each.slot.alternative != each.revision.slot.alternative:
                    build_flight(grid, each.revision, each.slot.alternative)
                fits[each.route] = True
            except Rejection:
                fits[each.route] = False
    return [each for each in slots if fits[each.route]]
