"""What each kind of report changes in a flight's record, within the airspace's limits."""

import math
from datetime import datetime, timedelta
from typing import Any

from skyslot_resolver.engine.slots import choice_of
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.reservations import reservation_of
from skyslot_resolver.geometry.contingency import contingency_boxes
from skyslot_resolver.occupancy.flight import Reservation
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import Departed, RanLate, Reported, RequestContext, WentContingent
from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_schemas.requests import Report
from skyslot_schemas.stored_plan import Contingency, Progress, StoredRevision, StoredSlot

_MOST_CONTINGENCIES = 8
_EVENTS = {"departed": Departed, "late": RanLate, "contingent": WentContingent}


def assess_report(
    state: AirspaceState,
    revision: StoredRevision,
    report: Report,
    context: RequestContext,
    now: float,
) -> tuple[Reported, Reservation]:
    """The event for any report but `landed`, and the reservation that the flight then has."""
    key, slot = (report.operator_id, report.plan_id), revision.slot
    assert slot is not None
    flight, progress = state.planned_flight(key, revision), revision.progress or Progress()
    if report.event == "departed":
        slot, change, clipped = _departure(state, revision, slot, report, context.submitted_at)
    elif report.late_s is not None:
        change, clipped = _lateness(state, report.late_s)
    else:
        planned = Reservation(flight, round(slot.takeoff.timestamp() - flight.takeoff))
        change, clipped = _contingency(state, progress, report, planned, now)
    progress = progress.model_copy(update=change)
    flown = revision.model_copy(update={"slot": slot, "progress": progress})
    reservation = reservation_of(state.grid, flight, flown)
    assert reservation is not None
    event = _EVENTS[report.event](
        context=context,
        key=key,
        revision=revision.number,
        reason=Reason(code="clipped", message=clipped) if clipped else None,
        slot=slot.model_copy(update={"ends_at": to_time(reservation.end_s)}),
        progress=progress,
        choice=choice_of(reservation),
    )
    return event, reservation


def _departure(
    state: AirspaceState,
    revision: StoredRevision,
    slot: StoredSlot,
    report: Report,
    submitted_at: datetime,
) -> tuple[StoredSlot, dict[str, Any], str | None]:
    window = timedelta(seconds=revision.terms.takeoff_window_s)
    if report.approved_takeoff in (slot.withdrawn or ()):
        slot = slot.model_copy(update={"takeoff": report.approved_takeoff, "withdrawn": None})
    reported = min(report.at or submitted_at, submitted_at)
    # A time long before its slot is likelier a wrong clock than a flight that is already over.
    limit = timedelta(seconds=state.airspace.max_late_s)
    earliest, latest = min(slot.takeoff, submitted_at - limit), slot.takeoff + window + limit
    departed_at = min(max(reported, earliest), latest)
    latest_takeoff = min(slot.latest_takeoff, slot.takeoff + window, departed_at)
    clipped = f"its departure counts as at most {limit.total_seconds():g} s outside its window"
    return (
        slot.model_copy(update={"latest_takeoff": latest_takeoff}),
        {"departed_at": departed_at},
        None if departed_at == reported else clipped,
    )


def _lateness(state: AirspaceState, late_s: float) -> tuple[dict[str, Any], str | None]:
    allowed_s = min(late_s, state.airspace.max_late_s)
    clipped = f"it counts as {allowed_s:g} s late, the most allowed"
    return {"late_s": allowed_s}, None if allowed_s == late_s else clipped


def _contingency(
    state: AirspaceState, progress: Progress, report: Report, planned: Reservation, now: float
) -> tuple[dict[str, Any], str | None]:
    """It joins the earlier ones, of which the oldest go if together they grow too large."""
    assert report.operation is not None
    airspace = state.airspace
    early_s = (
        min(0, progress.departed_at.timestamp() - planned.takeoff) if progress.departed_at else 0
    )
    new = Contingency.model_construct(  # The report has been checked, at some cost.
        operation=report.operation,
        since_s=math.floor(now),
        until_s=math.ceil(planned.end_s + early_s + airspace.max_late_s),
        reach_m=airspace.contingency_m,
    )
    kept, size = [new], len(new.model_dump_json())
    for old in reversed(progress.contingencies[1 - _MOST_CONTINGENCIES :]):
        if (size := size + len(old.model_dump_json())) <= MAX_REQUEST_BYTES:
            kept.insert(0, old)
    has_dropped = len(kept) <= len(progress.contingencies)
    clipped = "its oldest contingency is no longer held" if has_dropped else None
    if contingency_boxes(state.grid, new, planned.flight.footprint, planned.base_s)[1]:
        clipped = (
            f"it is held only within the airspace, {airspace.contingency_m:g} m of its route and "
            f"{airspace.max_late_s:g} s of its end; on all levels if its heights cannot be read"
        )
    return {"contingencies": kept}, clipped
