"""What each kind of report changes in a flight's record, within the airspace's limits."""

import math
from datetime import datetime, timedelta

from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.reservations import reservation_of
from skyslot_resolver.geometry.contingency import contingency_boxes
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_schemas.base import to_time
from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_schemas.plan_state import PlanState
from skyslot_schemas.requests import Report
from skyslot_schemas.stored_plan import Contingency, Progress, StoredRevision

_MOST_CONTINGENCIES = 8


def note_report(
    state: AirspaceState,
    key: PlanKey,
    revision: StoredRevision,
    report: Report,
    submitted_at: datetime,
) -> tuple[Flight, Reservation, str | None]:
    """Changes the revision by any report but `landed`.

    Returns the flight as planned, its new reservation, and how the report was clipped if it was.
    """
    assert revision.slot is not None
    flight = state.planned_flight(key, revision)
    if report.event == "departed":
        clipped = _note_departure(state, revision, report, submitted_at)
    elif report.late_s is not None:
        clipped = _note_lateness(state, revision, report.late_s)
    else:
        planned = Reservation(flight, round(revision.slot.takeoff.timestamp() - flight.takeoff))
        clipped = _note_contingency(state, revision, report, planned)
    reservation = reservation_of(state.grid, flight, revision)
    assert reservation is not None
    revision.slot.ends_at = to_time(reservation.end_s)
    return flight, reservation, clipped


def _note_departure(
    state: AirspaceState, revision: StoredRevision, report: Report, submitted_at: datetime
) -> str | None:
    slot, progress = revision.slot, _progress(revision)
    assert slot is not None
    window = timedelta(seconds=revision.terms.takeoff_window_s)
    if report.approved_takeoff in (slot.withdrawn or ()):
        assert report.approved_takeoff is not None
        slot.takeoff, slot.withdrawn = report.approved_takeoff, None
    reported = min(report.at or submitted_at, submitted_at)
    # A time long before its slot is likelier a wrong clock than a flight that is already over.
    limit = timedelta(seconds=state.airspace.max_late_s)
    earliest, latest = min(slot.takeoff, submitted_at - limit), slot.takeoff + window + limit
    progress.departed_at = min(max(reported, earliest), latest)
    slot.latest_takeoff = min(slot.latest_takeoff, slot.takeoff + window, progress.departed_at)
    if not revision.state.is_flying:
        revision.state = PlanState.AIRBORNE
    if progress.departed_at == reported:
        return None
    return f"its departure counts as at most {limit.total_seconds():g} s outside its window"


def _note_lateness(state: AirspaceState, revision: StoredRevision, late_s: float) -> str | None:
    _progress(revision).late_s = allowed_s = min(late_s, state.airspace.max_late_s)
    if revision.state is not PlanState.CONTINGENT:
        revision.state = PlanState.LATE
    return None if allowed_s == late_s else f"it counts as {allowed_s:g} s late, the most allowed"


def _note_contingency(
    state: AirspaceState, revision: StoredRevision, report: Report, planned: Reservation
) -> str | None:
    """It joins the earlier ones, of which the oldest go if together they grow too large."""
    assert report.operation is not None
    airspace, progress = state.airspace, _progress(revision)
    early_s = (
        min(0, progress.departed_at.timestamp() - planned.takeoff) if progress.departed_at else 0
    )
    new = Contingency.model_construct(  # The report has been checked, at some cost.
        operation=report.operation,
        since_s=math.floor(state.now),
        until_s=math.ceil(planned.end_s + early_s + airspace.max_late_s),
        reach_m=airspace.contingency_m,
    )
    kept, size = [new], len(new.model_dump_json())
    for old in reversed(progress.contingencies[1 - _MOST_CONTINGENCIES :]):
        if (size := size + len(old.model_dump_json())) <= MAX_REQUEST_BYTES:
            kept.insert(0, old)
    has_dropped = len(kept) <= len(progress.contingencies)
    progress.contingencies, revision.state = kept, PlanState.CONTINGENT
    if contingency_boxes(state.grid, new, planned.flight.footprint, planned.base_s)[1]:
        return (
            f"it is held only within the airspace, {airspace.contingency_m:g} m of its route and "
            f"{airspace.max_late_s:g} s of its end; on all levels if its heights cannot be read"
        )
    return "its oldest contingency is no longer held" if has_dropped else None


def _progress(revision: StoredRevision) -> Progress:
    revision.progress = revision.progress or Progress()
    return revision.progress
