"""What a report, or running overdue, makes an aircraft hold, within the airspace's limits."""

import math
from dataclasses import dataclass, replace
from typing import Any

from skyslot_resolver.engine.flying.contingencies import FAR_HOLD_S, add_contingency
from skyslot_resolver.engine.flying.departures import (
    GivenSlot,
    departure_of,
    reported_departure,
    slots_flown,
)
from skyslot_resolver.engine.slots import choice_of
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.engine.state.reservations import (
    end_of,
    planned_reservation,
    reservation_of,
    routes_as_flown,
)
from skyslot_resolver.occupancy.flight import Flight, PlanKey, Reservation
from skyslot_schemas.base import to_time
from skyslot_schemas.decisions import Reason
from skyslot_schemas.events import Departed, RanLate, Reported, RequestContext, WentContingent
from skyslot_schemas.requests import Report
from skyslot_schemas.stored_plan import Progress, StoredPlan, StoredRevision

_EVENTS = {"departed": Departed, "late": RanLate, "contingent": WentContingent}


@dataclass(frozen=True, slots=True)
class Hold:
    """A revision as it would be after a change to its progress, and what it would then hold."""

    revision: StoredRevision
    reservation: Reservation

    @property
    def fields(self) -> dict[str, Any]:
        """The fields of the event that makes this change."""
        slot, ends_at = self.revision.slot, to_time(self.reservation.end_s)
        assert slot is not None
        return {
            "key": self.reservation.flight.key,
            "revision": self.revision.number,
            "slot": replace(slot, ends_at=ends_at),
            "progress": self.revision.progress,
            "choice": choice_of(self.reservation),
        }


def assess_report(
    state: AirspaceState, record: StoredPlan, report: Report, context: RequestContext, now: float
) -> tuple[Reported, Reservation] | None:
    """The event for a report of flying, and the reservation that the aircraft then has.

    None if the plan has had no slot that the aircraft could have left on.
    """
    if not (flown := slots_flown(state.grid, record, report, context.submitted_at)):
        return None
    key, airspace = (report.operator_id, report.plan_id), state.airspace
    revision = _as_departed(flown, report, context, airspace.max_late_s)
    flight = state.planned_flight(key, revision)
    planned, clipped = planned_reservation(flight, revision), None
    flown_end_s = _end_as_flown(state, flight, record, revision)
    if report.late_s is not None:
        asked_s = _ahead_s(revision) + report.late_s
        late_s = min(asked_s, airspace.max_late_s)
        revision = _with_progress(revision, late_s=late_s, overdue_until=None)
        if late_s < asked_s:
            clipped = f"it counts as {late_s:g} s past its end as flown, the most allowed"
    elif report.operation is not None:
        assert revision.progress is not None
        earlier, until_s = revision.progress.contingencies, flown_end_s + airspace.max_late_s
        kept, is_cut = add_contingency(
            state.grid, earlier, report, planned, math.ceil(until_s), now
        )
        revision = _with_progress(revision, contingencies=kept)
        if is_cut:
            clipped = (
                f"it is held within the airspace: for {FAR_HOLD_S} s from each report, and up to "
                f"{airspace.max_late_s:g} s past its end within {airspace.contingency_m:g} m of "
                "its route; at every height if its heights cannot be read"
            )
    hold = _hold(state, flight, record, revision)
    reason = Reason(code="clipped", message=clipped) if clipped else None
    event = _EVENTS[report.event](
        context=context, reason=reason, source=report.source, **hold.fields
    )
    return event, hold.reservation


def last_protected_s(state: AirspaceState, key: PlanKey, record: StoredPlan) -> float:
    """The second up to which an overdue aircraft is held: `max_late_s` past its end as flown."""
    revision = record.current
    flight = state.planned_flight(key, revision)
    return _end_as_flown(state, flight, record, revision) + math.floor(state.airspace.max_late_s)


def hold_until(state: AirspaceState, key: PlanKey, record: StoredPlan, until_s: float) -> Hold:
    """What an overdue aircraft holds: its routes, and any contingency that lasted to its end."""
    revision = record.current
    assert revision.slot is not None
    assert revision.progress is not None
    end_s = revision.slot.ends_at.timestamp()
    contingencies = [
        replace(each, lingers=each.lingers or each.end_s >= end_s)
        for each in revision.progress.contingencies
    ]
    revision = _with_progress(revision, overdue_until=to_time(until_s), contingencies=contingencies)
    return _hold(state, state.planned_flight(key, revision), record, revision)


def _as_departed(
    flown: list[GivenSlot], report: Report, context: RequestContext, max_late_s: float
) -> StoredRevision:
    """The revision on the slot that it has left on, with its take-off window closed."""
    first, submitted_at = flown[0], context.submitted_at
    closed_at = reported_departure(report, submitted_at) or submitted_at
    latest_takeoff = min(first.slot.latest_takeoff, closed_at)
    closed = replace(first.slot, latest_takeoff=latest_takeoff, is_estimate=False)
    revision = replace(first.revision, slot=closed, grounded_at=None)
    before, departure = revision.progress or Progress(), departure_of(flown, report, submitted_at)
    late_s = before.late_s
    if late_s and before.departure and departure:
        # `late_s` counts from the departure, and an earlier one must not shorten a reported delay.
        sooner_s = (before.departure.latest - departure.latest).total_seconds()
        late_s = max(late_s, min(late_s + sooner_s, max_late_s))
    routes = {*before.other_routes, *(each.route for each in flown)} - {first.route}
    return _with_progress(
        revision, departure=departure, late_s=late_s, other_routes=tuple(sorted(routes))
    )


def _ahead_s(revision: StoredRevision) -> float:
    """How much sooner than approved its route ends, as the aircraft has flown it."""
    assert revision.slot is not None
    assert revision.progress is not None
    assert revision.progress.departure is not None
    sooner = revision.slot.takeoff - revision.progress.departure.latest
    return max(0, sooner.total_seconds() + revision.terms.takeoff_window_s)


def _with_progress(revision: StoredRevision, **changes: Any) -> StoredRevision:
    return replace(revision, progress=replace(revision.progress or Progress(), **changes))


def _end_as_flown(
    state: AirspaceState, flight: Flight, record: StoredPlan, revision: StoredRevision
) -> int:
    """When its routes end if it left as late as it may have, and was not late after that."""
    on_time = _with_progress(revision, late_s=0, overdue_until=None)
    return end_of(routes_as_flown(state.grid, flight, record, on_time))


def _hold(
    state: AirspaceState, flight: Flight, record: StoredPlan, revision: StoredRevision
) -> Hold:
    reservation = reservation_of(state.grid, flight, record, revision)
    assert reservation is not None
    return Hold(revision, reservation)
